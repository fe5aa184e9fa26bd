"""Which columns make up each height of a dataset, and which heights of two datasets go together."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from math import inf, nan

import numpy as np

from flsd.assessment.dataset import Channel, Dataset, Removal, plausible
from flsd.assessment.quantities import FILLABLE
from flsd.assessment.reading.description import listed
from flsd.assessment.reading.options import NamedColumn
from flsd.assessment.statistics.basics import Floats, Mask
from flsd.config.schema import suggestion
from flsd.core.errors import BadInputError
from flsd.model.records.merged import MERGED

VANE_REACH_M = 10.0
"""A mast's vanes sit a few metres below its cups."""


@dataclass(frozen=True)
class Choices:
    """Columns that the user named, by height."""

    speed: Mapping[float, str] = field(default_factory=dict)
    direction: Mapping[float, str] = field(default_factory=dict)
    std: Mapping[float, str] = field(default_factory=dict)

    @property
    def columns(self) -> tuple[NamedColumn, ...]:
        kinds = {"speed": self.speed, "direction": self.direction, "speed_std": self.std}
        return tuple(
            NamedColumn(name, quantity, height_m)
            for quantity, names in kinds.items()
            for height_m, name in names.items()
        )


@dataclass(frozen=True, eq=False)
class Level:
    dataset: Dataset
    height_m: float
    speed: Channel | None
    direction: Channel | None
    std: Channel | None

    def values(self, quantity: str) -> Floats:
        """Speed, direction, or another statistic of the speed's sensor; all missing if there is none."""
        own = {"speed": self.speed, "direction": self.direction, "speed_std": self.std}
        channel = (
            own[quantity] if quantity in own else self.speed and self.dataset.sibling(self.speed, quantity)
        )
        return np.full(len(self.dataset.start), nan) if channel is None else channel.values


def find_levels(dataset: Dataset, choices: Choices, sensor: str | None = None) -> list[Level]:
    """Lowest first. Named speeds replace those found by name; of two at a height, the first is taken."""
    _refuse_unknown(dataset, sensor)
    speeds = _chosen(dataset, choices.speed, "speed") or _by_height(dataset.having("speed"), sensor)
    vanes = _by_height(dataset.having("direction"), sensor)
    named = _chosen(dataset, choices.direction, "direction")
    stds = _chosen(dataset, choices.std, "speed_std")
    if stray := stds.keys() - speeds.keys():
        raise BadInputError(f"{dataset.source}: --std names {min(stray):g} m, where there is no speed")
    levels = []
    for height in sorted(speeds.keys() | named.keys()):
        speed, direction, std = speeds.get(height), named.get(height), stds.get(height)
        if speed and speed.quantity in ("speed", "speed_raw"):
            std = std or dataset.sibling(speed, speed.quantity.replace("speed", "speed_std"))
        if speed and not std and (ti := dataset.sibling(speed, "ti")):
            std = replace(ti, quantity="speed_std", values=ti.values * speed.values)
        if speed and not direction and speed.height_m is None:
            direction = dataset.sibling(speed, "direction")
        if speed and not direction:
            vane_m = nearest(vanes, height, VANE_REACH_M)
            owned = vane_m is not None and vane_m not in named and nearest(speeds, vane_m) == height
            direction = vanes[vane_m] if vane_m is not None and owned else None
        levels.append(Level(dataset, height, speed, direction, std))
    return levels


def wind_levels(dataset: Dataset, choices: Choices, sensor: str | None, example: str) -> list[Level]:
    """As `find_levels`, but there must be some. `example` shows how to name columns."""
    if not (levels := find_levels(dataset, choices, sensor)):
        raise BadInputError(
            f"{dataset.source}: no column is recognised as a wind speed at a height; "
            f"name one, as in --speed {example}; {dataset.listing()}"
        )
    return levels


