"""The time stamps that loggers and terminal programs put before each line of a capture.

    2024-05-01T12:00:00.25Z $GP...                      OpenRVDAS
    2024/05/01 12:00:00.250 $GP...                      OOI
    24+122:12:00:00.250 $GP...                          with the day of the year
    [2024-05-01 12:00:00.250] $GP...                    terminal programs
    2024-05-01 12:00:00.250000: $GP...                  gpspipe -u
    2024-05-01 12:00:00 1714564800.250000: $GP...       gpspipe -uu
    1714564800.25 $GP...                                seconds or milliseconds since 1970

Before a frame, a comma, semicolon or tab may stand for the space. Before anything else it begins a table's
second column. These forms have patterns of their own, for speed. Before an NMEA sentence, any other stamp of
`flsd_drivers.text` counts too, if its spelling shows the order of day and month.
"""

import re
from functools import lru_cache

from flsd_drivers.dates import DAY_S, full_year, midnight, time_of_day
from flsd_drivers.text.dates import is_stamp, read_clock, read_date, split_stamp

_FRAME = rb"(?:[$!:\x02\[]|\w[Rr]\d,)"
_DATED = (
    rb"(?P<minute>(?:\d{4}[-/]\d\d[-/]\d\d[T ]|(?:\d\d){1,2}\+\d{3}:)\d\d:\d\d):"
    rb"(?P<second>\d\d(?:\.\d+|,\d{3}(?= ))?)(?:Z|(?P<sign>[+-])(?P<hours>\d\d):?(?P<minutes>\d\d))?"
)
_COUNTED = rb"(?P<unix>[12]\d{9})(?:\.(?P<fraction>\d+)|(?P<ms>\d{3}))?(?=\]|:?[ \t,;]+%s)" % _FRAME
_STAMP = re.compile(
    rb"(?P<bracket>\[)?(?:%s)?(?:(?(minute) )%s)?(?(minute)|(?(unix)|(?!)))"
    rb"(?(bracket)\] ?|(?::? |$|[\t,;] ?(?=%s)))" % (_DATED, _COUNTED, _FRAME)
)
_FRAME_START = re.compile(_FRAME)
_CLOCK = rb"(\d\d:\d\d:\d\d(?:\.\d+)?Z?)"
# Rarer forms, which count only before a frame, each with the usual form that it stands for.
_RARER = tuple(
    (re.compile(pattern + rb"(?=%s)" % _FRAME), usual)
    for pattern, usual in (
        (rb"\\(?:[^\\]{0,80},)?c:(\d{10}|\d{13})[,*][^\\]{0,80}\\", rb"\1 "),  # NMEA 4 tag block
        (rb"(\d{13});\w;", rb"\1;"),  # Signal K
        (rb"(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)(\d\d(?:\.\d+)?)Z?([ \t,;])", rb"\1-\2-\3T\4:\5:\6\7"),
        (rb'"(\d{4}-\d\d-\d\d[T ])%s"([ \t,;])' % _CLOCK, rb"\1\2\3"),
        (rb"[\w.-]{1,40} (\d{4}-\d\d-\d\dT)%s " % _CLOCK, rb"\1\2 "),  # OpenRVDAS, the sensor's name first
        (rb"(\d\d)\.(\d\d)\.(\d{4}) %s([ \t,;])" % _CLOCK, rb"\3-\2-\1T\4\5"),
        (rb"(\d\d)/(\d\d)/(\d{4}),%s," % _CLOCK, rb"\3-\1-\2T\4 "),  # NOAA's SCS, always month first
    )
)
_BEFORE_SENTENCE = re.compile(rb"([^$!]{12,60}?)[ \t,;]+(?=[$!][A-Z]{4})")


def _stamp(line: bytes) -> re.Match[bytes] | None:
    """The match may be in a copy of the line, whose stamp has been put in a usual form."""
    if match := _STAMP.match(line):
        return match
    for pattern, usual in _RARER:
        if match := pattern.match(line):
            return _STAMP.match(match.expand(usual) + line[match.end() :])
    if (match := _BEFORE_SENTENCE.match(line)) and (time := _spelled_time(match[1])) is not None:
        return _STAMP.match(b"%.6f %s" % (time, line[match.end() :]))
    return None


def _spelled_time(stamp: bytes) -> float | None:
    """The time of a stamp such as `15 Okt 2024 21:00:00 JST`. None if its date could be read in two ways."""
    text = stamp.decode(errors="replace")
    date, clock = split_stamp(text)
    readings = read_date(date)
    if not (clock and readings.days and is_stamp(text)) or readings.needs_order:
        return None
    try:
        seconds, offset_s = read_clock(clock)
    except ValueError:
        return None
    return readings.days["dmy"] + seconds - (offset_s or 0)


def is_stamped(start: bytes) -> bool:
    """A table's rows may also open with a time and a space, but then a header comes first."""
    lines = start.lstrip().splitlines()
    for index, line in enumerate(lines):
        match = _stamp(line)
        if not match or (index and _is_row_under(lines[0], line, match[0][-1:])):
            continue
        if index == 0 or match["bracket"] or _FRAME_START.match(match.string, match.end()):
            return True
    return False


def _is_row_under(first: bytes, line: bytes, delimiter: bytes) -> bool:
    return delimiter in b",;" and b"$" not in first and first.count(delimiter) == line.count(delimiter)


def unstamped(line: bytes, previous: float | None) -> tuple[float | None, bytes]:
    """A line's arrival time and what came over the wire. A logger's remark in brackets did not."""
    match = _stamp(line)
    if match is None:
        return previous, line
    data = match.string[match.end() :]
    try:
        arrival: float | None = _time(match)
    except ValueError:
        arrival = previous
    return arrival, b"" if data.startswith(b"[") else data


def _time(match: re.Match[bytes]) -> float:
    if match["unix"]:
        return float(b"%s.%s" % (match["unix"], match["fraction"] or match["ms"] or b"0"))
    time = _minute(match["minute"]) + float(match["second"].replace(b",", b"."))
    if match["sign"]:
        time -= int(match["sign"] + b"1") * (int(match["hours"]) * 3600 + int(match["minutes"]) * 60)
    return time


@lru_cache(maxsize=4)
def _minute(stamp: bytes) -> float:
    *date, hour, minute = map(int, re.findall(rb"\d+", stamp))
    day = midnight(*date) if len(date) == 3 else midnight(full_year(date[0]), 1, 1) + (date[1] - 1) * DAY_S
    return day + time_of_day(hour, minute, 0)
