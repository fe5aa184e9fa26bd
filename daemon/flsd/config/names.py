"""Names that people choose, and that then appear in topics, file names and columns."""

import re
from collections.abc import Iterable

from flsd_drivers.settings import SettingError

_STATION_ID = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}")


def check_station_id(key: str, name: str, example: str = "buoy-1") -> None:
    if not _STATION_ID.fullmatch(name):
        raise SettingError(key, f'use up to 64 letters, digits, "-", "_" and ".", as in "{example}"')


def check_names(key: str, names: Iterable[str]) -> None:
    for name in names:
        if not (0 < len(name) <= 64 and name.isprintable()):
            raise SettingError(key, f"{name[:70]!r} is not a name; use 1 to 64 printable characters")
