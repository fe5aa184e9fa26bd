"""One Modbus request and its reply.

pymodbus makes and checks the frames. Its clients are not used, because they take a late or a short reply
for the answer to whatever was asked last.
"""

import asyncio
import struct
from collections import defaultdict
from collections.abc import Awaitable, Callable
from math import inf
from pathlib import Path

from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU

from flsd_drivers.modbus.options import Block, PollOptions
from flsd_drivers.modbus.readings import Reply
from flsd_drivers.modbus.registers import BIT_FUNCTIONS
from flsd_drivers.sources.address import SerialAddress, WireAddress
from flsd_drivers.sources.feed import SourceError
from flsd_drivers.sources.modbus_unit import LATEST_REPLY_S, Unit
from flsd_drivers.sources.wire import Wire, open_wire

_WRITE_COIL = 5
_LONGEST_HEARD = 2048
_GATEWAY_EXCEPTIONS = (10, 11)
_FRAMING_CHARACTERS = 13
"""A whole request, and the address, checksum and pause of its reply."""
_SHORTEST_WAIT_S = 0.02
"""A USB adapter alone may hold a reply for 16 ms."""


class NoReplyError(SourceError):
    """The line is open, but one device gave no usable reply."""


class RestingError(SourceError):
    """A late reply may still be on its way, so the device is not to be asked for a while."""

    def __init__(self, wait_s: float) -> None:
        super().__init__("waiting for a late reply to pass")
        self.wait_s = wait_s


