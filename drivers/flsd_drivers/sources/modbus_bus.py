"""The one owner of a Modbus bus: it polls each sensor that shares the source, in turn.

Only one request can be open on a bus, so waiting for a silent device keeps the others waiting. Such a
device is therefore asked in the pauses between their polls, and given up before the next of those is due.
"""

from dataclasses import dataclass
from math import inf
from pathlib import Path

from flsd_drivers.modbus.options import PollOptions
from flsd_drivers.modbus.readings import Reply, format_line
from flsd_drivers.sources.address import WireAddress
from flsd_drivers.sources.chunk import Chunk
from flsd_drivers.sources.feed import Condition, Deliver, FeedClock, FeedSpec, unhurried
from flsd_drivers.sources.modbus_line import Line, NoReplyError, RestingError
from flsd_drivers.sources.speaker import greet

LONGEST_BACK_OFF_S = 30.0
MISSES_TOLERATED = 2
FULL_TRY_S = 600.0
"""How often a silent device gets its whole timeout, in case it is slower than the pauses allow."""


@dataclass(slots=True, eq=False)
class _Device:
    spec: FeedSpec
    options: PollOptions
    condition: Condition
    due: float = -inf
    overdue: float = -inf
    """From then on a silent device is asked even if the others must wait."""
    misses: int = 0
    heard: bool = False
    tried_fully: float = -inf


@dataclass(frozen=True, slots=True)
class _BriefTry:
    """A request that was given up before its timeout, and so may be answered `until` then."""

    device: _Device
    room_s: float
    until: float


class Bus:
    def __init__(self, address: WireAddress, folder: Path, deliver: Deliver, clock: FeedClock) -> None:
        self._line = Line(address, folder)
        self._deliver = deliver
        self._clock = clock
        self._devices: dict[str, _Device] = {}
        self._reopen_at = 0.0
        self._brief: _BriefTry | None = None

    def add(self, spec: FeedSpec, condition: Condition) -> None:
        self._devices[spec.name] = _Device(spec, spec.options, condition)
        if commands := spec.dialogue.send_on_open:
            self._line.on_open.append(lambda wire: greet(wire, self._clock, commands, condition))

    async def run(self) -> None:
        self._postpone_reopening()
        try:
            while True:
                now = self._clock.monotonic()
                turns = self._turns(now)
                if not turns:
                    await self._clock.sleep(min(self._idle_s(now), max(1.0, 0.05 * self._clock.speed)))
                    continue
                if now >= self._reopen_at:
                    await self._line.close()
                    self._postpone_reopening()
                for device, room_s in turns:
                    await self._poll(device, room_s)
        finally:
            await self._line.close()

    def restart(self) -> None:
        self._reopen_at = -inf
        for device in self._devices.values():
            device.due, device.misses = -inf, 0

    async def write_coil(self, sensor: str, address: int, on: bool) -> None:
        await self._line.write_coil(self._devices[sensor].options, address, on)

    def _turns(self, now: float) -> list[tuple[_Device, float]]:
        """Whom to ask now, and how many real seconds each has in which to begin a reply."""
        if (brief := self._brief) and now >= brief.until:
            self._brief = None
            if self._line.room_needed_s(brief.device.options) > brief.room_s:
                brief.device.due = brief.device.overdue = now  # it seems to be there, but slow
        devices = sorted(self._devices.values(), key=lambda device: device.misses)
        if due := [each for each in devices if (each.overdue if each.misses else each.due) <= now]:
            return [(device, inf) for device in due]
        next_poll = min((each.due for each in devices if not each.misses), default=inf)
        room_s = (next_poll - now) / self._clock.speed
        for device in devices:
            fits = device.due <= now and room_s >= self._line.room_needed_s(device.options)
            if fits and (not self._brief or room_s > device.options.timeout_s):
                return [(device, room_s)]
        return []

    def _idle_s(self, now: float) -> float:
        return min(each.due if each.due > now else each.overdue for each in self._devices.values()) - now

    def _postpone_reopening(self) -> None:
        """A port on which no device at all answers may be a stale handle."""
        silence_s = min(max(each.spec.silence_s, 2 * each.options.poll_s) for each in self._devices.values())
        self._reopen_at = self._clock.monotonic() + unhurried(silence_s, 5.0, self._clock.speed)

    async def _poll(self, device: _Device, room_s: float) -> None:
        options, started = device.options, self._clock.monotonic()
        replies: list[Reply] = []
        try:
            for block in options.blocks:
                replies.append(await self._line.read(options, block, inf if replies else room_s))
        except RestingError as resting:
            device.due = device.overdue = self._clock.monotonic() + resting.wait_s * self._clock.speed
        except NoReplyError as error:
            self._missed(device, started, inf if replies else room_s)
            if device.misses > MISSES_TOLERATED or not device.heard:
                device.condition.failed(str(error), connected=True)
        else:
            # Keep to the same beat, unless a whole beat has been lost.
            beat = device.due if started - device.due < options.poll_s else started
            device.due, device.misses = beat + options.poll_s, 0
            if refused := next((reply for reply in replies if reply.exception), None):
                device.condition.failed(f"unit {options.unit} {refused.refusal()}", connected=True)
            else:
                device.condition.working()
        if replies:
            self._postpone_reopening()
            first, device.heard = not device.heard, True
            await self._deliver(device.spec.name, Chunk(format_line(options.unit, replies), first=first))

    def _missed(self, device: _Device, started: float, room_s: float) -> None:
        now, options = self._clock.monotonic(), device.options
        if self._brief and not device.misses:
            self._line.suspect_slow(self._brief.device.options)  # its reply may have run into this one
        device.misses += 1
        if len(self._devices) == 1:
            device.due = device.overdue = now + min(options.poll_s, LONGEST_BACK_OFF_S)
            return
        cost_s = options.timeout_s + options.quiet_s
        back_off_s = min(cost_s * 4.0 ** min(device.misses - 2, 10), LONGEST_BACK_OFF_S)
        # One miss is often only noise. However fast the clock, more must leave the others most of the bus.
        least_s = options.quiet_s if device.misses == 1 else cost_s
        device.due = now + max(back_off_s, least_s * self._clock.speed)
        patience_s = max(3 * (device.due - now), len(self._devices) * cost_s)
        device.overdue = device.due + min(patience_s, LONGEST_BACK_OFF_S)
        if room_s > options.timeout_s:
            device.tried_fully = now
        else:
            self._brief = _BriefTry(device, room_s, started + cost_s * self._clock.speed)
            if now > device.tried_fully + FULL_TRY_S:
                device.overdue = device.due
