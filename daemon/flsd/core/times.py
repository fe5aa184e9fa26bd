"""Times as people and files see them. Inside, a time is UTC seconds since 1970."""

from datetime import UTC, datetime, timedelta

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def format_time(time: float) -> str:
    """`2020-12-01T00:10:00Z`, with milliseconds only where there are any."""
    milliseconds = round(round(time, 3) * 1000)  # as stored: the product alone can round the other way
    moment = _EPOCH + timedelta(milliseconds=milliseconds)
    text = moment.isoformat(timespec="milliseconds" if milliseconds % 1000 else "seconds")
    return text.removesuffix("+00:00") + "Z"


def parse_time(text: str) -> float:
    """Read ISO 8601; with no zone it is UTC. Raises ValueError."""
    moment = datetime.fromisoformat(text.strip())
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def format_duration(seconds: float) -> str:
    """Roughly, in the unit that a person would use: `45 s`, `12 min`, `3.5 h`, `20 days`."""
    if seconds < 120:
        return f"{max(0.0, seconds):.0f} s"
    if seconds < 7200:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h" if seconds < 172800 else f"{seconds / 86400:.0f} days"


def format_ago(time: float | None, now: float) -> str:
    return "never" if time is None else f"{format_duration(now - time)} ago"
