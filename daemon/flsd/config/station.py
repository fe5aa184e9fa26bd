"""The station file as a whole."""

import os
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from flsd.config.alarms import AlarmSettings, check_alarms
from flsd.config.clock import ClockSettings
from flsd.config.dated import MAX_DATES, change_times, table_at, with_dates_only
from flsd.config.files import config_errors, parse_toml, read_toml
from flsd.config.health import HealthSettings
from flsd.config.kept import read_kept
from flsd.config.links import LinkSettings
from flsd.config.masts import MastSettings, check_masts
from flsd.config.misplaced import placing
from flsd.config.mooring import MooringSettings
from flsd.config.motion import MotionSettings
from flsd.config.names import check_names, check_station_id
from flsd.config.power import PowerSettings, check_power
from flsd.config.routing import RoutingSettings
from flsd.config.scanning import PointSettings, ScanningSettings, check_points
from flsd.config.schema import KeyProblemError, as_table, build, keys_of, named_tables, refuse_unknown
from flsd.config.sensors import SensorSettings, build_sensor
from flsd.config.storage import StorageSettings
from flsd.config.waves import WaveSettings
from flsd.config.web import WebSettings
from flsd.config.wind import WindSettings
from flsd.core.errors import BadInputError
from flsd.core.times import format_time
from flsd_drivers.settings import REQUIRED, SettingError, setting


@dataclass(frozen=True, kw_only=True)
class StationSettings:
    """The keys of `[station]`: its id, data folder, record interval and key file."""

    id: str = setting(REQUIRED, "The station's name in topics, pages and shore's file")
    data_dir: Path = setting(Path("data"), "Where the database and the journal are kept")
    interval_s: int = setting(600, "Length of a record: any divisor of 3600 from 10 up", low=10, high=3600)
    key_file: Path | None = setting(None, "64 hex digits, shared with shore; needed only with links")
    remote_changes: bool = setting(True, "Let shore push a station file and rotate the key; set only aboard")

    def __post_init__(self) -> None:
        check_station_id("id", self.id)
        if 3600 % self.interval_s:
            near = min((n for n in range(10, 3601) if 3600 % n == 0), key=lambda n: abs(n - self.interval_s))
            raise SettingError("interval_s", f"{self.interval_s} does not divide 3600; did you mean {near}?")


@dataclass(frozen=True, kw_only=True)
class StationConfig:
    """A complete, validated station file."""

    path: Path
    station: StationSettings = setting(REQUIRED, "The station itself")
    sensors: dict[str, SensorSettings] = setting(dict, "Instruments; of two alike, the first is preferred")
    mooring: MooringSettings | None = setting(None, "The watch circle; absent on land")
    links: dict[str, LinkSettings] = setting(dict, "Ways ashore, in order of preference")
    routing: RoutingSettings = setting(RoutingSettings, "When a link counts as down, and what is repeated")
    wind: WindSettings = setting(WindSettings, "Wind retrieval and motion compensation")
    motion: MotionSettings = setting(MotionSettings, "Limits on the platform's motion")
    waves: WaveSettings = setting(WaveSettings, "Sea state")
    scanning: ScanningSettings = setting(ScanningSettings, "Filters for scanning lidars")
    points: dict[str, PointSettings] = setting(dict, "Where scanning lidars measure")
    masts: dict[str, MastSettings] = setting(dict, "Met masts")
    health: HealthSettings = setting(HealthSettings, "Limits of the health alerts")
    alarms: dict[str, AlarmSettings] = setting(dict, "Your own limits on any measurement")
    power: PowerSettings = setting(PowerSettings, "Load shedding and power cycling")
    storage: StorageSettings = setting(StorageSettings, "Disks")
    clock: ClockSettings = setting(ClockSettings, "Station time")
    web: WebSettings | None = setting(None, "Pages; absent for none")
    table: dict[str, Any] = field(default_factory=dict, compare=False, repr=False)
    """The file as it was parsed, with its dated settings."""
    pushed: str = field(default="", compare=False, repr=False)
    """The text of the file from shore that stands in for the one at `path`, if one does."""

    def at(self, time: float) -> "StationConfig":
        """The settings with the dated changes up to `time` applied. Without this call, none is."""
        return station_from_table(table_at(self.table, time), self.path) if change_times(self.table) else self

    @property
    def folder(self) -> Path:
        return self.path.parent

    def __post_init__(self) -> None:
        check_names("sensors", self.sensors)
        check_names("links", self.links)
        check_points(self.points, self.sensors)
        check_masts(self.masts, self.sensors)
        check_alarms(self.alarms, self.sensors)
        check_power(self.power, self.sensors, self.links)
        mirror = self.storage.mirror_dir
        if mirror and os.path.realpath(mirror) == os.path.realpath(self.station.data_dir):
            raise SettingError("storage.mirror_dir", "is the data folder itself; name one on a second disk")
        if self.links and self.station.key_file is None:
            raise SettingError("station.key_file", "missing; links need a key, and `flsd init` makes one")


def load_station(path: Path) -> StationConfig:
    """Read and check a station file, or the pushed one that stands in for it. Raises BadInputError."""
    return in_force(station_from_table(read_toml(path), path))


def in_force(aboard: StationConfig) -> StationConfig:
    """The file that shore has pushed, unless the station file has been edited since."""
    kept = read_kept(aboard.station.data_dir, aboard.path)
    if kept.pushed and not kept.is_edited(aboard.table):
        with suppress(BadInputError):  # the station too falls back on its own file
            return pushed_station(kept.pushed, aboard)
    return aboard


def pushed_station(text: str, aboard: StationConfig) -> StationConfig:
    """Check the text of a pushed file, which has no say in `remote_changes`. Raises BadInputError."""
    config = station_from_table(parse_toml(text, aboard.path), aboard.path)
    station = replace(config.station, remote_changes=aboard.station.remote_changes)
    return replace(config, station=station, pushed=text)


def station_from_table(table: dict[str, Any], path: Path) -> StationConfig:
    """Check the parsed content of the station file at `path`."""
    with config_errors(path):
        if "shore" in table and "station" not in table:
            raise KeyProblemError("", "this is a shore file; a station file has a [station] table")
        config = _build(with_dates_only(table), path)
        times = change_times(table)
        if len(times) > MAX_DATES:
            raise KeyProblemError(
                "changes", f"settings change on {len(times)} dates; the most is {MAX_DATES}"
            )
        for time in times:
            try:
                _build(table_at(table, time), path)
            except KeyProblemError as error:
                raise KeyProblemError(f"the change from {format_time(time)}", str(error)) from None
    return replace(config, table=deepcopy(table))


def _build(table: dict[str, Any], path: Path) -> StationConfig:
    folder = path.absolute().parent
    with placing(StationConfig):
        refuse_unknown(table, keys_of(StationConfig), "")
        rest = dict(table)
        rest["station"] = {"data_dir": "data", **as_table(table.get("station", {}), "station")}
        sensors = {
            name: build_sensor(each, f"sensors.{name}", folder)
            for name, each in named_tables(rest.pop("sensors", {}), "sensors").items()
        }
        return build(StationConfig, rest, "", folder, path=path.absolute(), sensors=sensors)
