"""A dataset's availability and its grades, with outages, visits and link uptime (IEA RP 18, RP 100, 101)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from flsd.assessment.dataset import Dataset
from flsd.assessment.levels import Level
from flsd.assessment.settings import AssessmentSettings, Visit
from flsd.assessment.statistics.basics import Indices
from flsd.availability.periods import Availability, AvailabilityVerdict, ValidCounts, judge, measure
from flsd.model.alerts import Alert

_CAUSES = frozenset(
    {
        "sensor_silent",
        "low_cnr",
        "load_shed",
        "battery_critical",
        "capsize",
        "storage_failed",
        "station_silent",
    }
)


@dataclass(frozen=True)
class Outage:
    """A time with no valid wind at any height."""

    start: float
    end: float
    scheduled: bool
    causes: tuple[str, ...]


@dataclass(frozen=True)
class LinkUptime:
    link: str
    outages: int
    down_s: float
    uptime_pct: float


@dataclass(frozen=True)
class Reliability:
    availability: Availability
    verdicts: tuple[AvailabilityVerdict, ...]
    outages: tuple[Outage, ...]
    visits: tuple[Visit, ...]
    links: tuple[LinkUptime, ...]


@dataclass(frozen=True)
class _Spell:
    code: str
    subject: str
    start: float
    end: float


def assess_reliability(
    levels: Sequence[Level], start: float | None, end: float | None, settings: AssessmentSettings
) -> Reliability:
    """From `start` to `end`; without them, from the first record to the last."""
    dataset = levels[0].dataset
    origin, step = float(dataset.start[0]), dataset.interval_s
    first = origin if start is None else origin - (origin - start) // step * step
    last = float(dataset.end) if end is None else origin - (origin - end) // step * step
    inside = (dataset.start >= first) & (dataset.start < last)
    valid = {each.height_m: inside & np.isfinite(each.values("speed")) for each in levels if each.speed}
    alive = dataset.start[np.any([np.zeros_like(inside), *valid.values()], axis=0)]
    times = {height: dataset.start[mask] for height, mask in valid.items()}

    def count(opens: float, closes: float) -> ValidCounts:
        def within(starts: Indices) -> int:
            return int(np.ptp(np.searchsorted(starts, (opens, closes))))

        return ValidCounts(within(alive), {height: within(starts) for height, starts in times.items()})

    availability = measure(count, first, last, step)
    spells = list(_spells(dataset.site.alerts, first, last))
    visits = tuple(
        each for each in _visits(dataset, settings.visits) if each.end >= first and each.start < last
    )
    edges = np.r_[first - step, alive, last]
    gaps = [(float(edges[i] + step), float(edges[i + 1])) for i in np.flatnonzero(np.diff(edges) > step)]
    return Reliability(
        availability,
        judge(availability, settings.availability.criteria),
        tuple(_outage(*gap, step, dataset, visits, spells) for gap in gaps),
        visits,
        tuple(_uptimes(dataset.site.links, spells, last - first)),
    )


def _outage(
    start: float, end: float, step: int, dataset: Dataset, visits: Sequence[Visit], spells: Sequence[_Spell]
) -> Outage:
    # A planned visit that ends a longer outage does not make that outage a scheduled one.
    scheduled = any(each.planned and each.start - step < start <= each.end for each in visits)
    causes = ["maintenance"] if any(each.start < end and each.end > start for each in visits) else []
    causes += [
        f"{spell.code} {spell.subject}".strip()
        for spell in spells
        if spell.code in _CAUSES and spell.start < end and spell.end > start
    ]
    if any(event.kind == "outage" and start <= event.time <= end + step for event in dataset.site.events):
        causes.append("station not running")
    return Outage(start, end, scheduled, tuple(dict.fromkeys(causes)))


def _visits(dataset: Dataset, listed: Sequence[Visit]) -> list[Visit]:
    """Those in the settings, and each other spell of the station's maintenance mode."""
    visits = list(listed)
    flagged = dataset.first("maintenance")
    starts = dataset.start[flagged > 0] if flagged is not None else dataset.start[:0]
    # The station is often switched off during a visit, so only a record without the flag ends one.
    breaks = np.flatnonzero(np.diff(np.searchsorted(dataset.start, starts)) > 1) + 1
    for run in np.split(starts, breaks) if len(starts) else ():
        start, end = float(run[0]), float(run[-1] + dataset.interval_s)
        if not any(each.start < end and each.end > start for each in listed):
            visits.append(Visit(start=start, end=end, note="Maintenance mode"))
    return sorted(visits, key=lambda visit: visit.start)


def _spells(alerts: Sequence[Alert], first: float, last: float) -> Iterator[_Spell]:
    raised: dict[tuple[str, str], float] = {}
    ended = []
    for alert in sorted(alerts, key=lambda each: each.time):
        key = (alert.code, alert.subject)
        if alert.state != "cleared":
            raised.setdefault(key, alert.time)
        elif key in raised:
            ended.append((key, raised.pop(key), alert.time))
    for key, start, end in (*ended, *((key, time, last) for key, time in raised.items())):
        if start < last and end > first:
            yield _Spell(*key, max(start, first), min(end, last))


def _uptimes(links: Sequence[str], spells: Sequence[_Spell], length_s: float) -> Iterator[LinkUptime]:
    downs = [spell for spell in spells if spell.code == "link_down"]
    for link in dict.fromkeys((*links, *(spell.subject for spell in downs))):
        lengths = [spell.end - spell.start for spell in downs if spell.subject == link]
        yield LinkUptime(link, len(lengths), sum(lengths), 100 * (1 - sum(lengths) / length_s))
