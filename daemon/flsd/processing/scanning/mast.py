"""Met masts: calibrated cups and vanes, chosen by wind sector and checked for ice and seizure."""

from dataclasses import dataclass, replace
from math import isnan, nan

import numpy as np

from flsd.config.masts import MAX_RATE_HZ, InstrumentSettings, MastSettings
from flsd.config.station import StationConfig
from flsd.model.records.record import Record
from flsd.model.records.wind import WindRow
from flsd.processing.ring import Ring
from flsd.processing.scanning.pointing import turn
from flsd.processing.stage import LEAD_S, Stage
from flsd.processing.wind.retrieval import speed_and_direction, wind_vectors
from flsd.processing.wind.statistics import judged, moments, ratio, with_shear
from flsd_drivers.samples import Floats, Measurement

_CUP_RANGE = (-0.5, 100.0)
_VANE_RANGE = (-720.0, 720.0)
_STILL_CUP_STD = 0.01
_MIN_READINGS = 10
"""Fewer cannot show that an instrument stands still."""
_ICED_CUP_SHARE = 0.85
"""In the cold, an undisturbed cup slower than this share of its neighbour carries ice."""


@dataclass(frozen=True, slots=True)
class _Reading:
    """One instrument over one interval."""

    instrument: InstrumentSettings
    count: int
    mean: float
    std: float
    low: float = nan
    high: float = nan

    def still(self, std: float) -> bool:
        return self.count >= _MIN_READINGS and self.std < std


class MastStage(Stage):
    """The stage that adds met masts' wind rows to each record."""

    name = "masts"
    kinds = (Measurement,)

    def __init__(self, config: StationConfig) -> None:
        self._config = config
        # Not sized by `rate_hz`: a faster logger than was declared would lose the interval's beginning.
        capacity = round(MAX_RATE_HZ * (config.station.interval_s + 2 * LEAD_S))
        self._rings: dict[str, dict[str, Ring]] = {sensor: {} for sensor in config.sensors}
        for mast in config.masts.values():
            for rings in self._rings.values():
                for name in (mast.temperature, mast.humidity):
                    rings[name] = Ring(capacity, 2)
            for each in (*mast.cups, *mast.vanes):
                self._rings[each.sensor or mast.sensor][each.value] = Ring(capacity, 2)

    def accept(self, sensor: str, sample: Measurement) -> None:
        for name, ring in self._rings.get(sensor, {}).items():
            if name in sample.values and sample.time is not None:
                ring.append((sample.time, sample.values[name]))

    def close(self, record: Record) -> Record:
        rows = [row for name, mast in self._config.masts.items() for row in self._rows(name, mast, record)]
        return replace(record, wind=(*record.wind, *rows))

    def _values(
        self, mast: MastSettings, each: InstrumentSettings, record: Record, span: tuple[float, float]
    ) -> Floats:
        raw = self._rings[each.sensor or mast.sensor][each.value].between(record.start, record.end)[:, 1]
        values = each.slope * raw + each.offset
        return values[(values >= span[0]) & (values <= span[1])]

    def _air(self, mast: MastSettings, name: str, record: Record) -> float:
        """From the mast's own sensor, or else the first that has it. A slow logger's last reading serves."""
        for sensor in (mast.sensor, *self._rings):
            rows = self._rings[sensor][name].between(record.start - LEAD_S, record.end)
            if not isnan(mean := float(moments(rows[:, 1]).mean)):
                return mean
        return nan

    def _rows(self, name: str, mast: MastSettings, record: Record) -> list[WindRow]:
        cups = [_cup(each, self._values(mast, each, record, _CUP_RANGE)) for each in mast.cups]
        vanes = [_vane(each, self._values(mast, each, record, _VANE_RANGE)) for each in mast.vanes]
        cups, vanes = [cup for cup in cups if cup.count], [vane for vane in vanes if vane.count]
        interval = _Interval(
            mast,
            cups,
            vanes,
            windy=any(cup.mean > mast.stuck_speed for cup in cups),
            cold=self._air(mast, mast.temperature, record) < mast.icing_below_c,
            humid=self._air(mast, mast.humidity, record) > mast.icing_humidity_pct,
        )
        expected = mast.rate_hz * record.duration_s
        heights = sorted({cup.height_m for cup in mast.cups})
        least_pct = self._config.wind.min_availability_pct
        return with_shear([interval.row(name, height, expected, least_pct) for height in heights])


