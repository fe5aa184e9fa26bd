"""The local socket over which `flsd status` queries a running station."""

import json
import socket
from collections.abc import Callable
from pathlib import Path

from flsd.core.errors import FlsdError
from flsd.model.records.codec import from_json, tidy, to_json
from flsd.model.status import Status
from flsd.storage import service_socket


def claim(data_dir: Path) -> socket.socket:
    """Bind the station's socket. Raises FlsdError if another station is using the folder."""
    return service_socket.claim(data_dir, "run")


async def answer(listener: socket.socket, status: Callable[[], Status]) -> None:
    await service_socket.answer(listener, lambda: json.dumps(to_json(tidy(status()))).encode())


def ask(data_dir: Path) -> Status | None:
    """Fetch the running station's status, or None if no station runs on the folder."""
    reply = service_socket.ask(data_dir, "run")
    try:
        return None if reply is None else from_json(Status, reply)
    except ValueError as error:
        raise FlsdError(f"{data_dir}: the station's answer cannot be read: {error}") from None
