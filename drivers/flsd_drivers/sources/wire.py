"""An open serial port or socket."""

import asyncio
import errno
import ipaddress
import os
import socket
import termios
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, Protocol

from flsd_drivers.sources.address import NetworkAddress, SerialAddress, WireAddress
from flsd_drivers.sources.feed import SourceError, in_thread

CONNECT_TIMEOUT_S = 5.0
READ_BYTES = 16384
DATAGRAM_BYTES = 65536

_AFTER_BREAK_S = 0.01
"""SDI-12 asks for 8.33 ms."""
_GPSD_WATCH = b'?WATCH={"enable":true,"nmea":true};\n'
_SERIAL_CAUSES = {
    errno.ENOENT: "no such port; is the adapter plugged in?",
    errno.EACCES: "permission denied; the user must be in the port's group, usually dialout",
    errno.EPERM: "not permitted; a service needs a DeviceAllow line for this kind of port",
    errno.EAGAIN: "the port is busy; another program or sensor has it open",
    errno.EBUSY: "the port is busy; another program or sensor has it open",
    errno.EISDIR: "not a serial port",
    errno.ENOTTY: "not a serial port",
    errno.EINVAL: "the port refuses these line settings",
}
_NETWORK_CAUSES = {
    errno.ECONNREFUSED: "connection refused; nothing listens on that port",
    errno.EADDRINUSE: "the port is busy; another program or sensor listens on it",
    errno.EADDRNOTAVAIL: "not an address of this computer; to listen on all of them, use 0.0.0.0",
}


class _Handle(Protocol):
    def fileno(self) -> int: ...

    def close(self) -> None: ...


class Wire:
    """Reads only when asked to, so a slow consumer leaves the bytes in the kernel's buffer."""

    def __init__(self, handle: _Handle, address: WireAddress) -> None:
        self._handle = handle
        self._fd = handle.fileno()
        self._address = address
        self._datagrams = isinstance(address, NetworkAddress) and address.scheme == "udp"
        self._loop = asyncio.get_running_loop()
        self._waiter: asyncio.Future[None] | None = None
        self._watching = False
        self._data = b""
        self._broken = ""

    async def read(self) -> bytes:
        """The next bytes, at least one. Raises SourceError once the other end has gone."""
        while not self._data:
            if self._broken:
                raise SourceError(self._broken)
            if not self._watching:
                self._loop.add_reader(self._fd, self._readable)
                self._watching = True
            self._waiter = self._loop.create_future()
            await self._waiter
        data, self._data = self._data, b""
        return data

    async def gather(self, seconds: float) -> None:
        """Let bytes collect in the kernel, without being woken for them."""
        self._unwatch()
        await asyncio.sleep(seconds)
        self._receive()

    def waiting(self) -> bytes:
        """Take whatever has come and has not been read, without waiting for more."""
        self._receive()
        data, self._data = self._data, b""
        if self._broken and not data:
            raise SourceError(self._broken)
        return data

    def write(self, data: bytes) -> None:
        """Send a short request. A kernel buffer with no room for one means that the line is dead."""
        try:
            sent = os.write(self._fd, data)
        except OSError as error:
            raise SourceError(self._lost(error)) from None
        if sent < len(data):
            raise SourceError(f"{self._address}: takes no more bytes")

    async def send_break(self, seconds: float) -> None:
        """Hold a serial line in the break state, then idle. A socket, a pty and some adapters cannot."""

        def hold(port: Any) -> None:
            with suppress(OSError, TypeError):  # the latter if the port has been closed meanwhile
                port.break_condition = True
                time.sleep(seconds)
                port.break_condition = False
                time.sleep(_AFTER_BREAK_S)

        if isinstance(self._address, SerialAddress):
            await in_thread(lambda: hold(self._handle))

    def interrupt(self, problem: str) -> None:
        """Make `read` fail, now and from now on."""
        self._broken = problem
        if self._waiter and not self._waiter.done():
            self._waiter.set_result(None)

    async def close(self) -> None:
        self._unwatch()
        if isinstance(self._address, SerialAddress):
            await in_thread(self._handle.close)  # closing a tty waits for its output to drain
        else:
            self._handle.close()

    def _readable(self) -> None:
        if self._waiter is None or self._waiter.done():
            self._unwatch()
            return
        self._receive()
        if self._data or self._broken:
            self._waiter.set_result(None)

    def _receive(self) -> None:
        try:
            data = os.read(self._fd, DATAGRAM_BYTES if self._datagrams else READ_BYTES)
        except BlockingIOError:
            return
        except OSError as error:
            self._broken = self._lost(error)
            return
        self._data += data
        if not data and not self._datagrams:
            self._broken = self._lost(None)

    def _unwatch(self) -> None:
        if self._watching:
            self._loop.remove_reader(self._fd)
            self._watching = False

    def _lost(self, error: OSError | None) -> str:
        if isinstance(self._address, SerialAddress):
            return f"{self._address}: the port has gone; was the adapter unplugged?"
        return f"{self._address}: {_cause(error) if error else 'closed by the other end'}"


