"""What a column holds, told from its name and its unit."""

import re
from dataclasses import dataclass

from flsd.assessment.quantities import QUANTITIES
from flsd.assessment.reading.units import FOOT_M, conversion
from flsd_drivers.windcube.header import Header, WindcubeOptions


@dataclass(frozen=True)
class Meaning:
    quantity: str = ""
    height_m: float | None = None
    sensor: str = ""
    scale: float = 1.0
    offset: float = 0.0
    """The value in flsd's unit is `scale` times the file's, plus this."""


# The first pattern that is found wins. An empty quantity is a look-alike that nothing here uses.
_WORDS = (
    ("hm0", r"hm0|^h ?s(?:ig)?\b|^swh\b|^wvht\b|sig\w* wave|wave sig|^wave height$|有義波高"),
    ("hmax", r"hmax|max\w* wave h"),
    ("tp", r"^t ?p\b|^dpd\b|peak (?:wave )?period"),
    ("tm02", r"tm0?2|^tz\b|^apd\b|mean (?:wave )?period"),
    ("wave_direction", r"wave dir\w*|^mdir|^mwd\b"),
    ("water_temperature", r"(?:water|sea|sea surface) temp\w*|^sst\b|^wtmp\b|水温"),
    ("current_speed", r"(?:current|water|tidal|tide) ?(?:speed|spd|vel\w*)|^aq spd|流速"),
    ("", r"^tid(?:e|al) (?:dir|stream|current)|^aq dir"),
    ("water_level", r"^(?:mean )?(?:tid(?:e|al)\b(?: height| level)?|(?:water|sea) ?level\b(?! p))|潮位"),
    ("", r"wave|current|water|gust|dopp|packets in|logger|flag|apparent"),
    ("", r"(?<!turb )\b(?:int|upper|lower|pod|ptemp|panel)\b"),
    (
        "",
        r"\b(?:count|samples|qc|quality|status|valid|err|error|variance|uncertainty|offset|sd\d)\b(?!.*avail)",
    ),
    ("vertical", r"vert\w*(?: wind)?(?: ?(?:speed|ws))?|z wind|vspd"),
    ("ti", r"turb(?:ulence(?: ?intensity)?| ?int\w*)(?: ti)?|\bti\b|乱流強度"),
    ("availability_pct", r"(?:data )?avail\w*"),
    ("cnr", r"cnr"),
    (
        "direction",
        r"(?:wind ?|\bw)?(?:dir(?:ection|ecci[oó]n)?|richtung|retning)"
        r"|\bwd\b|\b(?:wind ?)?(?:vane|fahne)\b|\bazim\b|風向",
    ),
    (
        "speed",
        r"(?:horiz\w* )?(?:wind ?)?(?:speed|w?spd|geschwindigkeit|snelheid|hastighed|\bws\b)"
        r"|\banem\w*|\bcup\b|\bhws\b|wind velocity|velocidad"
        r"|vitesse|\bvhm?\b|wind(?= m(?:ax|in) hor)|^(?=standard deviation\b)|風速",
    ),
    ("air_temperature", r"(?:air |ext )?temp\w*|^a?tmp\b|^t$|気温"),
    ("air_pressure", r"(?:air )?press\w*|^pre?s\b|^p$|baro\w*|気圧"),
    ("relative_humidity", r"(?:rel\w* )?hum\w*|^rh\b|湿度"),
    ("rain", r"rain\w*|prcp\w*|precip\w*"),
    ("visibility", r"visib\w*|^vis\b|視程"),
    ("cloud_cover", r"cloud (?:cover|amount|fraction)\w*|雲量"),
    ("tilt", r"tilt"),
    ("pitch", r"^pitch\b"),
    ("roll", r"^roll\b"),
    ("heave", r"^heave\b"),
    ("heading", r"^(?:heading|yaw)$"),
    ("latitude", r"^lat(?:itude)?\b"),
    ("longitude", r"^lon(?:g|gitude)?\b"),
)
_STATISTICS = (
    ("_std", r"standard deviation|std? ?dev\w*|std|sd\b|\bsig(?:ma)?\b|disp\w*|標準偏差"),
    ("_max", r"max\w*|最大"),
    ("_min", r"minimum\b|(?<!10 )(?<!10)min\b|最小"),
    ("", r"avg|average|mean|平均"),
)
_RUN_TOGETHER = re.compile(r"\b(?:(?:horiz|std(?:dev)?|max|min|avg|mean)(?=w[sd]\b)|turb(?=int\b))", re.I)
"""Words that only their case parts, which a heading in capitals has lost."""
_ABOUT_A_SPEED = ("vertical", "ti", "availability_pct", "cnr")
_FEET = re.compile(r"(?<![\d.])(\d+(?:[.,]\d+)?)[ _]?(?:ft|feet)(?![a-z/])", re.IGNORECASE)
_NOISE = re.compile(r"\(.*?\)|\[.*?\]|[cm]?m/s|km/?h|\b(?:deg|at|hor|wind)\b", re.IGNORECASE)
_HEIGHT = re.compile(
    r"(?<![\d.])(\d+(?:[.,]\d+)?)[ _]?(?:m(?!/s|(?i:in|ax|ean|bar|ph|m\b))|M(?![a-z]|IN|AX|EAN))"
)
_LOST_POINT = re.compile(r"(?<![\d.])(?<![Cc][Hh])([2-9]\d|[1-9]\d\d)[_p](?=\dm)")
"""As in WS92_5m, from a program that allows no point in a name. A small first number counts sensors."""
_OWN = re.compile(rf"({'|'.join(QUANTITIES)})(?:_(-?[\d.]+)m)?(?:__(.+))?")
_NRG = re.compile(r"(Ch\d+)_([^_]*)_(?:(\d+(?:[.,]\d+)?)(m|ft))?_[^_]*_([^_]*)_(.*)", re.IGNORECASE)
_NRG_ANALOG = {
    "c": "temperature",
    "f": "temperature",
    "hpa": "pressure",
    "kpa": "pressure",
    "%rh": "humidity",
}
_WINDCUBE_V1 = {"Vhm": "speed", "dVh": "speed_std", "VhMax": "speed_max", "VhMin": "speed_min"}
_WINDCUBE_V1 |= {"Azim": "direction", "Avail": "availability_pct"}


