"""Reprocesses a journal that was fetched or carried home, against the records of an archive."""

import shutil
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from zlib import error as zlib_error

from flsd.core.errors import BadInputError
from flsd.model.records.record import Record
from flsd.station.reprocessing.slices import SlicedJournal
from flsd.station.reprocessing.tally import Tally, with_outcome
from flsd.storage.archive import Archive
from flsd.storage.corrections import corrected
from flsd.storage.journal.segments import FOLDER, is_segment_name, list_segments


@contextmanager
def opened_journal(path: Path) -> Iterator[Path]:
    """The folder of segments in a journal folder, a data folder or a fetched archive."""
    with tempfile.TemporaryDirectory(prefix="flsd-") as temporary:
        if path.is_file():
            _unpack(path, folder := Path(temporary))
        else:
            folder = path / FOLDER if (path / FOLDER).is_dir() else path
        if not list_segments(folder):
            raise BadInputError(f"{path}: holds no journal" if path.exists() else f"{path}: no such file")
        yield folder


def _unpack(path: Path, folder: Path) -> None:
    try:
        with tarfile.open(path) as archive:
            for member in archive:
                name = PurePosixPath(member.name).name
                if member.isfile() and is_segment_name(name) and (source := archive.extractfile(member)):
                    with source, (folder / name).open("wb") as target:
                        shutil.copyfileobj(source, target)
    except (tarfile.TarError, EOFError, zlib_error):
        raise BadInputError(
            f"{path}: not a whole tar archive, as `flsd send ... fetch journal` gives"
        ) from None


def revisions(
    journal: SlicedJournal, archive: Archive, station: str, start: float, end: float
) -> Iterator[tuple[float, list[Record], Tally]]:
    """After each slice: the share of the work that is done, the slice's new revisions, and the tally."""
    first = min(archive.record_starts(station, start, end, 1), default=None)
    low = start = max(start, journal.earliest(first))
    tally: Tally = ()
    arrivals = journal.arrivals(start, end) if start < end else ()
    while low < end:
        high, records = journal.slice_end(low, end), []
        for recomputed in journal.recompute(low, high, arrivals, archive.record_starts(station, low, high)):
            outcome, record = corrected(archive.record(station, recomputed.start), recomputed)
            tally = with_outcome(tally, outcome, recomputed.start)
            records += [record] if record else []
        yield (high - start) / (end - start), records, tally
        low = high