async def open_wire(address: WireAddress, folder: Path) -> Wire:
    """Open a port or a socket within `CONNECT_TIMEOUT_S` of real time. Raises SourceError."""
    try:
        async with asyncio.timeout(CONNECT_TIMEOUT_S):
            if isinstance(address, SerialAddress):
                return Wire(await in_thread(lambda: _open_serial(address, folder)), address)
            return Wire(await _open_socket(address), address)
    except SourceError:
        raise
    except TimeoutError:
        raise SourceError(f"{address}: no answer within {CONNECT_TIMEOUT_S:g} s") from None
    except OSError as error:
        raise SourceError(f"{address}: {_cause(error)}") from None


def _cause(error: OSError) -> str:
    if isinstance(error, socket.gaierror):
        return "the host's name is not known"
    number = error.errno or 0
    return _NETWORK_CAUSES.get(number) or (os.strerror(number).lower() if number else str(error))


def _open_serial(address: SerialAddress, folder: Path) -> _Handle:
    import serial

    try:
        return serial.Serial(
            str(folder / address.path),
            address.baud,
            address.bits,
            address.parity,
            address.stop,
            timeout=0,
            inter_byte_timeout=0,  # sets VMIN to 1, so that an empty read means a hang-up and nothing else
            exclusive=True,
        )
    except (OSError, termios.error, ValueError) as error:
        # pyserial sometimes keeps the error number only in the exception that it replaced.
        causes = (cause.args[0] for cause in (error, error.__context__) if cause and cause.args)
        number = next((each for each in causes if isinstance(each, int)), errno.EINVAL)
        raise SourceError(f"{address}: {_SERIAL_CAUSES.get(number, os.strerror(number).lower())}") from None


async def _open_socket(address: NetworkAddress) -> socket.socket:
    kind = socket.SOCK_DGRAM if address.scheme == "udp" else socket.SOCK_STREAM
    found = await in_thread(lambda: socket.getaddrinfo(address.host, address.port, type=kind))
    failure = OSError()
    for family, _, _, _, place in sorted(found, key=lambda each: each[0] != socket.AF_INET):
        channel = socket.socket(family, kind)
        try:
            channel.setblocking(False)
            if kind == socket.SOCK_DGRAM:
                _listen(channel, str(place[0]), address.port)
            else:
                await asyncio.get_running_loop().sock_connect(channel, place)
                if channel.getsockname() == channel.getpeername():
                    # Retrying a closed local port for ever, TCP sooner or later connects to itself.
                    raise OSError(errno.ECONNREFUSED, "")
                if address.scheme == "gpsd":
                    channel.send(_GPSD_WATCH)
        except BaseException as error:
            channel.close()
            if not isinstance(error, OSError):
                raise
            failure = error
        else:
            return channel
    raise failure


def _listen(channel: socket.socket, host: str, port: int) -> None:
    group = ipaddress.ip_address(host)
    # Only a multicast port is shared: a second listener on any other would steal the first one's data.
    channel.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, group.is_multicast)
    channel.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 20)
    channel.bind((host, port))
    if group.is_multicast and group.version == 4:
        channel.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, group.packed + bytes(4))
    elif group.is_multicast:
        channel.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_JOIN_GROUP, group.packed + bytes(4))
