"""/metrics, in Prometheus's text format. What is not known has no sample."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from flsd.availability.cache import CurrentAvailability
from flsd.availability.periods import Outlook
from flsd.model.part_states import sensor_state
from flsd.model.status import LinkProof, Status
from flsd.web.site import LiveStation, ShoreHealth
from flsd.web.summary import StationSummary

Samples = Iterable[tuple[dict[str, str], float | None]]


@dataclass(frozen=True, slots=True)
class MetricInputs:
    """The data from which the metrics are computed."""

    fleet: Sequence[LiveStation]
    glances: Sequence[StationSummary]
    workings: ShoreHealth
    availability: Mapping[str, CurrentAvailability] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Metric:
    """One Prometheus metric: its name, help text and the function that yields its samples."""

    name: str
    """One that ends in `_total` is a counter; the rest are gauges."""
    meaning: str
    samples: Callable[[MetricInputs], Samples]


def _summary(field: str) -> Callable[[MetricInputs], Samples]:
    return lambda facts: (({"station": each.station}, getattr(each, field)) for each in facts.glances)


def _statuses(facts: MetricInputs) -> Iterator[tuple[LiveStation, Status]]:
    """Those that still hold. What an old one says is not known any more."""
    current = {each.station for each in facts.glances if each.status_current}
    return ((live, live.status) for live in facts.fleet if live.status and live.station in current)


def _sensors_working(facts: MetricInputs) -> Samples:
    return (
        ({"station": live.station, "sensor": each.name}, state.tone == "ok")
        for live, status in _statuses(facts)
        for each in status.sensors
        if (state := sensor_state(each, status)).tone != "unknown"
    )


def _outlook(value: Callable[[Outlook], float]) -> Callable[[MetricInputs], Samples]:
    return lambda facts: (
        (
            {"station": name, "height_m": "system" if each.height_m is None else f"{each.height_m:g}"},
            value(each),
        )
        for name, current in facts.availability.items()
        for each in current.outlooks
    )


def _status(field: str, scale: float = 1) -> Callable[[MetricInputs], Samples]:
    return lambda facts: (
        ({"station": live.station}, value * scale)
        for live, status in _statuses(facts)
        if (value := getattr(status, field)) is not None
    )


def _part(label: str, field: str) -> Callable[[MetricInputs], Samples]:
    return lambda facts: (
        ({"station": live.station, label: part.name}, getattr(part, field))
        for live, status in _statuses(facts)
        for part in getattr(status, f"{label}s")
    )


def _proof(value: Callable[[LinkProof], float | None]) -> Callable[[MetricInputs], Samples]:
    return lambda facts: (
        ({"station": live.station, "link": proof.link}, value(proof))
        for live in facts.fleet
        for proof in live.proofs
    )


def _delivery(field: str) -> Callable[[MetricInputs], Samples]:
    return lambda facts: (
        ({"recipient": each.recipient}, getattr(each, field)) for each in facts.workings.deliveries
    )


def _alerts(facts: MetricInputs) -> Samples:
    counts = Counter((g.station, i.alert.code, i.alert.severity) for g in facts.glances for i in g.incidents)
    return ((dict(zip(("station", "code", "severity"), key, strict=True)), n) for key, n in counts.items())


METRICS = (
    Metric("flsd_last_heard_timestamp_seconds", "When the station was last heard", _summary("heard")),
    Metric("flsd_last_record_timestamp_seconds", "End of its newest record", _summary("record_end")),
    Metric("flsd_last_position_timestamp_seconds", "Time of its last position", _summary("position_time")),
    Metric("flsd_wind_speed_meters_per_second", "Newest wind near 100 m, if it is good", _summary("speed")),
    Metric("flsd_wave_height_meters", "Newest significant wave height", _summary("hm0")),
    Metric("flsd_anchor_distance_meters", "Distance from the anchor", _summary("distance_m")),
    Metric("flsd_watch_radius_meters", "Radius of the watch circle", _summary("radius_m")),
    Metric("flsd_battery_volts", "Battery voltage", _summary("battery_voltage")),
    Metric(
        "flsd_station_state",
        "1, labelled with the state that the pages show",
        lambda facts: (({"station": each.station, "state": each.state}, 1) for each in facts.glances),
    ),
    Metric("flsd_status_current", "Whether its last status still holds", _summary("status_current")),
    Metric(
        "flsd_availability_ratio",
        "This month's, with the unknown as lost",
        _outlook(lambda o: o.so_far_pct / 100),
    ),
    Metric(
        "flsd_availability_unknown_ratio",
        "The share that has not arrived",
        _outlook(lambda o: o.unknown_pct / 100),
    ),
    Metric("flsd_availability_spare_seconds", "What the month may still lose", _outlook(lambda o: o.spare_s)),
    Metric("flsd_alerts", "Active alerts", _alerts),
    Metric("flsd_alerts_unacknowledged", "Those that nobody has acknowledged", _summary("unacknowledged")),
    Metric("flsd_backlog_messages", "Messages that wait on the station", _status("backlog")),
    Metric("flsd_disk_free_bytes", "Free space on the station", _status("disk_free_mb", 1e6)),
    Metric("flsd_sensor_connected", "Whether a sensor's source is open", _part("sensor", "connected")),
    Metric("flsd_sensor_working", "Whether it gives samples that change", _sensors_working),
    Metric("flsd_sensor_accepted_total", "Frames taken", _part("sensor", "accepted")),
    Metric("flsd_sensor_rejected_total", "Frames refused", _part("sensor", "rejected")),
    Metric("flsd_link_up", "Whether shore acknowledges over a link", _part("link", "up")),
    Metric(
        "flsd_link_proven",
        "Whether its test is passed and not overdue",
        _proof(lambda p: p.state == "proven"),
    ),
    Metric("flsd_link_proven_timestamp_seconds", "When its last test came", _proof(lambda p: p.proven)),
    Metric("flsd_link_sent_bytes_total", "Payload sent over a link", _part("link", "bytes_sent")),
    Metric("flsd_link_month_credits", "Satellite credits spent this month", _part("link", "credits_month")),
    Metric(
        "flsd_shore_broker_connected",
        "Whether shore is connected to a broker",
        lambda facts: (({"link": each.name}, each.connected) for each in facts.workings.brokers),
    ),
    Metric(
        "flsd_shore_messages_total",
        "Messages stored by kind, and those that were repeats or could not be stored",
        lambda facts: (({"kind": kind}, count) for kind, count in facts.workings.counts.items()),
    ),
    Metric(
        "flsd_shore_rejected_total",
        "Messages refused",
        lambda facts: (
            ({"link": link, "reason": why}, n) for (link, why), n in facts.workings.rejected.items()
        ),
    ),
    Metric("flsd_shore_notices_sent_total", "Notifications delivered", _delivery("sent")),
    Metric("flsd_shore_notices_failed_total", "Tries that failed", _delivery("failed")),
)
_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n", "\r": " "})


def exposition(facts: MetricInputs, readable: bool) -> str:
    lines = [*_head("flsd_database_readable", "Whether the database can be read")]
    lines.append(f"flsd_database_readable {readable:d}")
    for metric in METRICS:
        lines += _head(metric.name, metric.meaning)
        for labels, value in metric.samples(facts):
            if value is not None:
                named = ",".join(f'{name}="{text.translate(_ESCAPES)}"' for name, text in labels.items())
                lines.append(f"{metric.name}{{{named}}} {value:.15g}")
    return "\n".join(lines) + "\n"


def _head(name: str, meaning: str) -> tuple[str, str]:
    return f"# HELP {name} {meaning}", f"# TYPE {name} {'counter' if name.endswith('_total') else 'gauge'}"
