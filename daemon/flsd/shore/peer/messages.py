"""The messages between two shores, on `flsd/NAME/peer`, where NAME is the sender's."""

from dataclasses import dataclass
from typing import Literal

from flsd.links.commands import Command, CommandResult
from flsd.model.alerts import Alert, Event
from flsd.model.records.columns import column
from flsd.model.records.record import Record
from flsd.model.status import Status
from flsd.shore.notifications.acknowledgements import IncidentResponse

Stream = Literal["urgent", "bulk"]
STREAMS: tuple[Stream, ...] = ("urgent", "bulk")


@dataclass(frozen=True, slots=True)
class LogPosition:
    """How far a shore has copied one stream of the other's change log."""

    run: int = column("The random number of the opening of the other's database; 0 for none", default=0)
    seq: int = column("The last change copied", default=0)


@dataclass(frozen=True, slots=True)
class ChangeBatch:
    """The changes that follow a position."""

    stream: Stream = column("`urgent` or `bulk`", required=True)
    after: LogPosition = column("The receiver's position, as last heard", required=True)
    until: LogPosition = column("Its position once it has stored these", required=True)
    last: bool = column("Whether they reach the end of the stream", default=False)
    items: tuple[str, ...] = column("Each as JSON text, so that one unreadable spoils no other", default=())


@dataclass(frozen=True, slots=True)
class SentDownlink:
    """A frame that the sender has paid for."""

    id: str = column("Random, since it is announced several times", required=True)
    station: str = column("For which station", required=True)
    receipts: tuple[int, ...] = column("The receipts in it", default=())
    commands: tuple[int, ...] = column("The ids of the commands in it", default=())


@dataclass(frozen=True, slots=True)
class PeerSetup:
    """What `flsd check` compares with its own file."""

    stations: tuple[str, ...] = column("The stations served", default=())
    clients: tuple[str, ...] = column("Each prescribed client id, and its broker", default=())
    notifies: bool = column("Whether it has any recipient", default=False)


@dataclass(frozen=True, slots=True)
class PeerMessage:
    """One message. It counts only if it echoes a recent one of the receiver's, which a replay cannot."""

    echoes: tuple[tuple[int, ...], ...] = column("`[epoch, seq]` of the latest messages heard", default=())
    check: bool = column("From `flsd check`, and so no sign that the shore is alive", default=False)
    problem: str = column("Why the sender may be unable to notify", default="")
    positions: tuple[LogPosition, ...] = column("The sender's, in `urgent` and `bulk`", default=())
    batch: ChangeBatch | None = column("Changes that the receiver lacks")
    downlinks: tuple[SentDownlink, ...] = column("Sent by satellite lately", default=())
    setup: PeerSetup | None = column("In the answer to a check")


@dataclass(frozen=True, slots=True)
class SharedCommand:
    """A row of the command log."""

    ticket: str = column("Names the order", required=True)
    issued: float = column("When it was given", required=True)
    issuer: str = column("Who gave it", required=True)
    command: Command = column("The command", required=True)
    sent: float | None = column("When either shore last sent it")
    link: str | None = column("Over which link")
    result: CommandResult | None = column("The station's answer")


@dataclass(frozen=True, slots=True)
class SharedContact:
    """When a station was last heard."""

    heard: float = column("On the sender's clock", required=True)
    link: str = column("Over which of the sender's links", required=True)
    satellite: bool = column("Whether by satellite", required=True)


@dataclass(frozen=True, slots=True)
class SharedReport:
    """A station's latest status."""

    sent: float = column("On the sender's clock", required=True)
    online: bool = column("False if the station was stopping", required=True)
    status: Status = column("The status", required=True)


@dataclass(frozen=True, slots=True)
class SharedOrderState:
    """What decides, beside the command log, which orders are restored."""

    void_circle: int = column("The last `watch-circle` that an edit of the station file ended", default=0)
    outbox: int | None = column("The epoch of a first-release station's outbox")
    since: float = column("When that replaced another; 0 if unknown", default=0.0)


@dataclass(frozen=True, slots=True)
class SharedItem:
    """One thing that a shore holds about a station. One optional member is set."""

    station: str = column("The station", required=True)
    alert: Alert | None = column("An alert of the station's")
    current: bool = column(
        "Whether that agrees with the sender's incident, and may change one", default=False
    )
    response: IncidentResponse | None = column("An acknowledgement, a remark or a withdrawal")
    command: SharedCommand | None = column("A command and its result")
    orders: SharedOrderState | None = column("The state of its orders")
    contact: SharedContact | None = column("Its last contact")
    report: SharedReport | None = column("Its last status")
    record: Record | None = column("A record")
    event: Event | None = column("An event")
