"""Periods that an analyst has excluded. No record changes: readers add the flag `excluded`.

Exclusions are kept beside the database and not in it, so they outlast a restored backup, and need no service.
"""

import fcntl
import json
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from flsd.core.errors import BadInputError, FlsdError
from flsd.model.records.codec import from_json, to_json
from flsd.model.records.columns import column
from flsd.model.records.record import Record, with_off_station_flags
from flsd.storage.data_folder import write_atomically

EXCLUDED = "excluded"


@dataclass(frozen=True, slots=True)
class Exclusion:
    """A period whose records do not count. A row of exclusions.csv."""

    number: int = column("Counts the station's exclusions from 1", required=True)
    start: float = column("Start of the period", required=True, time=True)
    end: float = column("Its end, which is not included", required=True, time=True)
    reason: str = column("Why it is excluded", required=True)
    by: str = column("Who excluded it", required=True)
    time: float = column("When", required=True, time=True)
    undone: float | None = column("When it was taken back", time=True)
    undone_by: str = column("Who took it back", default="")
    undone_reason: str = column("Why", default="")

    def covers(self, start: float, end: float) -> bool:
        """Whether it is in force for any part of a period."""
        return self.undone is None and self.start < end and self.end > start


def deliveries_folder(data_dir: Path, station: str) -> Path:
    """Where a station's exclusions and deliveries are kept."""
    return data_dir / "deliveries" / station


@contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Wait for any other command that is writing in the folder, and keep the next one waiting."""
    folder.mkdir(parents=True, exist_ok=True)
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)


class ExclusionFile:
    """One station's exclusions, with those that were taken back."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / "exclusions.json"

    def read(self) -> tuple[Exclusion, ...]:
        """Raises FlsdError for a damaged file, since excluded data would otherwise pass as good."""
        try:
            return tuple(from_json(Exclusion, each) for each in json.loads(self._path.read_bytes()))
        except FileNotFoundError:
            return ()
        except (ValueError, TypeError, KeyError, FlsdError) as error:
            raise FlsdError(f"{self._path}: is damaged ({error}); restore it from a backup") from None

    def add(self, start: float, end: float, reason: str, by: str, now: float) -> Exclusion:
        with exclusive(self._path.parent):
            known = self.read()
            added = Exclusion(
                max((each.number for each in known), default=0) + 1, start, end, reason, by, now
            )
            self._write((*known, added))
        return added

    def undo(self, number: int, reason: str, by: str, now: float) -> Exclusion:
        with exclusive(self._path.parent):
            known = {each.number: each for each in self.read()}
            if number not in known:
                raise BadInputError(f"there is no exclusion {number}; `flsd exclude FILE` lists them")
            if known[number].undone is not None:
                raise BadInputError(
                    f"exclusion {number} was already taken back, by {known[number].undone_by}"
                )
            known[number] = replace(known[number], undone=now, undone_by=by, undone_reason=reason)
            self._write(known.values())
        return known[number]

    def _write(self, exclusions: Iterable[Exclusion]) -> None:
        text = json.dumps([to_json(each) for each in exclusions], indent=2)
        write_atomically(self._path, f"{text}\n".encode(), durable=True)


def with_exclusions(records: Iterable[Record], exclusions: Sequence[Exclusion]) -> Iterator[Record]:
    """The records, with `excluded` on each that an exclusion covers in whole or in part."""
    for record in records:
        covered = any(each.covers(record.start, record.end) for each in exclusions)
        yield with_off_station_flags(record, EXCLUDED) if covered else record
