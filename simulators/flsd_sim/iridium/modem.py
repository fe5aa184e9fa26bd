"""A 9602/9603 as its serial port shows it."""

import asyncio
import contextlib
import os
import re
import select
import tty
from pathlib import Path
from typing import Self

from flsd_sim.iridium.network import MAX_MO_BYTES, Mailbox, Network
from flsd_sim.iridium.radio import Conditions, Radio

IMEI = "300234010000001"
_ERA_3 = 1_739_556_857  # 2025-02-14T18:14:17Z
_TICK_S = 0.09
_SECOND_RING_S = 20
_WRITE_LIMIT_S = 60  # real seconds: the host's serial port gets no faster with the simulation
_OK = b"\r\nOK\r\n"
_ACCEPTED = re.compile(r"|&K[03]|&D[0-3]|&W0|&Y0|\*F|\*R1")
_REPLY_STYLE = re.compile(r"(?:[QV][01])+")


def _lines(*lines: object) -> bytes:
    return b"".join(f"\r\n{line}\r\n".encode() for line in lines)


def _checksum(payload: bytes) -> bytes:
    return (sum(payload) % 65536).to_bytes(2, "big")


class Modem:
    """`async with Modem(network) as modem:` serves AT commands at `modem.path`.

    `link` names a symbolic link to the pty, which stays the same across `unplug` and `plug`. `profile` is the
    stored style of replies: `V0` for numeric ones, `Q1` for none.
    """

    def __init__(
        self,
        network: Network,
        *,
        imei: str = IMEI,
        conditions: Conditions | None = None,
        seed: int = 0,
        link: Path | None = None,
        profile: str = "",
    ) -> None:
        self.profile = profile
        self.radio = Radio(network, imei, conditions or Conditions(), seed)
        self.path = ""
        self._clock = network.clock
        self._link = link
        self._tasks: set[asyncio.Task[None]] = set()
        self._pty: tuple[int, int] | None = None
        network.mailboxes[imei] = Mailbox(self._start_ringing)

    async def __aenter__(self) -> Self:
        self.plug()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.unplug()

    @property
    def unread(self) -> bool:
        """Whether the host has yet to read something. Asking makes the kernel finish passing it across."""
        if self._pty is None:
            return False
        poll = select.poll()
        poll.register(self._pty[1], select.POLLIN)
        return bool(poll.poll(0))

    def plug(self) -> None:
        """Power up: both buffers are empty, echo is on and ring alerts are off."""
        master, slave = self._pty = os.openpty()
        tty.setraw(slave)
        os.set_blocking(master, False)
        self.path = os.ttyname(slave)
        if self._link:
            self._link.unlink(missing_ok=True)
            self._link.symlink_to(self.path)
            self.path = str(self._link)
        self.radio.mo, self.radio.mt = b"", None
        self._echo, self._rings_on = True, False
        self._style = {"V": "1", "Q": "0"}
        self._configure(self.profile)
        self._busy = self._ring_held = self._rung = self._network_seen = False
        self._input = asyncio.StreamReader()
        asyncio.get_running_loop().add_reader(master, lambda: self._input.feed_data(os.read(master, 4096)))
        self._tasks.add(asyncio.create_task(self._serve()))

    async def unplug(self) -> None:
        if self._pty is None:
            return
        pty, self._pty = self._pty, None
        asyncio.get_running_loop().remove_reader(pty[0])
        for task in self._tasks:
            task.cancel()
        if self._link:
            self._link.unlink(missing_ok=True)
        for descriptor in pty:
            os.close(descriptor)
        await asyncio.wait(self._tasks)
        self._tasks.clear()

    def _write(self, data: bytes) -> None:
        if self._pty:
            with contextlib.suppress(BlockingIOError):  # nobody reads, and a UART does not wait
                os.write(self._pty[0], data)

    def _start_ringing(self) -> None:
        if self._pty:
            task = asyncio.create_task(self._ring())
            self._tasks.add(task)
            task.add_done_callback(self._tasks.discard)

    async def _ring(self) -> None:
        """The gateway rings twice, and then gives up."""
        for pause_s in (0, _SECOND_RING_S):
            await self._clock.sleep(pause_s)
            if self._rings_on and self.radio.waiting and self.radio.hears_ring():
                self._rung = self._ring_held = True
                self._tell_ring()

    def _tell_ring(self) -> None:
        if self._ring_held and not self._busy:
            self._ring_held = False
            self._write(_lines("SBDRING"))

    async def _serve(self) -> None:
        while True:
            try:
                line = await self._input.readuntil(b"\r")
            except asyncio.LimitOverrunError as error:
                await self._input.readexactly(error.consumed)
                continue
            self._busy = True
            if self._echo:
                self._write(line)
            _, attention, command = line.decode("latin-1").strip().upper().partition("AT")
            if attention:
                self._write(self._styled(await self._answer(command)))
            self._busy = False
            self._tell_ring()

    def _styled(self, answer: bytes) -> bytes:
        for words, number in ((_OK, b"0\r"), (_lines("ERROR"), b"4\r")):
            if answer.endswith(words) and self._style != {"V": "1", "Q": "0"}:
                return answer.removesuffix(words) + (b"" if self._style["Q"] == "1" else number)
        return answer

    async def _answer(self, command: str) -> bytes:
        if command in ("+SBDIX", "+SBDIXA"):
            return await self._session()
        if size := re.fullmatch(r"\+SBDWB=([0-9]{1,9})", command):
            return await self._load(int(size[1]))
        if command == "+SBDRB":
            payload = self.radio.mt.payload if self.radio.mt else b""
            return len(payload).to_bytes(2, "big") + payload + _checksum(payload) + _OK
        if command in ("+SBDD0", "+SBDD1", "+SBDD2"):
            self.radio.mo = self.radio.mo if command == "+SBDD1" else b""
            self.radio.mt = self.radio.mt if command == "+SBDD0" else None
            return _lines(0) + _OK
        if (report := self._report(command)) is not None:
            return _lines(report) + _OK
        return _OK if self._configure(command) else _lines("ERROR")

    def _configure(self, command: str) -> bool:
        if command in ("E0", "E1"):
            self._echo = command == "E1"
        elif command in ("+SBDMTA=0", "+SBDMTA=1"):
            self._rings_on = command.endswith("1")
        elif _REPLY_STYLE.fullmatch(command):
            self._style.update(zip(command[::2], command[1::2], strict=True))
        elif command in ("&F0", "Z0"):
            self._echo, self._rings_on = True, False
        else:
            return bool(_ACCEPTED.fullmatch(command))
        return True

    def _report(self, command: str) -> str | None:
        radio = self.radio
        self._network_seen |= radio.sees_sky()
        ticks = int((self._clock.now() - _ERA_3) / _TICK_S) % 2**32
        bars = 4 if radio.sees_sky() else 0
        mt = f"1, {radio.mt.mtmsn}" if radio.mt else "0, -1"
        return {
            "+CGSN": radio.imei,
            "+CGMM": "IRIDIUM 9600 Family SBD Transceiver",
            "+CSQ": f"+CSQ:{bars}",
            "+CSQF": f"+CSQF:{bars}",
            "-MSSTM": f"-MSSTM: {ticks:08x}" if self._network_seen else "-MSSTM: no network service",
            "+SBDREG?": f"+SBDREG:{2 if radio.registered else 0}",
            "+SBDSX": f"+SBDSX: {bool(radio.mo):d}, {radio.momsn}, {mt}, {self._rung:d}, {radio.waiting}",
        }.get(command)

    async def _load(self, size: int) -> bytes:
        if not 1 <= size <= MAX_MO_BYTES:
            return _lines(3) + _OK
        self._write(_lines("READY"))
        try:
            async with asyncio.timeout(_WRITE_LIMIT_S):
                data = await self._input.readexactly(size + 2)
        except TimeoutError:
            self._input = asyncio.StreamReader()
            return _lines(1)
        if _checksum(data[:-2]) != data[-2:]:
            return _lines(2) + _OK
        self.radio.mo = data[:-2]
        return _lines(0) + _OK

    async def _session(self) -> bytes:
        radio = self.radio
        momsn = radio.momsn
        session = await radio.run_session()
        if session.fate == "hung":
            return b""
        if session.fate != "sent":
            mailbox = "2, 0, 0, 0"
        elif session.fetch_failed:
            self._rung = self._ring_held = False
            mailbox = f"2, 0, 0, {radio.waiting}"
        else:
            self._rung = self._ring_held = False
            mailbox = (
                f"1, {radio.mt.mtmsn}, {len(session.received)}, {radio.waiting}" if radio.mt else "0, 0, 0, 0"
            )
        return _lines(f"+SBDIX: {session.status}, {momsn}, {mailbox}") + _OK
