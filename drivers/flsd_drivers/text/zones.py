"""Time zones as people and loggers write them."""

import re
from contextlib import suppress
from datetime import timedelta, timezone, tzinfo
from functools import lru_cache

# Only abbreviations that mean one thing: CST, EST, BST and IST each have several meanings.
_ZONES_H = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2, "EET": 2}
_ZONES_H |= {"EEST": 3, "JST": 9, "KST": 9}
ZONE_WORDS = "|".join(word for word in _ZONES_H if word != "Z")

# After a comma, digits are a fraction of an hour only if they can be: they may begin the next cell.
_OFFSET = r"([+\u2212-]{1,2})\s*(\d\d?)(?::?(\d\d)(?!\d)|(\.\d+|,(?:00?|50?|[27]5)(?![^\Wh])))?"
_OFFSET_ALONE = re.compile(rf"(?:UTC|GMT|Z)?\s*{_OFFSET}(?: ?h\w*)?", re.IGNORECASE | re.ASCII)
_OFFSET_IN_TEXT = re.compile(rf"(?:UTC|GMT)\s*(?:{_OFFSET})?", re.ASCII)
_WORD_IN_TEXT = re.compile(rf"(?<![A-Za-z])(?:{ZONE_WORDS})\b")  # Time_JST, but not KST_80m
_LARGEST_OFFSET_S = 14 * 3600


def _offset_s(match: re.Match[str]) -> float:
    signs, hours, minutes, fraction = match.groups("")
    seconds = float(f"0{hours}.{fraction[1:]}") * 3600 + int(minutes or 0) * 60
    return -seconds if signs.strip("+") else seconds


@lru_cache(maxsize=16)
def fixed_zone_s(text: str) -> float | None:
    """The offset from UTC of `+09:00`, `UTC-5`, `UTC +1,0 hrs` or `JST`. None for any other text."""
    text = text.strip().strip("()")
    if text.upper() in _ZONES_H:
        return _ZONES_H[text.upper()] * 3600.0
    match = _OFFSET_ALONE.fullmatch(text)
    return _offset_s(match) if match and abs(_offset_s(match)) <= _LARGEST_OFFSET_S else None


def parse_zone(text: str) -> tzinfo:
    """A fixed zone, a number of hours, or a region such as `Europe/Berlin`. Raises ValueError."""
    text = text.strip().strip("()")
    if (seconds := fixed_zone_s(f"+{text}" if text[:1].isdigit() else text)) is not None:
        return timezone(timedelta(seconds=seconds))
    if "/" in text:
        from zoneinfo import ZoneInfo, ZoneInfoNotFoundError  # A station never needs it.

        with suppress(ZoneInfoNotFoundError, ValueError, OSError):
            return ZoneInfo(text)
    raise ValueError(f'"{text}" is not a time zone such as UTC, +09:00 or Europe/Berlin')


def stated_zone_s(text: str) -> float | None:
    """The offset in a header line: `UTC+1`, `UTC +5,5 hrs`, `UTC+0530`, `JST`, or `UTC--3` for -3."""
    if match := _OFFSET_IN_TEXT.search(text):
        return _offset_s(match)
    offsets = {fixed_zone_s(word) for word in _WORD_IN_TEXT.findall(text)}
    return offsets.pop() if len(offsets) == 1 else None  # "CET/CEST" is not one offset.
