"""`flsd calibrate`: the mounting that a journal or captures show, and what it would change."""
