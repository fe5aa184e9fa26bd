"""Alerts (something needs a person) and events (something happened)."""

from dataclasses import dataclass
from typing import Literal

from flsd.model.records.columns import column
from flsd.model.vessels import NearbyVessel

State = Literal["raised", "update", "cleared"]
Severity = Literal["info", "warning", "critical"]


@dataclass(frozen=True, slots=True)
class Alert:
    """One change of one condition. Time (in whole seconds), code, subject and state identify it."""

    time: float = column("When it happened", required=True, time=True)
    code: str = column("What is wrong", required=True)
    state: State = column("`raised`, `update` or `cleared`", required=True)
    severity: Severity = column("`info`, `warning` or `critical`", required=True)
    latitude: float | None = column("Last known position, degrees north", digits=6)
    longitude: float | None = column("Last known position, degrees east", digits=6)
    detail: str = column("The facts, in a sentence", default="")
    subject: str = column("The sensor, link or load concerned, if any", default="")
    distance_m: float | None = column("Distance from the anchor", digits=1)
    speed: float | None = column("Speed over ground, m/s", digits=2)
    course: float | None = column("Direction of travel, degrees from true north", digits=1, angle=True)
    value: float | None = column("The figure that tripped the rule, if there is one", digits=3)
    vessels: tuple[NearbyVessel, ...] | None = column(
        "The vessels that AIS showed near the buoy before a watch-circle alert, nearest first, as a JSON list"
    )


@dataclass(frozen=True, slots=True)
class Event:
    """An entry in the station's event log."""

    time: float = column("When it happened", required=True, time=True)
    kind: str = column("What happened", required=True)
    detail: str = column("The facts, in a sentence", default="")


@dataclass(frozen=True, slots=True)
class Code:
    """The definition of an alert code: its number, severity and meaning."""

    number: int
    """Stands for the code in satellite frames, and so never changes."""
    severity: Severity
    meaning: str


CODES = {
    "watch_warning": Code(1, "warning", "The buoy is near the edge of its watch circle"),
    "watch_breach": Code(2, "critical", "The buoy is outside its watch circle"),
    "position_lost": Code(3, "critical", "No valid position is coming in"),
    "anchor_drag": Code(4, "warning", "The buoy is beyond its mooring's reach"),
    "mooring_stuck": Code(5, "warning", "The buoy has stopped swinging on its mooring"),
    "sensor_silent": Code(6, "warning", "A sensor sends nothing usable"),
    "sensor_frozen": Code(7, "warning", "A sensor repeats the same values"),
    "sensor_noisy": Code(8, "warning", "Much of a sensor's output is rejected"),
    "sensors_disagree": Code(9, "warning", "Two GNSS receivers or two motion sensors disagree"),
    "low_availability": Code(10, "warning", "The lidar gives little valid wind"),
    "low_cnr": Code(11, "warning", "The lidar's signal is weak"),
    "wind_implausible": Code(12, "warning", "The lidar's wind is not physically plausible"),
    "wind_mismatch": Code(13, "warning", "The lidar disagrees with the buoy's anemometer"),
    "tilt": Code(14, "warning", "The buoy is listing"),
    "capsize": Code(15, "critical", "The buoy is on its side or upside down"),
    "battery_low": Code(16, "warning", "The battery is low"),
    "battery_critical": Code(17, "critical", "The battery is nearly flat"),
    "load_shed": Code(18, "warning", "A load is switched off to save the battery"),
    "disk_low": Code(19, "warning", "The disk will not last the campaign"),
    "disk_full": Code(20, "critical", "The disk is full, and the oldest raw data is being dropped"),
    "storage_failed": Code(21, "critical", "The database or the journal cannot be written"),
    "mirror_missing": Code(22, "warning", "The second disk cannot be written"),
    "clock": Code(23, "warning", "The station's time is not to be trusted"),
    "link_down": Code(24, "warning", "Shore does not acknowledge over a link"),
    "lidar_level": Code(25, "warning", "A fixed lidar has left level"),
    "station_silent": Code(26, "critical", "Shore hears nothing from the station"),
    "availability_risk": Code(27, "warning", "This month's availability is heading below its limit"),
    "database_rebuilt": Code(28, "warning", "A corrupt database was set aside"),
    "power_cycle_failed": Code(29, "warning", "A hung sensor did not come back after its power cycles"),
    "station_unheard": Code(30, "warning", "Shore has never heard the station"),
    "shore_rebuilt": Code(31, "warning", "Shore's database was damaged, and has been rebuilt"),
    "mounting_mismatch": Code(32, "warning", "The data fits another mounting than the station file's"),
    "gnss_jamming": Code(36, "warning", "A GNSS receiver reports jamming"),
    "gnss_spoofing": Code(37, "warning", "A GNSS receiver reports spoofing, and its positions are left out"),
    "sensor_flooding": Code(38, "warning", "A sensor sends more than its input budget"),
    "settings_fallback": Code(39, "warning", "The station runs on earlier settings than it was given"),
    "records_lost": Code(64, "warning", "Records are missing ashore, and the station cannot supply them"),
    "records_differ": Code(65, "warning", "Shore and the station held different values for the same records"),
    "station_duplicated": Code(66, "critical", "Two buoys are sending with one id and key"),
    "restore_failed": Code(71, "warning", "A station has lost an order, and shore could not restore it"),
    "link_test": Code(33, "info", "A scheduled test of a link"),
    "link_test_overdue": Code(67, "warning", "A link's scheduled test has not reached shore"),
    "alarm": Code(34, "warning", "A measurement is past the limit of an alarm"),
    "alarm_no_data": Code(35, "warning", "An alarm gets no readings, and so cannot be raised"),
    "peer_silent": Code(68, "warning", "Shore hears nothing from the other shore"),
    "peer_impaired": Code(69, "warning", "The other shore may be unable to notify"),
    "orders_lost": Code(70, "warning", "The station has lost orders, and shore has not restored them"),
}

ALARM, ALARM_NO_DATA = "alarm", "alarm_no_data"
"""The codes of `[alarms.NAME]`. Their subject is NAME, and their severity is the station file's."""

LINK_TEST = "link_test"
"""The code of a test alert. Its subject is the link, and its value the seconds between tests."""

BY_SATELLITE = " (by satellite)"
"""Ends the detail of an alert's coarser copy, which the full one replaces."""

NO_LONGER_WATCHED = "No longer watched"
"""Begins the detail of an alert that ended with an edit of the station file, and not with its cause."""

EVENT_KINDS = {
    "start": "The station started",
    "stop": "The station stopped cleanly",
    "outage": "The station was not running for the stated time",
    "configuration": "The station file changed, or a dated setting took effect",
    "maintenance": "Maintenance mode began or ended",
    "command": "A command from shore, and its result",
    "key": "A step of a key rotation",
    "clock": "Station time was stepped",
    "reprocess": "The outcome of a reprocessing",
    "power": "A load was switched",
    "storage": "Stored data was dropped, set aside or rebuilt",
}
