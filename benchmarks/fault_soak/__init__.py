"""A soak that draws combinations of faults, and judges a real station and shore against the rig's truth."""
