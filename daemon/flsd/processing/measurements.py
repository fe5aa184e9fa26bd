"""Statistics of named scalars: weather, battery, and whatever else a sensor reports."""

import math
from array import array
from dataclasses import replace

import numpy as np

from flsd.config.station import StationConfig
from flsd.model.records.measurements import MeasurementRow
from flsd.model.records.record import Record
from flsd.processing.stage import Stage
from flsd.processing.wind.statistics import direction_std
from flsd_drivers.fields import MAX_DIRECTION
from flsd_drivers.samples import Floats, Measurement

MAX_NAMES = 512
"""For each interval, over all sensors. Names come from outside, so their number is bounded."""
MAX_RATE_HZ = 100

_TURNED_BY_HEADING = ("wind_speed", "wind_direction")


def summarise(sensor: str, name: str, values: Floats, *, direction: bool = False) -> MeasurementRow:
    """The statistics of one series. A direction, or a name that ends in that, gets circular statistics."""
    values = values[np.abs(values) <= MAX_DIRECTION if direction else np.isfinite(values)]
    count = len(values)
    if count == 0:
        return MeasurementRow(sensor, name)
    if not (direction or name.endswith("direction")):
        std = float(values.std(ddof=1)) if count > 1 else None
        return MeasurementRow(sensor, name, values.mean(), values.min(), values.max(), std, count)
    mean = complex(np.exp(1j * np.radians(values)).mean())
    spread = float(direction_std(abs(mean)))
    degrees = round(math.degrees(math.atan2(mean.imag, mean.real)), 4) % 360
    return MeasurementRow(sensor, name, degrees, None, None, spread if count > 1 else None, count)


class Measurements(Stage):
    """The stage that collects named scalars, and adds each interval's statistics to its record."""

    name = "measurements"
    kinds = (Measurement,)

    def __init__(self, config: StationConfig) -> None:
        self._interval_s = config.station.interval_s
        self._order = {name: place for place, name in enumerate(config.sensors)}
        self._directions = {(name, each) for name, s in config.sensors.items() for each in s.directions}
        self._open: dict[float, dict[tuple[str, str], array[float]]] = {}

    def accept(self, sensor: str, sample: Measurement) -> None:
        start = (sample.time or 0.0) // self._interval_s * self._interval_s
        series = self._open.setdefault(start, {})
        apparent = "apparent_wind_direction" in sample.values
        for name, value in sample.values.items():
            if apparent and name in _TURNED_BY_HEADING:
                continue
            values = series.get((sensor, name))
            if values is None and len(series) < MAX_NAMES:
                values = series[sensor, name] = array("d")
            if values is not None and len(values) < MAX_RATE_HZ * self._interval_s:
                values.append(value)

    def close(self, record: Record) -> Record:
        series = self._open.get(record.start, {})
        self._open = {start: each for start, each in self._open.items() if start > record.start}
        keys = sorted(series, key=lambda key: (self._order[key[0]], key[1]))
        rows = (summarise(*key, np.array(series[key]), direction=key in self._directions) for key in keys)
        return replace(record, measurements=(*record.measurements, *rows))
