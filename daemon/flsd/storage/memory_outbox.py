"""The outbox that a station uses while its database cannot be written."""

import itertools
import secrets
from collections.abc import Collection

from flsd.model.alerts import Alert
from flsd.model.entries import Misdated
from flsd.model.messages import Kind, Message, MessageId
from flsd.model.records.frozen import FrozenSpan
from flsd.model.records.record import Record
from flsd.storage.station_database import Change, Correction, Item

LIMIT = 1000
"""The most items held of each kind. Beyond it the oldest are dropped."""


def time_of(item: Item | Misdated) -> float:
    return item.start if isinstance(item, Record) else item.time


class MemoryOutbox:
    """An outbox in memory, with its own epoch. It also holds what is still to be written to disk."""

    def __init__(self) -> None:
        self._epoch = secrets.randbits(32)
        self._numbers = itertools.count(1)
        self._unsent: dict[Kind, dict[MessageId, Item]] = {"alert": {}, "event": {}, "record": {}}
        self._sent: list[Item | Correction] = []
        self._frozen: list[FrozenSpan] = []
        self._revised: list[Record] = []
        self._taken = 0

    @property
    def overflowed(self) -> bool:
        """Whether more than `LIMIT` items were added, so that some may have been dropped."""
        return self._taken > LIMIT

    def apply(self, change: Change) -> None:
        """Add a change's items.

        Its state is ignored, since the store holds that. So are its marks: without them a file is only read
        again.
        """
        self._taken += len(change.items) + len(change.unsent) + len(change.revised)
        self._sent = [*self._sent, *change.unsent][-LIMIT:]
        self._revised = [*self._revised, *change.revised][-LIMIT:]
        for item in change.items:
            if isinstance(item, Misdated):
                self._withdraw(item)
                continue
            if isinstance(item, FrozenSpan):
                self._frozen = [*self._frozen, item][-LIMIT:]
                continue
            kind: Kind = (
                "record" if isinstance(item, Record) else "alert" if isinstance(item, Alert) else "event"
            )
            waiting = self._unsent[kind]
            waiting[MessageId(self._epoch, next(self._numbers))] = item
            if len(waiting) > LIMIT:
                del waiting[next(iter(waiting))]

    def _withdraw(self, misdated: Misdated) -> None:
        """Keep misdated records from being sent. The database withdraws them once it works again."""
        start, records = misdated.start, self._unsent["record"]
        if start is not None:
            self.acknowledge(
                [key for key, each in records.items() if isinstance(each, Record) and each.end > start]
            )
        self._sent.append(misdated)

    def pending(self, kind: Kind, skip: Collection[MessageId]) -> list[Message]:
        return [Message(each, kind, item) for each, item in self._unsent[kind].items() if each not in skip]

    def acknowledge(self, ids: Collection[MessageId]) -> None:
        sent = [waiting.pop(each) for waiting in self._unsent.values() for each in ids if each in waiting]
        self._sent = [*self._sent, *sent][-LIMIT:]

    def backlog(self) -> int:
        return sum(map(len, self._unsent.values()))

    def unwritten(self) -> Change:
        """Everything held, as one change to write once the database works again."""
        unsent = [item for waiting in self._unsent.values() for item in waiting.values()]
        return Change([*unsent, *self._frozen], tuple(self._revised), tuple(self._sent))