def meanings(names: tuple[str, ...], details: tuple[tuple[str, ...], ...], preamble: str) -> list[Meaning]:
    """One for each column. `details` are the cells between each name and its data."""
    windcube = Header(WindcubeOptions())
    for line in re.findall(r"Altitudes.*", preamble):
        windcube.add(line.replace(",", " "))
    heights = windcube.heights_m
    folded = {name.casefold() for name in names}
    return [
        _own(name)
        or _task_43(name)
        or _nrg(name)
        or _numbered(name, heights)
        or _from_words(_minimum_spelt_out(name, folded), extra)
        for name, extra in zip(names, details, strict=True)
    ]


def _minimum_spelt_out(name: str, folded: set[str]) -> str:
    """`10_Min` means ten minutes, unless a `10_Max` stands beside it."""
    found = re.search(r"(?<=10)[ _]?(min)(?!imum)", name, re.IGNORECASE)
    if found and f"{name[: found.start(1)]}max{name[found.end() :]}".casefold() in folded:
        return f"{name[: found.start(1)]} minimum {name[found.end() :]}"
    return name


def _own(name: str) -> Meaning | None:
    found = _OWN.fullmatch(name)
    if found is None or name.count("__") > 4 or not re.fullmatch(r"-?\d+(\.\d+)?", found[2] or "0"):
        return None
    return Meaning(found[1], float(found[2]) if found[2] else None, found[3] or "")


def _task_43(name: str) -> Meaning | None:
    """`TYPE__STATISTIC__HEIGHT__SENSOR__SERIAL__UNIT[__NOTE]`"""
    parts = name.split("__")
    if len(parts) not in (6, 7):
        return None
    kind, statistic, height, _, serial, unit, note = [*parts, ""][:7]
    kind = kind.removeprefix("motion_corrected_")
    alike = [q for q in QUANTITIES.values() if (q.wra_type, q.wra_statistic) == (kind, statistic)]
    quantity = next((q for q in alike if q.wra_note == note), alike[0] if alike else None)
    if quantity is None or quantity.wra_note not in ("", note) or note == "flag":
        return Meaning()
    sensor = " ".join(part for part in (serial, note) if part not in ("null", "", quantity.wra_note))
    height_m = float(height) if re.fullmatch(r"-?\d+(\.\d+)?", height) else None
    return Meaning(quantity.name, height_m, sensor, *conversion(quantity.name, f"({unit})"))


