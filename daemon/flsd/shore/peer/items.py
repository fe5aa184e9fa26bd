"""Reads changed rows for the other shore, and merges its rows. Repeats and order make no difference."""

import asyncio
import json
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial

from sqlite_utils import Database

from flsd.core.times import format_time
from flsd.incidents import store as incidents
from flsd.links.commands import COMMANDS, Command, CommandResult
from flsd.model.alerts import Alert
from flsd.model.records.codec import from_json
from flsd.model.records.record import Record
from flsd.model.status import Status
from flsd.shore import command_log, state
from flsd.shore.alert_reconciler import SHORE_CODES
from flsd.shore.command_log import LoggedCommand
from flsd.shore.inbox import Inbox
from flsd.shore.notifications import acknowledgements
from flsd.shore.notifications.service import NotificationService
from flsd.shore.peer.messages import SharedCommand, SharedContact, SharedItem, SharedOrderState, SharedReport
from flsd.shore.subjects import with_whole_subject
from flsd.storage.archive import Archive


def read_items(db: Database, table: str, station: str, key: float, now: float) -> list[SharedItem]:
    """What a row of the change log stands for now. A garbled row gives nothing."""
    with suppress(ValueError, TypeError, KeyError):
        return list(_read(db, table, station, key, now))
    return []


def _read(db: Database, table: str, station: str, key: float, now: float) -> Iterator[SharedItem]:
    archive, item = Archive(db), partial(SharedItem, station)
    if table == "alerts":
        for alert in archive.alerts(station, key, key + 0.001):
            if alert.code not in SHORE_CODES:  # each shore raises those by what it sees itself
                yield item(alert=alert, current=_is_current(db, station, alert, now))
    elif table == "responses":
        for entry in acknowledgements.select(db, "station = ? AND time = ?", station, key):
            yield item(response=entry)
    elif table == "commands":
        names = "ticket, issued, issuer, command, sent, link, answered, ok, result"
        rows = db.execute(f"SELECT {names} FROM commands WHERE station = ? AND id = ?", (station, key))
        for ticket, issued, issuer, text, sent, link, answered, ok, words in rows:
            command = from_json(Command, json.loads(text))
            result = None if answered is None else CommandResult(command.id, answered, bool(ok), words)
            yield item(command=SharedCommand(ticket, issued, issuer, command, sent, link, result))
    elif table == "events":
        yield from (item(event=each) for each in archive.events(station, key, key + 0.001))
    elif table == "records":
        yield item(record=archive.record(station, key))
    else:
        yield from _read_state(db, table, station)


def _read_state(db: Database, table: str, station: str) -> Iterator[SharedItem]:
    item = partial(SharedItem, station)
    if table == "shore_state":
        outbox, void = state.load(db, f"outbox.{station}") or {}, state.load(db, f"void_circle.{station}")
        yield item(orders=SharedOrderState(void or 0, outbox.get("epoch"), outbox.get("since", 0)))
    elif table == "contacts":
        query = "SELECT heard, link, satellite FROM contacts WHERE station = ?"
        for heard, link, satellite in db.execute(query, [station]):
            yield item(contact=SharedContact(heard, link, bool(satellite)))
    elif table == "statuses":
        query = "SELECT sent, online, status FROM statuses WHERE station = ?"
        for sent, online, text in db.execute(query, [station]):
            yield item(report=SharedReport(sent, bool(online), from_json(Status, json.loads(text))))


def _is_current(db: Database, station: str, alert: Alert, now: float) -> bool:
    """History can be misdated, and a clearance refused. Neither may change the other shore's incident."""
    where = "station = ? AND code = ? AND subject = ?"
    key = (station, alert.code, alert.subject)
    if alert.state == "cleared":
        ended = incidents.select(db, f"{where} AND instr(alert, ?)", *key, format_time(alert.time))
        return any(each.alert.state == "cleared" and each.alert.time == alert.time for each in ended)
    return any(
        (each.raised or -math.inf) <= alert.time <= max(each.alert.time, now)
        for each in incidents.select(db, f"standing AND {where}", *key)
    )


async def merge_items(
    inbox: Inbox, notifications: NotificationService, items: Sequence[SharedItem], link: str
) -> None:
    """Store the other shore's items. Raises StoreError."""
    # One transaction, as a rule, with acknowledgements ahead of the alerts that would notify people.
    merging = inbox.writer.run(partial(_merge_rows, items), urgent=not any(each.record for each in items))
    storing = [inbox.store(each.station, each.alert, link) for each in items if each.alert and each.current]
    for outcome in await asyncio.gather(merging, *storing, return_exceptions=True):
        if isinstance(outcome, BaseException):
            raise outcome
    for entry in merging.result():
        has_file = entry.command.sha256 or COMMANDS[entry.command.name].returns_file
        if entry.result or not has_file:  # a file goes from or to the shore that gave the command
            inbox.track_command(entry)
    for station, code in {(each.station, each.response.code) for each in items if each.response}:
        await notifications.settle(station, code)
    for each in items:
        if contact := each.contact:
            inbox.heard(each.station, contact.link, contact.heard, satellite=contact.satellite)
        if report := each.report:
            await inbox.store_status(each.station, report.status, report.sent, online=report.online)
        if each.record and "compact" not in each.record.flags:
            inbox.announce(each.station, each.record)


def _merge_rows(items: Sequence[SharedItem], db: Database) -> list[LoggedCommand]:
    archive, commands = Archive(db), []
    for each in items:
        station = each.station
        if each.alert and not each.current:
            archive.put_alert(station, with_whole_subject(db, station, each.alert))
        elif each.response:
            acknowledgements.put(db, station, each.response)
        elif each.command and (entry := _merge_command(db, station, each.command)):
            commands.append(entry)
        elif each.orders:
            _merge_orders(db, station, each.orders)
        elif each.event:
            archive.put_event(station, each.event)
        elif each.record and each.record.duration_s >= 1 and _is_other_edition(db, station, each.record):
            archive.put_record(station, each.record)
    return commands


def _is_other_edition(db: Database, station: str, record: Record) -> bool:
    """Between two copies of one revision, only a comparison with the station decides."""
    held = Archive(db).record(station, record.start)
    return held is None or _edition(held) != _edition(record)


def _edition(record: Record) -> tuple[bool, float, int]:
    return "compact" in record.flags, record.reprocessed_at, record.revision


def _merge_command(db: Database, station: str, shared: SharedCommand) -> LoggedCommand | None:
    order = command_log.Order(shared.ticket, station, shared.issued, shared.issuer, shared.command)
    command_log.insert(db, order)
    entry = command_log.by_ticket(db, shared.ticket)
    if entry is None:  # the id is another command's, from before the shores were paired
        return None
    if shared.sent is not None and shared.sent > (entry.sent or 0):
        command_log.note_sent(db, station, shared.command.id, shared.link or "", shared.sent)
    if shared.result:
        command_log.note_result(db, station, shared.result)
    return command_log.by_ticket(db, shared.ticket)


def _merge_orders(db: Database, station: str, shared: SharedOrderState) -> None:
    if shared.void_circle > (state.load(db, f"void_circle.{station}") or 0):
        state.save(db, f"void_circle.{station}", shared.void_circle)
    # The first sighting of a new outbox counts, or a shore that returns would restore the orders again.
    own = state.load(db, f"outbox.{station}") or {"epoch": None, "since": 0}
    same = own["epoch"] == shared.outbox and own["since"]
    if shared.since and (shared.since < own["since"] if same else shared.since > own["since"]):
        state.save(db, f"outbox.{station}", {"epoch": shared.outbox, "since": shared.since})
