"""The versions of a station's file that shore holds, because it pushed or fetched them."""

import json
import re
from dataclasses import dataclass
from pathlib import Path

from sqlite_utils import Database

_OUTCOME = re.compile(r"Pushed file \w+ \(command (\d+)\) (?:is|was) (.*)", re.DOTALL)
_REPLACED = re.compile(r"Pushed file (\w+) is replaced")


@dataclass(frozen=True, slots=True)
class StationFileVersion:
    """One push or fetch."""

    command: int
    issued: float
    issuer: str
    path: Path
    state: str
    """Begins with `pending`, `refused`, `on trial`, `confirmed`, `rolled back`, `replaced` or `fetched`."""


def transfers_folder(data_dir: Path, station: str) -> Path:
    return data_dir / "transfers" / station


def file_versions(db: Database, data_dir: Path, station: str) -> list[StationFileVersion]:
    """From shore's database, oldest first."""
    outcomes: dict[int, str] = {}
    query = "SELECT detail FROM events WHERE station = ? AND kind = 'configuration' ORDER BY time"
    confirmed = None
    for (detail,) in db.execute(query, [station]):
        if outcome := _OUTCOME.match(detail):
            outcomes[int(outcome[1])] = outcome[2]
            confirmed = int(outcome[1]) if outcome[2] == "confirmed" else confirmed
        elif _REPLACED.match(detail) and confirmed is not None:
            outcomes[confirmed] = "replaced by an edit aboard"
    folder, found = transfers_folder(data_dir, station), []
    query = "SELECT id, issued, issuer, command, ok, result FROM commands WHERE station = ?"
    for number, issued, issuer, text, ok, result in db.execute(
        f"{query} AND instr(command, 'config\"') ORDER BY id", [station]
    ):
        command = json.loads(text)
        if command["name"] == "config":
            state = "pending" if ok is None else "on trial" if ok else f"refused: {result}"
            if ok and result.endswith("in force already"):
                state = "in force already"
            path, state = folder / "sent" / command["sha256"], outcomes.get(number, state)
        elif command["name"] == "fetch-config" and ok:
            path = folder / "fetched" / str(number)
            state = "on trial when fetched" if result.endswith("on trial") else "fetched"
        else:
            continue
        found.append(StationFileVersion(number, issued, issuer, path, state))
    return found


def file_in_force(db: Database, data_dir: Path, station: str) -> Path | None:
    """The file last confirmed or fetched. None if this shore lacks it, or knows that it was replaced."""
    for version in reversed(file_versions(db, data_dir, station)):
        if version.state.startswith("replaced"):
            break
        if version.state in ("confirmed", "fetched"):
            return version.path if version.path.is_file() else None
    return None
