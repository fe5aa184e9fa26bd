"""The reprocessings that a station has been asked for, kept as files so that they outlast its database."""

import json
import logging
from dataclasses import dataclass
from pathlib import Path

from flsd.model.records.codec import from_json, to_json
from flsd.model.records.columns import column
from flsd.model.records.reprocessed import ReprocessedRow
from flsd.station.reprocessing.tally import OutcomeCount
from flsd.storage.data_folder import write_atomically
from flsd.storage.journal.segments import sync_folder

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class ReprocessingJob:
    """One request and its progress. It is kept for good, to be repeated on records that are made anew."""

    command: int = column("The id of the command that asked for it", required=True)
    request: ReprocessedRow = column("Who asked, and why", required=True)
    start: float = column("The start of the period", required=True)
    end: float = column("Its end, which is left out", required=True)
    settings: str = column("The settings as they stood then, as the journal carries them", required=True)
    pending: tuple[float, ...] = column("The start and end of what is still to do", default=())
    arrivals: tuple[tuple[float, ...], ...] | None = column("Of files, once they have been looked for")
    tally: tuple[OutcomeCount, ...] = column("The outcomes so far", default=())
    unreported: bool = column("Its outcome is still to be logged", default=True)
    repeated_for: str = column("Why it is being repeated, if it is", default="")


def load_jobs(folder: Path) -> tuple[list[ReprocessingJob], list[str]]:
    """The jobs, oldest first, and the names of the files that cannot be read. Raises OSError."""
    jobs, unreadable = [], []
    for path in folder.glob("*.json"):
        try:
            jobs.append(from_json(ReprocessingJob, json.loads(path.read_bytes())))
        except ValueError as error:
            log.error("%s cannot be read: %s", path, error)
            unreadable.append(path.rename(path.with_suffix(".damaged")).name)
    return sorted(jobs, key=lambda job: job.request.asked), unreadable


def save_job(folder: Path, job: ReprocessingJob) -> None:
    """Raises OSError."""
    folder.mkdir(exist_ok=True)
    write_atomically(folder / f"{job.command}.json", json.dumps(to_json(job)).encode(), durable=True)
    sync_folder(folder)
