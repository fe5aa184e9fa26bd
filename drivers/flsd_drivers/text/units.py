"""The spellings of units, and the unit that a table states for a column."""

import re
from collections.abc import Sequence
from functools import lru_cache
from math import degrees
from typing import NamedTuple
from unicodedata import normalize

FOOT_M = 0.3048


class Conversion(NamedTuple):
    """A value in flsd's unit is `scale` times the file's, plus `offset`."""

    scale: float = 1.0
    offset: float = 0.0


class ColumnUnit(NamedTuple):
    unit: Conversion | None = None
    """None if the table states none that can be applied."""
    text: str = ""
    """As the table spells it."""
    doubt: str = ""


_METRE = r"met(?:er|re|ro)[sn]?|mètres?|mtrs?"
_LENGTHS = (
    (rf"kms?|kilo ?(?:{_METRE})", 1000.0),
    (rf"cm|[cz]enti ?(?:{_METRE})", 0.01),
    (rf"mm|milli ?(?:{_METRE})", 0.001),
    (rf"dm|deci ?(?:{_METRE})", 0.1),
    (r"nmi?|n mi(?:les?)?|naut(?:ical)?\.? ?mi(?:les?)?|seemeilen?", 1852.0),
    (r"(?:statute )?mi(?:les?)?|meilen?|millas?", 1609.344),
    (r"ft|feet|foot", FOOT_M),
    (r"inch(?:es)?|in(?=/|[)\]])", 0.0254),
    (rf"m|{_METRE}", 1.0),
)
_TIMES = (
    (r"s|se[ckg]s?|se[ck][ou]nd(?:e|s|es)?|segundos?", 1.0),
    (r"min(?:ute)?s?", 60.0),
    (r"h|hrs?|hours?|std|stunde|heure|hora|uur|u", 3600.0),
)
_PER = r"(?: ?/ ?|[ -]?(?:per|pro|par|por)[ -]?| an? |p)"
_INVERSE = r" ?(?:\^|\*\*)?[({]?-1"
_DEGREE = r"(?:deg(?:rees?|s)?|grade?|grados?|°|o(?=[cfk]))\.? ?"
_SPEEDS = (
    (r"kno?ts?|kts?|kn|knoten|knopen|knop|knob|n(?:œ|oe)uds?|nudos?|nodi|ノット", 1852 / 3600),
    (r"m\.?p\.?h", 0.44704),
    (r"f\.?p\.?s|ft sec", FOOT_M),
    (r"fpm", FOOT_M / 60),
    *(
        (rf"(?:{length})(?:{_PER}(?:{time})|[ .*·]?(?:{time}){_INVERSE})", metres / seconds)
        for length, metres in _LENGTHS
        for time, seconds in _TIMES
    ),
    (r"km ?h(?:rs?)?|k\.?p\.?h", 1 / 3.6),
    (r"cm s(?:ec)?", 0.01),
    (r"mm s(?:ec)?", 0.001),
    (r"(?<=[(\[])m ?s(?:ec)?(?=[)\]])", 1.0),
)
# By flsd's unit, so that letters in a name which only look like a unit convert nothing.
_SPELLINGS: dict[str, tuple[tuple[str, Conversion], ...]] = {
    "m/s": tuple((pattern, Conversion(scale)) for pattern, scale in _SPEEDS),
    # After a number, a length is the sensor's height.
    "m": tuple((rf"(?<!\d)(?<!\d )(?:{pattern})", Conversion(scale)) for pattern, scale in _LENGTHS),
    "deg": (
        (r"rad(?:ians?|s)?", Conversion(degrees(1))),
        (rf"{_DEGREE}(?:t|true|n|north|e|east|w|west|s|south|m)?|度", Conversion()),
    ),
    "hPa": (
        (r"h ?pa|hecto ?pascals?|m ?b(?:ars?)?|milli ?bars?", Conversion()),
        (r"k ?pa|kilo ?pascals?", Conversion(10.0)),
        (r"pa|pascals?", Conversion(0.01)),
        (r"(?:mm|millimet\w+)(?: of)? ?(?:hg|mercury)|torr", Conversion(1.333224)),
        (r"in(?:ch(?:es)?)?\.?(?: of)? ?(?:hg|mercury)|(?<=[(\[])in(?:ches)?(?=[)\]])", Conversion(33.86389)),
        (r"psia?", Conversion(68.94757)),
        (r"atm(?=[)\]])", Conversion(1013.25)),
        (r"(?<=[(\[])bars?", Conversion(1000.0)),
    ),
    "deg_C": (
        (rf"(?:{_DEGREE})?fah?renheit|{_DEGREE}f|(?<=[(\[])f(?=[)\]])|(?<= )f$", Conversion(5 / 9, -160 / 9)),
        (rf"(?:{_DEGREE})?kelvins?|{_DEGREE}k|(?<=[(\[])k(?=[)\]])", Conversion(1.0, -273.15)),
        (rf"(?:{_DEGREE})?(?:cel[sc]ius|centigrade)|{_DEGREE}c|(?<=[(\[])c(?=[)\]])", Conversion()),
    ),
    "%": ((r"o[kc]tas?", Conversion(12.5)), (r"%(?: ?rh)?|percent|pct", Conversion())),
}
_MULTIPLE = re.compile(r"(?:(?<![\d.])(0[.,]0*1)|1/(10+)(?:th)?|(tenths?)(?: of)?(?: an?)?) ?[x*]? ?$")
_TIMES_TEN = re.compile(r" ?[x*\u00d7] ?10+\b")
_STATISTIC = re.compile(
    r"[-\u2013?]*|avg|average|mean|smp|sample|std|sd|stdev|max\w*|min\w*|tot|wvc|med\w*|gust|unitless|none|n/a",
    re.IGNORECASE,
)
_UNIT_LIKE = re.compile(
    r"(?<=[(\[])(?:[^\W\d]+(?: ?/ ?| per )(?:[sh]|sec|min|hr|d|day|\w{4,})|hz|m?v|volts?|rpm)(?=[)\]])"
    r"|(?<![a-z])(?:beaufort|bft)(?![a-z])",
    re.IGNORECASE,
)
_LONGEST_TEXT = 300


