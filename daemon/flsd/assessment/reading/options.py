"""Options for reading a file, for what the file does not state."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path

from flsd_drivers.text.dates import DateOrder
from flsd_drivers.text.header import Stamp as Stamp

Progress = Callable[[float], None]
"""Called with the fraction of the work that is done."""


def ignore_progress(share: float) -> None:
    """The default progress callback, which does nothing."""


@dataclass(frozen=True)
class NamedColumn:
    """What the user says a column holds. It overrides what the column's name suggests."""

    name: str
    quantity: str
    height_m: float


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    prefix: str = "--"
    """How the command spells this file's options, such as `--reference-`, for messages."""
    timezone: tzinfo | None = None
    stamp: Stamp | None = None
    time_column: str | None = None
    """A heading, or several joined by `+`."""
    date_order: DateOrder | None = None
    encoding: str | None = None
    sheet: str | None = None
    station: str | None = None
    sensor: str | None = None
    named: tuple[NamedColumn, ...] = ()
    progress: Progress = ignore_progress
    interval_s: int | None = None
    for_export: bool = False
    """Of flsd's own tables, also read the flags and every measurement."""
    start: float | None = None
    end: float | None = None
    """The period to read of a database."""
    station_file: Path | None = None
    """Describes the station, where shore or a folder cannot."""


class TableError(Exception):
    """A fault in a file. Whoever opened the file adds its name."""
