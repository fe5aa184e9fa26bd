"""Shore's side of key rotations: it takes each key that a station offers, and uses it once the station does.

Every shore does this by itself, whichever of them gave the command.
"""

import asyncio
import logging
from contextlib import suppress
from dataclasses import replace
from functools import partial

from flsd.links.key_exchange import KeyExchange, proof_of
from flsd.links.key_ring import GRACE_S, key_fingerprint
from flsd.links.timing import wait
from flsd.model.rotation import KeyGrant, KeyOffer, KeyRequest
from flsd.runtime.clock import Clock
from flsd.shore.inbox import Inbox
from flsd.shore.routing import Arrival

_POLL_S = 5.0

log = logging.getLogger(__name__)


class KeyFollower:
    """Keeps `inbox.rings` in step with the stations. It proves that it has a key only once that is stored."""

    def __init__(self, name: str, inbox: Inbox, clock: Clock) -> None:
        self._name = name
        self._inbox = inbox
        self._clock = clock
        self._offers: dict[str, tuple[KeyOffer, Arrival]] = {}
        self._exchanges: dict[str, KeyExchange] = {}
        self._unsaved: set[str] = set()
        self._changed = asyncio.Event()
        self._changed_over = dict.fromkeys(inbox.rings, clock.monotonic())
        for station, ring in inbox.rings.items():
            ring.on_next = partial(self._change_over, station)

    def note(self, arrival: Arrival) -> None:
        station, verified = arrival.station, arrival.verified
        if "wrapped_key" in verified.members:
            self._take(station, verified.read(KeyGrant))
        elif "new_key" in verified.members and arrival.fresh:
            self._offers[station] = verified.read(KeyOffer), arrival
            self._respond(station)

    async def run(self) -> None:
        while True:
            self._changed.clear()
            for station, ring in self._inbox.rings.items():
                if ring.state.previous and self._clock.monotonic() - self._changed_over[station] > GRACE_S:
                    ring.state = replace(ring.state, previous="")
                    self._unsaved.add(station)
                if station in self._unsaved:
                    await self._save(station)
            await wait(self._changed, _POLL_S)

    def _respond(self, station: str) -> None:
        offer, arrival = self._offers[station]
        new = bytes.fromhex(self._inbox.rings[station].state.next)
        if key_fingerprint(new) != offer.new_key:
            if station not in self._exchanges:
                self._exchanges[station] = KeyExchange()
            arrival.reply(KeyRequest(self._exchanges[station].share, key_holder=self._name))
        elif offer.key_challenge and station not in self._unsaved:
            arrival.reply(KeyRequest("", proof_of(new, offer.key_challenge, self._name), self._name))

    def _take(self, station: str, grant: KeyGrant) -> None:
        if station not in self._exchanges:
            return
        with suppress(ValueError):
            key = self._exchanges[station].mask(bytes.fromhex(grant.wrapped_key), grant.key_share)
            if key_fingerprint(key) == self._offers[station][0].new_key:  # else it is for the other shore
                del self._exchanges[station]
                ring = self._inbox.rings[station]
                ring.state = replace(ring.state, next=key.hex())
                self._unsaved.add(station)
                self._changed.set()

    def _change_over(self, station: str) -> None:
        ring = self._inbox.rings[station]
        ring.state = ring.advanced()
        self._changed_over[station] = self._clock.monotonic()
        self._offers.pop(station, None)
        self._exchanges.pop(station, None)
        self._unsaved.add(station)
        self._changed.set()
        log.info("%s now uses key %s", station, key_fingerprint(ring.key))

    async def _save(self, station: str) -> None:
        ring = self._inbox.rings[station]
        state = ring.state
        try:
            stored = await asyncio.to_thread(ring.store, state)
        except OSError as error:
            self._inbox.log.warning("shore", "keys", f"the key of {station} cannot be stored: {error}")
            return
        if ring.state is state:
            ring.state = stored
            self._unsaved.discard(station)
            if station in self._offers:
                self._respond(station)
