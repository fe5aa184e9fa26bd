"""The unit of a named measurement, which records do not carry."""

_BY_NAME = {
    "air_pressure": "hPa",
    "water_pressure": "dbar",
    "conductivity": "S/m",
    "specific_conductivity": "S/m",
    "salinity": "PSU",
    "dew_point": "°C",
    "rain_rate": "mm/h",
    "rain_total": "mm",
    "solar_radiation": "W/m²",
    "wind_gust": "m/s",
    "wind_lull": "m/s",
}
UNITS = {
    "voltage": "V",
    "current": "A",
    "power": "W",
    "temperature": "°C",
    "humidity": "%",
    "soc": "%",
    "pct": "%",
    "speed": "m/s",
    "direction": "°",
    "kwh": "kWh",
    "ah": "Ah",
    "h": "h",
    "hours": "h",
    "litres": "L",
    "m": "m",
    "s": "s",
    "db": "dB",
    "deg": "°",
}
"""By the last word of a measurement's name."""
_AMBIGUOUS = ("_m_s", "_km_h", "_mm_h", "_deg_s", "_s_m", "water_current", "sea_current")


def unit_of(name: str) -> str:
    """Nothing, where the name does not settle it."""
    if name.endswith(_AMBIGUOUS):
        return ""
    return _BY_NAME.get(name) or UNITS.get(name.rpartition("_")[2], "")
