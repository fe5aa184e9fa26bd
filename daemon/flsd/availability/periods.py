"""System and data availability (IEA RP 18, RP 100), by period, and whether a month can still be saved.

Shore shows these live, so nothing here needs the `reports` extra.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import pairwise
from typing import Literal

from flsd.availability.limits import Criterion
from flsd_drivers.dates import DAY_S

THIRTY_DAYS_S = 30 * DAY_S

Months = Literal["30_day", "calendar"]

OutlookState = Literal["on_course", "unknown", "behind", "at_risk", "out_of_reach"]

RISK_SPENT = 0.5
"""A month is at risk only once this share of the loss that it can afford is gone."""


@dataclass(frozen=True)
class ValidCounts:
    """Intervals with a valid speed: at any height, and at each."""

    system: int
    heights: Mapping[float, int]
    known: int | None = None
    """Intervals that have a record. None if the source is complete, so that a missing record is lost."""
    unsent: Mapping[float, int] = field(default_factory=dict)
    """By height, the satellite records that show wind, but leave that height out."""

    def unknown(self, height_m: float | None, possible: int) -> int:
        """Intervals that are not valid, and may yet prove to be."""
        absent = 0 if self.known is None else max(possible - self.known, 0)
        return absent + (0 if height_m is None else self.unsent.get(height_m, 0))


Counter = Callable[[float, float], ValidCounts]
"""Counts the intervals that start from the first time up to, but not at, the second."""


@dataclass(frozen=True)
class Period:
    """A month, or the campaign, as far as the campaign covers it."""

    label: str
    start: float
    end: float
    whole: bool
    """False for a month that the campaign's start or end cuts short."""
    possible: int
    system_pct: float
    data_pct: Mapping[float, float]
    system_unknown_pct: float = 0.0
    """Intervals with no record yet. They count as lost, so the figures can only rise."""
    data_unknown_pct: Mapping[float, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Availability:
    """A campaign's availability by 30-day period, by calendar month and overall."""

    heights_m: tuple[float, ...]
    thirty_day: tuple[Period, ...]
    calendar: tuple[Period, ...]
    overall: Period


@dataclass(frozen=True)
class AvailabilityVerdict:
    """Whether one criterion is met, by the system (`height_m` is None) or by one height's data."""

    criterion: Criterion
    height_m: float | None
    overall_pct: float
    worst_month_pct: float | None
    """Of whole 30-day periods; None until there is one."""
    met: bool


@dataclass(frozen=True)
class Outlook:
    """The running month's projection, for the system (`height_m` is None) or for one height's data."""

    height_m: float | None
    start: float
    end: float
    so_far_pct: float
    reachable_pct: float
    """What the month ends at if nothing more is lost."""
    limit_pct: float
    spare_s: float
    """How much more time may be lost; negative once the limit is out of reach."""
    at_risk: bool
    """Half of the loss that the month can afford is gone, and it is below its limit so far."""
    unknown_pct: float = 0.0
    """The share so far of which nothing is known yet. The figures above count it as lost."""
    state: OutlookState = "on_course"
    """`unknown` where it is only that share that keeps the month from being on course."""
    best_spare_s: float = 0.0
    """`spare_s` if all that is unknown proves valid."""

    @property
    def lost(self) -> bool:
        return self.spare_s < 0


def measure(count: Counter, start: float, end: float, interval_s: int) -> Availability:
    """Availability of the campaign from `start` to `end`. Every interval in it counts as possible."""
    months = {kind: month_edges(kind, start, end) for kind in ("30_day", "calendar")}
    # Each stretch between two edges of either kind is counted once, and then shared.
    edges = sorted({start, end, *(edge for each in months.values() for edge in each if start < edge < end)})
    stretches = {first: count(first, last) for first, last in pairwise(edges)}
    heights = tuple(sorted({height for counts in stretches.values() for height in counts.heights}))

    def period(label: str, opens: float, closes: float) -> Period:
        first, last = max(opens, start), min(closes, end)
        parts = [counts for time, counts in stretches.items() if first <= time < last]
        possible = _intervals(first, last, start, interval_s)
        data = {h: _pct(sum(counts.heights.get(h, 0) for counts in parts), possible) for h in heights}
        system = _pct(sum(counts.system for counts in parts), possible)
        whole = (first, last) == (opens, closes)
        if any(counts.known is None for counts in parts):
            return Period(label, first, last, whole, possible, system, data)
        absent = max(possible - sum(counts.known or 0 for counts in parts), 0)
        unknown = {h: _pct(absent + sum(each.unsent.get(h, 0) for each in parts), possible) for h in heights}
        return Period(label, first, last, whole, possible, system, data, _pct(absent, possible), unknown)

    return Availability(
        heights,
        tuple(period(f"{_utc(a):%Y-%m-%d}", a, b) for a, b in pairwise(months["30_day"])),
        tuple(period(f"{_utc(a):%Y-%m}", a, b) for a, b in pairwise(months["calendar"])),
        period("Overall", start, end),
    )


def month_edges(months: str, start: float, end: float) -> list[float]:
    """The edges of each month that the campaign touches. 30-day periods run from its start."""
    if months == "30_day":
        return [start + i * THIRTY_DAYS_S for i in range(math.ceil((end - start) / THIRTY_DAYS_S) + 1)]
    first = _utc(start)
    edges: list[float] = []
    while not edges or edges[-1] < end:
        year, month = divmod(first.year * 12 + first.month - 1 + len(edges), 12)
        edges.append(datetime(year, month + 1, 1, tzinfo=UTC).timestamp())
    return edges


def judge(availability: Availability, criteria: Iterable[Criterion]) -> tuple[AvailabilityVerdict, ...]:
    """Grade the system and each height. A month is 30 days (RP 100); a part of one counts only overall."""
    months = [period for period in availability.thirty_day if period.whole]
    verdicts = []
    for criterion in criteria:
        for height in (None, *availability.heights_m):
            monthly, overall = _limits(criterion, height)
            if overall is None:
                continue
            reached = _share(availability.overall, height)
            lowest = min((_share(month, height) for month in months), default=None)
            met = reached >= overall and (monthly is None or lowest is None or lowest >= monthly)
            verdicts.append(AvailabilityVerdict(criterion, height, reached, lowest, met))
    return tuple(verdicts)


def outlook(
    count: Counter,
    start: float,
    now: float,
    interval_s: int,
    criterion: Criterion,
    months: Months = "30_day",
) -> tuple[Outlook, ...]:
    """Project the month that holds `now`: the system first, then each height, lowest first.

    `start` is the campaign's. Only intervals that have ended by `now` count.
    """
    counted = start + (now - start) // interval_s * interval_s
    if counted <= start:
        return ()
    opens, closes = month_edges(months, start, counted)[-2:]
    opens = max(opens, start)
    counts = count(opens, counted)
    elapsed, possible = (_intervals(opens, time, start, interval_s) for time in (counted, closes))
    outlooks = []
    for height, valid in ((None, counts.system), *sorted(counts.heights.items())):
        limit, _ = _limits(criterion, height)
        if limit is None:
            continue
        lost = max(elapsed - valid, 0)
        affordable = possible - math.ceil(round(possible * limit / 100, 6))
        so_far, reachable = _pct(valid, elapsed), _pct(possible - lost, possible)
        unknown = min(counts.unknown(height, elapsed), lost)
        worst, best = (_state(each, elapsed, affordable, limit) for each in (lost, lost - unknown))
        outlooks.append(
            Outlook(
                *(height, opens, closes, so_far, reachable, limit),
                spare_s=(affordable - lost) * interval_s,
                at_risk=worst in ("at_risk", "out_of_reach"),
                unknown_pct=_pct(unknown, elapsed),
                state="unknown" if best == "on_course" != worst else best,
                best_spare_s=(affordable - lost + unknown) * interval_s,
            )
        )
    return tuple(outlooks)


def _state(lost: int, elapsed: int, affordable: int, limit_pct: float) -> OutlookState:
    if lost > affordable:
        return "out_of_reach"
    if _pct(elapsed - lost, elapsed) >= limit_pct:
        return "on_course"
    return "at_risk" if lost >= RISK_SPENT * affordable else "behind"


def floor_pct(pct: float, digits: int = 1) -> float:
    """Rounded down, so that a figure below a limit never reads as the limit."""
    scale = math.pow(10, digits)
    return math.floor(round(pct * scale, 6)) / scale


def format_margin(seconds: float) -> str:
    """Time that may still be lost, rounded down: `50 min`, `36.0 h`, `5.9 days`."""
    if seconds < 7200:
        return f"{max(seconds, 0) // 60:.0f} min"
    return f"{seconds // 360 / 10:.1f} h" if seconds < 2 * DAY_S else f"{seconds // 8640 / 10:.1f} days"


def _limits(criterion: Criterion, height_m: float | None) -> tuple[float | None, float | None]:
    if height_m is None:
        return criterion.system_monthly, criterion.system_overall
    return criterion.data_monthly, criterion.data_overall


def _share(period: Period, height_m: float | None) -> float:
    return period.system_pct if height_m is None else period.data_pct[height_m]


def _intervals(first: float, last: float, origin: float, interval_s: int) -> int:
    return math.ceil((last - origin) / interval_s) - math.ceil((first - origin) / interval_s)


def _pct(valid: int, possible: int) -> float:
    return min(100 * valid / possible, 100.0) if possible else 0.0


def _utc(time: float) -> datetime:
    return datetime.fromtimestamp(time, UTC)
