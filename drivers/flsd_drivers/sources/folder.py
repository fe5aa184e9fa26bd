"""The files that match a pattern: which are new, which were renamed, and in what order they are read."""

import glob
import heapq
import os
import re
import stat
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from flsd_drivers.sources.chunk import Chunk
from flsd_drivers.sources.feed import SourceError
from flsd_drivers.sources.followed import Followed, Rules
from flsd_drivers.sources.places import MOVED, Place, Stamp

STATS_PER_S = 300
"""Old files are looked at again no faster than this, so that a full folder costs what an empty one does."""
WATCHED_FINISHED = 16
REMEMBERED_DELETED = 10_000

_DATE = re.compile(r"(?<!\d)20\d\d\D{0,2}(?:0[1-9]|1[0-2])\D{0,2}[0-3]\d.*")


def split_pattern(pattern: str, folder: Path) -> tuple[Path, str]:
    """The deepest folder that has no wildcard in its path, and the pattern below it."""
    parts = Path(os.path.expanduser(pattern)).parts  # noqa: PTH111 (Path's raises for an unknown user)
    fixed = next((i for i, part in enumerate(parts) if re.search(r"[*?[]", part)), len(parts) - 1)
    return folder.joinpath(*parts[:fixed]), "/".join(parts[fixed:])


def check_folder(folder: Path) -> None:
    try:
        os.scandir(folder).close()
    except OSError as error:
        cause = "no such folder" if isinstance(error, FileNotFoundError) else str(error.strerror).lower()
        raise SourceError(f"{folder}: {cause}") from None


def no_match(base: Path, pattern: str) -> str:
    """What to say when a pattern finds no file."""
    if os.path.isdir(base / pattern):  # noqa: PTH112 (Path's raises where it may not look)
        return f'{base / pattern} is a folder; to read its files, end the source with "/*"'
    return f"no file in {base} matches {pattern}"


