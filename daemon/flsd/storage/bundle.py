"""The files of a support bundle. Only what is named here goes in, and no key or password is ever read."""

import json
import platform
import re
import shutil
from collections.abc import Callable, Iterator
from importlib.metadata import distributions
from pathlib import Path
from typing import Any

from flsd.config.files import read_toml
from flsd.config.shore import ShoreConfig
from flsd.config.station import StationConfig
from flsd.core.errors import FlsdError
from flsd.storage.csv_files import write_csv_files
from flsd.storage.stored import open_stored

_SECRET_KEY = re.compile(
    r"pass|secret|token|user|credential|notif|imei|client_id|send_on_open|[._](key|pin|auth)$", re.IGNORECASE
)
# Keeps a URL's scheme and, for our own plain transports alone, its host and port.
_URL = re.compile(r"^([a-z][a-z0-9+.-]*://)(.*)$", re.IGNORECASE | re.DOTALL)
_PLAIN_URL = re.compile(r"(mqtts?|tcp|udp|gpsd)://[\w.:\[\]-]*", re.IGNORECASE)
_HIDDEN = "(hidden)"


def without_secrets(value: Any, key: str = "") -> Any:
    """A parsed settings file with its credentials and private URLs hidden."""
    if isinstance(value, dict):
        return {name: without_secrets(each, f"{key}.{name}") for name, each in value.items()}
    if isinstance(value, list):
        return [without_secrets(each, key) for each in value]
    if _SECRET_KEY.search(key):
        return _HIDDEN
    if not isinstance(value, str):
        return value
    return value if _PLAIN_URL.fullmatch(value) else _URL.sub(rf"\1{_HIDDEN}", value)


def write_bundle_files(
    config: StationConfig | ShoreConfig, folder: Path, days: float, status: Callable[[], dict[str, Any]]
) -> None:
    """Write the settings, the status, system details, and each station's log and recent records."""
    for name, text in _texts(config, status):
        (folder / name).write_text(text, encoding="utf-8")
    for station in [config.station.id] if isinstance(config, StationConfig) else config.stations:
        (folder / station).mkdir(exist_ok=True)
        _export(config, station, folder / station, days)


def _texts(
    config: StationConfig | ShoreConfig, status: Callable[[], dict[str, Any]]
) -> Iterator[tuple[str, str]]:
    table = config.table if isinstance(config, StationConfig) else read_toml(config.path)
    yield "settings.json", json.dumps(without_secrets(table), indent=2, default=str)
    try:
        yield "status.json", json.dumps(status(), indent=2)
    except FlsdError as error:
        yield "status.txt", f"{error}\n"
    data_dir = config.station.data_dir if isinstance(config, StationConfig) else config.shore.data_dir
    lines = [platform.platform(), f"Python {platform.python_version()}"]
    if data_dir.is_dir():
        lines.append(f"{shutil.disk_usage(data_dir).free / 1e6:.0f} MB free")
    lines += sorted({f"{each.name}=={each.version}" for each in distributions()}, key=str.lower)
    yield "system.txt", "\n".join(lines) + "\n"


def _export(config: StationConfig | ShoreConfig, station: str, folder: Path, days: float) -> None:
    try:
        with open_stored(config.path, station) as (archive, _):
            latest = archive.latest_record(station)
            records = archive.records(station, latest.end - days * 86400 if latest else None)
            write_csv_files(folder, records, archive.alerts(station), archive.events(station))
    except FlsdError as error:
        (folder / "problem.txt").write_text(f"{error}\n")
