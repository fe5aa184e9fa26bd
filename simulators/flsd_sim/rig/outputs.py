"""Where an instrument's bytes go: a pty, a serial port, TCP, files or an FTP server."""

import asyncio
import contextlib
import fcntl
import importlib.util
import os
import re
import select
import socket
import struct
import subprocess
import sys
import termios
import time
import tty
from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import serial

from flsd_sim.instruments.base import Instrument
from flsd_sim.settings import ScenarioError

LOOPBACK = "127.0.0.1"
MAX_BACKLOG = 1 << 20
"""Bytes held for a reader that has stalled. Beyond this they are lost, as they are on a wire."""

_FILE_S = 3600
_SERIAL_HEADER_S = 60


class Address(NamedTuple):
    kind: str
    place: str = ""
    port: int = 0


def parse_output(text: str) -> Address:
    """Raises ValueError."""
    if text in ("pty", "files", "ftp"):
        return Address(text)
    if device := re.fullmatch(r"serial:([^?\0]+)", text):
        return Address("serial", device[1])
    network = re.fullmatch(r"tcp(?:://([\w.-]+)(?::([0-9]{1,5}))?)?", text, re.ASCII)
    if network and int(network[2] or 0) < 65536:
        return Address("tcp", network[1] or LOOPBACK, int(network[2] or 0))
    raise ValueError(
        f"{text[:60]!r} is not an output; use pty, serial:DEVICE, tcp, tcp://HOST:PORT, files or ftp"
    )


class Output(ABC):
    paced = True

    def __init__(self, instrument: Instrument, address: Address, folder: Path) -> None:
        self.instrument, self.address, self.folder = instrument, address, folder
        self.source = ""
        """What the station file calls it."""
        self.receive: Callable[[bytes], None] = lambda _data: None
        self.wants_header = False

    @abstractmethod
    async def open(self) -> None: ...

    @abstractmethod
    def service(self, time: float, plugged: bool) -> bool:
        """Follow the state of the cable. Returns whether anybody may be listening."""

    @abstractmethod
    def write(self, data: bytes) -> None: ...

    def begin_frame(self, due: float) -> None:  # noqa: B027
        """The bytes of a new frame follow."""

    @abstractmethod
    def close(self) -> None: ...


class _Terminal(Output):
    _descriptor: int | None = None
    _backlog = b""

    def write(self, data: bytes) -> None:
        self._backlog = (self._backlog + data)[:MAX_BACKLOG]
        if self._descriptor is not None and self._backlog:
            with contextlib.suppress(OSError):
                self._backlog = self._backlog[os.write(self._descriptor, self._backlog) :]


class Pty(_Terminal):
    """The station opens a symbolic link, which goes and comes back as a USB adapter's node does."""

    _heard = False

    async def open(self) -> None:
        self._link = self.folder / "ports" / self.instrument.name
        self._link.parent.mkdir(exist_ok=True)
        self.source = f"serial:ports/{self.instrument.name}?baud={self.instrument.baud}"
        self._plug()

    def service(self, time: float, plugged: bool) -> bool:
        if not plugged:
            self.close()
            return False
        master = self._plug() if self._descriptor is None else self._descriptor
        poller = select.poll()
        poller.register(master, select.POLLHUP)
        heard = not poller.poll(0)
        if heard != self._heard:
            self._listen(master, heard)
        return heard

    def close(self) -> None:
        if self._descriptor is not None:
            self._listen(self._descriptor, False)
            self._link.unlink(missing_ok=True)
            os.close(self._descriptor)
            self._descriptor = None

    def _plug(self) -> int:
        master, slave = os.openpty()
        tty.setraw(slave)
        self._link.unlink(missing_ok=True)
        self._link.symlink_to(os.ttyname(slave))
        # With our end of the slave closed, the master hangs up exactly while nobody has the port open.
        os.close(slave)
        os.set_blocking(master, False)
        fcntl.ioctl(master, termios.TIOCPKT, struct.pack("i", 1))
        self._descriptor = master
        return master

    def _listen(self, master: int, heard: bool) -> None:
        self._heard = self.wants_header = heard
        self._backlog = b""
        if heard:
            self._read(master)
            asyncio.get_running_loop().add_reader(master, self._read, master)
        else:
            asyncio.get_running_loop().remove_reader(master)

    def _read(self, master: int) -> None:
        try:
            packet = os.read(master, 4096)
        except BlockingIOError:
            return
        except OSError:
            packet = b""
        if not packet:
            self._listen(master, False)
        elif packet[0] == termios.TIOCPKT_DATA:
            self.receive(packet[1:])
        elif packet[0] & termios.TIOCPKT_FLUSHREAD:
            # A reader empties the port just after opening it, which may have lost it the header.
            self.wants_header = True


