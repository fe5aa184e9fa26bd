"""Calendars and time scales. Every time that leaves here is UTC seconds since 1970."""

from bisect import bisect_right
from datetime import date
from functools import lru_cache

from flsd_drivers.text.zones import stated_zone_s as stated_zone_s  # Its released path.

DAY_S = 86400
WEEK_S = 7 * DAY_S
ROLLOVER_S = 1024 * WEEK_S
FIRST_YEAR = 1970
LAST_YEAR = 2200

_ORDINAL_1970 = date(1970, 1, 1).toordinal()


@lru_cache(maxsize=64)
def midnight(year: int, month: int, day: int) -> int:
    """The start of a day. Raises ValueError if there is no such day."""
    if not (FIRST_YEAR <= year <= LAST_YEAR and 1 <= month <= 12 and 1 <= day <= 31):
        raise ValueError(f"{year}-{month:02}-{day:02} is not a usable date")
    return (date(year, month, day).toordinal() - _ORDINAL_1970) * DAY_S


def time_of_day(hour: int, minute: int, second: float) -> float:
    """Seconds since midnight. A leap second is folded into the instant before it, so order is kept."""
    if not (0 <= hour < 24 and 0 <= minute < 60 and 0 <= second < 61):
        raise ValueError("impossible time of day")
    return hour * 3600 + minute * 60 + (second if second < 60 else 59.999)


def full_year(year: int) -> int:
    """A two-digit year lies from 1980, when GPS began, to 2079."""
    return year if year > 99 else year + (1900 if year >= 80 else 2000)


def on_nearest_day(seconds: float, near: float) -> float:
    """The time with this time of day that is closest to `near`."""
    return seconds + round((near - seconds) / DAY_S) * DAY_S


GPS_EPOCH = midnight(1980, 1, 6)

# The months that began after a leap second, from IERS Bulletin C as the tz database lists it.
_LEAP_MONTHS = (
    (1981, 7), (1982, 7), (1983, 7), (1985, 7), (1988, 1), (1990, 1), (1991, 1), (1992, 7), (1993, 7),
    (1994, 7), (1996, 1), (1997, 7), (1999, 1), (2006, 1), (2009, 1), (2012, 7), (2015, 7), (2017, 1),
)  # fmt: skip
_LEAPS = [midnight(year, month, 1) - GPS_EPOCH + n for n, (year, month) in enumerate(_LEAP_MONTHS, 1)]


def leap_seconds(gps_s: float) -> int:
    """GPS time minus UTC, at a time in seconds since the GPS epoch."""
    return bisect_right(_LEAPS, gps_s)
