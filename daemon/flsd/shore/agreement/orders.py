"""Works out the orders in force from shore's command log, and restores those that a station has lost."""

import logging
import math
from dataclasses import replace

from sqlite_utils import Database

from flsd.core.geodesy import Point, distance_m
from flsd.links.commands import Command
from flsd.model.comparison import ORDERS
from flsd.model.status import Status
from flsd.runtime.clock import Clock
from flsd.shore import command_log, state
from flsd.shore.agreement.own_alerts import RESTORE_FAILED, OwnAlerts
from flsd.shore.command_log import LoggedCommand
from flsd.shore.inbox import Inbox

_EXPIRES_S = 7200
_ANSWER_S = 600.0
"""A station that is in contact answers a command well within this."""
_MOST_REFUSALS = 3
_SAME_M = 2.0
"""More than a satellite frame's rounding of a circle."""

log = logging.getLogger(__name__)


def ordered_circle(db: Database, station: str) -> Command | None:
    """The commanded circle in force, as one command. Its id is that of the latest that shaped it."""
    circle, void = None, state.load(db, f"void_circle.{station}") or 0
    for entry in command_log.orders(db, station):
        command = entry.command
        if command.name != "watch-circle" or command.id <= void or not (entry.result and entry.result.ok):
            continue
        if command.latitude is None and command.radius_m is None:
            circle = None
            continue
        if circle and command.latitude is None:
            command = replace(command, latitude=circle.latitude, longitude=circle.longitude)
        circle = replace(command, radius_m=command.radius_m or (circle.radius_m if circle else None))
    return circle


def outside_ordered_circle(db: Database, station: str, position: Point, status: Status | None) -> bool:
    """Whether a position is outside the commanded circle. The status supplies what the command left out."""
    if (circle := ordered_circle(db, station)) is None:
        return False
    anchor = _anchor_of(circle) or (status.anchor if status else ())
    radius_m = circle.radius_m or (status.radius_m if status else None)
    return bool(anchor and radius_m and distance_m((anchor[0], anchor[1]), position) > radius_m)


class OrderRestorer:
    """Issues again the orders that a station had carried out and no longer knows."""

    def __init__(self, inbox: Inbox, clock: Clock) -> None:
        self._inbox = inbox
        self._clock = clock
        self._alerts = OwnAlerts(inbox, clock)

    async def check(self, station: str, status: Status, sent: float, known: tuple[int, ...]) -> None:
        """Compare a status with the log. `known` is empty from a station of the first release."""
        now = self._clock.now()
        lost = await self._inbox.writer.run(lambda db: _lost(db, station, status, sent, known, now))
        if not await self._inbox.partner.may_restore(station, lost):
            return
        for command in lost:
            log.warning("%s has lost an order, which is sent again: %s", station, command)
            await self._inbox.issue(command_log.automatic_order(station, command, now))
        await self._report(station, now)

    async def _report(self, station: str, now: float) -> None:
        """Raise `restore_failed` once for each order that is not restored, and clear it when all are."""
        failed = await self._inbox.writer.run(lambda db: _not_restored(db, station, now))
        key, numbers = f"not_restored.{station}", [entry.command.id for entry in failed]
        reported = await self._inbox.load_state(key) or []
        if numbers == reported:
            return
        if not failed:
            await self._alerts.clear(station, RESTORE_FAILED, "The station has its orders again")
        elif not set(numbers) <= set(reported):
            reasons = (
                f"{each.command}: {each.result.text if each.result else 'no answer'}" for each in failed
            )
            detail = f"It has lost an order, and sending it again failed. {'; '.join(reasons)}"
            await self._alerts.raise_alert(station, RESTORE_FAILED, detail)
        await self._inbox.save_state(key, numbers)

    async def note_outbox(self, station: str, epoch: int) -> None:
        """Note the outbox of a first-release station. A new one is the only sign of a new database."""
        key = f"outbox.{station}"
        saved = await self._inbox.load_state(key)
        if saved is None or saved["epoch"] != epoch:
            await self._inbox.save_state(key, {"epoch": epoch, "since": self._clock.now() if saved else 0})


def _restorations(entries: list[LoggedCommand]) -> list[LoggedCommand]:
    """Of one kind of order, shore's own attempts since the last that was carried out."""
    since = max((entry.command.id for entry in entries if entry.result and entry.result.ok), default=0)
    return [entry for entry in entries if entry.automatic and entry.command.id > since]


def _not_restored(db: Database, station: str, now: float) -> list[LoggedCommand]:
    """For each kind of order, the first attempt to restore it, if that was refused or is overdue."""
    logged = command_log.orders(db, station)
    attempts = (_restorations([entry for entry in logged if entry.command.name == name]) for name in ORDERS)
    firsts = (each[0] for each in attempts if each)
    # Maintenance that has run out meanwhile is no longer missed.
    return [
        entry
        for entry in firsts
        if (entry.result or now - entry.issued > _ANSWER_S) and (entry.command.until or math.inf) > now
    ]


def _lost(
    db: Database, station: str, status: Status, sent: float, known: tuple[int, ...], now: float
) -> list[Command]:
    logged, lost = command_log.orders(db, station), []
    for index, name in enumerate(ORDERS):
        entries = [entry for entry in logged if entry.command.name == name]
        done = [entry.command for entry in entries if entry.result and entry.result.ok]
        if not done or any(_in_progress(entry, sent, now) for entry in entries):
            continue
        if index < len(known):
            forgotten = known[index] < done[-1].id
        else:
            since = (state.load(db, f"outbox.{station}") or {}).get("since", 0)
            forgotten = all(entry.issued < since for entry in entries if entry.result)
        # The station counts an order that it refused as known, though it is not in force.
        refusals = sum(entry.result is not None for entry in _restorations(entries))
        if refusals >= _MOST_REFUSALS:
            continue
        command, forgotten = done[-1], forgotten or refusals > 0
        if name == "watch-circle":
            circle = ordered_circle(db, station)
            settled = status.last_record is not None and not status.backlog
            if circle and settled and not forgotten and not _shows(status, circle):
                # It knows the order and watches another area: an edit of its file has ended the order.
                state.save(db, f"void_circle.{station}", circle.id)
            command = circle or Command(0, 0, name)
        elif name == "maintenance" and (command.until or 0) <= now:
            command = Command(0, 0, name)
        # An empty database needs no command that only returns to the station file.
        needless = command == Command(command.id, command.expires, name) and not any(known[index:][:1])
        if forgotten and not needless:
            lost.append(replace(command, id=0, expires=math.ceil(now) + _EXPIRES_S))
    return lost


def _in_progress(entry: LoggedCommand, sent: float, now: float) -> bool:
    """Whether a status sent then may not show the command's effect yet."""
    return entry.result.time + 1 >= sent if entry.result else entry.command.expires >= now


def _anchor_of(circle: Command) -> Point | None:
    return (
        None if circle.latitude is None or circle.longitude is None else (circle.latitude, circle.longitude)
    )


def _shows(status: Status, circle: Command) -> bool:
    if not status.anchor or status.radius_m is None:
        return False
    shown = (status.anchor[0], status.anchor[1])
    moved_m = distance_m(_anchor_of(circle) or shown, shown)
    return max(moved_m, abs((circle.radius_m or status.radius_m) - status.radius_m)) <= _SAME_M
