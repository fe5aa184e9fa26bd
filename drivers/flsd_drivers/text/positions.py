"""Which headings are latitude and longitude, and coordinates written with minutes or a hemisphere."""

import re
from collections.abc import Sequence
from math import degrees
from typing import NamedTuple

from flsd_drivers.text.numbers import cell_number, clean_cell

_AXES = {
    "latitude": r"lat(?:itud[eo]?|itudine)?|breite(?:ngrad)?|breedtegraad|緯度",
    "longitude": r"lon(?:g|gitud[eo]?|gitudine)?|lng|l(?:ä|ae)nge(?:ngrad)?|lengtegraad|経度",
}
_AXIS = {
    name: re.compile(
        rf"(?:(?<![^\W\d])|(?<=gps)|(?<=gnss)|(?<=pos)|(?<=buoy))(?:{words})(?=deg|dd|min|[\W\d]|$)"
    )
    for name, words in _AXES.items()
}
_UNIT_WORDS = re.compile(
    r"\b(?:deg(?:rees?)?|dec(?:imal)?|dd|rad(?:ians?)?|[nsew]|north|south|east|west|min(?:utes?)?|1?e ?\d)\b"
)
_NOT_THE_POSITION = re.compile(
    r"\b(?:qc|qf|flags?|quality|err(?:or)?|std|sd|dev|sigma|acc\w*|unc\w*|max|offset|diff|delta|dir|hem\w*"
    r"|ns|ew|anchor|nominal|deploy\w*|ref\w*|target|home|speed|vel\w*|wind)\b"
)
_COORDINATE = re.compile(
    r"([NSEW])? ?(-)?(\d{1,3}(?:[.,]\d+)?)"
    r"(?:[°ºo: ]+(\d\d?(?:[.,]\d+)?)(?:['\u2032\u2019: ]+(\d\d?(?:[.,]\d+)?))?)?"
    r"[°º'\"\u2032\u2019\u201d ]*([NSEW])?"
)


class PositionColumn(NamedTuple):
    name: str
    """`latitude` or `longitude`, or either with `_minutes`."""
    slope: float = 1.0


def _words(heading: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", heading[:100]).lower()


def coordinate_slope(heading: str) -> float:
    """The factor to north or east that a heading states: `long(min*1e5)`, `Lon (W)`."""
    words = _words(heading)
    power = re.search(r"(?<![a-z])e-?([5-7])\b", words)
    slope = 10.0 ** -int(power[1]) if power else degrees(1) if re.search(r"\brad(?:ians?)?\b", words) else 1.0
    sides = {side[0] for side in re.findall(r"\b(?:[nsew]|north|south|east|west)\b", words)}
    return -slope if sides in ({"s"}, {"w"}) else slope


def find_position(headings: Sequence[str]) -> dict[int, PositionColumn]:
    """By place, the pair of columns whose headings differ only in the axis; of several, the plainest."""
    groups: dict[str, dict[str, int]] = {}
    for place, heading in enumerate(headings):
        words = _words(heading)
        axes = [(name, found) for name, pattern in _AXIS.items() if (found := pattern.search(words))]
        if len(axes) != 1:
            continue
        name, found = axes[0]
        rest = " ".join(re.findall(r"\w+", f"{words[: found.start()]} {words[found.end() :]}"))
        if not _NOT_THE_POSITION.search(rest):
            name += "_minutes" if re.search(r"\bmin(?:utes?)?\b", rest) else ""
            groups.setdefault(" ".join(_UNIT_WORDS.sub("", rest).split()), {}).setdefault(name, place)
    pairs = [key for key, group in groups.items() if _AXES.keys() <= group.keys()]
    if not pairs:
        return {}
    group = groups[min(pairs, key=lambda key: len(key.split()))]
    # Beside lat_max, lat_min is a minimum.
    extremes = any(
        re.search(r"\bmax", _words(each)) and _AXIS["latitude"].search(_words(each)) for each in headings
    )
    return {
        place: PositionColumn(name, coordinate_slope(headings[place]))
        for name, place in group.items()
        if name in _AXES or not extremes
    }


def is_coordinate(cell: str) -> bool:
    """Whether a cell has the form of one that is more than a number."""
    found = _COORDINATE.fullmatch(cell) if len(cell) < 30 else None
    return bool(found and (found[4] or not found[3].isdecimal()) and (found[1] or found[6] or "°" in cell))


def coordinate(cell: str, hemispheres: str) -> float:
    """Degrees from `-54.5`, `54.5 S` or `54°30'00"S`. `hemispheres` is `NS` or `EW`. Raises ValueError."""
    if cell.startswith("("):  # Too doubtful a sign to choose a hemisphere by.
        raise ValueError(f"{cell!a} is not a coordinate")
    try:
        return cell_number(cell, comma_is_decimal=True)
    except ValueError:
        found = _COORDINATE.fullmatch(clean_cell(cell.replace("\u2033", '"')))
    side = (found[1] or "") + (found[6] or "") if found else ""
    if found is None or side not in ("", *hemispheres) or (side and found[2]):
        raise ValueError(f"{cell!a} is not a coordinate")
    whole, minutes, seconds = (float((part or "0").replace(",", ".")) for part in found.group(3, 4, 5))
    if max(minutes, seconds) >= 60 or (found[4] and whole % 1):
        raise ValueError(f"{cell!a} is not a coordinate")
    value = whole + minutes / 60 + seconds / 3600
    return -value if found[2] or side == hemispheres[1] else value
