"""Keeps a followed file's read position when its sensor is renamed."""

from collections.abc import Collection

from flsd.storage.station_database import Marks
from flsd_drivers.sources.places import Place


def marks_for(sensor: str, marks: Marks, sensors: Collection[str]) -> dict[str, str]:
    """A sensor's read positions by file, with those of names that the station file no longer has.

    A position holds a checksum of what was read, so it is never applied to another file of the same name.
    """
    found = {stream: mark for (owner, stream), mark in marks.items() if owner == sensor}
    for (owner, stream), mark in marks.items():
        if owner not in sensors and (stream not in found or _is_later(mark, found[stream])):
            found[stream] = mark
    return found


def _is_later(mark: str, than: str) -> bool:
    one, other = Place.from_mark(mark), Place.from_mark(than)
    if one is None or other is None:
        return False
    return (one.stamp.mtime_ns, one.offset) > (other.stamp.mtime_ns, other.offset)
