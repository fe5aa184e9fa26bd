"""The platform's own anemometers: apparent wind turned to true, and a reference for lidars."""

from dataclasses import replace
from math import isnan, nan

import numpy as np

from flsd.config.station import StationConfig
from flsd.model.records.record import Record
from flsd.processing.measurements import summarise
from flsd.processing.motion.stage import MotionStage
from flsd.processing.ring import Ring
from flsd.processing.stage import LEAD_S, Stage
from flsd_drivers.samples import Floats, Measurement

_MAX_RATE_HZ = 40
_HEADING_S = 0.2


class AnemometerStage(Stage):
    """Converts apparent wind to true wind, and holds each interval's series for the wind stage."""

    name = "anemometer"
    kinds = (Measurement,)

    def __init__(self, config: StationConfig, motion: MotionStage) -> None:
        self._config = config
        self._motion = motion
        self._rings: dict[str, Ring] = {}
        self.winds: dict[str, Floats] = {}
        """For each anemometer in order, the interval just closed as (3, n): time, speed, true direction."""

    def accept(self, sensor: str, sample: Measurement) -> None:
        values = sample.values
        if "apparent_wind_direction" not in values and "wind_direction" not in values:
            return
        assert sample.time is not None
        if sensor not in self._rings:
            self._rings[sensor] = Ring(int((self._config.station.interval_s + LEAD_S) * _MAX_RATE_HZ), 5)
        speed = values.get("wind_speed", nan)
        self._rings[sensor].append(
            (
                sample.time - self._config.sensors[sensor].mounting.fixed_offset_s,
                values.get("apparent_wind_speed", nan) if isnan(speed) else speed,
                values.get("apparent_wind_direction", nan),
                values.get("wind_direction", nan),
                "apparent_wind_direction" in values,
            )
        )

    def close(self, record: Record) -> Record:
        self.winds = {}
        rows = list(record.measurements)
        for sensor in filter(self._rings.__contains__, self._config.sensors):
            time, speed, apparent, stated, is_ours = self._rings[sensor].between(record.start, record.end).T
            direction = (apparent + self._config.sensors[sensor].mounting.yaw_deg + self._heading(time)) % 360
            direction = np.where(np.isnan(direction), stated, direction)
            self.winds[sensor] = np.array([time, speed, direction])
            # An instrument that also works out the true wind, in sentences of its own, has its rows already.
            taken = {row.name for row in rows if row.sensor == sensor}
            for name, series in (("wind_speed", speed), ("wind_direction", direction)):
                values = series[(is_ours > 0) & np.isfinite(series)]
                if len(values) and name not in taken:
                    rows.append(summarise(sensor, name, values))
        return replace(record, measurements=tuple(rows))

    def _heading(self, time: Floats) -> Floats | float:
        platform = self._motion.platform
        if not platform.moving:
            return 0.0
        return nan if platform.trace is None else platform.trace.mean_heading(time, _HEADING_S)
