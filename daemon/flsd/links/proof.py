"""The schedule and the result of one link's test alerts, aboard."""

import math
import zlib
from dataclasses import dataclass, replace

from flsd.links.iridium.persisted_state import PersistedState, StateStore
from flsd.links.timing import real_seconds
from flsd.model.alerts import CODES, LINK_TEST, Alert
from flsd.model.records.columns import column
from flsd.model.status import PROOF_GRACE_S, LinkStatus
from flsd.runtime.clock import Clock

LIMIT_S = 1200
"""A test fails after this long. With `link_down`'s half hour, a daily test finds a fault within 25 hours."""
_LEAST_REAL_S = 20
_SMALL_STEP_S = 600


@dataclass(frozen=True, slots=True)
class _TestResult:
    path: int = column("A checksum of the broker's address or the modem's IMEI", default=0)
    proven: float | None = column("When shore last acknowledged a test")
    failed: bool = column("A test has gone unacknowledged since", default=False)


class LinkTester:
    """Says when a link's test is due, and keeps its result across restarts. The link does the sending."""

    def __init__(self, name: str, every_s: float, store: StateStore, clock: Clock) -> None:
        self.every_s = every_s
        self._name = name
        self._clock = clock
        self._result = PersistedState(store, f"link_test.{name}", _TestResult())
        self._began: float | None = None

    async def load(self) -> None:
        await self._result.load()

    async def use_path(self, path: str) -> None:
        """Name the broker or the modem. What was proven of another does not count for it."""
        if (checksum := zlib.crc32(path.encode())) != self._result.value.path:
            await self._result.set(_TestResult(checksum))

    @property
    def failed(self) -> bool:
        return bool(self.every_s) and self._result.value.failed

    @property
    def state(self) -> str:
        proven = self._result.value.proven
        if self.failed:
            return "failed"
        if proven is None or not self.every_s:
            return "untested"
        return "overdue" if self._clock.now() - proven > self.every_s + PROOF_GRACE_S else "proven"

    def due_in_s(self) -> float:
        """0 from the time when a test is due until it passes. A proof dated in the future is void."""
        proven, now = self._result.value.proven, self._clock.now()
        if not self.every_s:
            return math.inf
        if proven is None or self.failed or proven > now + _SMALL_STEP_S:
            return 0.0
        return max(0.0, proven + self.every_s - now)

    async def note_trying(self) -> None:
        """Call this again and again while the link tries to pass a test. It fails when its time is up."""
        now = self._clock.monotonic()
        if self._began is None:
            self._began = now
        if now - self._began >= real_seconds(self._clock, LIMIT_S, _LEAST_REAL_S) * self._clock.speed:
            await self._result.set(replace(self._result.value, failed=True))

    async def note_passed(self) -> None:
        self._began = None
        await self._result.set(_TestResult(self._result.value.path, float(math.floor(self._clock.now()))))

    def alert(self) -> Alert:
        """A test alert. It is sent as cleared, so that no reader of alerts takes it for an active one."""
        code, time = CODES[LINK_TEST], float(math.floor(self._clock.now()))
        detail = f"A scheduled test of {self._name}; nothing is wrong"
        return Alert(
            time, LINK_TEST, "cleared", code.severity, detail=detail, subject=self._name, value=self.every_s
        )

    def described(self, status: LinkStatus) -> LinkStatus:
        return replace(status, test=self.state, proven=self._result.value.proven, test_s=self.every_s)