def speed_levels(levels: list[Level], choices: Choices) -> list[Level]:
    """Those that have a speed. A vane that was named at a height of its own serves the nearest of them."""
    speeds = {level.height_m: level for level in levels if level.speed}
    vanes = {level.height_m: level.direction for level in levels if not level.speed}
    for height, level in speeds.items():
        beside = [vane_m for vane_m in vanes if nearest(speeds, vane_m) == height]
        if height not in choices.direction and (vane_m := nearest(beside, height)) is not None:
            speeds[height] = replace(level, direction=vanes[vane_m])
    return list(speeds.values())


def pair_levels(device: list[Level], reference: list[Level], tolerance_m: float) -> list[tuple[Level, Level]]:
    """Heights that are each other's nearest."""
    ours, theirs = ({level.height_m: level for level in levels} for levels in (device, reference))
    partners = ((height, nearest(theirs, height, tolerance_m)) for height in ours)
    return [(ours[a], theirs[b]) for a, b in partners if b is not None and nearest(ours, b) == a]


def nearest(heights: Iterable[float], height_m: float, reach_m: float = inf) -> float | None:
    found = min(heights, key=lambda each: abs(each - height_m), default=None)
    return found if found is not None and abs(found - height_m) <= reach_m + 1e-9 else None


def closest(level: Level, others: Iterable[Level], quantity: str) -> Floats:
    """The level's speed or direction, or else that of the nearest height which has one."""
    ranked = sorted((level, *others), key=lambda each: abs(each.height_m - level.height_m))
    named = (each.values(quantity) for each in ranked)
    channels = sorted(level.dataset.having(quantity), key=lambda c: abs((c.height_m or inf) - level.height_m))
    candidates = (*named, *(channel.values for channel in channels))
    return next((values for values in candidates if np.isfinite(values).any()), candidates[0])


def measured_only(dataset: Dataset) -> Dataset:
    """Without the values that `flsd fill` made."""
    channels = []
    for channel in dataset.channels:
        mark = (
            dataset.sibling(channel, f"{channel.quantity}_filled") if channel.quantity in FILLABLE else None
        )
        channels.append(
            replace(channel, values=np.where(mark.values > 0, nan, channel.values)) if mark else channel
        )
    return replace(dataset, channels=tuple(channels))


def well_sampled(dataset: Dataset, least_pct: float | None) -> Dataset:
    """Without the wind of intervals in which the lidar itself reports too few valid samples."""
    if least_pct is None:
        return dataset
    reason = f"Wind values with less than {least_pct:g} % valid samples"
    return _without(dataset, "availability_pct", lambda share: share < least_pct, reason)


def idle_filter_warnings(filtered: Iterable[tuple[Dataset, float | None]]) -> tuple[str, ...]:
    """`filtered` pairs each dataset with its least availability. A mast beside a lidar need have none."""
    asked = [dataset for dataset, least_pct in filtered if least_pct is not None]
    judged = any(each.sibling(c, "availability_pct") for each in asked for c in each.having("speed"))
    if judged or not asked:
        return ()
    return ("--min-availability removes nothing, because no column is recognised as a speed's availability",)


def sensor_warnings(levels: list[Level], choices: Choices, sensor: str | None) -> tuple[str, ...]:
    """Where figures rest on a choice of sensors that the user did not make."""
    dataset, used = levels[0].dataset, [each.speed for each in levels if each.speed and each.speed.sensor]
    if sensor or choices.speed:
        return ()
    if {each.sensor for each in used} == {MERGED}:
        return (f"{dataset.source}: speed is the merged series of its lidars; for one alone, give --sensor",)
    rivalled = {each.height_m for each in _rivals(dataset, "speed")}
    # In a table, a name such as a logger's channel may differ from height to height of one mast.
    mixed = dataset.format.startswith("flsd") and len({each.sensor for each in used}) > 1
    if not mixed and rivalled.isdisjoint(each.height_m for each in used):
        return ()
    heights: dict[str, list[str]] = {}
    for each in used:
        heights.setdefault(each.sensor, []).append(f"{each.height_m:g}")
    taken = " and ".join(f'"{name}" at {", ".join(listed)} m' for name, listed in heights.items())
    return (f"{dataset.source}: of its several sensors, speed is taken from {taken}; choose with --sensor",)