def _cup(instrument: InstrumentSettings, speeds: Floats) -> _Reading:
    spread = moments(speeds)
    low, high = speeds.min(initial=np.inf), speeds.max(initial=0.0)
    return _Reading(instrument, len(speeds), float(spread.mean), float(spread.std), float(low), float(high))


def _vane(instrument: InstrumentSettings, directions: Floats) -> _Reading:
    mean = _mean_direction(directions)
    return _Reading(instrument, len(directions), mean, float(moments(turn(directions - mean)).std))


def _mean_direction(directions: Floats | list[float]) -> float:
    return float(speed_and_direction(moments(wind_vectors(1.0, directions)).mean)[1])


def _complete(readings: list[_Reading]) -> list[_Reading]:
    """An instrument that missed much of the interval saw other wind, and must not be averaged in."""
    most = max((reading.count for reading in readings), default=0)
    return [reading for reading in readings if reading.count >= 0.9 * most]


@dataclass(frozen=True, slots=True)
class _Interval:
    mast: MastSettings
    cups: list[_Reading]
    vanes: list[_Reading]
    windy: bool
    cold: bool
    humid: bool

    def row(self, name: str, height_m: float, expected: float, min_availability_pct: float) -> WindRow:
        direction, vane_flags = self._direction(height_m)
        cups, cup_flags = self._choose_cups(height_m, direction)
        flags = list(dict.fromkeys([*cup_flags, *vane_flags]))
        if self.cold and self.humid and "icing" not in flags:
            flags.append("icing_risk")
        if not cups:
            return WindRow(name, height_m, availability_pct=0.0, count=0, flags=("no_data", *flags))
        # Statistics are averaged, not readings: cups metres apart would smooth each other's gusts.
        speed, std, low, high = np.mean(
            [(cup.mean, cup.std, cup.low, cup.high) for cup in cups], axis=0
        ).tolist()
        count = min(cup.count for cup in cups)
        row = WindRow(
            name,
            height_m,
            speed=speed,
            speed_std=std,
            speed_min=low,
            speed_max=high,
            direction=direction,
            ti=float(ratio(std, speed)),
            availability_pct=min(100 * count / expected, 100.0),
            count=count,
            flags=tuple(flags),
        )
        return judged(row, min_availability_pct)

    def _disturbed(self, reading: _Reading, direction: float) -> bool:
        """By sectors, as in table 5 of Ecofys's 2016 assessment at Meteomast IJmuiden."""
        each = reading.instrument
        if (
            each.boom_deg is not None
            and abs(turn(direction - each.boom_deg - 180)) < self.mast.shadow_deg / 2
        ):
            return True
        return any(
            (direction - start) % 360 <= ((end - start) % 360 or end - start)
            for start, end in each.disturbed_deg
        )

    def _direction(self, height_m: float) -> tuple[float, list[str]]:
        def distance(vane: _Reading) -> float:
            return abs(vane.instrument.height_m - height_m)

        stuck = [vane for vane in self.vanes if self.windy and vane.still(self.mast.stuck_std_deg)]
        working = [vane for vane in self.vanes if vane not in stuck]
        nearest = min(map(distance, working), default=np.inf)
        flags = []
        if any(distance(vane) <= nearest for vane in stuck):
            flags = ["vane_stuck", "icing"] if self.cold else ["vane_stuck"]
        level = _complete([vane for vane in working if distance(vane) == nearest])
        rough = _mean_direction([vane.mean for vane in level])
        clear = [vane for vane in level if not self._disturbed(vane, rough)]
        return _mean_direction([vane.mean for vane in clear or level]), flags

    def _choose_cups(self, height_m: float, direction: float) -> tuple[list[_Reading], list[str]]:
        level = [cup for cup in self.cups if cup.instrument.height_m == height_m]
        still = [cup for cup in level if cup.still(_STILL_CUP_STD)]
        flags = ["cup_stuck"] * bool(still and self.windy) + ["icing"] * bool(still and self.cold)
        level = _complete([cup for cup in level if not (self.windy and cup in still)])
        if not level:
            return [], flags
        fastest = max(level, key=lambda cup: cup.mean)
        if isnan(direction):
            return [fastest], [*flags, "no_direction"]  # a wake only ever slows a cup
        clear = [cup for cup in level if not self._disturbed(cup, direction)]
        if self.cold and fastest.mean > self.mast.stuck_speed:
            iced = [cup for cup in clear if cup.mean < _ICED_CUP_SHARE * fastest.mean]
            clear = [cup for cup in clear if cup not in iced]
            flags += ["icing"] * bool(iced)
        return (clear, flags) if clear else ([fastest], [*flags, "mast_shadow"])
