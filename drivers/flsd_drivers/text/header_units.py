"""Units that a table states away from its columns: in a title, a note, or a block for each channel.

[Channel01]                     Wind speeds are in knots
Description,Cup anemometer
Units,mph
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from flsd_drivers.text.units import (
    ColumnUnit,
    Conversion,
    column_unit,
    is_convertible,
    unit_in_cell,
    units_in,
)

_LABEL = re.compile(r"(?<![a-z])(?:units?|uom|einheit(?:en)?|unit[ée]s?|unidad(?:es)?)(?![a-z])|単位", re.I)
_CHANNEL = re.compile(r"(?<![a-z])ch(?:an(?:nel)?)?[\W_]{0,6}(\d{1,3})(?!\d)", re.IGNORECASE)
_IMPERIAL = re.compile(r"\b(?:english|imperial|us customary)\b", re.IGNORECASE)
_NOT_A_STATEMENT = re.compile(r"\b(?:from|original\w*|were|was|not|slope|offset|scale|threshold)\b", re.I)
_AFTER_NUMBER = re.compile(r"\d ?$")
_SUBJECTS = {
    "current": "current|water speed|strömung",
    "wave": r"wave|\bh(?:s|m0|max)\b|heave|swell",
    "level": "tide|level",
    "visibility": "visib",
    "temperature": "temp",
    "pressure": "press|baro|druck",
    "direction": "dir|vane|richtung",
    "speed": "wind|anem|cup|gust|speed|veloc|geschw|vitesse|風速",
}
_NEXT_SUBJECT = re.compile(rf"[,;] ?(?={'|'.join(_SUBJECTS.values())})", re.IGNORECASE)
_SELF_EVIDENT = {"m/s": "speed", "hPa": "pressure"}
"""What a unit is about, if its line does not say. A length or a lone letter could be about anything."""


class _Statement(NamedTuple):
    unit: Conversion | None
    text: str
    line: str
    channel: int | None
    rank: int
    """2 after a label such as `Units`, 1 in a sentence, and 0 for a mention, which is never applied."""


def _subject(text: str) -> str:
    return next((name for name, words in _SUBJECTS.items() if re.search(words, text, re.IGNORECASE)), "")


class HeaderUnits:
    """Finds each column's unit, wherever the table states it."""

    def __init__(self, notes: Sequence[str]) -> None:
        self._lines = [line[:300].replace('"', "").strip(",;\t #") for line in notes]
        self._statements: dict[tuple[str, str], list[_Statement]] = {}

    def unit(self, quantity: str, target: str, name: str, details: Sequence[str] = ()) -> ColumnUnit:
        """`quantity` is flsd's name for what the column holds, and `target` flsd's unit for it."""
        own = column_unit(target, name, details)
        if own.text or not is_convertible(target) or target == "%":
            return own
        subject = _subject(quantity.replace("_", " ")) or ("speed" if target == "m/s" else quantity)
        if (subject, target) not in self._statements:
            self._statements[subject, target] = self._about(subject, target)
        found = self._statements[subject, target]
        number = _CHANNEL.search(name)
        named = re.compile(rf"(?<!\w){re.escape(name[:100])}(?!\w)", re.IGNORECASE)
        found = (
            [each for each in found if number and each.channel == int(number[1]) and each.rank]
            or [each for each in found if name and each.rank and named.search(each.line)]
            or found
        )
        rank = max((each.rank for each in found), default=0)
        units = {each.unit: each.text for each in found if each.rank == rank}
        if rank and len(units) == 1 and None not in units:
            return ColumnUnit(*units.popitem())
        if units.keys() - {Conversion()}:
            listed = " and ".join(f'"{text}"' for text in units.values())
            return ColumnUnit(doubt=f"the header mentions {listed}, but not clearly as its unit")
        return own

    def _about(self, subject: str, target: str) -> list[_Statement]:
        found, channel, block = [], None, ""
        for line in self._lines:
            if (opening := _CHANNEL.search(line)) or not line:
                channel, block = int(opening[1]) if opening else None, ""
            if re.match("description|type|sensor|name|param|variable", line, re.IGNORECASE):
                block = _subject(line) or block
            # One line may state several: "speed in knots, current in cm/s".
            for part in _NEXT_SUBJECT.split(line) if line else ():
                label, about = _LABEL.search(line), _subject(part)
                if subject == "speed" and "wind" in part.lower() and about == "current":
                    about = subject
                stated = _stated(part, target, bool(label))
                if (about or block or _SELF_EVIDENT.get(target)) == subject or (
                    about != "current" and subject == "speed" and block != "current" and stated
                ):
                    cell = part[label.end() :].strip(" \t,;:=") if label and part == line else ""
                    if not stated and cell and (unit := unit_in_cell(cell, target)):
                        stated = [(unit, cell, 2)]
                    elif not stated and cell and subject in (about, block) and not re.search(r"\d", cell):
                        stated = [(None, cell[:40], 2)]
                    found += [_Statement(unit, text, part, channel, rank) for unit, text, rank in stated]
                if label and target != "deg" and (system := _IMPERIAL.search(part)):
                    found.append(_Statement(None, system[0], part, None, 0))
        return found


def _stated(text: str, target: str, labelled: bool) -> list[tuple[Conversion | None, str, int]]:
    rank = 0 if _NOT_A_STATEMENT.search(text) else 2 if labelled else 1
    found: list[tuple[Conversion | None, str, int]] = []
    for unit, match in units_in(text, target):
        before = match.string[: match.start()]
        is_factor = re.search(r"(?:\bin|[(\[]|units?\W+) ?0[.,]0*1 ?$", before)
        is_value = _AFTER_NUMBER.search(before) and not is_factor
        # Without a label or a subject, the letters may be part of a site's name.
        loose = not labelled and not _subject(text) and not re.search(r"(?:\bin |[(\[])$", before)
        found.append((unit, match[0], 0 if is_value or loose else rank))
    return found