def _nrg(name: str) -> Meaning | None:
    """`Ch2_Anem_85.00m_S_Avg_m/s`"""
    if (found := _NRG.fullmatch(name)) is None:
        return None
    channel, kind, height, height_unit, statistic, unit = found.groups()
    quantity = _from_words(f"{_NRG_ANALOG.get(unit.lower(), kind)} {statistic}", ()).quantity
    height_m = (
        round(float(height.replace(",", ".")) * (FOOT_M if height_unit == "ft" else 1), 2) if height else None
    )
    return Meaning(quantity, height_m, channel, *conversion(quantity, "degF" if unit == "F" else unit))


def _numbered(name: str, heights: list[float]) -> Meaning | None:
    """A first-generation WindCube numbers its columns, and lists the heights in its header."""
    found = re.fullmatch(r"([A-Za-z]+)(\d+)", name)
    if found is None or not 0 < int(found[2]) <= len(heights):
        return None
    return Meaning(_WINDCUBE_V1.get(found[1], ""), heights[int(found[2]) - 1])


def _from_words(name: str, details: tuple[str, ...]) -> Meaning:
    name = _LOST_POINT.sub(r"\1.", name)
    height = _HEIGHT.search(name) or _FEET.search(name)
    rest = f"{name[: height.start()]} {name[height.end() :]}" if height else name
    words = _words(rest)
    quantity, found = next(((q, m) for q, pattern in _WORDS if (m := re.search(pattern, words))), ("", None))
    if found is None or not quantity:
        return Meaning()
    words = f"{words[: found.start()]} {words[found.end() :]}"
    suffix, words = _statistic(words, _words(" ".join(details[1:])))
    numbers = re.findall(r"\d+", words)
    height_m = float(height[1].replace(",", ".")) if height else None
    if height and height_m and height.re is _FEET:
        height_m = round(height_m * FOOT_M, 2)
    if quantity in _ABOUT_A_SPEED:
        words = re.sub(r"\b(?:ws|spd|speed)\b", "", words)  # as in "WS100 avail", which goes with "WS100"
    lone = len(numbers) == 1 and 10 <= int(numbers[0]) <= 400 and " min" not in words
    if height is None and lone and quantity in ("speed", "direction", *_ABOUT_A_SPEED):
        height_m, words = float(numbers[0]), words.replace(numbers[0], "")  # as in WS100
    unit = conversion(quantity + suffix, rest, details)
    if "z wind" in found[0]:
        unit = (-1.0, 0.0)  # a WindCube's Z points down
    if quantity == "ti" and "%" in "".join((name, *details)):
        unit = (0.01, 0.0)
    known = quantity + suffix in QUANTITIES
    return Meaning(quantity + suffix if known else "", height_m, words.replace(" ", ""), *unit)


def _words(text: str) -> str:
    """Lower-case words, split also where the case changes, and without units."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})|_", " ", _NOISE.sub(_kept, text))
    text = _RUN_TOGETHER.sub(r"\g<0> ", text)
    text = re.sub(r"(?<=[A-Za-z])(?=\d{2})(?<![Tt][Mm])", " ", text)
    return " ".join(re.sub(r"\W", " ", text.lower()).split())


def _kept(noise: re.Match[str]) -> str:
    """Brackets hold a unit, which goes, or a statistic, which stays."""
    useful = noise[0].lower() in ("hor", "wind") or any(re.search(p, noise[0], re.I) for _, p in _STATISTICS)
    return f" {noise[0]} " if useful else " "


def _statistic(words: str, details: str) -> tuple[str, str]:
    """The suffix of the quantity's name, and the words that are left to tell one sensor from another."""
    words = re.sub(r"\b(?:hor|wind|deg)\b", "", words)
    for suffix, pattern in _STATISTICS:
        if found := re.search(pattern, words):
            return suffix, words[: found.start()] + words[found.end() :]
    return next((suffix for suffix, pattern in _STATISTICS if re.search(pattern, details)), ""), words
