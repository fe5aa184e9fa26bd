"""Questions what was read: dates far from the rest, and wind that no site has."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from flsd.assessment.dataset import Channel, Dataset, Removal
from flsd.core.times import format_time

_STRAY_GAP_S = 300 * 86400
"""Less than a mistyped year. A shorter gap may be an outage, which availability must count."""
_STRAY_SHARE = 0.05
_MOST_MEAN_MS = ((30 * 86400, 16.0), (86400, 25.0), (0, 33.0))
"""By the duration of the data: the windiest month at sea, a day of storm, and hurricane force."""
_RATIOS = {
    "speed_max": (0.95, np.inf, "is above its own maximum"),
    "speed_min": (0, 1.05, "is below its own minimum"),
    "speed_std": (0, 0.6, "has a turbulence intensity over 60 %"),
}
"""The range of each statistic, as a share of the mean speed."""
_DAY_OF_RECORDS = 144
_ADVICE = "check its heading, its unit and that the headings are not shifted"


def questioned(dataset: Dataset) -> Dataset:
    """Without its stray rows, and with a warning for those and for each implausible column."""
    dataset = _without_strays(dataset)
    doubts = [
        f"{dataset.source}: {channel.name} {doubt}; {_ADVICE}"
        for channel in dataset.channels
        for doubt in _doubts(dataset, channel)
    ]
    return replace(dataset, warnings=(*dataset.warnings, *doubts))


def _without_strays(dataset: Dataset) -> Dataset:
    start = dataset.start
    groups = np.split(start, np.flatnonzero(np.diff(start) > _STRAY_GAP_S) + 1)
    most = max(map(len, groups))
    solid = [group for group in groups if len(group) > max(_STRAY_SHARE * most, 1 if most >= 4 else 0)]
    if not solid or (inside := (start >= solid[0][0]) & (start <= solid[-1][-1])).all():
        return dataset
    kept, strays = dataset.at(start[inside]), start[~inside]
    warning = (
        f"{dataset.source}: rows dated far outside {kept.span} are left out: {len(strays)}, first "
        f"{format_time(float(strays[0]))}; if the campaign was longer, give --start and --end"
    )
    removal = Removal("Rows dated far from the rest", len(strays))
    return replace(kept, warnings=(*kept.warnings, warning), removed=(*kept.removed, removal))


def _doubts(dataset: Dataset, channel: Channel) -> Iterator[str]:
    if channel.quantity not in ("speed", "direction"):
        return
    values = channel.values[np.isfinite(channel.values)]
    is_long = len(values) >= _DAY_OF_RECORDS
    if channel.quantity == "direction":
        if is_long and np.pi < values.max() <= 2 * np.pi + 0.01:
            yield "never exceeds 6.3 degrees, as if in radians"
    elif len(values):
        most = next(limit for least_s, limit in _MOST_MEAN_MS if len(values) * dataset.interval_s >= least_s)
        if values.mean() > most or (is_long and values.mean() < 0.5):
            yield f"has a mean of {values.mean():.1f} m/s, which is not plausible"
        yield from _contradictions(dataset, channel)


def _contradictions(dataset: Dataset, speed: Channel) -> Iterator[str]:
    """Statistics of one interval that cannot all be true."""
    mean = np.where(speed.values >= 3, speed.values, np.nan)
    for quantity, (low, high, words) in _RATIOS.items():
        if other := dataset.sibling(speed, quantity):
            ratio = (other.values / mean)[np.isfinite(other.values + mean)]
            if len(ratio) and (share := ((ratio < low) | (ratio > high)).mean()) > 0.5:
                yield f"{words} ({other.name}) in {share:.0%} of rows"
