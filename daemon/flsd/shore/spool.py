"""How `flsd send` hands a command to shore, which alone writes the database: a file in a folder."""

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
from flsd.storage.data_folder import write_atomically

_FOLDER = "commands"
_MAX_BYTES = 1 << 16
_POLL_S = 0.2

log = logging.getLogger(__name__)


def put_order(data_dir: Path, order: Order) -> None:
    (data_dir / _FOLDER).mkdir(parents=True, exist_ok=True)
    path = data_dir / _FOLDER / f"{order.ticket}.json"
    write_atomically(path, json.dumps(to_json(order)).encode(), durable=True)
    with contextlib.suppress(FileNotFoundError):
        path.chmod(0o644)  # the sender may be root, and shore not


def spooled_orders(data_dir: Path) -> list[Order]:
    """Orders that shore has not taken yet, oldest first."""
    orders = []
    for path in sorted((data_dir / _FOLDER).glob("*.json")):
        with contextlib.suppress(OSError, ValueError):
            orders.append(_read(path))
    return orders


async def take_orders(data_dir: Path, inbox: Inbox) -> None:
    """For ever. A file is deleted after its commit, and its ticket keeps it from counting twice."""
    folder = data_dir / _FOLDER
    while True:
        try:
            folder.mkdir(exist_ok=True)
            for path in sorted(folder.glob("*.json")):
                await _take(path, inbox)
        except (OSError, StoreError) as error:
            inbox.logbook.warning(_FOLDER, "spool", f"a command cannot be taken yet: {error}")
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
    with path.open("rb") as file:
        text = file.read(_MAX_BYTES)
    try:
        return from_json(Order, json.loads(text))
    except RecursionError:
        raise ValueError("it is not a command") from None
