"""The stages of this package that a station file calls for."""

from flsd.config.station import StationConfig
from flsd.model.records.record import Record
from flsd.processing.motion.stage import MotionStage, Platform
from flsd.processing.mounting.stage import MountingStage
from flsd.processing.stage import Emit, Stage
from flsd.processing.waves.stage import WaveStage
from flsd.processing.wind.anemometer import AnemometerStage
from flsd.processing.wind.stage import WindStage


class _Release(Stage):
    """Frees an interval's motion data once the other stages have read it."""

    name = "motion_release"

    def __init__(self, motion: MotionStage) -> None:
        self._motion = motion

    def close(self, record: Record) -> Record:
        self._motion.platform = Platform()
        return record


def wind_stages(config: StationConfig, emit: Emit) -> list[Stage]:
    """The motion, anemometer, wind, mounting and wave stages, in order: each uses those before it."""
    motion = MotionStage(config, emit)
    anemometers = AnemometerStage(config, motion)
    wind = WindStage(config, motion, anemometers)
    return [
        motion,
        anemometers,
        wind,
        MountingStage(config, motion, wind),
        WaveStage(config, motion),
        _Release(motion),
    ]
