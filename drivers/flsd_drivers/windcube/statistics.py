"""The rows of a `.sta` file: the lidar's own statistics, stamped at the end of an unstated period."""

import re
from collections import deque
from dataclasses import dataclass
from itertools import pairwise
from math import gcd, nan

import numpy as np

from flsd_drivers.fields import MAX_WIND_SPEED, measured
from flsd_drivers.framing.lines import RefusedError
from flsd_drivers.samples import Floats, Sample, Wind
from flsd_drivers.windcube.header import Header, WindcubeOptions, cell_values, columns_by_height, local_time

_LONGEST_PERIOD_S = 600
_STAMPS_KEPT = 6


@dataclass(frozen=True, slots=True)
class _StatisticColumn:
    name: str
    label: str
    low: float
    high: float
    v1_label: str = ""


_PER_HEIGHT = (
    _StatisticColumn("speed", "wind speed", 0, MAX_WIND_SPEED, "vhm"),
    _StatisticColumn("speed_std", "wind speed dispersion", 0, MAX_WIND_SPEED, "dvh"),
    _StatisticColumn("speed_min", "wind speed min", 0, MAX_WIND_SPEED, "vhmin"),
    _StatisticColumn("speed_max", "wind speed max", 0, MAX_WIND_SPEED, "vhmax"),
    _StatisticColumn("direction", "wind direction", -360, 360, "azim"),
    _StatisticColumn("down", "z-wind", -MAX_WIND_SPEED, MAX_WIND_SPEED, "wm"),
    _StatisticColumn("vertical_std", "z-wind dispersion", 0, MAX_WIND_SPEED, "dw"),
    _StatisticColumn("cnr", "cnr", -100, 100, "cnrm"),
    _StatisticColumn("availability_pct", "data availability", 0, 100, "avail"),
)
# By firmware, a sensor that is not fitted reads NaN, 999 or 0.
_HOUSEKEEPING = (
    _StatisticColumn("internal_temperature", "int temp", -60, 100, "tm"),
    _StatisticColumn("air_temperature", "ext temp", -80, 70),
    _StatisticColumn("air_pressure", "pressure", 300, 1100),
    _StatisticColumn("relative_humidity", "rel humidity", 0.001, 110),
    _StatisticColumn("supply_voltage", "vbatt", 0.001, 100),
)


def _v1_columns(names: list[str], heights_m: list[float]) -> dict[float, dict[str, int]]:
    """Version 1 numbers its heights, and not in every name, so each block is known by its first column."""
    blocks: list[dict[str, int]] = []
    labels = {column.v1_label: column.label for column in _PER_HEIGHT}
    for place, name in enumerate(names):
        label = labels.get(re.split("[^a-z]", name.lower())[0])
        if label == "wind speed":
            blocks.append({})
        if label and blocks:
            blocks[-1].setdefault(label, place)
    return dict(zip(heights_m, blocks, strict=False))


class Statistics:
    def __init__(self, names: list[str], header: Header, options: WindcubeOptions) -> None:
        heights = columns_by_height(names) or _v1_columns(names, header.heights_m)
        heights = {height: places for height, places in heights.items() if "wind speed" in places}
        if not heights:
            raise RefusedError("header", 'no columns like "40m Wind Speed"')
        plain = {name.partition("(")[0].strip().lower(): place for place, name in enumerate(names) if name}
        columns = [column for column in _PER_HEIGHT for _ in heights] + list(_HOUSEKEEPING)
        self._places = [places.get(column.label) for column in _PER_HEIGHT for places in heights.values()]
        self._places += [plain.get(column.label, plain.get(column.v1_label)) for column in _HOUSEKEEPING]
        self._low = np.array([column.low for column in columns])
        self._high = np.array([column.high for column in columns])
        self._heights_m = np.array(list(heights))
        self._turn_deg = header.direction_offset_deg if options.direction_offset == "remove" else 0.0
        self._zone_s = header.zone_s
        self._period_s = options.period_s
        self._minutes: deque[int] = deque(maxlen=_STAMPS_KEPT)
        self._waiting: list[tuple[float, Floats]] = []
        self._ready: list[Sample] = []

    def add(self, cells: list[bytes]) -> None:
        stamp = local_time(cells[0])
        values = np.array(cell_values(tuple(b"nan" if at is None else cells[at] for at in self._places)))
        values[~((values >= self._low) & (values <= self._high))] = nan
        self._minutes.append(round(stamp / 60))
        self._waiting.append((stamp - self._zone_s, values))
        # One stamp alone proves the period only if no longer period could end there.
        if len(self._minutes) > 1 or self._period_s or self._period() == 60:
            self._ready += self.release(None)

    def samples(self) -> list[Sample]:
        ready, self._ready = self._ready, []
        return ready

    def release(self, now: float | None) -> list[Sample]:
        """Stop waiting for a second row, unless at `now` the first is so old that one must be on its way."""
        if not self._waiting or (now is not None and now - self._waiting[0][0] > _LONGEST_PERIOD_S):
            return []
        rows, self._waiting = self._waiting, []
        period_s = self._period_s or self._period()
        return [sample for end, values in rows for sample in self._row(end - period_s, period_s, values)]

    def _period(self) -> int:
        """Periods end on multiples of their length, so a gap, unlike a step, does not mislead."""
        if {later - earlier for earlier, later in pairwise(self._minutes)} == {_LONGEST_PERIOD_S // 60}:
            return _LONGEST_PERIOD_S
        return 60 * gcd(_LONGEST_PERIOD_S // 60, *self._minutes)

    def _row(self, start: float, period_s: float, values: Floats) -> list[Sample]:
        profile, scalars = np.split(values, [-len(_HOUSEKEEPING)])
        series = dict(zip((c.name for c in _PER_HEIGHT), profile.reshape(len(_PER_HEIGHT), -1), strict=True))
        wind = Wind(
            start,
            self._heights_m,
            series["speed"],
            (series["direction"] - self._turn_deg) % 360,
            vertical=0 - series["down"],
            duration_s=float(period_s),
            speed_std=series["speed_std"],
            speed_min=series["speed_min"],
            speed_max=series["speed_max"],
            vertical_std=series["vertical_std"],
            availability_pct=series["availability_pct"],
            cnr=series["cnr"],
        )
        others = dict(zip((column.name for column in _HOUSEKEEPING), scalars.tolist(), strict=True))
        if np.isnan(others["air_temperature"] + others["air_pressure"]):
            # One probe gives both, and its 999 hPa or 0 degrees would pass for a reading.
            others["air_temperature"] = others["air_pressure"] = nan
        return [wind, *measured(start, others)]
