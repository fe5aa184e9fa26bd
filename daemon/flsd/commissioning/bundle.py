"""The support bundle. Only what is named here goes in, and no key, password or certificate is ever read."""

import io
import json
import platform
import re
import shutil
import tarfile
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from importlib.metadata import distributions
from pathlib import Path
from typing import Any

from flsd.commissioning.running import running_status
from flsd.config.files import read_toml
from flsd.config.shore import ShoreConfig
from flsd.config.station import StationConfig
from flsd.core.errors import FlsdError
from flsd.storage.csv_files import write_csv_files
from flsd.storage.journal.segments import FOLDER, list_segments
from flsd.storage.stored import open_stored

_SECRET_KEY = re.compile(r"pass|secret|token|user|credential|notif|imei|client_id", re.IGNORECASE)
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


def write_bundle(config: StationConfig | ShoreConfig, out: Path, days: float, raw_hours: float) -> None:
    """Write a tar.gz of the settings, status, system details, recent records and raw journal."""
    with out.open("xb") as file, tarfile.open(fileobj=file, mode="w:gz") as bundle:
        for name, text in _texts(config):
            entry = tarfile.TarInfo(f"flsd-bundle/{name}")
            entry.size, entry.mtime = len(data := text.encode()), int(time.time())
            bundle.addfile(entry, io.BytesIO(data))
        stations = [config.station.id] if isinstance(config, StationConfig) else list(config.stations)
        for station in stations:
            with tempfile.TemporaryDirectory() as folder:
                _export(config, station, Path(folder), days)
                bundle.add(folder, f"flsd-bundle/{station}")
        if isinstance(config, StationConfig) and raw_hours:
            segments = list_segments(config.station.data_dir / FOLDER)
            for segment in reversed(segments):
                for path in (segment.plain, segment.packed):
                    with suppress(FileNotFoundError):  # the station may compress or drop it at any moment
                        bundle.add(path, f"flsd-bundle/{FOLDER}/{path.name}")
                        break
                if abs(segments[-1].start - segment.start) >= raw_hours * 3600:
                    break


def _texts(config: StationConfig | ShoreConfig) -> Iterator[tuple[str, str]]:
    yield "settings.json", json.dumps(without_secrets(read_toml(config.path)), indent=2, default=str)
    try:
        yield "status.json", json.dumps(running_status(config), indent=2)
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
