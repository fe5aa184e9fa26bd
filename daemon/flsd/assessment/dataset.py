"""A table of interval statistics in flsd's conventions, wherever it came from."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from math import nan

import numpy as np

from flsd.assessment.installations import InstalledSensor
from flsd.assessment.quantities import QUANTITIES
from flsd.assessment.statistics.basics import Floats, Indices, by_bin, ratio
from flsd.config.schema import suggestion
from flsd.core.errors import BadInputError
from flsd.core.times import format_time
from flsd.model.alerts import Alert, Event

TEN_MINUTES_S = 600

MIN_COVERAGE = 0.8
"""The share of short intervals that a longer one needs."""

OUT_OF_RANGE = "Values outside the physical range"

_OVERRUN_DEG = 90
_MOST_CODES = 3


@dataclass(frozen=True, eq=False)
class Channel:
    name: str
    quantity: str
    """A key of QUANTITIES, or empty where the name does not tell."""
    height_m: float | None
    sensor: str
    """Whatever tells apart two channels of one quantity and height, such as a boom."""
    values: Floats
    origin: tuple[str, ...] = ()
    """The station's sensors that gave its values, where that is known."""


@dataclass(frozen=True, eq=False)
class Extra:
    """A series that only exports carry: a flag, as 1 or 0, or a measurement that no quantity stands for."""

    kind: str
    """`measurement`, `clock`, or where the flag is: `record` or a table's name."""
    word: str
    values: Floats
    sensor: str = ""
    height_m: float | None = None


@dataclass(frozen=True)
class Removal:
    reason: str
    count: int


@dataclass(frozen=True)
class SiteMetadata:
    """What the source says about the station. Any of it may be unknown."""

    name: str = ""
    position: tuple[float, float] | None = None
    watch_radius_m: float | None = None
    swing_m: float | None = None
    sensors: tuple[str, ...] = ()
    links: tuple[str, ...] = ()
    events: tuple[Event, ...] = ()
    alerts: tuple[Alert, ...] = ()
    installations: tuple[InstalledSensor, ...] = ()
    wind_kinds: Mapping[str, str] = field(default_factory=dict, hash=False)
    """`lidar` or `mast`, by sensor. Only for exports."""


