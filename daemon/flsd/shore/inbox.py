"""Stores what every transport receives, and holds pending commands. Input is already authenticated."""

import asyncio
import json
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any, Literal

from sqlite_utils import Database

from flsd.config.files import read_key
from flsd.config.shore import ShoreConfig
from flsd.incidents.store import AHEAD_S
from flsd.links.commands import COMMANDS, Command, CommandResult
from flsd.links.iridium.subjects import abridged
from flsd.links.key_ring import KeyRing, ring_file
from flsd.model.alerts import LINK_TEST, Alert, Event
from flsd.model.records.record import Record
from flsd.model.status import LinkProof, Status
from flsd.runtime.clock import Clock
from flsd.shore import command_log, fleet, link_tests, state
from flsd.shore.command_log import LoggedCommand, Order
from flsd.shore.confirmed_orders import ConfirmedOrders
from flsd.shore.fleet import Contact, Report
from flsd.shore.partner import Partner
from flsd.shore.subjects import with_whole_subject
from flsd.shore.throttled_log import ThrottledLog
from flsd.shore.writer import StoreError, Writer
from flsd.storage.archive import Archive
from flsd.storage.misdated import drop_misdated_copy

Item = Record | Alert | Event | CommandResult
Reason = Literal["malformed", "forged", "oversized", "unknown_station", "replayed", "refused", "overload"]
AlertHook = Callable[[Database, str, Alert], None]

HUNG_S = 30.0
"""Real seconds after which an alert is passed on without waiting any longer for the disk."""


