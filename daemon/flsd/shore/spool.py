"""Passes commands from `flsd send` to shore as spooled files, since only shore writes the database."""

import asyncio
import contextlib
import json
import logging
from pathlib import Path

from flsd.model.records.codec import from_json, to_json
from flsd.shore.command_log import Order
from flsd.shore.inbox import Inbox
from flsd.shore.throttled_log import one_line
from flsd.shore.writer import StoreError
from flsd.storage.spool import FileSpool

_SPOOL = FileSpool("commands", ".json", max_bytes=1 << 16)
_POLL_S = 0.2

log = logging.getLogger(__name__)


def put_order(data_dir: Path, order: Order) -> None:
    """Spool an order for shore to issue."""
    _SPOOL.put(data_dir, order.ticket, json.dumps(to_json(order)).encode())


def spooled_orders(data_dir: Path) -> list[Order]:
    """Orders that shore has not taken yet, oldest first."""
    orders = []
    for path in _SPOOL.pending(data_dir):
        with contextlib.suppress(OSError, ValueError):
            orders.append(_read(path))
    return orders


async def take_orders(data_dir: Path, inbox: Inbox) -> None:
    """Issue spooled orders until cancelled. A file is deleted after its commit; its ticket stops repeats."""
    while True:
        try:
            (data_dir / _SPOOL.folder).mkdir(exist_ok=True)
            for path in _SPOOL.pending(data_dir):
                await _take(path, inbox)
        except (OSError, StoreError) as error:
            inbox.log.warning(_SPOOL.folder, "spool", f"a command cannot be taken yet: {error}")
        await asyncio.sleep(_POLL_S)


async def _take(path: Path, inbox: Inbox) -> None:
    try:
        order = _read(path)
        if order.station not in inbox.keys:
            raise ValueError(f"this shore does not serve {order.station}; restart it if its file has changed")
    except ValueError as error:
        log.error("%s", one_line(f"{path} is set aside: {error}"))
        path.rename(path.with_suffix(".refused"))
        return
    entry = await inbox.issue(order)
    path.unlink()
    log.info(
        "%s", one_line(f"{order.station} command {entry.command.id} from {order.issuer}: {entry.command}")
    )


def _read(path: Path) -> Order:
    try:
        return from_json(Order, json.loads(_SPOOL.read(path)))
    except RecursionError:
        raise ValueError("it is not a command") from None
