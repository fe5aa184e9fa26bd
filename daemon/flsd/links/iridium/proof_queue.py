"""Schedules the satellite link's test alerts, and the modem's registration, within the budget."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import partial

from flsd.links.iridium.budget import Budget
from flsd.links.iridium.frames import UP, FrameSigner, receipt_of
from flsd.links.iridium.outcomes import Result
from flsd.links.iridium.outgoing import OutgoingFrame, Priority
from flsd.links.iridium.persisted_state import PersistedState, StateStore
from flsd.links.iridium.uplink import pack_alert
from flsd.links.proof import LinkTester
from flsd.model.records.columns import column
from flsd.runtime.clock import Clock

_FETCHES_AFTER_S = (60, 600)
_FIRST_REPEAT_S = 1800
_MOST_DOUBTFUL = 3
"""After this many sessions with an unknown outcome, each of them billed, the test counts as sent."""
_MAX_RECEIPTS = 8
_RECEIPT_BYTES = 13


@dataclass(frozen=True, slots=True)
class _OpenTest:
    receipts: tuple[int, ...] = column("Of the latest frames that held it", default=())
    sends: int = column("Times that the gateway took it", default=0)
    sent: float = column("When it last did", default=0.0)
    fetches: int = column("Mailbox checks since", default=0)
    doubtful: int = column("Sessions since whose outcome is unknown", default=0)


class ProofQueue:
    """Sends a due test, looks for its receipt, and repeats it at doubling gaps. A restart repeats nothing."""

    def __init__(
        self,
        tester: LinkTester,
        signer: FrameSigner,
        store: StateStore,
        clock: Clock,
        key: str,
        budget: Budget,
    ) -> None:
        self.must_register = False
        """Any session registers the modem, so one is run for that alone only if no test is due."""
        self._tester = tester
        self._signer = signer
        self._clock = clock
        self._budget = budget
        self._open = PersistedState(store, f"{key}.test", _OpenTest())
        self._price = budget.price(len(self._frame())) + budget.price(0, _RECEIPT_BYTES)
        budget.reserved = self._credits_before

    async def load(self) -> None:
        await self._open.load()

    async def next_frame(self) -> OutgoingFrame | None:
        now, test = self._clock.now(), self._open.value
        may_check = self._budget.affords(now, self._budget.price(0, _RECEIPT_BYTES))
        if not self._tester.due_in_s():
            may_send = self._budget.affords(now, self._price)
            if may_send or test.sends:  # a test that the budget holds back has not failed
                await self._tester.note_trying()
            if may_send and not self._repeat_in_s():
                frame = self._frame()
                return OutgoingFrame(Priority.TEST, frame, partial(self._record_send, receipt_of(frame)))
            waits_s = _FETCHES_AFTER_S[test.fetches :]
            if may_check and test.sends and waits_s and now - test.sent >= waits_s[0]:
                return OutgoingFrame(Priority.TEST, b"", self._record_fetch)
        return OutgoingFrame(Priority.TEST, b"") if self.must_register and may_check else None

    async def acknowledge(self, receipts: Collection[int]) -> None:
        if any(receipt in receipts for receipt in self._open.value.receipts):
            await self._tester.note_passed()
            await self._open.set(_OpenTest())

    def _frame(self) -> bytes:
        return self._signer.close(UP, [pack_alert(self._tester.alert())])

    def _repeat_in_s(self) -> float:
        test = self._open.value
        gap_s = min(_FIRST_REPEAT_S * 2.0 ** min(test.sends - 1, 16), self._tester.every_s)
        left_s = test.sent + gap_s - self._clock.now()
        return left_s if test.sends and 0 < left_s < 2 * gap_s else 0.0

    def _credits_before(self, end: float) -> int:
        """What the tests that are due before `end` will cost."""
        left_s = end - self._clock.now() - self._tester.due_in_s()
        return self._price * math.ceil(left_s / self._tester.every_s) if left_s > 0 else 0

    async def _record_send(self, receipt: int, result: Result) -> None:
        if result == "failed":
            return
        test = self._open.value
        receipts = (*test.receipts, receipt)[-_MAX_RECEIPTS:]
        if result == "unknown" and test.doubtful + 1 < _MOST_DOUBTFUL:
            await self._open.set(replace(test, receipts=receipts, doubtful=test.doubtful + 1))
        else:
            await self._open.set(_OpenTest(receipts, test.sends + 1, self._clock.now()))

    async def _record_fetch(self, result: Result) -> None:
        if result != "failed":
            await self._open.set(replace(self._open.value, fetches=self._open.value.fetches + 1))
