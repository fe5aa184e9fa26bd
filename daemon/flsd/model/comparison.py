"""The messages with which shore compares its data with a station's, and tells senders apart."""

from dataclasses import dataclass
from typing import Literal

from flsd.model.alerts import Alert, Event
from flsd.model.records.columns import column
from flsd.model.records.record import Record

Part = Literal["alerts", "records", "events"]
PARTS: tuple[Part, ...] = ("alerts", "records", "events")
"""In the order of repair. Each is also the name of its table."""

END_OF_TIME = 86400 << 22
"""Later than any time that can be stored."""


@dataclass(frozen=True, slots=True)
class Origin:
    """Identifies the process that sent a message."""

    run: int = column("A random 32-bit number, new at each start; the `epoch` of its pings", required=True)
    previous_run: int | None = column("The last earlier run on this disk that shore answered")
    run_s: int = column("How long this run has lasted, in real seconds", default=0)


@dataclass(frozen=True, slots=True)
class KnownOrders:
    """Sent with a status, so that shore notices when a station has lost its commands."""

    orders: tuple[int, ...] = column("The id of the last command of each kind in `ORDERS`, or 0", default=())


ORDERS = ("watch-circle", "maintenance", "link")
"""The commands whose effect lasts."""


@dataclass(frozen=True, slots=True)
class Query:
    """Shore's request for digests, or for the items themselves."""

    number: int = column("Repeated in the answer", required=True)
    part: Literal["all", "alerts", "records", "events"] = column("What is compared", default="all")
    start: int = column("The start of the period, in seconds since 1970", default=0)
    end: int = column("Its end, exclusive", default=END_OF_TIME)
    step_s: int = column("The span of each digest; 0 asks for the items", default=0)
    room: int = column("Bytes of items after which the answer stops", default=0)

    def __post_init__(self) -> None:
        if not (0 <= self.start < self.end <= END_OF_TIME and self.step_s >= 0):
            raise ValueError("the period or the step is out of range")
        if self.step_s % 86400 and self.end - self.start > 86400:
            raise ValueError("a step of part of a day needs a period of at most a day")


@dataclass(frozen=True, slots=True)
class Addressing:
    """What an acknowledgement may carry for one run of a station."""

    to_run: int | None = column("Any other run ignores the message")
    query: Query | None = column("A request for digests or items")


@dataclass(frozen=True, slots=True)
class Answer:
    """A station's reply to a query."""

    number: int = column("The query's number", required=True)
    busy: str = column("Why the station does not answer now", default="")
    digests: tuple[tuple[int, ...], ...] = column("`[start, digest]` of each span with items", default=())
    alerts: tuple[Alert, ...] = column("Newest first", default=())
    active: tuple[Alert, ...] = column("With `alerts`: those that are active now", default=())
    records: tuple[Record, ...] = column("Newest first", default=())
    events: tuple[Event, ...] = column("Newest first", default=())
    rest: int | None = column("If items were left out: the `end` with which to ask for them")

    def __post_init__(self) -> None:
        if any(len(pair) != 2 for pair in self.digests):
            raise ValueError("a digest is [start, digest]")


@dataclass(frozen=True, slots=True)
class AnswerCarrier:
    """An answer, as a member of a ping: every broker's ACL already passes that topic."""

    answer: Answer | None = column("The reply to a query")