def borrowed_direction_warnings(levels: list[Level]) -> tuple[str, ...]:
    """Where a height has no direction of its own, and `closest` takes one from far away."""
    dataset = levels[0].dataset
    vanes = {c.height_m or inf: c for c in dataset.having("direction") if np.isfinite(c.values).any()}
    vanes |= {
        each.height_m: each.direction for each in levels if each.direction and each.height_m not in vanes
    }
    lacking = [each.height_m for each in levels if nearest(vanes, each.height_m, VANE_REACH_M) is None]
    if not vanes or not lacking:
        return ()
    used = list(
        {id(vane): vane for vane in (vanes[nearest(vanes, each) or inf] for each in lacking)}.values()
    )
    words = f"at {', '.join(f'{each:g}' for each in lacking)} m, direction is taken from {listed(used)}"
    if unknown := dataset.having(""):
        words += f"; if it is among {listed(unknown)}, name it with --direction"
    return (f"{dataset.source}: {words}",)


def undisturbed(dataset: Dataset) -> Dataset:
    """Without the wind that flsd flagged as shadowed or iced (NEDO guidebook, 8.1)."""
    if not dataset.having("disturbed"):
        return dataset
    return _without(dataset, "disturbed", lambda mark: mark > 0, "Wind values flagged mast_shadow or icing")


def _without(dataset: Dataset, quantity: str, is_bad: Callable[[Floats], Mask], reason: str) -> Dataset:
    channels, count = [], 0
    for channel in dataset.channels:
        wind = channel.quantity.partition("_")[0] in ("speed", "direction", "vertical", "ti")
        if (
            wind
            and not channel.quantity.endswith("_filled")
            and (judge := dataset.sibling(channel, quantity))
        ):
            bad = is_bad(judge.values) & np.isfinite(channel.values)
            if mark := dataset.sibling(channel, f"{channel.quantity}_filled"):
                bad &= ~(mark.values > 0)  # a filled value owes nothing to the sensor
            count += int(bad.sum()) if channel.quantity == "speed" else 0
            channel = replace(channel, values=np.where(bad, nan, channel.values))
        channels.append(channel)
    return replace(dataset, channels=tuple(channels), removed=(*dataset.removed, Removal(reason, count)))


def _chosen(dataset: Dataset, names: Mapping[float, str], quantity: str) -> dict[float, Channel]:
    channels = {height: dataset.named(name, height) for height, name in names.items()}
    return {height: replace(c, values=plausible(c.values, quantity)) for height, c in channels.items()}


def _rivals(dataset: Dataset, quantity: str) -> list[Channel]:
    """The channels that share their height with another of the quantity."""
    channels = [each for each in dataset.having(quantity) if each.height_m is not None]
    alike = Counter(each.height_m for each in channels)
    return [each for each in channels if alike[each.height_m] > 1]


def _refuse_unknown(dataset: Dataset, sensor: str | None) -> None:
    """A file that offers no choice is let through, as the option may be meant for the other file."""
    known = {each.sensor.lower() for each in dataset.channels}
    offered = {each.sensor for each in _rivals(dataset, "speed") if each.sensor}
    if sensor and offered and sensor.lower() not in known:
        raise BadInputError(f'{dataset.source}: has no wind from "{sensor}"; {suggestion(sensor, offered)}')


def _by_height(channels: list[Channel], sensor: str | None) -> dict[float, Channel]:
    """The channel of the wanted sensor, or else the first that holds anything."""
    if (sensor or MERGED).lower() == MERGED:
        channels = [each for each in channels if each.sensor == MERGED] or channels
    ranked = sorted(
        channels, key=lambda c: (c.sensor.lower() != (sensor or "").lower(), np.isnan(c.values).all())
    )
    return {c.height_m: c for c in reversed(ranked) if c.height_m is not None and c.height_m > 0}
