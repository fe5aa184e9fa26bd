"""The stages that judge the station and its sensors as time passes."""

from flsd.config.station import StationConfig
from flsd.processing.health.alarms import AlarmRules
from flsd.processing.health.interference import InterferenceRules
from flsd.processing.health.lines import LineRules
from flsd.processing.health.samples import SampleRules
from flsd.processing.health.station import StationRules
from flsd.processing.liveness.stage import LivenessStage
from flsd.processing.stage import Emit, Stage


def health_stages(config: StationConfig, emit: Emit, liveness: LivenessStage | None = None) -> list[Stage]:
    return [
        StationRules(config, emit),
        LineRules(config, emit),
        SampleRules(config, emit, liveness),
        InterferenceRules(config, emit),
        AlarmRules(config, emit, liveness),
    ]
