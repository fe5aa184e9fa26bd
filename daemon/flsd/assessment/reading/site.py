"""What the station file says of a station."""

from contextlib import suppress
from pathlib import Path

from sqlite_utils import Database

from flsd.assessment.dataset import SiteMetadata
from flsd.assessment.installations import installations
from flsd.config.files import read_toml
from flsd.config.shore import ShoreConfig
from flsd.config.station import StationConfig, load_station, station_from_table
from flsd.core.errors import BadInputError
from flsd.storage.station_files import file_in_force


def configured_site(
    config: StationConfig | ShoreConfig, db: Database, station: str, station_file: Path | None = None
) -> SiteMetadata:
    """By `station_file`, or else by `config`: for shore, by its copy of the file in force."""
    if station_file is not None:
        config = load_station(station_file)
        if config.station.id != station:
            raise BadInputError(f"{station_file}: is the file of {config.station.id}, and not of {station}")
    if isinstance(config, ShoreConfig):
        held = file_in_force(db, config.shore.data_dir, station) if db.table("commands").exists() else None
        if held:
            # The station accepted it, but it may need a driver that is installed only aboard.
            with suppress(BadInputError):
                return described_site(station_from_table(read_toml(held), held), station)
        return SiteMetadata(name=station, links=tuple(config.links))
    return described_site(config, station)


def described_site(config: StationConfig, name: str = "") -> SiteMetadata:
    mooring = config.mooring
    places = {point.location for point in config.points.values()}
    only_point = places.pop() if len(places) == 1 else None
    return SiteMetadata(
        name=name or config.station.id,
        position=mooring.anchor if mooring else only_point,
        watch_radius_m=mooring.radius_m if mooring else None,
        swing_m=mooring.swing_m if mooring else None,
        sensors=tuple(f"{name} ({sensor.driver})" for name, sensor in config.sensors.items()),
        links=tuple(config.links),
        installations=installations(config),
    )