@dataclass(frozen=True, eq=False)
class Dataset:
    source: str
    format: str
    start: Indices
    """Start of each interval, UTC seconds, rising."""
    interval_s: int
    channels: tuple[Channel, ...]
    site: SiteMetadata = SiteMetadata()
    notes: tuple[str, ...] = ()
    """How the source was read."""
    warnings: tuple[str, ...] = ()
    removed: tuple[Removal, ...] = ()
    extras: tuple[Extra, ...] = ()

    @property
    def end(self) -> int:
        return int(self.start[-1]) + self.interval_s

    @property
    def span(self) -> str:
        return f"{format_time(float(self.start[0]))} to {format_time(self.end)}"

    def having(self, quantity: str) -> list[Channel]:
        return [channel for channel in self.channels if channel.quantity == quantity]

    def first(self, quantity: str) -> Floats | None:
        """The first channel of a quantity that holds anything."""
        return next((c.values for c in self.having(quantity) if np.isfinite(c.values).any()), None)

    def named(self, name: str, height_m: float) -> Channel:
        """A column as the user names it: as in the file, or as a quantity at the height."""
        wanted = name.strip().casefold()
        for matches in (
            lambda c: c.name == name,
            lambda c: c.name.casefold() == wanted,
            lambda c: c.name.casefold() == f"{wanted}_{height_m:g}m",
            lambda c: c.quantity == wanted and c.height_m == height_m,
        ):
            if found := next(filter(matches, self.channels), None):
                return found
        names = {channel.name.lower(): channel.name for channel in self.channels}
        advice = suggestion(name, names)
        advice = f'did you mean "{names[advice[14:-2]]}"?' if advice.endswith('"?') else self.listing()
        raise BadInputError(f'{self.source}: there is no column of numbers named "{name}"; {advice}')

    def listing(self) -> str:
        names = [channel.name for channel in self.channels]
        return f"its columns are {', '.join(names[:40])}{', ...' if len(names) > 40 else ''}"

    def at(self, start: Indices) -> "Dataset":
        """The same channels at other times; missing where there is no record."""
        if np.array_equal(start, self.start):
            return self
        index = np.searchsorted(self.start, start).clip(max=len(self.start) - 1)
        known = self.start[index] == start
        channels = tuple(replace(c, values=np.where(known, c.values[index], nan)) for c in self.channels)
        extras = tuple(replace(e, values=np.where(known, e.values[index], nan)) for e in self.extras)
        return replace(self, start=start, channels=channels, extras=extras)

    def between(self, start: float | None, end: float | None) -> "Dataset":
        inside = (self.start >= (start or -np.inf)) & (self.start < (end or np.inf))
        if not inside.any():
            raise BadInputError(f"{self.source}: no records between --start and --end; it holds {self.span}")
        return self.at(self.start[inside])

    def averaged(self, interval_s: int) -> "Dataset":
        """Combined into longer intervals. One that is less than 80 % covered is missing."""
        if interval_s == self.interval_s:
            return self
        if interval_s < self.interval_s or (interval_s % self.interval_s and self.interval_s >= 60):
            raise BadInputError(
                f"{self.source}: its {self.interval_s} s intervals cannot be combined into {interval_s} s"
            )
        slots, index = np.unique(self.start // interval_s, return_inverse=True)
        needed = MIN_COVERAGE * interval_s / self.interval_s
        channels = []
        for channel in self.channels:
            enough = np.bincount(index, np.isfinite(channel.values)) >= needed
            channels.append(replace(channel, values=np.where(enough, self._combined(channel, index), nan)))
        note = f"Averaged from {self.interval_s} s to {interval_s} s, where at least 80 % of it was valid."
        return replace(
            self,
            start=slots * interval_s,
            interval_s=interval_s,
            channels=tuple(channels),
            notes=(*self.notes, note),
            extras=(),
        )

    def sibling(self, channel: Channel, quantity: str) -> Channel | None:
        """Another statistic from the same sensor."""
        key = (channel.height_m, channel.sensor)
        return next((c for c in self.having(quantity) if (c.height_m, c.sensor) == key), None)

    def _combined(self, channel: Channel, index: Indices) -> Floats:
        values, size = channel.values, int(index[-1]) + 1
        quantity = QUANTITIES.get(channel.quantity)
        # A minute in which a lidar saw little counts for that little.
        share = self.sibling(channel, "availability_pct")
        weights = np.ones(len(values)) if share is None or share is channel else share.values
        weights = np.where(np.isfinite(weights), weights, 100.0)

        def mean(of: Floats) -> Floats:
            return ratio(by_bin(index, weights * of, size).mean, by_bin(index, weights + 0 * of, size).mean)

        if quantity is None or quantity.average == "mean":
            return mean(values)
        if quantity.average == "angle":
            east, north = (mean(part(np.radians(values))) for part in (np.sin, np.cos))
            return np.asarray((np.degrees(np.arctan2(east, north)) - quantity.low) % 360 + quantity.low)
        if quantity.average in ("pooled", "intensity"):
            # The variance within the short intervals, plus the variance between their means.
            means = self.sibling(channel, "speed")
            speeds = means.values if means else np.full(len(values), nan)
            between = (speeds - mean(speeds)[index]) ** 2
            if quantity.average == "intensity":
                return ratio(np.sqrt(mean((values * speeds) ** 2 + between)), mean(speeds))
            return np.sqrt(mean(values**2 + between))
        extreme = np.fmin if quantity.average == "min" else np.fmax
        return extreme.reduceat(values, np.searchsorted(index, np.arange(size)))


def plausible(values: Floats, quantity: str) -> Floats:
    """Missing where a value cannot be one of this quantity."""
    known = QUANTITIES.get(quantity)
    if known is None:
        return values
    if known.average == "angle" and known.low == 0:
        signed = values[(values >= -180) & (values < 0)]
        # Some loggers write -180 to 180. A single negative value is a code for missing instead.
        if len(np.unique(signed)) > 1 and not ((values > 180) & (values <= 360)).any():
            values = np.where((values >= -180) & (values < 0), values + 360, values)
        # An offset that was added in a spreadsheet carries directions past north. Codes are few.
        past = ((values >= -_OVERRUN_DEG) & (values < 0)) | ((values > 360) & (values <= 360 + _OVERRUN_DEG))
        if len(np.unique(values[past])) > _MOST_CODES:
            values = np.where(past, values % 360, values)
    return np.where((values >= known.low) & (values <= known.high), values, nan)


def removals_by_reason(removals: Iterable[Removal]) -> tuple[Removal, ...]:
    """One line for each reason."""
    counts: dict[str, int] = {}
    for removal in removals:
        counts[removal.reason] = counts.get(removal.reason, 0) + removal.count
    return tuple(Removal(reason, count) for reason, count in counts.items())
