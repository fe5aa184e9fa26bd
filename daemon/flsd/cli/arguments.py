"""Types of argument that several commands share."""

from flsd.core.times import parse_time


def time_argument(text: str) -> float:
    """A date or a time, in UTC unless it has a zone. Raises ValueError."""
    try:
        time = parse_time(text)
    except ValueError:
        raise ValueError(f"{text!r} is not a time; write it as 2027-01-31 or 2027-01-31T12:00Z") from None
    if not 0 <= time < 1 << 32:
        raise ValueError(f"{text} is not from 1970 to 2105")
    return time
