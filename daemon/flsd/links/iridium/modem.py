"""The AT dialogue with a 9602 or 9603, with its echo on or off.

> AT+SBDIX
< +SBDIX: 0, 17, 1, 4, 12, 0     MO status, MOMSN, MT status, MTMSN, MT length, MT still queued
< OK
"""

import asyncio
import re
import termios
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass

import serial_asyncio_fast

from flsd.config.iridium import ModemSettings
from flsd.links.iridium.outcomes import outcome_of
from flsd.links.timing import real_seconds
from flsd.runtime.clock import Clock

_REPLY_S = 10
_SIGNAL_S = 55  # AT+CSQ may take 50 s while the modem acquires the network
_LEAST_REAL_S = 5  # a serial port gets no faster when the clock does
_MAX_UNREAD_BYTES = 4096
_RING = re.compile(rb"\+?SBDRING\r")
_RESULT = re.compile(rb"(.*?)(?<![^\r\n])(OK|READY|ERROR)\r\n", re.DOTALL)
_SESSION = re.compile(r"\+SBDIXA?:" + ",".join([r" *(-?[0-9]+) *"] * 6))


class ModemError(Exception):
    """The port failed or the dialogue is out of step. Reopen the port to recover."""


class _UnknownCommandError(ModemError):
    """The modem answered ERROR, and the dialogue is still in step."""


@dataclass(frozen=True, slots=True)
class SessionReport:
    """The modem's report of one SBD session."""

    mo_status: int
    mt_bytes: int
    """Size of the message that came from shore, or 0."""
    more_waiting: bool
    fetch_failed: bool = False
    """The session completed but its mailbox check did not, so a message may still wait."""


def _checksum(payload: bytes) -> bytes:
    return (sum(payload) & 0xFFFF).to_bytes(2)