@lru_cache(maxsize=8)
def _grammar(target: str) -> re.Pattern[str]:
    """Compiled on first use, since most stations read no table."""
    either = "|".join(f"({pattern})" for pattern, _ in _SPELLINGS[target])
    return re.compile(rf"(?<![a-z/])(?:{either})(?![a-z/])")


def is_convertible(target: str) -> bool:
    """Whether tables give quantities of this unit of flsd's in other units too."""
    return target in _SPELLINGS


def units_in(text: str, target: str) -> list[tuple[Conversion, re.Match[str]]]:
    """Each unit in a text that measures what `target` does. The match is in a lower-case copy."""
    text = normalize("NFKC", text[:_LONGEST_TEXT].replace("º", "°")).replace("\u2212", "-")
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|_", " ", text).lower()
    found = []
    for match in _grammar(target).finditer(text) if target in _SPELLINGS else ():
        unit = _SPELLINGS[target][(match.lastindex or 1) - 1][1]
        if part := _MULTIPLE.search(text[: match.start()]):  # as in KNMI's "0.1 m/s"
            share = float(part[1].replace(",", ".")) if part[1] else 1 / int(part[2] or 10)
            unit = Conversion(unit.scale * share, unit.offset)
        found.append((unit, match))
    return found


def unit_in_cell(cell: str, target: str) -> Conversion | None:
    """A cell that holds only a unit may spell it with one letter."""
    return next((unit for unit, _ in units_in(f"({cell.strip('()[] ')})", target)), None)


def is_unit(cell: str) -> bool:
    """Whether a cell is a unit and nothing more."""
    text = f"({cell.strip('()[] ')})"
    return 2 < len(text) < 30 and any(
        match.start() == 1 and match.end() >= len(match.string) - 2
        for target in _SPELLINGS
        for _, match in units_in(text, target)
    )


def column_unit(target: str, name: str, details: Sequence[str] = ()) -> ColumnUnit:
    """The unit in a column's row of units, or else in its name."""
    if target not in _SPELLINGS:
        return ColumnUnit()
    named = next((ColumnUnit(unit, match[0]) for unit, match in reversed(units_in(name, target))), None)
    stated = next((ColumnUnit(u, cell) for cell in details if (u := unit_in_cell(cell, target))), None)
    if named and stated and named.unit != stated.unit:
        return stated._replace(doubt=f'its name says "{named.text}" but its unit is "{stated.text}"')
    if found := stated or named:
        scaled = _TIMES_TEN.search(" ".join((name, *details)))
        return (
            found._replace(doubt=f'"{scaled[0].strip()}" in its heading is not applied') if scaled else found
        )
    odd = [match[0] for match in _UNIT_LIKE.finditer(name[:_LONGEST_TEXT])]
    odd += [
        cell.strip("()[]")
        for cell in details
        if not _STATISTIC.fullmatch(cell.strip("()[]")) and not re.search(r"\d", cell)
    ]
    if odd and target != "%":
        return ColumnUnit(None, odd[0][:40], f'its unit "{odd[0][:40]}" cannot be converted to {target}')
    return ColumnUnit()
