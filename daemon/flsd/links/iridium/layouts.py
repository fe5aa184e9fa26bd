"""Every item that a frame can hold, field by field.

A released layout never changes: more facts go in an item of a new kind, after those that are known.
"""

from dataclasses import dataclass

from flsd.links.commands import COMMANDS
from flsd.links.iridium.bits import Choice, Field, Flags, Layout, Number, Rows, Text, Whole

VERSION = 1
LAST_TIME = 2**32 - 3
"""Times are whole seconds since 1970, up to the year 2106."""


@dataclass(frozen=True, slots=True)
class Kind:
    """One type of item in a frame: its number, name and fields."""

    number: int
    """From 1 to 15 in each direction."""
    name: str
    layout: Layout


def _optional_time(name: str) -> Number:
    return Number(name, 0, LAST_TIME, 1, "s")


_TIME = Whole("time", 32)
_LATITUDE = Number("latitude", -90, 90, 1e-5, "deg")
_LONGITUDE = Number("longitude", -180, 180, 1e-5, "deg")
_DISTANCE = Number("distance_m", 0, 1_000_000, 1, "m")
_BATTERY = Number("battery_voltage", 0, 100, 0.05, "V")
_RADIUS = Number("radius_m", 0, 50_000, 0.1, "m")
_VALUE = Number("value", -1_000_000, 1_000_000, 0.01)
_CLOCK = Choice("clock", ("gnss", "capture", "holdover", "system", "slewing", "unset", "disputed"))
_INTERVALS = tuple(seconds for seconds in range(10, 3601) if 3600 % seconds == 0)
_CONDITION = (
    _TIME,
    Whole("code", 6),
    Choice("state", ("raised", "update", "cleared")),
    Choice("severity", ("info", "warning", "critical")),
    Text("subject"),
)

ALERT = Kind(
    1,
    "alert",
    (
        *_CONDITION,
        _VALUE,
        _LATITUDE,
        _LONGITUDE,
        _DISTANCE,
        Number("speed", 0, 20, 0.01, "m/s"),
        Number("course", 0, 360, 1, "deg", wraps=True),
    ),
)
SHORT_ALERT = Kind(2, "short alert", (*_CONDITION, _VALUE))

HEIGHT = Number("height_m", 0, 409, 0.1, "m")
RECORD = Kind(
    3,
    "record",
    (
        Whole("start", 32),
        Choice("duration_s", _INTERVALS),
        _CLOCK,
        Flags("flags", ("no_data", "downtime", "maintenance")),
        _LATITUDE,
        _LONGITUDE,
        Number("distance_m", 0, 8000, 1, "m"),
        Number("alerts_standing", 0, 13, 1),
        Number("sensors_silent", 0, 13, 1),
        Number("tilt_max", 0, 180, 1.5, "deg"),
        Whole("battery_sensor", 5),
        _BATTERY,
        Whole("wave_sensor", 5),
        Number("hm0", 0, 25, 0.05, "m"),
        Number("hmax", 0, 50, 0.1, "m"),
        Number("tp", 0, 25, 0.1, "s"),
        Number("wave_direction", 0, 360, 3, "deg", wraps=True),
        Whole("wind_sensor", 6),
        Rows(
            "wind",
            5,
            (
                HEIGHT,
                Number("speed", 0, 100, 0.05, "m/s"),
                Number("speed_std", 0, 6.25, 0.05, "m/s"),
                Number("direction", 0, 360, 1, "deg", wraps=True),
                Number("availability_pct", 0, 100, 10, "%"),
                Flags("flags", ("low_availability", "uncompensated")),
            ),
        ),
    ),
)

RESULT = Kind(4, "command result", (Whole("id", 32), _TIME, Whole("ok", 1), Text("text")))

STATUS = Kind(
    5,
    "status",
    (
        _TIME,
        Number("uptime_s", 0, 60_000_000, 60, "s"),
        Choice("interval_s", _INTERVALS),
        _CLOCK,
        _LATITUDE,
        _LONGITUDE,
        _optional_time("fix_time"),
        _DISTANCE,
        Number("anchor_latitude", -90, 90, 1e-5, "deg"),
        Number("anchor_longitude", -180, 180, 1e-5, "deg"),
        _RADIUS,
        _optional_time("maintenance_until"),
        _BATTERY,
        Number("disk_free_mb", 0, 10_000_000, 10, "MB"),
        Number("disk_days_left", 0, 4000, 1, "d"),
        _optional_time("last_record"),
        Whole("backlog", 20),
        Rows("alerts", 5, _CONDITION),
        Rows("links", 5, (Text("name"), Whole("satellite", 1), Whole("up", 1), Whole("active", 1))),
        Rows("sensors", 5, (Text("name"), Whole("connected", 1), _optional_time("last_sample"))),
    ),
)

HEARTBEAT = Kind(6, "heartbeat", (_TIME,))

RECEIPT = Kind(15, "acknowledgement", (Whole("receipt", 32),))

_ARGUMENTS: tuple[Field, ...] = (
    Number("latitude", -90, 90, 1e-7, "deg"),
    Number("longitude", -180, 180, 1e-7, "deg"),
    _RADIUS,
    _optional_time("until"),
    _optional_time("start"),
    _optional_time("end"),
    Text("link"),
    Text("sensor"),
)
COMMAND_HEAD = (Whole("id", 32), Whole("expires", 32))
"""Opens every command, those of later releases too, so that a station can refuse one by its id."""
COMMAND_KINDS = {
    name: Kind(
        action.number,
        name,
        (
            *COMMAND_HEAD,
            *(field for field in _ARGUMENTS if field.name in (*action.needs, *action.takes)),
        ),
    )
    for name, action in COMMANDS.items()
    if action.by_satellite
}

UPLINK_KINDS = (ALERT, SHORT_ALERT, RECORD, RESULT, STATUS, HEARTBEAT)
DOWNLINK_KINDS = (*COMMAND_KINDS.values(), RECEIPT)


def whole_time(time: float) -> int:
    return int(min(max(time, 0), LAST_TIME))
