"""The lines in which an FTP server lists a folder.

type=file;size=1204;modify=20270115120000; a.rtd          MLSD, in UTC (RFC 3659)
-rw-r--r-- 1 ftp ftp 1204 Jan 15 12:00 a.rtd              LIST, as on Unix
01-15-27  12:00PM     1204 a.rtd                          LIST, as on Windows
"""

import re
import time
from calendar import timegm

from flsd_drivers.sources.remote.server import RemoteFile

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_UNIX = re.compile(
    rf"([-d])\S{{9,10}} .*? (\d{{1,18}}) +({'|'.join(_MONTHS)}) +(\d\d?) +(?:(\d\d?):(\d\d)|(\d{{4}})) (.+)",
    re.IGNORECASE | re.ASCII,
)
_WINDOWS = re.compile(
    r"(\d\d)-(\d\d)-(\d\d|\d{4}) +(\d\d):(\d\d) ?([AP]M)? +(?:<DIR>|(\d{1,18})) +(.+)", re.ASCII
)
_MODIFY = re.compile(r"(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)", re.ASCII)
_DAY_S = 86400


def _time(*parts: int) -> float | None:
    try:
        return timegm(parts)
    except ValueError:
        return None


def from_mlsd(line: str) -> RemoteFile | None:
    text, _, name = line.partition(" ")
    facts = {key: value for key, _, value in (fact.partition("=") for fact in text.lower().split(";"))}
    size, stamp = facts.get("size", ""), facts.get("modify", "")
    if facts.get("type") == "dir":
        return RemoteFile(name, True, 0, None, ("",))
    if facts.get("type") != "file" or not re.fullmatch("[0-9]{1,18}", size):
        return None
    modified = _time(*map(int, parts.groups())) if (parts := _MODIFY.match(stamp)) else None
    return RemoteFile(name, False, int(size), modified, (stamp,))


def from_list(line: str) -> RemoteFile | None:
    if unix := _UNIX.fullmatch(line):
        kind, size, month_name, day, hour, minute, year, name = unix.groups()
        month, now = _MONTHS.index(month_name.lower()) + 1, time.time()
        # After six months the time of day gives way to the year, which must not make the file look new.
        date = f"{month}-{int(day)}"
        stamps = (date,) if year else (f"{date} {hour}:{minute}", date)
        rest = (month, int(day), int(hour or 0), int(minute or 0), 0)
        modified = _time(int(year or time.gmtime(now).tm_year), *rest)
        if not year and modified and modified > now + 2 * _DAY_S:
            modified -= 365 * _DAY_S
        return RemoteFile(name, kind == "d", int(size), modified, stamps, utc=False)
    if windows := _WINDOWS.fullmatch(line):
        month_text, day, year, hour, minute, half, size, name = windows.groups()
        hours = int(hour) % 12 + 12 * (half == "PM") if half else int(hour)
        modified = _time(
            int(year) + 2000 * (len(year) == 2), int(month_text), int(day), hours, int(minute), 0
        )
        return RemoteFile(name, size is None, int(size or 0), modified, (str(modified),), utc=False)
    return None
