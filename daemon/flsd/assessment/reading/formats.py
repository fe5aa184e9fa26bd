"""Which program wrote a table, and what the lines above its header say."""

import json
import re
from dataclasses import dataclass
from typing import Any

from flsd.assessment.dataset import SiteMetadata
from flsd.assessment.reading.options import Stamp, TableError
from flsd_drivers.text.header import stamp_in_preamble, zone_in_preamble


@dataclass(frozen=True)
class Format:
    name: str
    mark: str
    """Found in the lines above the header, or among the column names."""
    stamp: Stamp | None = None
    stamp_advice: str = ""


FORMATS = (
    Format("TOA5", r"^\W*TOA5", stamp_advice="Campbell loggers usually stamp an interval's end"),
    Format("Windographer", "by Windographer"),
    Format("NRG", r"NRG Export|SymphoniePRO|Ch\d+_Anem_", "start"),
    Format("WindCube", "Header(?:Size|Length)=|Wind Speed Dispersion", "end"),
    Format("ZX", r"CSV Converter|Horizontal Wind Speed \(m/s\) at"),
    Format("SEAWATCH", r"SYSTEM SERIAL:|TIMESTAMP \(ISO-8601\)"),
    Format("IEA Task 43", "wind_speed__avg__"),
)

_COORDINATE = r"{0}\w*[ \t\",;]*[:=][ \t\",;]*([NSEW] )?(-?\d+[.,]\d+)\W?([NSEW]\b)?|(-?\d+\.\d+)\({0}"


@dataclass(frozen=True)
class FileHeader:
    format: str
    zone: str = ""
    stamp: Stamp | None = None
    stamp_advice: str = ""
    interval_s: int | None = None
    site: SiteMetadata = SiteMetadata()


def read_header(preamble: str, names: tuple[str, ...]) -> FileHeader:
    if '"format_version"' in preamble:
        return _task_43_header(preamble)
    text = "\n".join((preamble, *names))
    known = next((each for each in FORMATS if re.search(each.mark, text, re.MULTILINE)), Format("table", ""))
    position = _position(_coordinate("lat", preamble), _coordinate("long", preamble))
    stated = stamp_in_preamble(preamble) or known.stamp
    return FileHeader(
        known.name,
        zone_in_preamble(preamble),
        stated,
        known.stamp_advice,
        site=SiteMetadata(position=position),
    )


def _coordinate(word: str, preamble: str) -> float | None:
    found = re.search(_COORDINATE.format(word), preamble, re.IGNORECASE)
    if found is None:
        return None
    degrees = float((found[2] or found[4]).replace(",", "."))
    return -degrees if (found[1] or found[3] or "N").strip().upper() in "SW" else degrees


def _position(latitude: Any, longitude: Any) -> tuple[float, float] | None:
    known = all(type(degrees) in (int, float) for degrees in (latitude, longitude))
    usable = known and abs(latitude) <= 90 and abs(longitude) <= 180 and (latitude or longitude)
    return (float(latitude), float(longitude)) if usable else None


def _task_43_header(preamble: str) -> FileHeader:
    try:
        header, _ = json.JSONDecoder().raw_decode(preamble[preamble.find("{") :])
        logger = (header.get("logger_main_config") or [{}])[0]
        offset_h, minutes = logger.get("offset_from_utc_hrs"), logger.get("averaging_period_minutes")
        at_end = logger.get("timestamp_is_end_of_period")
        position = _position(header.get("latitude_ddeg"), header.get("longitude_ddeg"))
        return FileHeader(
            "IEA Task 43",
            zone="" if offset_h is None else f"{offset_h:+g}",
            stamp=None if at_end is None else "end" if at_end else "start",
            interval_s=round(60 * minutes) if minutes and 0 < minutes <= 1440 else None,
            site=SiteMetadata(name=str(header.get("name", "")), position=position),
        )
    except (ValueError, TypeError, AttributeError, LookupError, RecursionError) as error:
        raise TableError(
            f"its Task 43 header is not valid: {error}; a spreadsheet may have changed it"
        ) from None
