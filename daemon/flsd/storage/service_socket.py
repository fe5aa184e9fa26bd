"""The local socket over which a command queries a running service.

It needs no disk, and it also stops a second service from using the same data folder.
"""

import asyncio
import errno
import hashlib
import json
import socket
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal

from flsd.core.errors import FlsdError

Service = Literal["run", "shore"]

_MOST_BYTES = 1 << 26


def _address(data_dir: Path, service: Service) -> str:
    name = f"flsd-{service}-{hashlib.sha256(bytes(data_dir.resolve())).hexdigest()[:24]}"
    return f"\0{name}" if sys.platform == "linux" else str(Path(tempfile.gettempdir(), name))


def claim(data_dir: Path, service: Service) -> socket.socket:
    """Bind the service's socket. Raises FlsdError if the service already runs on the folder."""
    address = _address(data_dir, service)
    if not address.startswith("\0") and ask(data_dir, service) is None:
        Path(address).unlink(missing_ok=True)
    listener = socket.socket(socket.AF_UNIX)
    try:
        listener.bind(address)
    except OSError as error:
        listener.close()
        if error.errno == errno.EADDRINUSE:
            raise FlsdError(f"{data_dir}: another flsd {service} is using this data folder") from None
        raise
    return listener


async def answer(listener: socket.socket, render: Callable[[], bytes]) -> None:
    """Send `render()` to each client that connects, until cancelled."""

    def reply(_: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        writer.write(render())
        writer.close()

    async with await asyncio.start_unix_server(reply, sock=listener.dup()) as server:
        await server.serve_forever()


def ask(data_dir: Path, service: Service) -> Any:
    """The service's answer as a JSON value, or None if it does not run on the folder."""
    with socket.socket(socket.AF_UNIX) as channel:
        channel.settimeout(10)
        try:
            channel.connect(_address(data_dir, service))
            with channel.makefile("rb") as reply:
                return json.loads(reply.read(_MOST_BYTES))
        except (FileNotFoundError, ConnectionError):
            return None
        except (OSError, ValueError) as error:
            raise FlsdError(f"{data_dir}: flsd {service} is running but does not answer: {error}") from None
