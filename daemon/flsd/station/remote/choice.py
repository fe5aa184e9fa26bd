"""Chooses the settings that a station starts with: a file on trial, a pushed one, or the last good one."""

import logging
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from flsd.config.files import config_errors, parse_toml, read_text
from flsd.config.kept import KeptSettings, read_kept, version_of, write_kept
from flsd.config.station import StationConfig, pushed_station, station_from_table
from flsd.core.errors import BadInputError
from flsd.links.access import read_access
from flsd.links.key_ring import station_ring
from flsd.station import status_socket
from flsd.station.inputs import require_sources

ROLLED_BACK = "was rolled back"
_DATA_DIR = re.compile(rb"""^\W*data_dir\W*?[=:]\s*["']?([^"'#\r\n]+)""", re.MULTILINE)

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class SettingsChoice:
    """The settings to run, and how they came to be chosen."""

    config: StationConfig
    text: str
    aboard: StationConfig
    """The station file itself, or its last good version."""
    kept: KeptSettings
    """To be saved once the station has started."""
    broken: str = ""
    """Why the station file cannot be used."""


def choose_settings(path: Path) -> SettingsChoice:
    """Raises BadInputError if the station file is unusable and no earlier one has ever started."""
    broken = ""
    try:
        text = read_text(path)
        aboard = station_from_table(parse_toml(text, path), path)
        kept = read_kept(aboard.station.data_dir, path)
        edited = kept.is_edited(aboard.table)
        if edited or not kept.pushed:  # else what only this file names may be long gone
            check_startable(aboard)
        if edited:
            replaced = kept.trial or kept.pushed
            outcome = f"Pushed file {version_of(replaced)} is replaced by an edit aboard" if replaced else ""
            kept = KeptSettings(kept.file, command=kept.command, outcome=outcome)
        kept = replace(kept, aboard=text)
    except BadInputError as error:
        aboard, kept = _last_good(path, error)
        broken = str(error)
        log.error("%s; the last good settings are used", broken)
    return _with_pushed(SettingsChoice(aboard, kept.aboard, aboard, kept, broken))


def check_startable(config: StationConfig) -> None:
    """Read all that the service reads before it starts. Raises BadInputError."""
    require_sources(config)
    station_ring(config)
    for name, link in config.links.items():
        if link.kind == "mqtt":
            read_access(name, link, config.path)


def check_pushed(text: str, aboard: StationConfig) -> StationConfig:
    """The settings of a pushed file. Raises BadInputError."""
    from flsd.config.confinement import check_confined

    config = pushed_station(text, aboard)
    with config_errors(aboard.path):
        check_confined(config, aboard)
    check_startable(config)
    return config


def rolled_back(kept: KeptSettings, why: str) -> KeptSettings:
    outcome = f"Pushed file {version_of(kept.trial)} (command {kept.command}) {ROLLED_BACK}: {why}"
    return replace(kept, trial="", trial_started=False, outcome=outcome)


def _with_pushed(choice: SettingsChoice) -> SettingsChoice:
    kept, aboard = choice.kept, choice.aboard
    if kept.trial and kept.trial_started:
        kept = rolled_back(kept, "the station stopped before shore had confirmed it")
    elif kept.trial:
        try:
            status_socket.claim(aboard.station.data_dir).close()  # a second `flsd run` must change nothing
            kept = replace(kept, trial_started=True)
            write_kept(aboard.station.data_dir, kept)
            return replace(choice, config=check_pushed(kept.trial, aboard), text=kept.trial, kept=kept)
        except (BadInputError, OSError) as error:
            kept = rolled_back(kept, str(error))
    if kept.pushed:
        try:
            return replace(choice, config=check_pushed(kept.pushed, aboard), text=kept.pushed, kept=kept)
        except BadInputError as error:
            broken = f"pushed file {version_of(kept.pushed)} can no longer be used: {error}"
            log.error("%s", broken)
            choice = replace(choice, broken=broken)
    return replace(choice, kept=kept)


def _last_good(path: Path, error: BadInputError) -> tuple[StationConfig, KeptSettings]:
    for folder in _likely_data_folders(path):
        if (kept := read_kept(folder, path)).aboard:
            with suppress(BadInputError):
                config = station_from_table(parse_toml(kept.aboard, path), path)
                if (own := read_kept(config.station.data_dir, path)).aboard:
                    kept = own
                if not kept.pushed:
                    check_startable(config)
                return config, kept
    raise error


def service_folder() -> Path | None:
    """The folder that systemd gives the service, which can be found without the station file."""
    return Path(folder) if (folder := os.environ.get("STATE_DIRECTORY", "").partition(":")[0]) else None


def _likely_data_folders(path: Path) -> Iterator[Path]:
    if folder := service_folder():
        yield folder
    with suppress(OSError), path.open("rb") as file:
        for name in _DATA_DIR.findall(file.read(1 << 20).replace(b"\0", b"")):
            yield path.parent / os.path.expanduser(os.fsdecode(name.strip()))  # noqa: PTH111 (never raises)
    yield path.parent / "data"
