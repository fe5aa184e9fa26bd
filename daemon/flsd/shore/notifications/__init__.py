"""From an alert to a person: incidents, the queue of notices, their words, and their delivery."""
