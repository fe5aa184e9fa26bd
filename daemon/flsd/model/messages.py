"""Outbox messages, and the interface through which links read the outbox."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Protocol

from flsd.model.alerts import Alert, Event
from flsd.model.comparison import Answer, Query
from flsd.model.records.record import Record

Kind = Literal["alert", "event", "record"]


class MessageId(NamedTuple):
    epoch: int
    """A random 32-bit number that names one outbox, so that a replaced database repeats no id."""
    seq: int
    """Counts from 1 within the epoch, and is never used twice."""


@dataclass(frozen=True, slots=True)
class Message:
    """An alert, event or record in the outbox, with its id."""

    id: MessageId
    kind: Kind
    body: Alert | Event | Record


class Outbox(Protocol):
    """Messages that shore has not acknowledged. No method raises because the disk fails."""

    async def pending(
        self, kind: Kind, limit: int, *, newest_first: bool = False, skip: Collection[MessageId] = ()
    ) -> list[Message]:
        """Up to `limit` waiting messages, in the order of their bodies' own times."""

    async def acknowledge(self, ids: Collection[MessageId]) -> None:
        """Shore has stored these. Unknown ids are ignored."""

    async def answer(self, query: Query) -> Answer:
        """Answer shore's query from all that is stored, acknowledged or not."""

    def subscribe(self, wake: Callable[[], None]) -> None:
        """Call `wake`, on the event loop, whenever a message is added."""

    async def load_state(self, key: str) -> Any:
        """A link's own JSON value that survives restarts, or None."""

    async def save_state(self, key: str, value: Any) -> None: ...
