"""Stores each MQTT message by its sender, and lets no sender clear another's critical alert."""

import asyncio
import logging
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from sqlite_utils import Database

from flsd.incidents import store as incidents
from flsd.links.iridium.subjects import abridged
from flsd.model.alerts import Alert, Event
from flsd.model.comparison import Addressing, Answer, AnswerCarrier, KnownOrders, Origin
from flsd.model.records.record import Record
from flsd.model.status import Status
from flsd.runtime.clock import Clock
from flsd.shore import state
from flsd.shore.agreement import copies
from flsd.shore.agreement.evidence import returned_unseen, shows_ended, shows_outside
from flsd.shore.agreement.orders import OrderRestorer, outside_ordered_circle
from flsd.shore.agreement.senders import Senders, StationRun
from flsd.shore.inbox import Inbox, Item
from flsd.shore.routing import Arrival, MessageRouter
from flsd.storage.archive import Archive

log = logging.getLogger(__name__)


class SenderRouter(MessageRouter):
    """Attributes messages to runs. A second sender's records and events are stored as `STATION~SENDER`."""

    def __init__(self, inbox: Inbox, clock: Clock, probation_s: float) -> None:
        """For `probation_s` a new run may yet turn out to be a second sender."""
        super().__init__(inbox)
        self.senders = {station: Senders(station) for station in inbox.keys}
        self.replies: dict[tuple[str, str], Callable[[Addressing], None]] = {}
        """By station and sender: the way to reach it, which is the link of its last data if that works."""
        self.answers: dict[tuple[str, int], asyncio.Future[Answer]] = {}
        """By station and query number."""
        self._clock = clock
        self._probation_s = probation_s
        self._orders = OrderRestorer(inbox, clock)
        self._outboxes: dict[str, int] = {}
        self._probation: dict[str, dict[int, float]] = defaultdict(dict)
        """By station and run: until when."""
        self._provisional: dict[tuple[str, int], list[float]] = {}
        """By station and run: the records that it has stored as the station's while on probation."""
        self._unsaved: set[str] = set()
        inbox.clearing_guard = self._may_clear

    async def load(self) -> None:
        def read(db: Database) -> None:
            for station, senders in self.senders.items():
                try:
                    senders.restore(state.load(db, f"senders.{station}") or [])
                except (ValueError, TypeError, KeyError) as error:
                    log.error(
                        "the list of %s's senders cannot be read, and starts afresh: %r", station, error
                    )

        await self._inbox.writer.run(read)

    async def save(self, *stations: str) -> None:
        """Save these stations' senders, or those that have changed. Also ends probations."""
        now = self._clock.monotonic()
        for station, runs in self._probation.items():
            for run in [run for run, until in runs.items() if until < now]:
                del runs[run]
                self._provisional.pop((station, run), None)
        snapshots = {station: self.senders[station].snapshot() for station in stations or self._unsaved}

        def write(db: Database) -> None:
            for station, snapshot in snapshots.items():
                state.save(db, f"senders.{station}", snapshot)

        if snapshots:
            await self._inbox.writer.run(write)
            self._unsaved -= snapshots.keys()

    def on_probation(self, station: str, run: StationRun) -> bool:
        """Whether a run is too new to be compared as the station: the one before may yet speak again."""
        return not run.sender and run.id in self._probation[station]

    async def move_provisional(self) -> None:
        """Move the records that a run stored as the station's before it proved to be another sender."""
        for station, number in list(self._provisional):
            senders = self.senders[station]
            if (run := senders.runs.get(number)) and run.sender:
                to, starts = senders.archive_name(run), self._provisional.pop((station, number))
                await self._inbox.writer.run(partial(copies.move, station=station, to=to, starts=starts))

    def note(self, arrival: Arrival) -> None:
        station, verified, now = arrival.station, arrival.verified, self._clock.now()
        senders, members = self.senders[station], verified.members
        if "answer" in members and (answer := verified.read(AnswerCarrier).answer):
            waiting = self.answers.get((station, answer.number))
            if waiting and not waiting.done():
                waiting.set_result(answer)
        if not arrival.fresh or (arrival.topic == "status" and "time" not in members):
            return
        run = self._run_of(arrival)
        if run is None and ("run" in members or arrival.topic == "status"):
            if compares := "run" in members:
                origin = verified.read(Origin)
                origin = replace(origin, run_s=int(origin.run_s * self._clock.speed))
            else:
                origin = Origin(verified.envelope.epoch, None, int(verified.read(Status).uptime_s or 0))
            if senders.runs:
                self._probation[station][origin.run] = self._clock.monotonic() + self._probation_s
            run = senders.identify(origin, now, compares=compares)
            self._unsaved.add(station)
        if run is None:
            return
        # A time in the future comes from a station that has not learnt shore's time yet.
        if verified.envelope.sent <= now + 1 and senders.note_alive(run, verified.envelope.sent):
            self._unsaved.add(station)
        if arrival.topic != "ping" or (station, run.sender) not in self.replies:
            self.replies[station, run.sender] = arrival.reply

    async def store(self, arrival: Arrival, item: Item) -> None:
        station, run = arrival.station, self._run_of(arrival)
        senders, write = self.senders[station], self._inbox.writer.run
        if isinstance(item, Alert) and run:
            if item.state == "cleared":
                self._set_critical(station, run, set(run.critical) - {_condition(item)})
            elif item.severity == "critical":
                self._set_critical(station, run, {*run.critical, _condition(item)})
        if not isinstance(item, Record | Event):
            return await super().store(arrival, item)
        if run and run.sender:
            await write(partial(_put, senders.archive_name(run), item))
            return None
        epoch = arrival.verified.envelope.epoch
        if "run" not in arrival.verified.members and self._outboxes.get(station) != epoch:
            await self._orders.note_outbox(station, epoch)
            self._outboxes[station] = epoch
        probation = self._probation[station]
        doubted = run.id in probation if run else senders.duplicated or bool(probation)
        if isinstance(item, Record) and doubted and await write(partial(_set_aside, station, item)):
            return None
        if (
            await self._inbox.store(station, item, arrival.link)
            and isinstance(item, Record)
            and run
            and doubted
        ):
            self._provisional.setdefault((station, run.id), []).append(item.start)
        return None

    async def store_status(self, arrival: Arrival, status: Status, *, online: bool) -> None:
        station, run, sent = arrival.station, self._run_of(arrival), arrival.verified.envelope.sent
        critical = [alert for alert in status.alerts if alert.severity == "critical"]
        if run and sent >= run.alive:
            run.in_maintenance = status.maintenance_until is not None
            if not run.seen_outside and shows_outside(status):
                run.seen_outside = True
                self._unsaved.add(station)
            held = {each for each in run.critical if not shows_ended(status, each.partition(" ")[0])}
            self._set_critical(station, run, held | set(map(_condition, critical)))
        if run and run.sender:
            for alert in critical:
                if not await self._inbox.store(station, alert, arrival.link) and sent >= run.alive:
                    await self._raise_again(station, alert)
            return
        await super().store_status(arrival, status, online=online)
        # A command reaches every sender, and the order was meant for one.
        if run and online and arrival.fresh and not self.senders[station].duplicated:
            await self._orders.check(station, status, sent, arrival.verified.read(KnownOrders).orders)

    async def _raise_again(self, station: str, alert: Alert) -> None:
        """Raise a second sender's alert anew, if the first cleared it before they were told apart."""
        active = await self._inbox.writer.run(
            lambda db: incidents.select(db, "standing AND station = ?", station)
        )
        if all(_condition(each.alert) != _condition(alert) for each in active):
            detail = f"The station still reports it: {alert.detail}"
            await self._inbox.store(station, replace(alert, time=self._clock.now() // 1, detail=detail), "")

    def _run_of(self, arrival: Arrival) -> StationRun | None:
        """The known run that sent a message. The first release's outbox messages name none."""
        number = arrival.verified.members.get("run", arrival.verified.envelope.epoch)
        return self.senders[arrival.station].runs.get(number) if isinstance(number, int) else None

    def _set_critical(self, station: str, run: StationRun, conditions: set[str]) -> None:
        if sorted(conditions) != run.critical:
            run.critical = sorted(conditions)
            self._unsaved.add(station)

    def _may_clear(self, db: Database, station: str, alert: Alert) -> bool:
        """Called on the writer's thread."""
        latest = self.senders[station].latest() if station in self.senders else {}
        if len(latest) > 1 and any(_condition(alert) in run.critical for run in latest.values()):
            return False
        if alert.code != "watch_breach" or alert.latitude is None or alert.longitude is None:
            return True
        report = self._inbox.reports.get(station)
        if report and report.status.maintenance_until is not None:
            return True
        unwatched = report is not None and not report.status.anchor
        if (
            latest
            and not unwatched
            and all(returned_unseen(db, station, run, alert) for run in latest.values())
        ):
            return False
        position = (alert.latitude, alert.longitude)
        return not outside_ordered_circle(db, station, position, report.status if report else None)


def _condition(alert: Alert) -> str:
    return f"{alert.code} {abridged(alert.subject)}"


def _put(name: str, item: Record | Event, db: Database) -> bool:
    return (
        Archive(db).put_record(name, item) if isinstance(item, Record) else Archive(db).put_event(name, item)
    )


def _set_aside(station: str, record: Record, db: Database) -> bool:
    """Keep a record apart if it would overwrite other values. The next comparison settles which counts."""
    if conflict := copies.conflicts(db, station, record):
        copies.keep_aside(db, station, record)
    return conflict
