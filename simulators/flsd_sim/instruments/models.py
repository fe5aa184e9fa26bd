"""Every simulated instrument, by the name that a scenario gives as its `model`."""

from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import NamedTuple

from flsd_sim.instruments.ais import Ais
from flsd_sim.instruments.base import Fitting, Instrument
from flsd_sim.instruments.logger import Toa5Logger
from flsd_sim.instruments.microstrain import MicroStrain
from flsd_sim.instruments.modbus import Epever, Inclinometer, ModbusLidar
from flsd_sim.instruments.nmea import Compass, Gnss, Seapath, WeatherStation
from flsd_sim.instruments.playback import Playback
from flsd_sim.instruments.polled import HullMonitor, Sdi12Sensor, SeaBird
from flsd_sim.instruments.profilers import Signature, Workhorse
from flsd_sim.instruments.sbg import Sbg
from flsd_sim.instruments.triaxys import Triaxys
from flsd_sim.instruments.tss1 import Tss1
from flsd_sim.instruments.ubx import Ubx, UbxHeading
from flsd_sim.instruments.vectornav import Vectornav
from flsd_sim.instruments.vedirect import BatteryMonitor, SolarCharger
from flsd_sim.instruments.weather import Gill, MaxiMet, Wxt
from flsd_sim.instruments.windcube import WindCube
from flsd_sim.instruments.windcube_sta import WindCubeStatistics
from flsd_sim.instruments.xsens import Xsens, XsensDouble, XsensEuler, XsensFixed
from flsd_sim.instruments.zx import Zx
from flsd_sim.instruments.zx_modbus import Efoy, ZxModbus
from flsd_sim.instruments.zx_ten_minute import ZxTenMinute
from flsd_sim.scanning.halo import Halo
from flsd_sim.scanning.mast import Mast
from flsd_sim.scanning.windcube_scan import WindCubeScan
from flsd_sim.world.world import World

__all__ = ["ENTRY_POINT_GROUP", "Model"]

ENTRY_POINT_GROUP = "flsd.rig_models"
"""The entry point group in which another package registers a `Model`."""


class ModelError(Exception):
    """A plug-in model is installed but cannot be used. The message says why."""


class Model(NamedTuple):
    """A simulated instrument's class, and its line in `flsd sim --list`."""

    kind: type[Instrument]
    summary: str


MODELS = {
    "windcube": Model(WindCube, "Pulsed profiler: .rtd beams"),
    "windcube-sta": Model(WindCubeStatistics, "The same: .sta statistics"),
    "zx": Model(Zx, "Continuous-wave profiler: per-cycle CSV, with 180-degree flips"),
    "zx-ten-minute": Model(ZxTenMinute, "The same: ten-minute CSV, with decimal commas and in UTC+1"),
    "zx-modbus": Model(ZxModbus, "The same: its Modbus registers, renewed one height at a time"),
    "windcube-scan": Model(WindCubeScan, "Scanning lidar: a NetCDF file for each scan"),
    "halo": Model(Halo, "Scanning lidar: an .hpl file for each cycle"),
    "mast": Model(Mast, "Met mast: cups and vanes in TOA5"),
    "microstrain": Model(MicroStrain, "Motion sensor: MIP"),
    "xsens": Model(Xsens, "Motion sensor: MTData2, quaternion, east-north-up, float32"),
    "xsens-fixed": Model(XsensFixed, "The same in 12.20 fixed point"),
    "xsens-double": Model(XsensDouble, "The same in float64"),
    "xsens-euler": Model(XsensEuler, "The same with Euler angles, north-east-down, in 16.32 fixed point"),
    "sbg": Model(Sbg, "Motion sensor with heave and GNSS: sbgECom"),
    "vectornav": Model(Vectornav, "Motion sensor with GNSS: VectorNav binary"),
    "ubx": Model(Ubx, "GNSS receiver: UBX, with its reports of jamming and spoofing"),
    "ubx-heading": Model(UbxHeading, "The same with a second antenna, for heading"),
    "ais": Model(Ais, "AIS receiver: a guard vessel 5 km off"),
    "tss1": Model(Tss1, "Motion sensor: roll, pitch and heave"),
    "nmea": Model(Gnss, "GNSS receiver: RMC and GGA"),
    "nmea-compass": Model(Compass, "Compass: HDT"),
    "nmea-seapath": Model(Seapath, "Motion sensor: PSXN"),
    "nmea-weather": Model(WeatherStation, "Weather station: MWV and MDA"),
    "gill": Model(Gill, "Sonic anemometer"),
    "maximet": Model(MaxiMet, "Weather station: Gill MaxiMet"),
    "pattern": Model(HullMonitor, "Home-made hull monitor, which must be woken and polled"),
    "sdi12": Model(Sdi12Sensor, "Air sensor on SDI-12"),
    "seabird": Model(SeaBird, "CTD: an SBE37, which must be started"),
    "wxt": Model(Wxt, "Weather station: Vaisala ASCII"),
    "triaxys": Model(Triaxys, "Wave sensor: statistics, spectrum and heave"),
    "nortek": Model(Signature, "Current profiler: NMEA telemetry"),
    "pd0": Model(Workhorse, "Current profiler: binary PD0 in beam velocities"),
    "vedirect": Model(SolarCharger, "Solar charger"),
    "vedirect-monitor": Model(BatteryMonitor, "Battery monitor"),
    "table": Model(Toa5Logger, "Data logger: TOA5 rows of weather and battery voltage"),
    "modbus-epever": Model(Epever, "Charge controller, with a load coil"),
    "modbus-efoy": Model(Efoy, "Fuel cell"),
    "modbus-inclinometer": Model(Inclinometer, "Roll, pitch and heading in registers"),
    "modbus-lidar": Model(ModbusLidar, "Wind per height in registers"),
}


@cache
def _added() -> dict[str, EntryPoint]:
    return {point.name: point for point in entry_points(group=ENTRY_POINT_GROUP)}


def model_names() -> list[str]:
    """The built-in models, and then the installed ones."""
    return [*MODELS, *sorted(_added().keys() - MODELS.keys())]


def find_model(name: str) -> Model:
    """A plug-in is imported only when it is asked for. Raises KeyError for an unknown name, or ModelError."""
    if name in MODELS:
        return MODELS[name]
    point = _added()[name]
    try:
        model = point.load()
    except Exception as error:
        raise ModelError(f'model "{name}" ({point.value}) failed to load: {error}') from error
    if not (isinstance(model, Model) and isinstance(model.kind, type) and issubclass(model.kind, Instrument)):
        raise ModelError(f'model "{name}" ({point.value}) is not a Model of a subclass of Instrument')
    if lacking := sorted(model.kind.__abstractmethods__) + ["driver"] * (not hasattr(model.kind, "driver")):
        raise ModelError(f'model "{name}" ({point.value}) lacks {" and ".join(lacking)}')
    return model


def fit(name: str, fitting: Fitting, world: World) -> Instrument:
    """Put one instrument into the world."""
    kind = find_model(fitting.model).kind
    if fitting.capture:
        return Playback(name, fitting, world, kind, fitting.capture)
    return kind(name, fitting, world)
