"""The settings that a station keeps in its data folder: the last good station file, and a pushed one.

The service cannot write the station file, so a pushed file is kept here and stands in for it until someone
edits it aboard.
"""

import hashlib
import json
import logging
import tomllib
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from flsd.core.durable import write_private

log = logging.getLogger(__name__)


def version_of(text: str) -> str:
    """A short name for the text of a station file."""
    return hashlib.sha256(text.encode()).hexdigest()[:8]


@dataclass(frozen=True, slots=True)
class KeptSettings:
    """One file, replaced in one step, so that a power cut leaves no mixture."""

    file: str
    """The station file that these belong to."""
    aboard: str = ""
    """Its text when it last started."""
    pushed: str = ""
    """A pushed file that shore has confirmed."""
    trial: str = ""
    """A pushed file that shore has not confirmed yet."""
    trial_s: float = 0.0
    trial_started: bool = False
    """Set before the trial runs, so that any second start goes back."""
    command: int = 0
    """The id of the last push that was accepted."""
    outcome: str = ""
    """How that ended, until it is in the event log."""

    def is_edited(self, table: dict[str, Any]) -> bool:
        """Whether the station file has changed, other than in comments, layout and `remote_changes`."""
        return not self.aboard or _comparable(table) != _comparable(tomllib.loads(self.aboard))


def _comparable(table: dict[str, Any]) -> object:
    station = {key: value for key, value in table["station"].items() if key != "remote_changes"}
    return {**table, "station": station}, list(table.get("sensors", ())), list(table.get("links", ()))


def kept_file(data_dir: Path) -> Path:
    return data_dir / "settings" / "kept.json"


def read_kept(data_dir: Path, station_file: Path) -> KeptSettings:
    """What is kept for this station file; nothing if that cannot be read."""
    empty = KeptSettings(str(station_file.resolve()))
    try:
        kept = KeptSettings(**json.loads(kept_file(data_dir).read_bytes()))
        for text in (kept.aboard, kept.pushed, kept.trial):
            tomllib.loads(text)
    except (FileNotFoundError, NotADirectoryError):
        return empty
    except (OSError, ValueError, TypeError, AttributeError) as error:
        log.warning("%s cannot be read, so a pushed file is ignored: %s", kept_file(data_dir), error)
        return empty
    return kept if kept.file == empty.file else empty


def write_kept(data_dir: Path, kept: KeptSettings) -> None:
    """Raises OSError."""
    write_private(kept_file(data_dir), json.dumps(asdict(kept), indent=1).encode())
    copy = kept_file(data_dir).with_name("pushed.toml")  # for people to read, and to edit from
    if kept.pushed:
        copy.write_text(kept.pushed, encoding="utf-8")
    elif copy.exists():
        copy.replace(copy.with_name("replaced.toml"))
