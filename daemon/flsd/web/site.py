"""The interface between the pages and the service that shows them, which is a station or shore."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

from sqlite_utils import Database

from flsd.availability.cache import AvailabilityCache
from flsd.incidents.drift.forecast import Forecaster
from flsd.incidents.store import Incident, Response
from flsd.links.commands import Command, CommandResult
from flsd.links.confirmed import with_orders
from flsd.model.records.columns import column
from flsd.model.status import DeliveryStatus, LinkProof, Status
from flsd.runtime.clock import Clock
from flsd.web.spans import TimeSpan


@dataclass(frozen=True, slots=True)
class LiveStation:
    """What the service holds in memory about one station. Times are on the service's clock."""

    station: str
    status: Status | None = None
    reported: float | None = None
    """When the status was made."""
    online: bool = True
    heard: float | None = None
    link: str = ""
    proofs: Sequence[LinkProof] = ()
    orders: Sequence[Command] = ()
    """Watch circles and maintenance orders that it has confirmed since that status."""
    connected: bool = True
    """False if it has left a broker since that status."""

    def with_orders(self) -> Status | None:
        """The status with the watch area and maintenance mode that are in force now."""
        if not self.orders:
            return self.status
        return with_orders(self.status or Status(0.0), self.reported or 0.0, self.orders)

    def when(self, time: float | None) -> float | None:
        """A time in the status, moved to the service's clock, since the station's may be wrong."""
        if time is None or self.status is None or self.reported is None:
            return None
        return self.reported - max(self.status.time - time, 0)


@dataclass(frozen=True, slots=True)
class Broker:
    """The state of shore's connection to one broker."""

    name: str = column("The link's name in the shore file", required=True)
    connected: bool = column("Whether shore is connected to it", default=False)
    problem: str = column("Why not", default="")


@dataclass(frozen=True, slots=True)
class ShoreHealth:
    """Shore's own state: brokers, notification deliveries, message counts and storage."""

    brokers: Sequence[Broker] = ()
    deliveries: Sequence[DeliveryStatus] = ()
    counts: Mapping[str, int] = field(default_factory=dict)
    rejected: Mapping[tuple[str, str], int] = field(default_factory=dict)
    store_problem: str = ""


@dataclass(frozen=True, slots=True)
class SentCommand:
    """A command in shore's log."""

    command: Command
    issuer: str
    issued: float
    state: str
    """As `flsd send log` prints it."""
    sent: float | None
    link: str | None
    result: CommandResult | None


class CommandSender(Protocol):
    """Shore's means of sending commands."""

    async def send(self, station: str, command: Command, who: str, ticket: str) -> bool:
        """Queue a command. Returns False if one with this ticket was logged before. Raises FlsdError."""

    def sent(self, db: Database, station: str, limit: int, now: float) -> list[SentCommand]:
        """A station's latest commands, the newest first. Runs off the event loop."""


class PageSource(Protocol):
    """The data and actions that a station or shore provides to the pages."""

    ashore: bool
    clock: Clock
    database: Path
    board: AvailabilityCache
    forecaster: Forecaster
    stations: Sequence[str]
    commands: CommandSender | None

    def live(self, station: str) -> LiveStation: ...

    def health(self) -> ShoreHealth: ...

    def suspect_database(self) -> None:
        """Report that a page could not read the database."""

    def active(self, db: Database, fleet: Sequence[LiveStation]) -> list[Incident]:
        """The incidents of these stations, the most urgent first. Runs off the event loop."""

    def acknowledged(self, db: Database, station: str, span: TimeSpan, limit: int) -> list[Incident]:
        """The incidents that were acknowledged in a span, the latest first. Runs off the event loop."""

    async def acknowledge(
        self, number: int, who: str, remark: str = "", action: Response = "acknowledge"
    ) -> Incident | None:
        """Acknowledge an incident, remark on it, or take its acknowledgement back.

        Returns the incident, or None if there is none. Raises FlsdError and OSError.
        """
