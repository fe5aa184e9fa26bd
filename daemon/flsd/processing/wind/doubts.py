"""Flags wind for what neither the lidar nor the motion sensor can show: a drift, and dropped input."""

from dataclasses import replace

from flsd.config.station import StationConfig
from flsd.model.entries import SystemState
from flsd.model.records.record import Record
from flsd.model.records.wind import WindRow
from flsd.processing.mooring.positions import PositionStage
from flsd.processing.motion.stage import MotionStage
from flsd.processing.stage import Stage
from flsd.processing.wind.cup.columns import without_doubtful_ti_cup


class WindDoubtStage(Stage):
    """Adds `under_way`, `no_position` and `flooding` to the wind rows that have values."""

    name = "wind_doubts"

    def __init__(self, config: StationConfig, positions: PositionStage, motion: MotionStage) -> None:
        self._interval_s = config.station.interval_s
        self._positions = positions
        self._motion = motion
        self._flooding: tuple[str, ...] = ()
        self._flooded: dict[float, set[str]] = {}
        """By the start of each open interval."""

    def inform(self, facts: SystemState, now: float) -> None:
        self._flooding = facts.flooding

    def tick(self, now: float) -> None:
        if self._flooding:
            self._flooded.setdefault(now // self._interval_s * self._interval_s, set()).update(self._flooding)

    def close(self, record: Record) -> Record:
        flooded = self._flooded.get(record.start, set())
        self._flooded = {start: names for start, names in self._flooded.items() if start > record.start}
        motion_flooded = not flooded.isdisjoint(self._motion.platform.sensors)
        rows = [self._flagged(row, motion_flooded or row.sensor in flooded) for row in record.wind]
        if motion_flooded and record.motion:
            record = replace(record, motion=replace(record.motion, flags=(*record.motion.flags, "flooding")))
        return replace(record, wind=tuple(without_doubtful_ti_cup(rows)))

    def _flagged(self, row: WindRow, flooded: bool) -> WindRow:
        way = self._positions.way_flag
        if way == "no_position" and "low_availability" in row.flags:
            way = ""  # Most often the station was off, and the wind is lacking for the same time.
        flags = [word for word in (way, "flooding" * flooded) if word]
        return replace(row, flags=(*row.flags, *flags)) if flags and "no_data" not in row.flags else row
