"""The stage that writes wind.csv for profiling lidars."""

from dataclasses import astuple, replace
from typing import Any

from flsd.config.scanning import SCANNING_DRIVERS
from flsd.config.station import StationConfig
from flsd.model.records.merged import NOT_MERGED
from flsd.model.records.record import Record
from flsd.model.records.wind import WindRow
from flsd.processing.motion.stage import MotionStage
from flsd.processing.stage import Stage
from flsd.processing.wind.ambiguity import Votes
from flsd.processing.wind.anemometer import AnemometerStage
from flsd.processing.wind.beams import BeamSeries
from flsd.processing.wind.cup.columns import without_doubtful_ti_cup, without_ti_cup
from flsd.processing.wind.offset_track import OffsetTrack
from flsd.processing.wind.profiler import BeamLidar
from flsd.processing.wind.statistics import with_shear
from flsd.processing.wind.wind_only import WindOnlyLidar
from flsd_drivers.samples import Beam, Wind

_FROM_MOTION = ("tilt_rebuilt", "tilt_apparent", "outside_envelope")
"""Flags of the motion row that the wind rows share."""


class WindStage(Stage):
    """Buffers each profiling lidar's samples, and adds its wind rows to each record."""

    name = "wind"
    kinds = (Beam, Wind)

    def __init__(self, config: StationConfig, motion: MotionStage, anemometers: AnemometerStage) -> None:
        self._motion = motion
        self._anemometers = anemometers
        names = [name for name, sensor in config.sensors.items() if sensor.driver not in SCANNING_DRIVERS]
        # Any sensor may turn out to be a lidar, and a ring costs no memory until it is written to.
        self._beam_lidars = {name: BeamLidar(name, config) for name in names}
        self._wind_only = {name: WindOnlyLidar(name, config) for name in names}
        self._heights: dict[str, list[float]] = {}
        self._lidars: set[str] = set()
        self._unmerged = {name for name in names if not config.sensors[name].is_merged}

    def accept(self, sensor: str, sample: Beam | Wind) -> None:
        if sensor not in self._beam_lidars:
            return
        self._lidars.add(sensor)
        if isinstance(sample, Beam):
            self._beam_lidars[sensor].history.add(sample)
        else:
            self._wind_only[sensor].history.add(sample)

    def close(self, record: Record) -> Record:
        platform = self._motion.platform
        shared = [flag for flag in (record.motion.flags if record.motion else ()) if flag in _FROM_MOTION]
        found: list[WindRow] = []
        for name in filter(self._lidars.__contains__, self._beam_lidars):
            rows = self._beam_lidars[name].rows(record, platform)
            if not rows:
                rows = self._wind_only[name].rows(record, platform, self._anemometers.winds)
                rows = without_ti_cup(rows, "no_beams")
            if rows:
                self._heights[name] = [row.height_m for row in rows]
            if shared:
                rows = [replace(row, flags=(*row.flags, *shared)) for row in rows]
            found += with_shear(without_doubtful_ti_cup(rows)) or [
                WindRow(name, height, availability_pct=0.0, count=0, flags=("no_data",))
                for height in self._heights.get(name, ())
            ]
        if len(self._lidars) > 1:
            found = [
                replace(row, flags=(*row.flags, NOT_MERGED)) if row.sensor in self._unmerged else row
                for row in found
            ]
        return replace(record, wind=(*record.wind, *found))

    def timed_beams(self, sensor: str, period: Record) -> tuple[BeamSeries, float] | None:
        """See `BeamLidar.timed_beams`. None for a sensor that gives no beams."""
        return self._beam_lidars[sensor].timed_beams(period) if sensor in self._beam_lidars else None

    def snapshot(self) -> Any:
        return {
            name: {
                "heights": heights,
                "track": track.to_list() if (track := self._beam_lidars[name].clock.track) else None,
                "votes": list(astuple(self._wind_only[name].votes)),
            }
            for name, heights in self._heights.items()
        }

    def restore(self, snapshot: Any) -> None:
        for name, saved in snapshot.items():
            if name in self._beam_lidars:
                self._lidars.add(name)
                self._heights[name] = saved["heights"]
                self._beam_lidars[name].clock.track = (
                    OffsetTrack.from_list(saved["track"]) if saved["track"] else None
                )
                self._wind_only[name].votes = Votes(*saved["votes"])
