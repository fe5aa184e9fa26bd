"""Keeps when each of a station's links was last proven to this shore, and raises `link_test_overdue`."""

import asyncio
import math
from contextlib import suppress

from flsd.config.shore import ShoreConfig
from flsd.core.times import format_duration, format_time
from flsd.incidents import store as incidents
from flsd.links.iridium.subjects import abridged
from flsd.links.timing import real_seconds
from flsd.model.alerts import CODES, LINK_TEST, Alert, State
from flsd.model.status import PROOF_GRACE_S, LinkProof
from flsd.runtime.clock import Clock
from flsd.shore import link_tests
from flsd.shore.inbox import Inbox, Item
from flsd.shore.link_tests import ReceivedTest
from flsd.shore.writer import StoreError

CODE = "link_test_overdue"

_POLL_S = 1.0
_HOLD_S = 1800.0
"""After an outage of either end, time for the test to come."""
_FLOOR_S = 30.0
"""In real seconds, for a fast clock."""
_SCHEDULES = "link_tests.schedules"

_Schedule = dict[str, list[float]]
"""For each link that a station's status lists: the gap between its tests, and since when shore knows it."""


class ProofWatch:
    """Fills `Inbox.proofs`, and raises and clears the alert for a test that does not come."""

    def __init__(self, config: ShoreConfig, inbox: Inbox, clock: Clock) -> None:
        self._config = config
        self._inbox = inbox
        self._clock = clock
        self._loaded = False
        self._tests: dict[str, dict[str, ReceivedTest]] = {}
        self._tests_changed = True
        self._schedules: dict[str, _Schedule] = {}
        self._raised: set[tuple[str, str]] = set()
        self._late_since: dict[tuple[str, str], float] = {}
        self._changed = 0.0
        inbox.on_stored(self._note_stored)

    async def run(self) -> None:
        while True:
            with suppress(StoreError):  # the next check tries again
                await self.check()
            await asyncio.sleep(_POLL_S)

    async def check(self) -> None:
        """Raises StoreError."""
        await self._read()
        before, late = dict(self._schedules), set()
        for station in self._config.stations:
            self._learn_schedule(station)
            proofs = self._inbox.proofs[station] = self._proofs(station)
            late |= {(station, each.link) for each in proofs if self._is_late(station, each)}
        if self._schedules != before:
            await self._inbox.save_state(_SCHEDULES, self._schedules)
        for station, link in sorted(self._raised - late):
            proof = self._proof(station, link)
            words = "A test has come again" if proof and proof.every_s else "No test is expected any more"
            await self._store(station, link, "cleared", words)
            self._raised.remove((station, link))
        now = self._clock.monotonic()
        self._late_since = {
            key: self._late_since.get(key, now) for key in late - self._raised if self._is_heard(*key)
        }
        for (station, link), since in self._late_since.items():
            if now - since >= real_seconds(self._clock, _HOLD_S, _FLOOR_S) * self._clock.speed:
                await self._raise(station, link)

    def _note_stored(self, _: str, item: Item) -> None:
        self._tests_changed |= isinstance(item, Alert) and item.code == LINK_TEST

    async def _read(self) -> None:
        if not self._loaded:
            active = await self._inbox.writer.run(incidents.active)
            self._raised = {(each.station, each.alert.subject) for each in active if each.alert.code == CODE}
            with suppress(ValueError):
                self._schedules = await self._inbox.load_state(_SCHEDULES) or {}
            self._loaded = True
        if self._tests_changed:
            self._tests_changed = False
            try:
                self._tests = await self._inbox.writer.run(link_tests.latest)
            except StoreError:
                self._tests_changed = True
                raise

    def _learn_schedule(self, station: str) -> None:
        """Follow the station's status. One by satellite has no schedule, and may lack some links."""
        report, now = self._inbox.reports.get(station), self._clock.now()
        links = report.status.links if report else ()
        if not any(link.test_s is not None or link.bytes_sent for link in links):
            return
        known, schedule = self._schedules.get(station, {}), {}
        for link in links:
            every_s, since = known.get(link.name, (None, now))
            schedule[link.name] = [
                link.test_s or 0,
                min(since, now) if every_s == (link.test_s or 0) else now,
            ]
        self._schedules[station] = schedule

    def _proofs(self, station: str) -> tuple[LinkProof, ...]:
        report, tests = self._inbox.reports.get(station), self._tests.get(station, {})
        aboard = {link.name: link.test for link in report.status.links} if report else {}
        schedule = self._schedules.get(station)
        if schedule is None:  # the station has no MQTT, or is of a release that sends no tests
            names = [*aboard, *(name for name in tests if name not in map(abridged, aboard))]
        else:
            names = list(schedule)
        proofs = []
        for name in names:
            test = tests.get(abridged(name))
            every_s = schedule[name][0] if schedule else test.every_s if test else 0
            received, via = (test.received, test.via) if test else (None, "")
            state = "proven" if test and every_s else "untested"
            if aboard.get(name) == "failed":  # perhaps only on the way back, which shore cannot see
                state = "failed"
            elif self._clock.now() > self._deadline(station, name, received, every_s):
                state = "overdue"
            proofs.append(LinkProof(name, state, received, via, every_s))
        return tuple(proofs)

    def _proof(self, station: str, link: str) -> LinkProof | None:
        return next((each for each in self._inbox.proofs.get(station, ()) if each.link == link), None)

    def _deadline(self, station: str, link: str, received: float | None, every_s: float | None) -> float:
        if not every_s:
            return math.inf
        since = self._schedules.get(station, {}).get(link, [0, 0])[1]
        if received is not None and received <= self._clock.now() + PROOF_GRACE_S:  # or the clock went back
            since = max(since, received)
        return since + every_s + PROOF_GRACE_S

    def _is_late(self, station: str, proof: LinkProof) -> bool:
        return self._clock.now() > self._deadline(station, proof.link, proof.proven, proof.every_s)

    def _is_heard(self, station: str, link: str) -> bool:
        """Whether the station has been heard since the deadline. If not, its silence is the news."""
        proof, contact = self._proof(station, link), self._inbox.contacts.get(station)
        return bool(
            proof and contact and contact.heard > self._deadline(station, link, proof.proven, proof.every_s)
        )

    async def _raise(self, station: str, link: str) -> None:
        """Raise the alert, unless the station has itself reported the link as down."""
        active = await self._inbox.writer.run(lambda db: incidents.active(db, station))
        proof = self._proof(station, link)
        reported = any(
            each.alert.code == "link_down" and abridged(each.alert.subject) == abridged(link)
            for each in active
        )
        if reported or proof is None:
            self._late_since[station, link] = self._clock.monotonic()
            return
        last = "yet" if proof.proven is None else f"since {format_time(math.floor(proof.proven))}"
        every = format_duration(proof.every_s or 0)
        words = f"No test alert has come over {link} {last}; one is due every {every}"
        await self._store(station, link, "raised", words)
        self._raised.add((station, link))

    async def _store(self, station: str, link: str, state: State, detail: str) -> None:
        # Two changes never share a second, so that their order is plain.
        self._changed = time = max(float(math.floor(self._clock.now())), self._changed + 1)
        alert = Alert(time, CODE, state, CODES[CODE].severity, detail=detail, subject=link)
        await self._inbox.store(station, alert, "")
