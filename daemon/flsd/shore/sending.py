"""The client side of a command: submits it to shore, then polls the database for its result."""

import getpass
import os
import secrets
import sqlite3
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from typing import TypeVar

from sqlite_utils import Database

from flsd.config.shore import ShoreConfig
from flsd.core.errors import FlsdError
from flsd.links.commands import COMMANDS, MAX_NAME, Command
from flsd.model.records.reprocessed import report_heading
from flsd.shore import command_log
from flsd.shore.command_log import LoggedCommand, Order
from flsd.shore.spool import put_order, spooled_orders
from flsd.storage.database import SHORE_DATABASE, open_readonly

T = TypeVar("T")

_POLL_S = 0.1


def submit_command(config: ShoreConfig, station: str, command: Command, now: float) -> Order:
    """Spool a command for shore, which need not be running."""
    if "issuer" in COMMANDS[command.name].takes:
        command = replace(command, issuer="".join(filter(str.isprintable, user_name()))[:MAX_NAME] or None)
    order = Order(f"{time.time_ns()}-{secrets.token_hex(4)}", station, now, user_name(), command)
    put_order(config.shore.data_dir, order)
    return order


def await_result(config: ShoreConfig, order: Order, seconds: float, taking_s: float) -> LoggedCommand | None:
    """The order's entry, once it has a result or `seconds` have passed.

    None if shore has not taken it within `taking_s`.
    """
    began = time.monotonic()
    while True:
        late = time.monotonic() - began
        entry = read_database(config, lambda db: command_log.by_ticket(db, order.ticket))
        if (entry and entry.result) or late >= (seconds if entry else taking_s):
            return entry
        time.sleep(_POLL_S)


def commands_of(config: ShoreConfig, station: str, limit: int) -> list[LoggedCommand]:
    """A station's latest commands, oldest first, with those that shore has yet to take."""
    logged = read_database(config, lambda db: command_log.history(db, station, limit)) or []
    spooled = [
        LoggedCommand(station, order.issued, order.issuer, order.command, None, None, None)
        for order in spooled_orders(config.shore.data_dir)
        if order.station == station
    ]
    return [*logged, *spooled][-limit:]


def reprocessing_reports(config: ShoreConfig, station: str, command_id: int) -> list[str]:
    """What a station has logged of the outcome of a `reprocess` command, oldest first."""
    heading = f"{report_heading(command_id)} "
    query = "SELECT detail FROM events WHERE station = ? AND kind = 'reprocess' AND instr(detail, ?) = 1"
    rows = read_database(
        config, lambda db: db.execute(f"{query} ORDER BY time", [station, heading]).fetchall()
    )
    return [detail.removeprefix(heading).removeprefix("of ") for (detail,) in rows or ()]


def read_database(config: ShoreConfig, query: Callable[[Database], T]) -> T | None:
    path = config.shore.data_dir / SHORE_DATABASE
    if not path.is_file():
        return None
    try:
        with closing(open_readonly(path)) as db:
            return query(db) if db.table("commands").exists() else None
    except sqlite3.Error as error:
        raise FlsdError(f"{path}: cannot be read: {error}") from None


def user_name() -> str:
    try:
        name = os.environ.get("SUDO_USER") or getpass.getuser()
    except (KeyError, OSError):
        name = f"uid {os.getuid()}"
    return name.encode(errors="replace").decode()