class SerialPort(_Terminal):
    """Nothing shows when the far end starts to listen, so a header is repeated."""

    _header_due = float("-inf")

    async def open(self) -> None:
        device, baud = self.address.place, self.instrument.baud
        try:
            self._port = serial.Serial(device, baud, timeout=0, exclusive=True)
        except (OSError, ValueError, termios.error) as error:
            cause = os.strerror(error.errno) if isinstance(error, OSError) and error.errno else error
            key = f"instruments.{self.instrument.name}.output"
            raise ScenarioError(key, f"{device} cannot be opened: {cause}") from None
        self._descriptor = descriptor = self._port.fileno()
        asyncio.get_running_loop().add_reader(descriptor, self._read, descriptor)
        self.source = f"serial:{device}?baud={baud}"

    def service(self, time: float, plugged: bool) -> bool:
        if plugged and time >= self._header_due:
            self.wants_header, self._header_due = True, time + _SERIAL_HEADER_S
        return plugged

    def close(self) -> None:
        if self._descriptor is not None:
            asyncio.get_running_loop().remove_reader(self._descriptor)
            self._port.close()
            self._descriptor = None

    def _read(self, descriptor: int) -> None:
        try:
            self.receive(self._port.read(4096))
        except OSError:
            asyncio.get_running_loop().remove_reader(descriptor)


class Tcp(Output):
    """A serial device server: every client gets the same bytes."""

    _plugged = True
    _server: asyncio.Server | None = None

    async def open(self) -> None:
        self._clients: set[asyncio.StreamWriter] = set()
        _, host, port = self.address
        try:
            self._server = await asyncio.start_server(self._serve, host, port, family=socket.AF_INET)
        except (OSError, UnicodeError) as error:
            key = f"instruments.{self.instrument.name}.output"
            raise ScenarioError(key, f"cannot listen on {host}:{port}: {error}") from None
        name = socket.gethostname() if host == "0.0.0.0" else host
        self.source = f"tcp://{name}:{self._server.sockets[0].getsockname()[1]}"

    def service(self, time: float, plugged: bool) -> bool:
        self._plugged = plugged
        if not plugged:
            self._drop_clients()
        return bool(self._clients)

    def write(self, data: bytes) -> None:
        for client in self._clients:
            if not client.is_closing() and client.transport.get_write_buffer_size() < MAX_BACKLOG:
                client.write(data)

    def close(self) -> None:
        if self._server:
            self._server.close()
            self._drop_clients()

    def _drop_clients(self) -> None:
        while self._clients:
            self._clients.pop().transport.abort()

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with contextlib.closing(writer), contextlib.suppress(OSError, asyncio.CancelledError):
            if self._plugged:
                self._clients.add(writer)
                self.wants_header = True
                while data := await reader.read(4096):
                    self.receive(data)
        self._clients.discard(writer)


class Files(Output):
    """A file that grows, and a new one each hour."""

    paced = False
    _path: Path | None = None
    _began = 0.0

    async def open(self) -> None:
        self._place = self.folder / "files" / self.instrument.name
        self._place.mkdir(parents=True, exist_ok=True)
        self.source = f"files:files/{self.instrument.name}/*{self.instrument.suffix}"

    def service(self, time: float, plugged: bool) -> bool:
        if self._path is None or time - self._began >= _FILE_S:
            self._path, self._began = self._place / self.instrument.file_name(time), time
            self.wants_header = True
        return True

    def write(self, data: bytes) -> None:
        if self._path and data:
            with self._path.open("ab") as file:
                file.write(data)

    def close(self) -> None:
        self._path = None


class WholeFiles(Files):
    """A file for each frame."""

    def service(self, time: float, plugged: bool) -> bool:
        return True

    def begin_frame(self, due: float) -> None:
        self._path = self._place / self.instrument.file_name(due)


class FtpFiles(Files):
    """Growing files behind pyftpdlib's read-only server, a process of its own that needs no login."""

    _server: subprocess.Popen[bytes] | None = None

    async def open(self) -> None:
        await super().open()
        key = f"instruments.{self.instrument.name}.output"
        if importlib.util.find_spec("pyftpdlib") is None:
            raise ScenarioError(key, 'ftp needs the "demo" extra')
        with socket.create_server((LOOPBACK, 0)) as free:
            port = free.getsockname()[1]
        command = [sys.executable, "-m", "pyftpdlib", "-i", LOOPBACK, "-p", str(port), "-d", str(self._place)]
        self._server = subprocess.Popen(command, stderr=subprocess.DEVNULL)
        self.source = f"ftp://{LOOPBACK}:{port}/*{self.instrument.suffix}"
        while self._server.poll() is None:
            with contextlib.suppress(OSError), socket.create_connection((LOOPBACK, port), 1):
                return
            time.sleep(0.05)  # it blocks, or in lockstep this real wait would move time zero
        raise ScenarioError(key, f"the FTP server could not start on port {port}")

    def close(self) -> None:
        super().close()
        if self._server:
            self._server.kill()
            self._server.wait()


def output_for(instrument: Instrument, folder: Path) -> Output:
    address = parse_output(instrument.fitting.output)
    kinds: dict[str, Callable[[Instrument, Address, Path], Output]] = {
        "pty": Pty,
        "serial": SerialPort,
        "tcp": Tcp,
        "ftp": FtpFiles,
        "files": WholeFiles if instrument.whole_files else Files,
    }
    return kinds[address.kind](instrument, address, folder)