class Modem(asyncio.Protocol):
    """The AT command interface of an Iridium modem on a serial port."""

    def __init__(self, settings: ModemSettings, clock: Clock, wake: Callable[[], None]) -> None:
        """`wake` is called when the network rings and when the port is lost."""
        self.rung = False
        self._settings = settings
        self._clock = clock
        self._wake = wake
        self._unread = bytearray()
        self._changed = asyncio.Event()
        self._lost = ""
        self._in_exchange = False

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        assert isinstance(transport, asyncio.Transport)
        self._transport = transport
        if isinstance(transport, serial_asyncio_fast.SerialTransport):
            # Its own would log a traceback for a cable that is pulled; `connection_lost` has the cause.
            transport._fatal_error = lambda exc, message="": transport._abort(exc)  # type: ignore[method-assign]

    def data_received(self, data: bytes) -> None:
        self._unread += data
        del self._unread[:-_MAX_UNREAD_BYTES]
        self._changed.set()
        if not self._in_exchange:
            self._detect_ring(self._unread)

    def connection_lost(self, exc: Exception | None) -> None:
        self._lost = f"the port was lost: {exc or 'closed'}"
        self._changed.set()
        self._wake()

    async def close(self) -> None:
        """Return once the port's lock is free for the next opening."""
        if not self._transport.is_closing():
            self._transport.abort()
        while not self._lost:
            self._changed.clear()
            await self._changed.wait()

    def check_port(self) -> None:
        if self._lost:
            raise ModemError(self._lost)

    async def handshake(self) -> str:
        """Get in step with the modem, and return its IMEI."""
        await self._try("ATQ0V1")  # a stored profile may have made the replies numeric, or turned them off
        await self._try("AT&K0")  # three-wire cables have no flow control
        await self._try("AT&D0")
        return await self._ask("AT+CGSN", r"[0-9]{15}")

    async def set_up(self) -> str:
        """Handshake, set up ring alerts and return the IMEI. Repeat it: a brown-out silently undoes it."""
        imei = await self.handshake()
        await self._try(f"AT+SBDMTA={self._settings.ring_alerts:d}")
        return imei

    async def is_registered(self) -> bool | None:
        """Whether the gateway knows where to ring it, or None if it cannot say. Asking is free."""
        match = re.search(r"\+SBDREG: *([0-9])", await self._try("AT+SBDREG?"))
        return match[1] == "2" if match else None

    async def signal_bars(self) -> int:
        return int(await self._ask("AT+CSQ", r"(?<=\+CSQ:) *[0-5]", _SIGNAL_S))

    async def has_seen_network(self) -> bool:
        """Whether the modem has network time.

        Firmware before TA13001 can lock up in a session that starts before it knows network time.
        """
        return "no network" not in await self._try("AT-MSSTM")

    async def load(self, payload: bytes) -> None:
        """Make `payload` what the next session sends. With none, that session only checks the mailbox."""
        if not payload:
            await self._clear(0)
            return
        await self._command(f"AT+SBDWB={len(payload)}", expect=b"READY")
        async with self._exchange(payload + _checksum(payload), "the message", _REPLY_S):
            verdict = (await self._result("the message", b"OK")).split()
        if "0" not in verdict:
            raise ModemError(f"the modem refused the message with code {' '.join(verdict)[:20]!r}")

    async def run_session(self) -> SessionReport:
        """Run one SBD session. Read any received message before the next session.

        If this raises, it is unknown whether the message was sent.
        """
        command, self.rung = "AT+SBDIXA" if self.rung else "AT+SBDIX", False
        reply = await self._command(command, self._settings.session_timeout_s)
        if not (match := _SESSION.search(reply)):
            raise ModemError(f"{command} was answered with {reply.strip()[:60]!r}")
        mo_status, _, mt_status, _, mt_bytes, queued = map(int, match.groups())
        if mt_status != 1:
            return SessionReport(
                mo_status, 0, False, mt_status == 2 and outcome_of(mo_status).result == "sent"
            )
        return SessionReport(mo_status, mt_bytes, queued > 0)

    async def read_message(self) -> bytes:
        """Read and clear the MT buffer. It is read by length, since it may hold any byte.

        A buffer that cannot be read is cleared too, or it would stop every later opening of the port.
        """
        try:
            payload = await self._read_verified()
        except ModemError:
            with suppress(ModemError):
                await self._clear(1)
            raise
        await self._clear(1)
        return payload

    async def _read_verified(self) -> bytes:
        for _ in range(3):
            payload, checksum = await self._read_buffer()
            if checksum == _checksum(payload):
                return payload
        raise ModemError("the message from shore keeps failing its checksum; check the serial cable")

    async def _read_buffer(self) -> tuple[bytes, bytes]:
        async with self._exchange(b"AT+SBDRB\r", "AT+SBDRB", _REPLY_S):
            # A length starts with a byte below 10, which neither the echo nor a ring holds. The largest
            # modems take 1,890 bytes.
            before, size = await self._take(re.compile(rb"([^\x00-\x09]*)([\x00-\x09].)", re.DOTALL))
            self._detect_ring(before)
            payload, checksum = await self._take(
                re.compile(rb"(.{%d})(..)" % int.from_bytes(size), re.DOTALL)
            )
            await self._result("AT+SBDRB", b"OK")
        return payload, checksum

    async def _clear(self, buffer: int) -> None:
        await self._ask(f"AT+SBDD{buffer}", r"(?m)^0\r")

    async def _try(self, command: str) -> str:
        """Send an optional command, ignoring ERROR: a modem that lacks it must still carry alerts."""
        with suppress(_UnknownCommandError):
            return await self._command(command)
        return ""

    async def _ask(self, command: str, pattern: str, timeout_s: float = _REPLY_S) -> str:
        reply = await self._command(command, timeout_s)
        if not (match := re.search(pattern, reply)):
            raise ModemError(f"{command} was answered with {reply.strip()[:60]!r}")
        return match[0]

    async def _command(self, command: str, timeout_s: float = _REPLY_S, expect: bytes = b"OK") -> str:
        async with self._exchange(f"{command}\r".encode(), command, timeout_s):
            return await self._result(command, expect)

    @asynccontextmanager
    async def _exchange(self, data: bytes, what: str, timeout_s: float) -> AsyncIterator[None]:
        self.check_port()
        self._unread.clear()
        self._in_exchange = True
        try:
            async with asyncio.timeout(real_seconds(self._clock, timeout_s, _LEAST_REAL_S)):
                self._transport.write(data)
                yield
        except TimeoutError:
            raise ModemError(f"no answer to {what} within {timeout_s:g} s") from None
        finally:
            self._in_exchange = False
        self._detect_ring(self._unread)

    async def _result(self, what: str, expect: bytes) -> str:
        text, result = await self._take(_RESULT)
        self._detect_ring(text)
        if result != expect:
            kind = _UnknownCommandError if result == b"ERROR" else ModemError
            raise kind(f"{what} was answered with {result.decode()}")
        return text.decode("latin-1")

    async def _take(self, pattern: re.Pattern[bytes]) -> tuple[bytes, ...]:
        while not (match := pattern.match(bytes(self._unread))):
            self.check_port()
            self._changed.clear()
            await self._changed.wait()
        del self._unread[: match.end()]
        return match.groups()

    def _detect_ring(self, text: bytes | bytearray) -> None:
        if _RING.search(text):
            self.rung = True
            self._wake()


@asynccontextmanager
async def open_modem(
    port: str, settings: ModemSettings, clock: Clock, wake: Callable[[], None]
) -> AsyncIterator[Modem]:
    modem = Modem(settings, clock, wake)
    try:
        await serial_asyncio_fast.create_serial_connection(
            asyncio.get_running_loop(), lambda: modem, port, baudrate=settings.baud, exclusive=True
        )
    except (OSError, ValueError, termios.error) as error:
        raise ModemError(f"cannot open {port}: {error}") from None
    await asyncio.sleep(0)  # the transport calls `connection_made` on the next turn of the loop
    try:
        yield modem
    finally:
        await modem.close()