class Line:
    """The wire of one bus. One request is on it at a time."""

    def __init__(self, address: WireAddress, folder: Path) -> None:
        self.address = address
        self._folder = folder
        self.on_open: list[Callable[[Wire], Awaitable[None]]] = []
        self._wire: Wire | None = None
        self._turn = asyncio.Lock()
        self._rtu = FramerRTU(DecodePDU(False))
        self._tcp = FramerSocket(DecodePDU(False))
        self._transaction = 0
        self._last_heard = 0.0
        self._units: dict[int, Unit] = defaultdict(Unit)

    def room_needed_s(self, device: PollOptions) -> float:
        """The shortest pause in other traffic in which it is worth asking a device that has been silent."""
        wire_s = self._wire_time_s(_FRAMING_CHARACTERS + 2 + 2 * device.blocks[0].length)
        wait_s = device.timeout_s + wire_s
        # A TCP gateway waits out a timeout of its own, however soon we give up.
        if self._is_rtu(device):
            wait_s = min(wait_s, max(1.5 * self._units[device.unit].answer_s, _SHORTEST_WAIT_S + wire_s))
        return wait_s + 2 * self._gap_s(device)

    def suspect_slow(self, device: PollOptions) -> None:
        self._units[device.unit].answer_s = device.timeout_s

    async def read(self, device: PollOptions, block: Block, room_s: float = inf) -> Reply:
        """The words of one block, or the device's refusal. Raises SourceError.

        If no reply has begun, the bus is free again within `room_s`.
        """
        answer = await self._ask(device, struct.pack(">BHH", *block), room_s)
        if answer[0] & 0x80:
            return Reply(block.function, block.address, b"", answer[1] or 255)
        words = answer[2:]
        if block.function in BIT_FUNCTIONS:
            bits = int.from_bytes(words, "little")
            words = b"".join((bits >> i & 1).to_bytes(2) for i in range(block.length))
        return Reply(block.function, block.address, words)

    async def write_coil(self, device: PollOptions, address: int, on: bool) -> None:
        answer = await self._ask(device, struct.pack(">BHH", _WRITE_COIL, address, 0xFF00 if on else 0))
        if answer[0] & 0x80:
            raise SourceError(f"unit {device.unit} {Reply(_WRITE_COIL, address, b'', answer[1]).refusal()}")

    async def close(self) -> None:
        async with self._turn:
            await self._drop()

    async def _drop(self) -> None:
        wire, self._wire = self._wire, None
        if wire:
            await wire.close()

    def _is_rtu(self, device: PollOptions) -> bool:
        return device.framing == "rtu" if device.framing else isinstance(self.address, SerialAddress)

    async def _ask(self, device: PollOptions, request: bytes, room_s: float = inf) -> bytes:
        async with self._turn:
            if self._wire:
                try:
                    return await self._in_step(self._wire, device, request, room_s)
                except (NoReplyError, RestingError):
                    raise
                except SourceError:
                    await self._drop()  # many devices hang up on an idle connection
            self._wire = await open_wire(self.address, self._folder)
            for greet in self.on_open:
                await greet(self._wire)
            return await self._in_step(self._wire, device, request, room_s)

    async def _in_step(self, wire: Wire, device: PollOptions, request: bytes, room_s: float) -> bytes:
        """An RTU reply does not say what was read. So after a timeout, the unit's next reply is not used.

        It does name its unit and function, so other units may be asked, and coils set, while this one rests.
        """
        loop, unit = asyncio.get_running_loop(), self._units[device.unit]
        reading = self._is_rtu(device) and request[0] != _WRITE_COIL
        if reading and loop.time() < unit.resting_until:
            raise RestingError(unit.resting_until - loop.time())
        give_up = loop.time() + room_s - self._gap_s(device)
        await asyncio.sleep(self._last_heard + self._gap_s(device) - loop.time())
        if not reading:
            return await self._exchange(wire, device, request, give_up)
        sent = loop.time()
        try:
            answer = await self._exchange(wire, device, request, give_up)
        except BaseException:
            unit.given_up(request[0], sent, loop.time() + device.quiet_s)
            raise
        if not unit.in_step:
            unit.spoke_again(sent, loop.time(), device.timeout_s)
            raise RestingError(unit.resting_until - loop.time())
        unit.answered(loop.time() - sent)
        return answer

    async def _exchange(self, wire: Wire, device: PollOptions, request: bytes, give_up: float) -> bytes:
        loop, rtu = asyncio.get_running_loop(), self._is_rtu(device)
        self._transaction = self._transaction % 65000 + 1
        frame = (self._rtu if rtu else self._tcp).encode(request, device.unit, self._transaction)
        stray = wire.waiting()
        wire.write(frame)
        wire_s = self._wire_time_s(_FRAMING_CHARACTERS + _answer_size(request))
        deadline = loop.time() + device.timeout_s + wire_s
        heard, answer = b"", None
        try:
            async with asyncio.timeout_at(min(give_up, deadline)) as timeout:
                while answer is None and len(heard) < _LONGEST_HEARD:
                    heard += await wire.read()
                    answer = self._find(heard, device, frame) if rtu else self._find_numbered(heard)
                    if not frame.startswith(heard) or not device.local_echo:
                        timeout.reschedule(deadline)  # a reply that has begun is heard out
        except TimeoutError:
            # A busy computer may wake to find both the deadline and the reply behind it.
            heard += wire.waiting()
            answer = self._find(heard, device, frame) if rtu else self._find_numbered(heard)
        self._last_heard = loop.time()
        self._note_latecomers(stray + heard, device)
        if rtu and not heard and self._frame_of(stray, device.unit, frame[1]):
            raise NoReplyError(f"{self.address}: unit {device.unit} answers too late; raise timeout_s")
        if problem := _fault(answer, request) if answer else _silence(heard, device, frame):
            raise NoReplyError(f"{self.address}: unit {device.unit} {problem}")
        return answer or b""

    def _note_latecomers(self, heard: bytes, asked: PollOptions) -> None:
        for number, unit in self._units.items():
            if number != asked.unit and not unit.in_step and self._frame_of(heard, number, unit.function):
                unit.answer_s = LATEST_REPLY_S

    def _gap_s(self, device: PollOptions) -> float:
        return max(device.gap_s, self._wire_time_s(4))  # Modbus over serial line, 2.5.1.1: 3.5 characters

    def _wire_time_s(self, characters: int) -> float:
        return 11 * characters / self.address.baud if isinstance(self.address, SerialAddress) else 0.0

    def _find(self, heard: bytes, device: PollOptions, frame: bytes) -> bytes | None:
        """The first sound frame from this unit for this function. Noise and other units' are passed over."""
        start = 0
        if device.local_echo:
            if frame not in heard:
                return None
            start = heard.index(frame) + len(frame)
        elif frame[1] != _WRITE_COIL and heard.startswith(frame):
            return None
        return self._frame_of(heard[start:], device.unit, frame[1])

    def _frame_of(self, heard: bytes, number: int, function: int) -> bytes | None:
        for i in range(len(heard) - 1):
            if heard[i] == number and heard[i + 1] & 0x7F == function:
                _, unit, _, answer = self._rtu.decode(heard[i:])
                if answer and unit == number:
                    return answer
        return None

    def _find_numbered(self, heard: bytes) -> bytes | None:
        start = heard.find(self._transaction.to_bytes(2) + b"\0\0")
        return (self._tcp.decode(heard[start:])[3] or None) if start >= 0 else None


def _answer_size(request: bytes) -> int:
    function, _, count = struct.unpack(">BHH", request)
    if function == _WRITE_COIL:
        return len(request)
    return int(2 + ((count + 7) // 8 if function in BIT_FUNCTIONS else 2 * count))


def _fault(answer: bytes, request: bytes) -> str:
    if answer[0] == request[0] | 0x80 and len(answer) == 2:
        return "does not answer the gateway" if answer[1] in _GATEWAY_EXCEPTIONS else ""
    size = _answer_size(request)
    if len(answer) != size:
        return f"sent a reply that is too {'short' if len(answer) < size else 'long'}"
    sound = answer == request if request[0] == _WRITE_COIL else answer[:2] == bytes((request[0], size - 2))
    return "" if sound else "answered another request"


def _silence(heard: bytes, device: PollOptions, frame: bytes) -> str:
    if heard.startswith(frame) and not device.local_echo:
        return "is drowned by an echo of the request; set local_echo = true"
    if heard and device.local_echo and frame not in heard:
        return "answers, but the request is not echoed; set local_echo = false"
    if heard.removeprefix(frame):
        return "gives no sound reply; check the baud rate, the parity and the A and B wires"
    return "does not answer; check its power, its unit number, the baud rate and the A and B wires"
