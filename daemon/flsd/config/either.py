"""Loads a file that may be either a station file or a shore file."""

from pathlib import Path

from flsd.config.files import read_toml
from flsd.config.shore import ShoreConfig, load_shore
from flsd.config.station import StationConfig, in_force, station_from_table


def load_either(path: Path) -> StationConfig | ShoreConfig:
    table = read_toml(path)
    if "station" not in table and ("shore" in table or "stations" in table):
        return load_shore(path)
    return in_force(station_from_table(table, path))
