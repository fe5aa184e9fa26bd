"""Schedules records by satellite: the newest unsent one, as often as the budget allows."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from flsd.config.iridium import ModemSettings
from flsd.links.iridium.budget import Budget
from flsd.links.iridium.compact import pack_record
from flsd.links.iridium.frames import UP, FrameSigner
from flsd.links.iridium.outcomes import Result
from flsd.links.iridium.outgoing import OutgoingFrame, Priority
from flsd.links.iridium.persisted_state import PersistedState
from flsd.links.iridium.uplink import pack_heartbeat
from flsd.model.messages import MessageId, Outbox
from flsd.model.records.columns import column
from flsd.model.records.record import Record
from flsd.model.status import Status
from flsd.runtime.clock import Clock

_LOOK_BACK = 144  # intervals: a day of ten-minute records. Older ones wait for MQTT.
_AHEAD_S = 600  # records dated further ahead were made before the clock was set back, and wait for MQTT too
_LONGEST_PAGE = 32


@dataclass(frozen=True, slots=True)
class _Sent:
    paid: float = column("When a record or a heartbeat last cost credits", default=0.0)
    starts: tuple[float, ...] = column("The starts of the latest records that went", default=())


class RecordQueue:
    """Chooses the next record or heartbeat within the budget. Records stay in the outbox for MQTT."""

    def __init__(
        self,
        settings: ModemSettings,
        seal: FrameSigner,
        outbox: Outbox,
        clock: Clock,
        key: str,
        budget: Budget,
        status: Callable[[], Status],
    ) -> None:
        self._settings = settings
        self._signer = seal
        self._outbox = outbox
        self._clock = clock
        self._budget = budget
        self._status = status
        self._sent = PersistedState(outbox, f"{key}.records", _Sent())
        self._skipped: dict[MessageId, float] = {}
        """Messages whose slot is already sent or in the future, and until when to skip each."""

    async def load(self) -> None:
        await self._sent.load()

    async def next_frame(self, *, heartbeat_due: bool) -> OutgoingFrame | None:
        now = self._clock.now()
        await self._budget.follow_clock(now)
        if record := await self._newest_unsent():
            cadence_s = max(record.duration_s, self._settings.record_spacing_s)
            current = now - record.end <= cadence_s
            item = pack_record(record, self._settings, len(self._status().alerts) if current else None)
            frame = self._signer.close(UP, [item])
            spacing_s = self._budget.spacing_s(now, self._budget.price(len(frame)))
            # Below the cadence the budget lasts even if every future record is sent.
            if spacing_s <= cadence_s or self._has_waited(spacing_s):
                return OutgoingFrame(Priority.RECORD, frame, partial(self._record_result, record))
            if spacing_s < math.inf:
                return None  # a heartbeat would take the credit that this record waits for
        if heartbeat_due:
            frame = self._signer.close(UP, [pack_heartbeat(now)])
            if self._has_waited(self._budget.spacing_s(now, self._budget.price(len(frame)))):
                return OutgoingFrame(Priority.HEARTBEAT, frame, partial(self._record_result, None))
        return None

    def _has_waited(self, spacing_s: float) -> bool:
        return spacing_s < math.inf and not 0 <= self._clock.now() - self._sent.value.paid < spacing_s

    def _slot(self, start: float) -> float:
        spacing_s = self._settings.record_spacing_s
        return start // spacing_s if spacing_s else start

    async def _newest_unsent(self) -> Record | None:
        now = self._clock.now()
        if any(
            start > now + _AHEAD_S for start in self._sent.value.starts
        ):  # their true records are still to go
            starts = tuple(start for start in self._sent.value.starts if start <= now)
            await self._sent.set(_Sent(self._sent.value.paid, starts))
        slots = set(map(self._slot, self._sent.value.starts))
        self._skipped = {each: until for each, until in self._skipped.items() if now <= until}
        page = 1
        while messages := await self._outbox.pending(
            "record", page, newest_first=True, skip=set(self._skipped)
        ):
            for message in messages:
                record = message.body
                assert isinstance(record, Record)
                until = record.start + _LOOK_BACK * record.duration_s
                if now > until:
                    return None
                if record.start > now + _AHEAD_S:
                    until = record.start - _AHEAD_S
                elif self._slot(record.start) not in slots and not (
                    "misdated" in record.flags or record.reprocessed
                ):
                    return record
                self._skipped[message.id] = until
            page = min(2 * page, _LONGEST_PAGE)
        return None

    async def _record_result(self, record: Record | None, result: Result) -> None:
        if result == "failed":
            return
        starts = self._sent.value.starts
        if record and result != "unknown":
            starts = (*starts, record.start)[-2 * _LOOK_BACK :]
        await self._sent.set(_Sent(self._clock.now(), starts))