class Folder:
    """Every method blocks on the disk."""

    def __init__(self, pattern: str, folder: Path, rules: Rules, marks: Mapping[str, str]) -> None:
        self.base, self.pattern = split_pattern(pattern, folder)
        self.problem = ""
        self._rules = rules
        self._marks = {name: mark for name, mark in marks.items() if mark and mark != MOVED}
        self._active: dict[str, Followed] = {}
        self._matches = 0
        self._folders = [self.base]
        self._listed: list[Stamp | None] = []
        self._list_again = False
        self._survey_at = -float("inf")

    def look_afresh(self) -> None:
        self._survey_at = -float("inf")

    @property
    def has_files(self) -> bool:
        return self._matches > 0

    def has_read(self, name: str) -> bool:
        """Whether all of this file, as it is now, has been delivered."""
        stamp = _stamp(f"{self.base}/{name}")
        return stamp is not None and stamp.finished_in(self._marks.get(_stream_name(name), ""))

    def poll(self, now: float) -> Iterator[Chunk]:
        """Everything that is due, oldest first. Raises SourceError if the folder cannot be read."""
        check_folder(self.base)
        self._refresh(now)
        if now >= self._survey_at or self._folders_changed():
            yield from self._survey(now)
        problem = "" if self._matches else no_match(self.base, self.pattern)
        for file, superseded in _in_order(list(self._active.values())):
            try:
                yield from self._read(file, now, superseded)
            except FileNotFoundError:
                self.look_afresh()
            except OSError as error:
                problem = problem or f"{self.base / file.name}: {str(error.strerror).lower()}"
            if file.settling and file.changed_at == file.seen_at:
                break  # probably complete, and older than the rest
        self.problem = problem
        finished = [file for file in self._active.values() if file.finished]
        for file in sorted(finished, key=lambda file: file.stamp.mtime_ns)[:-WATCHED_FINISHED]:
            del self._active[file.name]

    def _read(self, file: Followed, now: float, superseded: bool) -> Iterator[Chunk]:
        was_finished = file.finished
        for chunk in file.chunks(now, self._rules, superseded):
            if chunk.mark != MOVED:
                self._marks[chunk.stream] = chunk.mark
            elif (
                (heir := self._active.get(chunk.stream))
                and heir is not file
                and heir.place
                and not heir.former_name
            ):
                continue  # another file has already been recorded under that name
            else:
                self._marks.pop(chunk.stream, None)
            yield chunk
        if file.finished and file.place and not was_finished:
            self._marks[file.name] = file.place.mark()

    def _refresh(self, now: float) -> None:
        for file in list(self._active.values()):
            stamp = _stamp(file.path)
            if stamp is None or stamp.inode != file.stamp.inode:
                del self._active[file.name]
                self.look_afresh()
            elif stamp != file.stamp:
                file.stamp, file.changed_at = stamp, now

    def _folders_changed(self) -> bool:
        """A change is acted on twice, since a second one within the same tick of the disk leaves no trace."""
        stamps = [_stamp(str(folder), stat.S_IFDIR) for folder in self._folders]
        again, self._list_again = self._list_again, stamps != self._listed
        self._listed = stamps
        return again or self._list_again

    def _survey(self, now: float) -> Iterator[Chunk]:
        """List the folder. Between thorough surveys, only names not seen before are looked at."""
        thorough = now >= self._survey_at
        absent = set(self._marks).difference(self._active)
        fresh, base, self._matches = [], str(self.base), 0
        for found in glob.iglob(self.pattern, root_dir=base, recursive=True):  # noqa: PTH207
            name = _stream_name(found)
            self._matches += 1
            absent.discard(name)
            if name in self._active or (name in self._marks and not thorough):
                continue
            stamp = _stamp(path := f"{base}/{found}")
            if stamp is None:
                self._matches -= 1
            elif not stamp.finished_in(mark := self._marks.get(name, "")):
                fresh.append(Followed(name, path, stamp, now, now, Place.from_mark(mark)))
        if thorough:
            self._survey_at = now + self._matches // STATS_PER_S
        self._active.update((file.name, file) for file in fresh)
        if fresh:
            newest = Path(max(fresh, key=lambda file: file.stamp.mtime_ns).name)
            self._folders = [self.base / parent for parent in newest.parents]
        yield from self._trace(fresh, absent, now)
        if self._matches and len(absent) > REMEMBERED_DELETED:
            for name in [name for name in self._marks if name in absent][:-REMEMBERED_DELETED]:
                del self._marks[name]
                yield Chunk(b"", name, last=True, mark=MOVED)

    def _trace(self, fresh: list[Followed], absent: set[str], now: float) -> Iterator[Chunk]:
        """Find out what became of each file that is no longer under its name."""
        if not fresh:
            absent = {name for name in absent if self._marks[name].split(",")[3:4] == ["0"]}
        loose = {name: place for name in absent if (place := Place.from_mark(self._marks[name]))}
        for file in self._active.values() if fresh else ():
            if file.place and file.place.stamp != file.stamp and not file.holds(file.place):
                loose[file.name] = file.place
        strangers = [file for file in fresh if file.place is None or file.name in loose]
        if loose and strangers:
            self._match(strangers, loose)
        for name, place in loose.items():
            heir = self._active.get(name)
            if (heir.stamp.inode == place.stamp.inode) if heir else place.finished:
                continue
            if file_now := self._moved_aside(name, place, now):
                self._active[file_now.name] = file_now
                self._adopt(file_now, name, place)
            elif not heir:
                stamp = place.stamp._replace(size=place.offset)
                mark = self._marks[name] = place._replace(stamp=stamp, finished=True).mark()
                yield Chunk(b"", name, last=True, mark=mark)

    def _match(self, strangers: list[Followed], loose: dict[str, Place]) -> None:
        """Pair new names with files that were renamed or copied, and take those out of `loose`."""
        by_inode = {place.stamp.inode: name for name, place in loose.items()}
        by_size = defaultdict(list)
        for name, place in loose.items():
            by_size[place.offset].append(name)
        latest = heapq.nlargest(4, loose, key=lambda name: loose[name].stamp.mtime_ns)
        for file in strangers:
            for name in (by_inode.get(file.stamp.inode, ""), *by_size[file.stamp.size][:64], *latest):
                if name != file.name and name in loose and loose[name].offset and file.holds(loose[name]):
                    self._adopt(file, name, loose.pop(name))
                    break

    def _adopt(self, file: Followed, name: str, place: Place) -> None:
        file.place, file.former_name = place, name
        if (heir := self._active.get(name)) and not heir.former_name:
            heir.place = None

    def _moved_aside(self, name: str, place: Place, now: float) -> Followed | None:
        """A file rotated to a name outside the pattern may still hold lines that were not read."""
        parent = Path(name).parent
        with suppress(OSError), os.scandir(self.base / parent) as entries:
            for entry in entries:
                if entry.inode() == place.stamp.inode and (stamp := _stamp(entry.path)):
                    file = Followed(_stream_name(str(parent / entry.name)), entry.path, stamp, now, now, None)
                    if file.name not in self._active and stamp.size > place.offset > 0 and file.holds(place):
                        return file
        return None


def _stamp(path: str, kind: int = stat.S_IFREG) -> Stamp | None:
    try:
        status = os.stat(path)  # noqa: PTH116
    except OSError:
        return None
    return Stamp.of(status) if stat.S_IFMT(status.st_mode) == kind else None


def _stream_name(name: str) -> str:
    return name if name.isascii() else os.fsencode(name).decode(errors="backslashreplace")


def _in_order(files: list[Followed]) -> list[tuple[Followed, bool]]:
    """Oldest first, each with whether a later file of its series has appeared since it last changed.

    Dates in the names count for more than the disk's, which a copy replaces with the time of copying.
    """
    dates = {file: _DATE.search(file.name) for file in files}
    digits = {file: re.sub(r"\D", "", date[0]) for file, date in dates.items() if date}
    if len(digits) < len(files):
        digits = {}
    files.sort(key=lambda file: (not file.former_name, digits.get(file, ""), file.stamp.mtime_ns, file.name))
    appeared: dict[str, float] = defaultdict(lambda: -float("inf"))
    ordered = []
    for file in reversed(files):
        series = re.sub(r"[\W\d_]", "", file.name)
        ordered.append((file, appeared[series] >= file.changed_at))
        appeared[series] = max(appeared[series], file.seen_at)
    return ordered[::-1]
