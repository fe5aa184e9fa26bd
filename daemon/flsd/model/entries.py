"""The types of journal entry. A station's records and alerts depend on nothing else."""

from dataclasses import dataclass
from typing import Literal

from flsd.model.alerts import Alert, Event
from flsd.model.records.columns import column
from flsd_drivers.sources.chunk import Chunk


@dataclass(slots=True)
class Received:
    """Bytes from a sensor."""

    sensor: str
    chunk: Chunk


Gap = Literal["outage", "unconfirmed", "step"]
"""What a long jump forward in time is: an outage, one if the clock proves right, or only a correction."""


@dataclass(frozen=True, slots=True)
class Resume:
    """The station started, or its time was stepped."""

    era: int = column("Counts the times that station time had to be set back", default=0)
    restarted: bool = column("The process is new", default=True)
    clock: str = column("Clock quality", default="system")
    gap: Gap = column("What the time since the last entry was", default="outage")


@dataclass(frozen=True, slots=True)
class Misdated:
    """What has been stored bears the dates of a clock that has proved wrong."""

    start: float | None = column("Records that end after this are withdrawn", time=True)
    step_s: float = column("The step that put the clock right", default=0.0, digits=3)
    time: float = column("Station time after that step, filled in by the processor", default=0.0, time=True)
    spared: tuple[float, ...] = column("The start and end of a period that is left alone", default=())
    doubted: tuple[float, ...] = column(
        "The start and end of a period that a wrong computer dated; its clock becomes `unset`",
        default=(),
    )

    @property
    def since(self) -> float:
        """The earliest date that is known to be wrong."""
        return self.time if self.start is None else min(self.start, self.time)


@dataclass(frozen=True, slots=True)
class OperatorOverrides:
    """The operator's commands that are in force: maintenance mode and a replacement watch circle."""

    maintenance_until: float | None = column("End of maintenance mode", time=True)
    circle: tuple[float, ...] = column("Latitude, longitude and radius of a commanded circle", default=())
    replaces: str = column("The station file's watch area then; editing that voids `circle`", default="")

    def in_maintenance(self, now: float) -> bool:
        return self.maintenance_until is not None and now < self.maintenance_until


@dataclass(frozen=True, slots=True)
class SystemState:
    """The station's state that comes from no sensor: clock, overrides, power, links and disks."""

    clock: str = column("Clock quality", default="system")
    orders: OperatorOverrides = column("Active operator overrides", default=OperatorOverrides())
    switched_off: tuple[str, ...] = column("Sensors whose power is off on purpose", default=())
    links_down: tuple[str, ...] = column("Links over which shore does not acknowledge", default=())
    disk_days_left: float | None = column("Days until the disk is full", digits=0)
    disk_days_needed: float | None = column("Days to the campaign's end plus three months", digits=0)
    disk_full: bool = column("Raw data has had to be dropped within the last day", default=False)
    storage_problem: str = column("Why the database or the journal cannot be written", default="")
    mirror_problem: str = column("Why the mirror cannot be written", default="")
    rebuilding: bool = column("The database is being rebuilt from the journal", default=False)
    flooding: tuple[str, ...] = column("Sensors that send more than their input budget", default=())
    clock_doubt: str = column("Which source of time disagrees with the station's, or did", default="")
    clock_settled: bool = column("The time is confirmed, so gaps may be filled", default=True)


@dataclass(frozen=True, slots=True)
class WindFinding:
    """The result of one health rule for one lidar in one interval."""

    end: float = column("End of the interval", required=True, time=True)
    duration_s: int = column("Its length", required=True)
    code: str = column("The rule", required=True)
    subject: str = column("The lidar", required=True)
    verdict: Literal["bad", "between", "good"] = column("As in a `Finding`", required=True)
    detail: str = column("For people", default="")
    value: float | None = column("The figure that was judged", digits=3)


@dataclass(frozen=True, slots=True)
class Review:
    """The wind rules' findings on intervals that were recomputed with late files."""

    findings: tuple[WindFinding, ...] = column("Oldest first", default=())


@dataclass(frozen=True, slots=True)
class SettingsInForce:
    """The settings that processing uses from here on. It follows each start, and heads each later segment."""

    table: str = column("The station file as JSON, without its links' details or any secret", required=True)


Content = Received | Resume | Misdated | SettingsInForce | SystemState | Review | Alert | Event | None
"""None only lets time pass. Alerts here are those raised outside the pipeline."""

Entry = tuple[float, Content]
"""Station time, which rises strictly within an era, and what happened then."""
