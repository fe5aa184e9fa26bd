"""The time range that a page or a download covers."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from urllib.parse import parse_qsl, urlencode

from flsd.core.times import format_time, parse_time
from flsd_drivers.dates import DAY_S

SPANS = {"1h": 3600, "6h": 6 * 3600, "24h": DAY_S, "7d": 7 * DAY_S, "30d": 30 * DAY_S, "1y": 365 * DAY_S}
CHOICES = ("sensor", "height", "source", "name", "waves", "profiler", "cell")
"""The keys of a query that choose what is charted. Links between a station's pages keep them."""
_LONGEST_DAYS = 367
_LATEST = parse_time("9000-01-01")


@dataclass(frozen=True, slots=True)
class TimeSpan:
    """A time range, either named (such as `24h`) or between two times."""

    start: float
    end: float
    name: str = ""
    """One of SPANS, which end now; or nothing."""

    @property
    def length_s(self) -> float:
        return self.end - self.start

    @property
    def query(self) -> str:
        if self.name:
            return f"span={self.name}"
        return f"from={format_time(self.start // 1)}&to={format_time(math.ceil(self.end))}"

    @property
    def in_file_name(self) -> str:
        """Its first and last day if it is of whole days, and otherwise its ends to the minute."""
        if self.start % DAY_S == self.end % DAY_S == 0:
            return f"{format_time(self.start)[:10]}-to-{format_time(self.end - 1)[:10]}"
        return "-to-".join(f"{format_time(each)[:16].replace(':', '')}Z" for each in (self.start, self.end))

    @property
    def widened(self) -> "TimeSpan":
        """Three times as long around the same middle, as far as a span may be."""
        more_s = min(self.length_s, (_LONGEST_DAYS * DAY_S - self.length_s) // 2)
        return TimeSpan(max(self.start - more_s, 0), self.end + more_s)


def keeping(query: Mapping[str, str], span: TimeSpan | str, changes: Mapping[str, str] | None = None) -> str:
    """The query of a link that keeps what is charted. `span` may be a name."""
    period = {"span": span} if isinstance(span, str) else dict(parse_qsl(span.query))
    kept = {name: query[name] for name in CHOICES if name in query}
    return urlencode({**period, **kept, **(changes or {})}, safe=":")


def read_span(query: Mapping[str, str], now: float, interval_s: int) -> TimeSpan:
    """Parse `span`, or `from` and `to`, from a query. No span reaches past `now`. Raises ValueError."""
    if not query.get("from") and not query.get("to"):
        name = query.get("span") or ("24h" if interval_s >= 300 else "1h")
        if name not in SPANS:
            raise ValueError(f"span: choose from {', '.join(SPANS)}")
        return TimeSpan(now - SPANS[name], now, name)
    end = min(_time(query, "to"), now) if query.get("to") else now
    start = _time(query, "from") if query.get("from") else end - DAY_S
    if end - start < 1:
        raise ValueError("from: must be before `to`, and before now")
    if end - start > _LONGEST_DAYS * DAY_S:
        raise ValueError(f"from: a span is at most {_LONGEST_DAYS} days; `flsd export` has no limit")
    return TimeSpan(start, end)


def _time(query: Mapping[str, str], key: str) -> float:
    text = query[key].strip()
    try:
        time = parse_time(text)
    except (ValueError, OverflowError):
        time = -1
    if not 0 <= time < _LATEST:
        raise ValueError(f"{key}: expected a date or a UTC time, as in 2027-01-15 or 2027-01-15T12:00:00Z")
    return time + DAY_S if key == "to" and len(text) <= len("2027-01-15") else time  # the day is included
