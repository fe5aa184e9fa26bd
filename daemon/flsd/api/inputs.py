"""The paths and times that the calls take, and the warning that they give about their input."""

import warnings
from collections.abc import Iterable
from datetime import date
from os import PathLike
from pathlib import Path

from flsd.core.errors import BadInputError
from flsd.core.times import parse_time

AnyPath = str | PathLike[str]
AnyTime = str | date


class DataWarning(UserWarning):
    """Some input was rejected, left out or dated by a guess. The commands print the same on stderr."""


def warn_of(notes: Iterable[str]) -> None:
    """Give each note as a warning, attributed to the line that made the public call."""
    for note in notes:
        warnings.warn(note, DataWarning, stacklevel=3)


def as_path(path: AnyPath) -> Path:
    """Expands `~`, which a shell does for the commands."""
    try:
        return Path(path).expanduser()
    except RuntimeError:  # no such user, so it is a file's name, as in a shell
        return Path(path)


def as_time(value: AnyTime | None, argument: str) -> float | None:
    """Seconds since 1970. A time with no zone is UTC."""
    if value is None:
        return None
    try:
        return parse_time(str(value))
    except ValueError:
        raise BadInputError(
            f'{argument}: {value!r} is not a time; give a datetime, or text as in "2027-01-31T12:00Z"'
        ) from None
