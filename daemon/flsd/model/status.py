"""What a running station sees now: sent ashore, shown on its pages and printed by `flsd status`."""

from dataclasses import dataclass

from flsd.model.alerts import Alert
from flsd.model.records.columns import column

PROOF_GRACE_S = 5400
"""A link's test is overdue this long after it was due."""


@dataclass(frozen=True, slots=True)
class SensorStatus:
    """One sensor's connection state and frame counts."""

    name: str = column("The sensor's name in the station file", required=True)
    driver: str = column("Its driver", required=True)
    connected: bool = column("Whether its source is open", default=False)
    last_sample: float | None = column("When it last gave a sample", time=True)
    accepted: int = column("Frames taken since the start", default=0)
    rejected: int = column("Frames refused since the start", default=0)
    problem: str = column("Why its source is not open, or why its input is refused", default="")
    state: str = column(
        "`ok`, `waiting`, `off`, `silent`, `no_samples`, `frozen` or `flooding`; empty if it is not known",
        default="",
    )


SENSOR_STATES = {
    "ok": "it gives samples",
    "waiting": "no sample since the start",
    "off": "switched off on purpose",
    "silent": "nothing arrives",
    "no_samples": "frames arrive, but give no sample",
    "frozen": "it repeats itself",
    "flooding": "it sends more than its budget",
}


@dataclass(frozen=True, slots=True)
class LinkStatus:
    """One link's state and traffic counts."""

    name: str = column("The link's name in the station file", required=True)
    kind: str = column("`mqtt` or `iridium`", required=True)
    up: bool = column("Whether shore acknowledges over it", default=False)
    active: bool = column("Whether it carries the records now", default=False)
    last_ack: float | None = column("When shore last acknowledged over it", time=True)
    bytes_sent: int = column("Payload bytes sent since the start", default=0)
    credits_today: int | None = column("Satellite credits spent this UTC day")
    credits_month: int | None = column("Satellite credits spent this UTC month")
    problem: str = column("Why it is down", default="")
    rejected: int = column("Forged or malformed messages dropped since the start", default=0)
    test: str = column("`untested`, `proven`, `failed` or `overdue`; empty if not reported", default="")
    proven: float | None = column("When shore last acknowledged a test alert over it", time=True)
    test_s: float | None = column("Time between its tests; 0 if they are off", digits=0)


@dataclass(frozen=True, slots=True)
class LinkProof:
    """When one of a station's links last carried a test alert."""

    link: str = column("The link's name in the station file", required=True)
    state: str = column("`untested`, `proven`, `failed` or `overdue`", default="untested")
    proven: float | None = column("When the last test reached this shore, or was acknowledged", time=True)
    via: str = column("Shore's link or gateway that brought it", default="")
    every_s: float | None = column("Time between tests; 0 if none is expected", digits=0)


@dataclass(frozen=True, slots=True)
class Status:
    """A snapshot of a station: its position, power, disk, active alerts, sensors and links."""

    time: float = column("Station time", required=True, time=True)
    version: str = column("The release of flsd", default="")
    uptime_s: float | None = column("Time since the service started", digits=0)
    interval_s: int = column("Length of a record", default=600)
    clock: str = column("Clock quality", default="")
    latitude: float | None = column("Last valid position, degrees north", digits=6)
    longitude: float | None = column("Last valid position, degrees east", digits=6)
    fix_time: float | None = column("When that position was taken", time=True)
    distance_m: float | None = column("Distance from the anchor", digits=1)
    anchor: tuple[float, ...] = column("Latitude and longitude of the anchor; empty on land", default=())
    radius_m: float | None = column("Radius of the watch circle", digits=1)
    polygon: tuple[tuple[float, ...], ...] = column("Corners of the watch area, if it has any", default=())
    maintenance_until: float | None = column("When maintenance mode ends", time=True)
    battery_voltage: float | None = column("Latest battery voltage", digits=2)
    disk_free_mb: float | None = column("Free space in the data folder", digits=0)
    disk_days_left: float | None = column("Days until the disk is full at the present rate", digits=0)
    last_record: float | None = column("Start of the newest record", time=True)
    backlog: int = column("Messages that shore has not acknowledged", default=0)
    alerts: tuple[Alert, ...] = column("The newest state of each active alert", default=())
    sensors: tuple[SensorStatus, ...] = column("Each sensor", default=())
    links: tuple[LinkStatus, ...] = column("Each link", default=())
    battery_low_v: float | None = column("The voltage below which `battery_low` is raised", digits=2)
    battery_critical_v: float | None = column("And `battery_critical`", digits=2)


@dataclass(slots=True)
class DeliveryStatus:
    """How shore's notifications to one recipient are going."""

    recipient: str = column("Its name in the shore file", required=True)
    sent: int = column("Messages delivered since the start", default=0)
    failed: int = column("Tries that failed since the start", default=0)
    last_sent: float | None = column("When one was last delivered", time=True)
    problem: str = column("Why the last try failed, if it did", default="")
