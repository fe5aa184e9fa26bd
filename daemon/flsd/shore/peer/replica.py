"""Copies changes between the shores: one batch of each stream at a time, until the other has stored it."""

import hashlib
import json
import math
import time
from collections.abc import Awaitable, Callable
from functools import partial

from sqlite_utils import Database

from flsd.model.records.codec import from_json
from flsd.runtime.clock import Clock
from flsd.shore.inbox import Inbox
from flsd.shore.peer import changes
from flsd.shore.peer.messages import ChangeBatch, LogPosition, SharedItem, Stream

_RESEND_S = 3.0


class Replica:
    """Both shores' positions in each other's change log. Its coroutines raise StoreError."""

    def __init__(
        self, inbox: Inbox, clock: Clock, merge: Callable[[list[SharedItem]], Awaitable[None]]
    ) -> None:
        self.ours: dict[Stream, LogPosition] = {}
        self.theirs: dict[Stream, LogPosition] = {}
        self.complete: dict[Stream, float] = {}
        """When this shore last had all of each stream, in real seconds."""
        self._inbox = inbox
        self._clock = clock
        self._merge = merge
        self._scope = hashlib.sha256(json.dumps(sorted(inbox.keys)).encode()).hexdigest()
        self._run = 0
        self._openings = -1
        self._in_flight: dict[Stream, tuple[LogPosition, float]] = {}

    async def open(self) -> None:
        """Begin a run, unless the database is still the one that was last opened."""

        def begin(db: Database) -> tuple[int, dict[Stream, LogPosition], int]:
            return changes.begin_run(db), changes.read_positions(db, self._scope), manager.openings

        manager = self._inbox.writer.manager
        if self._openings != manager.openings:
            self.ours, self.complete = {}, {}
            self._run, self.ours, self._openings = await self._inbox.writer.run(begin, urgent=True)

    def start_over(self) -> None:
        """Forget what is in flight, because the other shore has restarted."""
        self._in_flight.clear()

    async def next_batch(self, stream: Stream, *, even_empty: bool) -> ChangeBatch | None:
        """The batch to send now, if any. An empty one tells the other that it has everything."""
        after, now = self.theirs.get(stream), time.monotonic()
        sent_after, sent = self._in_flight.get(stream, (None, -math.inf))
        if after is None or (sent_after == after and now - sent < _RESEND_S):
            return None
        read = partial(changes.read_batch, run=self._run, stream=stream, after=after, now=self._clock.now())
        batch = await self._inbox.writer.run(read, urgent=stream == "urgent")
        if batch.until != after:
            self._in_flight[stream] = (after, now)
        return batch if batch.until != after or even_empty else None

    def has_delivered(self, seq: int) -> bool:
        """Whether the other shore has stored the urgent changes up to this one."""
        position = self.theirs.get("urgent")
        return position is not None and position.run == self._run and position.seq >= seq

    async def take(self, batch: ChangeBatch, link: str) -> bool:
        """Store a batch. Returns whether the other shore should hear this one's position."""
        stream, openings = batch.stream, self._openings
        if batch.after != self.ours.get(stream):
            return batch.after != batch.until
        if batch.until != batch.after:
            await self._merge(self._readable(batch, link))

            def save(db: Database) -> bool:
                if same := self._inbox.writer.manager.openings == openings:
                    changes.save_position(db, self._scope, stream, batch.until)
                return same

            if not await self._inbox.writer.run(save, urgent=stream == "urgent"):
                return True
            self.ours[stream] = batch.until
        if batch.last:
            self.complete[stream] = time.monotonic()
        return batch.until != batch.after

    def _readable(self, batch: ChangeBatch, link: str) -> list[SharedItem]:
        items = []
        for text in batch.items:
            try:
                items.append(from_json(SharedItem, json.loads(text)))
            except (ValueError, RecursionError) as error:
                self._inbox.reject(link, "malformed", f"an item from the other shore: {error}")
        return [each for each in items if each.station in self._inbox.keys]
