"""What a table's header says about its stamps: their zone, and which end of a period they mark.

`preamble` is the lines above the column names, and `title` the heading of the time column.
"""

import re
from typing import Literal

from flsd_drivers.text.zones import ZONE_WORDS

Stamp = Literal["start", "middle", "end"]

UNCLEAR_ZONE = re.compile(
    r"(?<![A-Za-z])(?:(?:[ABCEHIMP]|A[ECKW]|NZ|L|N|SA)[SD]T|WEST|BRT|HKT|SGT|MSK)(?![A-Za-z])"
)
"""Abbreviations that have several meanings, or that flsd does not know."""

_REGION = r"(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|Etc|US)/[\w/+-]+"
_ZONE_LINE = re.compile(
    r"^.{0,400}?(?:time[ _]?(?:zone|sync)|utc offset|zeitzone|\btz)[^\w\n]*?[:=](.*)", re.I | re.MULTILINE
)
_ZONE_CELLS = re.compile(
    r"(?:time[ _]?zone|zeitzone|タイムゾーン)[^\w\n]+?"
    rf"((?:{ZONE_WORDS})(?: ?[-+] ?[\d:.]+)?|[A-Z]{{4,}}/\w+|{UNCLEAR_ZONE.pattern}"
    r"|[-+]\d\d?(?::\d\d)?)[^\w\n]*$",
    re.IGNORECASE | re.MULTILINE,
)
"""As a spreadsheet has it, with no colon. Only a clear zone counts, as the next cell may be another label."""
_OFFSET = re.compile(r"(?:UTC|GMT) ?[-+]{1,2} ?\d+(?:[:.,]\d\d?\b)?", re.IGNORECASE)
_CLOCK_SOURCES = ("gps", "gnss", "ntp", "internet")
_IN_TITLE = re.compile(
    rf"(?i:(?<![a-z])(?:{ZONE_WORDS})(?: ?[-+] ?[\d:.]+)?(?![a-z]))|(?<![\w:])[-+]\d\d?:?\d\d\b|{_REGION}"
)
_MENTION = re.compile(
    rf"\b(?:(?:UTC|GMT) ?[-+] ?0?[1-9][\d:.]*|(?!UTC|GMT)(?:{ZONE_WORDS})\b|{_REGION}"
    rf"|(?i:times?|stamps?)\b.{{0,20}}?{UNCLEAR_ZONE.pattern}"
    r"|(?i:local (?:standard )?time|(?:time ?zone|offset from UTC).{0,20}?[1-9][\d:.]*))"
)
_LOCAL = re.compile(r"(?<![a-z])(?:local|lokal|ortszeit)", re.IGNORECASE)
_STAMP = re.compile(
    r"stamps?(?: indicates?| marks?|:)[^\w\n]+(?:the )?(beginning|start|middle|end)\b", re.IGNORECASE
)
_STAMPS: dict[str, Stamp] = {"beginning": "start", "start": "start", "middle": "middle", "end": "end"}


def zone_in_preamble(preamble: str) -> str:
    """The text that a line such as `Time zone: ...` gives, which need not be a zone that can be used."""
    preamble = preamble.replace("\u2212", "-")
    if (line := _ZONE_LINE.search(preamble)) is None:
        return cells[1] if (cells := _ZONE_CELLS.search(preamble)) else ""
    stated = _OFFSET.search(line[0]) or re.search(rf"{_REGION}|[-+]?\d+(?:[:.]\d+)?|\w[\w/]*", line[1])
    return stated[0] if stated and stated[0].lower() not in _CLOCK_SOURCES else ""


def zone_in_title(title: str) -> str:
    return found[0] if (found := _IN_TITLE.search(title)) else ""


def zone_doubt(title: str, preamble: str) -> str:
    """Why stamps with no stated zone may not be in UTC."""
    if unclear := UNCLEAR_ZONE.search(title) or _LOCAL.search(title):
        return f'"{unclear[0]}" in its header is not one fixed zone'
    mention = _MENTION.search(preamble)
    return f'its header mentions "{mention[0].strip()}"' if mention else ""


def stamp_in_preamble(preamble: str) -> Stamp | None:
    return _STAMPS[found[1].lower()] if (found := _STAMP.search(preamble)) else None


def stamp_in_title(title: str) -> Stamp | None:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title)
    if re.search(r"(?<![a-z])(?:end(?:e|ing|time|zeit)?|stop)(?![a-z])|終了", words, re.IGNORECASE):
        return "end"
    return "start" if re.search("start|begin", title, re.IGNORECASE) else None
