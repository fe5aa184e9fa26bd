"""The shore file as a whole."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from flsd.config.availability import AvailabilitySettings, parse_start
from flsd.config.clock import ClockSettings
from flsd.config.files import config_errors, read_toml
from flsd.config.iridium import GatewaySettings, StationModem
from flsd.config.links import LinkSettings
from flsd.config.misplaced import placing
from flsd.config.names import check_names, check_station_id
from flsd.config.notify import RecipientSettings, check_recipients
from flsd.config.peer import DeadManSettings, PeerSettings
from flsd.config.schema import KeyProblemError, as_table, build, suggestion
from flsd.config.web import WebSettings
from flsd_drivers.settings import REQUIRED, SettingError, inline, setting


@dataclass(frozen=True, kw_only=True)
class ShoreSettings:
    """The keys of `[shore]`: the data folder, the default limits of silence and the pace of comparisons."""

    data_dir: Path = setting(Path("shore-data"), "Where the database is kept")
    name: str | None = setting(None, "Tells two shores of the same stations apart; absent for a lone shore")
    silent_s: float = setting(
        1800.0, "`station_silent` after this long without a word from a station; 0 for never", low=0
    )
    satellite_silent_s: float = setting(
        10800.0, "The same for a station that was last heard by satellite; 0 for never", low=0
    )
    unheard_s: float = setting(
        86400.0, "`station_unheard` if a new station says nothing for this long; 0 for never", low=0
    )
    site_file: Path | None = setting(
        None, "GeoJSON of what a buoy adrift could meet: turbines, cables, coast"
    )
    tidal_speed: float | None = setting(
        None,
        "Peak tidal stream in m/s, which widens a drift forecast; else 0.5 or the buoy's speed",
        low=0,
        high=10,
    )
    compare_s: float = setting(
        3600.0, "How often shore compares its data with each station's, over MQTT; 0 for never", low=0
    )


@dataclass(frozen=True, kw_only=True)
class RemoteStation:
    """The keys of one `[stations.ID]`: a station that shore receives from."""

    key_file: Path = setting(REQUIRED, "64 hex digits, shared with the station")
    silent_s: float | None = setting(None, "Replaces `shore.silent_s` for this station", low=0)
    satellite_silent_s: float | None = setting(None, "Replaces `shore.satellite_silent_s` likewise", low=0)
    unheard_s: float | None = setting(None, "Replaces `shore.unheard_s` likewise", low=0)
    campaign_start: float | None = setting(
        None,
        "When availability begins to count, in UTC, else at the first valid wind; defers `station_unheard`",
        parse=parse_start,
    )
    modem: StationModem = inline(StationModem)
    site_file: Path | None = setting(None, "Replaces `shore.site_file` for this station")
    tidal_speed: float | None = setting(None, "Replaces `shore.tidal_speed` likewise", low=0, high=10)


@dataclass(frozen=True, kw_only=True)
class ShoreConfig:
    """A complete, validated shore file."""

    path: Path
    shore: ShoreSettings = setting(ShoreSettings, "Shore itself")
    links: dict[str, LinkSettings] = setting(dict, "The brokers to listen on")
    stations: dict[str, RemoteStation] = setting(dict, "The stations to serve, by their ids")
    iridium: GatewaySettings | None = setting(None, "The satellite gateways; absent for none")
    notify: dict[str, RecipientSettings] = setting(dict, "Who is told of alerts; needs the `shore` extra")
    peer: PeerSettings = setting(PeerSettings, "The other shore of a pair; needs `shore.name`")
    dead_man: DeadManSettings | None = setting(None, "A URL to ping while shore can notify; absent for none")
    availability: AvailabilitySettings = setting(AvailabilitySettings, "The limits that a month is held to")
    clock: ClockSettings = setting(ClockSettings, "Shore's time")
    web: WebSettings | None = setting(None, "Pages; absent for none")

    @property
    def folder(self) -> Path:
        return self.path.parent

    def __post_init__(self) -> None:
        check_names("links", self.links)
        check_recipients(self.notify, self.stations)
        self._check_peer()
        if self.dead_man and not self.notify:
            raise SettingError(
                "dead_man", "needs a [notify.NAME]; without one, shore is never able to notify"
            )
        for name, link in self.links.items():
            if link.kind != "mqtt":
                raise SettingError(f"links.{name}.url", "shore has no modem; set up [iridium] instead")
        owners: dict[str, str] = {}
        for name, station in self.stations.items():
            check_station_id(f"stations.{name[:70]}", name)
            imei = station.modem.imei
            if imei and owners.setdefault(imei, name) != name:
                raise SettingError(f"stations.{name}.imei", f"{owners[imei]} has the same modem")

    def _check_peer(self) -> None:
        if self.shore.name is None:
            if self.peer != PeerSettings():
                raise SettingError("shore.name", "missing; [peer] needs it")
            return
        for key, name in (("shore.name", self.shore.name), ("peer.name", self.peer.name)):
            if name is not None:
                check_station_id(key, name, "north")
        if self.peer.name == self.shore.name:
            raise SettingError("peer.name", "is this shore's own name; give the other's")
        for name in self.peer.links:
            if name not in self.links:
                raise SettingError(
                    "peer.links", f"{name[:70]!r} is not a link; {suggestion(name, self.links)}"
                )


def load_shore(path: Path) -> ShoreConfig:
    """Read and check a shore file. Raises BadInputError."""
    return shore_from_table(read_toml(path), path)


def shore_from_table(table: dict[str, Any], path: Path) -> ShoreConfig:
    """Check the parsed content of the shore file at `path`."""
    with config_errors(path), placing(ShoreConfig):
        if "station" in table and "shore" not in table:
            raise KeyProblemError("", "this is a station file; a shore file has a [shore] table")
        shore = {"data_dir": "shore-data", **as_table(table.get("shore", {}), "shore")}
        return build(ShoreConfig, {**table, "shore": shore}, "", path.absolute().parent, path=path.absolute())
