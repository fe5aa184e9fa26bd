"""Compares what a release reads with what an earlier one stored."""


def as_then(now, then):
    """A JSON value without the members that releases have added since."""
    if isinstance(then, dict) and isinstance(now, dict):
        return {name: as_then(now.get(name, "absent"), then[name]) for name in then}
    if isinstance(then, list) and isinstance(now, list) and len(now) == len(then):
        return list(map(as_then, now, then))
    return now