class Inbox:
    """Shore's entry point for records, alerts, events, statuses and command results.

    Use it on the event loop. Methods that write return after the commit, or raise StoreError.
    """

    def __init__(self, config: ShoreConfig, clock: Clock, writer: Writer) -> None:
        self.writer = writer
        self.keys = {name: read_key(station.key_file) for name, station in config.stations.items()}
        self.rings = {
            name: KeyRing(key, [ring_file(config.shore.data_dir, name)]) for name, key in self.keys.items()
        }
        """What to sign and verify with: the keys of the shore file, or those that have replaced them."""
        self.contacts: dict[str, Contact] = {}
        self.reports: dict[str, Report] = {}
        self.confirmed = ConfirmedOrders()
        self.proofs: dict[str, tuple[LinkProof, ...]] = {}
        """By station: when each of its links was last proven to this shore. `ProofWatch` keeps it."""
        self.counts: Counter[str] = Counter()
        """Since the start: what was stored, by kind; `repeated`; `store_failed`."""
        self.rejected: Counter[tuple[str, Reason]] = Counter()
        """Since the start, by link and reason."""
        self.unstored: dict[tuple[str, str, str], Alert] = {}
        """By station, code and subject: the latest critical alert that is not stored yet."""
        self.suspect = asyncio.Event()
        """Set it when the database could not be read, to have the whole file checked."""
        self.log = ThrottledLog()
        self.partner = Partner()
        self.clearing_guard: Callable[[Database, str, Alert], bool] = lambda db, station, alert: True
        """Whether a clearance may end its incident. Called on the writer's thread."""
        self._store_error = ""
        self._clock = clock
        self._hooks: list[AlertHook] = []
        self._listeners: list[Callable[[str, Item], None]] = []
        self._command_listeners: list[Callable[[str], None]] = []
        self._waiting: dict[str, dict[int, LoggedCommand]] = {}
        self._unsaved: set[str] = set()

    @property
    def problem(self) -> str:
        """Why what arrives is not being stored, if it is not."""
        return self.writer.manager.problem or self._store_error

    async def load(self) -> None:
        """Load the contacts, statuses and pending commands of the last run."""
        self.contacts = await self.writer.run(fleet.read_contacts)
        self.reports = await self.writer.run(fleet.read_reports)
        await self.writer.run(lambda db: self.confirmed.read(db, *self.keys))
        now = self._clock.now()
        for entry in await self.writer.run(lambda db: command_log.unanswered(db, now)):
            self._waiting.setdefault(entry.station, {})[entry.command.id] = entry

    def on_alert(self, hook: AlertHook) -> None:
        """Call `hook(db, station, alert)` on the writer's thread, in the transaction of each new alert."""
        self._hooks.append(hook)

    def on_stored(self, listener: Callable[[str, Item], None]) -> None:
        """Call `listener(station, item)` on the event loop, once something new is committed."""
        self._listeners.append(listener)

    def on_command(self, listener: Callable[[str], None]) -> None:
        """Call `listener(station)` on the event loop, when a command begins to wait for a station."""
        self._command_listeners.append(listener)

    async def store(self, station: str, item: Item, link: str) -> bool:
        """Store an item, and return whether it was new. Either way it may now be acknowledged."""
        urgent = isinstance(item, Alert | CommandResult)
        storing = self.writer.run(lambda db: self._put(db, station, item, link), urgent=urgent)
        if isinstance(item, Alert):
            give_up = partial(self._note_failure, station, item, link, "the disk does not answer")
            timer = asyncio.get_running_loop().call_later(HUNG_S, give_up)
            storing.add_done_callback(lambda _: timer.cancel())
        try:
            new = await storing
        except StoreError as error:
            self._note_failure(station, item, link, str(error))
            raise
        if isinstance(item, Alert):
            self._note_alert(station, item, stored=True)
        if isinstance(item, CommandResult):
            self._waiting.get(station, {}).pop(item.id, None)
        is_test = isinstance(item, Alert) and item.code == LINK_TEST
        kind = "link_tests" if is_test else _COUNTED_AS[type(item)]
        self.counts[kind if new else "repeated"] += 1
        if new:
            self._store_error = ""
            self.log.arrived(station, link, item)
            self.announce(station, item)
        return new

    def announce(self, station: str, item: Item) -> None:
        """Tell the listeners of something that is stored."""
        for listener in self._listeners:
            listener(station, item)

    def _note_failure(self, station: str, item: Item, link: str, why: str) -> None:
        self.counts["store_failed"] += 1
        self._store_error = why
        self.log.warning(link, "store", f"a message from {station} is not stored: {why}")
        if isinstance(item, Alert):
            self.log.arrived(station, link, item)
            self._note_alert(station, item, stored=False)

    def _note_alert(self, station: str, alert: Alert, *, stored: bool) -> None:
        key = (station, alert.code, abridged(alert.subject))
        if alert.time < self.unstored.get(key, alert).time:
            return
        if stored:
            self.unstored.pop(key, None)
        elif alert.severity == "critical" or key in self.unstored:
            self.unstored[key] = alert

    def _put(self, db: Database, station: str, item: Item, link: str) -> bool:
        if isinstance(item, Record):
            return Archive(db, self._clock.now).put_record(station, item)
        if isinstance(item, Event):
            return Archive(db).put_event(station, item)
        if isinstance(item, CommandResult):
            first = command_log.note_result(db, station, item)
            self.confirmed.read(db, station)
            return first
        if item.code == LINK_TEST:
            return link_tests.put(db, station, item, link, self._clock.now())
        item = with_whole_subject(db, station, item)
        new = Archive(db).put_alert(station, item)
        if new:
            now = self._clock.now
            drop_misdated_copy(Archive(db, now), station, item, now() + AHEAD_S)
        effective = new and (item.state != "cleared" or self.clearing_guard(db, station, item))
        for hook in self._hooks if effective else ():
            hook(db, station, item)
        return new

    async def store_status(self, station: str, status: Status, sent: float, *, online: bool = True) -> bool:
        """Store a status unless a later one is known. `sent` is on shore's clock."""
        known = self.reports.get(station)
        if not self._is_later(sent, known.sent if known else None):
            return False
        report = Report(min(sent, self._clock.now()), online, status)
        self.reports[station] = report
        await self.writer.run(lambda db: fleet.write_report(db, station, report))
        self.counts["statuses"] += 1
        return True

    def heard(self, station: str, link: str, time: float, *, satellite: bool = False) -> None:
        """Note that a station was alive at `time`, on shore's clock.

        Give a time that a replay cannot move: when the message was made, or now if it is new.
        """
        known = self.contacts.get(station)
        if self._is_later(time, known.heard if known else None):
            self.contacts[station] = Contact(min(time, self._clock.now()), link, satellite)
            self._unsaved.add(station)

    def _is_later(self, time: float, known: float | None) -> bool:
        """Whether `time` is later than `known`. A future time comes from a wrong clock, and is ignored."""
        horizon = self._clock.now() + 5 * self._clock.speed
        return time <= horizon and (known is None or time > known or known > horizon)

    async def save_contacts(self, *, all_of_them: bool = False) -> None:
        stations = set(self.contacts if all_of_them else self._unsaved)
        contacts = {station: self.contacts[station] for station in stations}
        self._unsaved.clear()
        try:
            if contacts:
                await self.writer.run(lambda db: fleet.write_contacts(db, contacts))
        except StoreError:
            self._unsaved |= stations
            raise

    def reject(self, link: str, reason: Reason, detail: str) -> None:
        """Count a rejected message, and log it with throttling."""
        self.rejected[link, reason] += 1
        self.log.warning(link, reason, f"message dropped ({reason.replace('_', ' ')}): {detail}")

    async def issue(self, order: Order) -> LoggedCommand:
        """Number a command, log it, and have the transports deliver it."""
        entry = await self.writer.run(
            lambda db: command_log.enter(db, order, self.partner.parity), urgent=True
        )
        self.track_command(entry)
        return entry

    def track_command(self, entry: LoggedCommand) -> None:
        """Have the transports deliver a logged command, or stop if it has a result."""
        if entry.result is not None:
            self.confirmed.add(entry)
            self._waiting.get(entry.station, {}).pop(entry.command.id, None)
        else:
            self._waiting.setdefault(entry.station, {})[entry.command.id] = entry
            for listener in self._command_listeners:
                listener(entry.station)

    def waiting_commands(self, station: str, *, automatic: bool = False) -> list[Command]:
        """Commands that have neither a result nor expired, oldest first.

        Only with `automatic` are those included that may not go by satellite, such as shore's own.
        """
        waiting, now = self._waiting.get(station, {}), self._clock.now()
        for number in [number for number, entry in waiting.items() if entry.command.expires < now]:
            del waiting[number]
        return [
            entry.command
            for entry in waiting.values()
            if automatic or (COMMANDS[entry.command.name].by_satellite and not entry.automatic)
        ]

    async def command_sent(self, station: str, command: Command, link: str) -> None:
        """Log that a command was handed to a broker or a gateway."""
        now = self._clock.now()
        await self.writer.run(lambda db: command_log.note_sent(db, station, command.id, link, now))

    async def load_state(self, key: str) -> Any:
        """A transport's own JSON value that survives restarts, or None."""
        return await self.writer.run(lambda db: state.load(db, key), urgent=True)

    async def save_state(self, key: str, value: Any) -> None:
        text = json.dumps(value)  # now, since the caller may go on to change the value
        await self.writer.run(lambda db: state.save(db, key, json.loads(text)), urgent=True)


_COUNTED_AS = {Record: "records", Alert: "alerts", Event: "events", CommandResult: "results"}
