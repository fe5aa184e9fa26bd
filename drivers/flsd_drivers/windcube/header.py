"""What a WindCube file says above its rows, and the settings that overrule it."""

import re
from dataclasses import dataclass
from functools import lru_cache
from math import nan
from typing import Literal

from flsd_drivers.dates import midnight, time_of_day
from flsd_drivers.framing.lines import RefusedError
from flsd_drivers.settings import setting
from flsd_drivers.text.zones import stated_zone_s

_USUAL_CONE_DEG = 28.0
_USUAL_THRESHOLD_DB = -23.0
_NUMBER = re.compile(r"-?\d{1,6}(?:\.\d+)?", re.ASCII)
_HEIGHT_COLUMN = re.compile(r"(\d{1,5}(?:\.\d+)?) ?m +([^(]*)", re.ASCII)
_MINUTE = re.compile(rb"(\d{4}|\d\d)[/-](\d\d)[/-](\d{4}|\d\d) (\d\d):(\d\d)")


@dataclass(frozen=True)
class WindcubeOptions:
    cnr_threshold_db: float | None = setting(
        None, "Radial speeds with a lower CNR are noise; the default is the file header's", low=-100, high=20
    )
    cone_deg: float | None = setting(
        None, "Angle of the slanted beams from vertical; the default is the header's, or 28", low=5, high=60
    )
    stamp: Literal["start", "middle", "end"] = setting("middle", "Where in a beam's dwell its stamp lies")
    dwell_s: float | None = setting(
        None, "How long a beam is measured for; the default is the step between stamps", above=0, high=10
    )
    utc_offset_h: float | None = setting(
        None, "The stamps' time zone; the default is the file header's", low=-14, high=14
    )
    direction_offset: Literal["keep", "remove"] = setting(
        "keep", "Whether directions include the header's DirectionOffset, or count from beam 0"
    )
    period_s: int | None = setting(
        None, "Averaging period of a .sta file; the default is found from its stamps", low=1, high=3600
    )


class Header:
    def __init__(self, options: WindcubeOptions) -> None:
        self._options = options
        self._cone_deg = _USUAL_CONE_DEG
        self._threshold_db = _USUAL_THRESHOLD_DB
        self._zone_s = 0.0
        self.direction_offset_deg = 0.0
        self.roll = self.pitch = nan
        self.heights_m: list[float] = []

    def add(self, line: str) -> None:
        """Take one `key=value` line. A value that is empty, NA or NaN leaves the usual one."""
        key, _, value = line.partition("=")
        key = key.replace(" ", "").lower()
        numbers = [float(found) for found in _NUMBER.findall(value.replace(",", "."))]
        if key.startswith("timezone"):
            zone_s = stated_zone_s(value)
            self._zone_s = zone_s or 0.0
            if (
                zone_s is None
                and value.strip() not in ("", "NA", "NaN")
                and self._options.utc_offset_h is None
            ):
                raise RefusedError(
                    "header", "the zone is not like UTC+1 and is taken for UTC; set utc_offset_h"
                )
        elif key.startswith("altitudes"):
            self.heights_m = numbers
        elif numbers and key.startswith("scanangle") and 0 < numbers[0] < 90:
            self._cone_deg = numbers[0]
        elif numbers and key.startswith("cnrthreshold"):
            self._threshold_db = numbers[0]
        elif numbers and key.startswith("directionoffset"):
            self.direction_offset_deg = numbers[0]
        elif numbers and key.startswith("rollangle") and abs(numbers[0]) <= 90:
            self.roll = numbers[0]
        elif numbers and key.startswith("pitchangle") and abs(numbers[0]) <= 90:
            self.pitch = numbers[0]

    @property
    def cone_deg(self) -> float:
        return self._options.cone_deg or self._cone_deg

    @property
    def threshold_db(self) -> float:
        chosen = self._options.cnr_threshold_db
        return self._threshold_db if chosen is None else chosen

    @property
    def zone_s(self) -> float:
        chosen = self._options.utc_offset_h
        return self._zone_s if chosen is None else chosen * 3600


def columns_by_height(names: list[str]) -> dict[float, dict[str, int]]:
    """Columns such as `40m CNR (dB)`: for each height, the place of each bare, lower-case name."""
    heights: dict[float, dict[str, int]] = {}
    for place, name in enumerate(names):
        if match := _HEIGHT_COLUMN.match(name):
            heights.setdefault(float(match[1]), {})[match[2].strip().lower()] = place
    return heights


def local_time(stamp: bytes) -> float:
    """Read `2024/05/01 12:00`, perhaps with seconds, or version 1's `01/05/2024 12:00:00`."""
    if len(stamp) == 16:
        return _minute(stamp)
    second = float(stamp[17:])
    if stamp[16] != 0x3A or not 0 <= second < 61:
        raise ValueError("impossible seconds in the stamp")
    return _minute(stamp[:16]) + second


@lru_cache(maxsize=4)
def _minute(stamp: bytes) -> float:
    match = _MINUTE.fullmatch(stamp)
    if match is None:
        raise ValueError("the stamp is not like 2024/05/01 12:00")
    year, month, day, hour, minute = map(int, match.groups())
    if day > 31:
        year, day = day, year
    return midnight(year, month, day) + time_of_day(hour, minute, 0)


def cell_values(cells: tuple[bytes, ...]) -> list[float]:
    """Numbers, where an empty cell is missing and the decimal mark may be a comma."""
    try:
        return list(map(float, cells))
    except ValueError:
        return [float(cell.replace(b",", b".")) if cell.strip() else nan for cell in cells]
