"""The flags that each table's rows can have."""

from flsd.model.records.currents import CURRENT_FLAGS
from flsd.model.records.motion import MOTION_FLAGS
from flsd.model.records.record import OFF_STATION_FLAGS
from flsd.model.records.scanning import SCAN_FLAGS
from flsd.model.records.waves import WAVE_FLAGS
from flsd.model.records.wind import WIND_FLAGS

FLAGS_BY_TABLE = {
    "wind": WIND_FLAGS | SCAN_FLAGS | OFF_STATION_FLAGS,
    "motion": MOTION_FLAGS | OFF_STATION_FLAGS,
    "waves": WAVE_FLAGS | OFF_STATION_FLAGS,
    "currents": CURRENT_FLAGS | OFF_STATION_FLAGS,
}
