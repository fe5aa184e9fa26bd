"""A station's side of a key rotation.

The station makes the key, and offers it while it still signs with the old one. It changes over only when the
overlap has run and every shore has just proven that it has stored the key. So no failure of a link, a shore
or the station, in any order, leaves an end with a key that the other lacks.
"""

import asyncio
import hmac
import secrets
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from flsd.links.key_exchange import KeyExchange, proof_of
from flsd.links.key_ring import GRACE_S, KeyRing, RingState, key_fingerprint
from flsd.links.timing import real_seconds, wait
from flsd.model.rotation import KeyGrant, KeyOffer, KeyRequest
from flsd.runtime.clock import Clock
from flsd_drivers.sources.feed import in_thread

_STEP_S = 600.0
"""The overlap is saved this often, and a shore's proof counts for this long."""


class KeyRotation:
    """Counts the overlap in running time, so that it depends on nobody's date."""

    def __init__(self, ring: KeyRing, clock: Clock) -> None:
        self.ring = ring
        self.announce: Callable[[], None] = lambda: None
        """Has a message sent soon, because the offer has changed."""
        self.log_event: Callable[[str], None] = lambda detail: None
        self._clock = clock
        self._challenge = ""
        self._holders: set[str] = set()
        self._granted: set[str] = set()
        self._changed = asyncio.Event()
        self._saving = asyncio.Lock()

    def offer(self) -> tuple[KeyOffer, ...]:
        new = self.ring.state.next
        return (KeyOffer(key_fingerprint(bytes.fromhex(new)), self._challenge),) if new else ()

    async def begin(self, overlap_s: float, shores: int) -> str:
        """Make a new key, or give a rotation under way new terms. Returns its fingerprint. Raises OSError."""

        def offered(state: RingState) -> RingState:
            return replace(
                state, next=state.next or secrets.token_hex(32), shores=shores, overlap_s=overlap_s
            )

        await self._update(offered)
        self._challenge = ""
        self._changed.set()
        self.announce()
        return self.offer()[0].new_key

    def answer(self, request: KeyRequest) -> KeyGrant | None:
        """Take a shore's proof, or encrypt the new key for it. Raises ValueError."""
        if not (new := bytes.fromhex(self.ring.state.next)):
            return None
        holder = request.key_holder[:64]
        if request.key_share:
            exchange = KeyExchange()
            grant = KeyGrant(exchange.share, exchange.mask(new, request.key_share).hex())
            if request.key_share not in self._granted and len(self._granted) < 64:
                self._granted.add(request.key_share)
                self.log_event(f"Key {key_fingerprint(new)} was given to {holder}")
            return grant
        expected = proof_of(new, self._challenge, request.key_holder)
        if self._challenge and hmac.compare_digest(expected.encode(), request.key_proof.encode()):
            self._holders.add(holder)
            if len(self._holders) >= self.ring.state.shores:
                self._changed.set()
        return None

    async def run(self) -> None:
        while True:
            self._changed.clear()
            state = self.ring.state
            if state.next and state.overlap_s > 0:
                step_s = min(state.overlap_s, _STEP_S)
                if await self._undisturbed(step_s):
                    await self._update(partial(_counted_down, step_s))
            elif state.next:
                await self._collect_proofs()
            elif state.previous:
                heard = self.ring.confirmed
                if await self._undisturbed(GRACE_S) and heard:
                    await self._update(lambda state: replace(state, previous=""))
                    self.log_event("The old key is no longer accepted")
            else:
                await self._changed.wait()

    async def _collect_proofs(self) -> None:
        self._challenge, self._holders = secrets.token_hex(8), set()
        self.announce()
        await wait(self._changed, real_seconds(self._clock, _STEP_S, 10))
        if self._challenge and len(self._holders) >= self.ring.state.shores:
            await self._update(lambda _: self.ring.advanced())
            self.ring.confirmed, self._challenge = False, ""
            self.log_event(f"Key {key_fingerprint(self.ring.key)} is in use")
            self.announce()

    async def _undisturbed(self, seconds: float) -> bool:
        await wait(self._changed, seconds / self._clock.speed)
        return not self._changed.is_set()

    async def _update(self, change: Callable[[RingState], RingState]) -> None:
        """A state takes effect only once it is on the disk."""
        async with self._saving:
            self.ring.state = await in_thread(partial(self.ring.store, change(self.ring.state)))


def _counted_down(seconds: float, state: RingState) -> RingState:
    return replace(state, overlap_s=state.overlap_s - seconds)
