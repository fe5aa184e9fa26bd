"""The client side of `flsd send config`: prepares a file, and follows what becomes of it."""

import time
from pathlib import Path

from flsd.config.files import parse_toml, read_text
from flsd.config.shore import ShoreConfig
from flsd.core.errors import BadInputError, FlsdError
from flsd.shore.sending import read_database
from flsd.shore.transfers.folder import TransferFolder
from flsd.storage.station_files import StationFileVersion, file_versions

_POLL_S = 0.2


def keep_station_file(config: ShoreConfig, station: str, path: Path) -> str:
    """Store a file for pushing, as UTF-8, and return its checksum.

    Only the station can check the rest, since its release and its drivers may differ from shore's.
    """
    text = read_text(path)
    table = parse_toml(text, path).get("station")
    if not isinstance(table, dict) or table.get("id") != station:
        raise BadInputError(f'{path}: station.id: is not "{station}", so this is not its station file')
    try:
        return TransferFolder(config.shore.data_dir, station).keep(text.encode())
    except ValueError as error:
        raise BadInputError(f"{path}: {error}") from None


def versions_of(config: ShoreConfig, station: str) -> list[StationFileVersion]:
    return read_database(config, lambda db: file_versions(db, config.shore.data_dir, station)) or []


def await_outcome(config: ShoreConfig, station: str, command_id: int, seconds: float) -> str:
    """The state of a push, once its trial has ended or `seconds` have passed."""
    deadline = time.monotonic() + seconds
    while True:
        state = next(each.state for each in versions_of(config, station) if each.command == command_id)
        if state != "on trial" or time.monotonic() > deadline:
            return state
        time.sleep(_POLL_S)


def await_text(config: ShoreConfig, station: str, command_id: int, seconds: float) -> str:
    """The text that a command has returned. Raises FlsdError."""
    folder, deadline = TransferFolder(config.shore.data_dir, station), time.monotonic() + seconds
    while not (progress := folder.progress(command_id)).path:
        if progress.error:
            raise FlsdError(f"{station}: the file cannot be fetched: {progress.error}")
        if time.monotonic() > deadline:
            raise FlsdError(f"{station}: the file has not arrived yet; shore goes on fetching it")
        time.sleep(_POLL_S)
    return progress.path.read_text(encoding="utf-8")
