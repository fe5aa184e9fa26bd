"""One cable: frames queue for it, and leave no faster than its baud rate."""

import heapq
import math
from collections import deque
from collections.abc import Sequence

from flsd_sim.instruments.base import Frame, Instrument
from flsd_sim.instruments.line import over_the_line
from flsd_sim.rig.outputs import Output, SerialPort
from flsd_sim.settings import ScenarioError

BITS_PER_BYTE = 10
"""A start bit, eight data bits and a stop bit."""

_TRIAL_S, _FEWEST_FRAMES, _MOST_FRAMES = 40.0, 2, 50
_MAX_QUEUED = 100_000


class Wire:
    def __init__(self, output: Output, instruments: Sequence[Instrument]) -> None:
        self.output, self.instruments = output, instruments
        self.bytes_per_s = output.instrument.baud / BITS_PER_BYTE if output.paced else math.inf
        self._queue: deque[tuple[Frame, Instrument]] = deque(maxlen=_MAX_QUEUED)
        self._replies: list[Frame] = []
        """A heap. Frames are queued ahead of time, and a reply does not wait behind them."""
        self._heard = b""
        self._pumped_to = -math.inf
        output.receive = self._receive
        self._sending = b""
        self._free_at = -math.inf
        """When the last byte that was sent had left."""

    def check_capacity(self, speed: float) -> None:
        """Refuse an instrument that says more than its line carries. The trial also does its late imports."""
        instrument = self.output.instrument
        if instrument.fitting.capture:
            return
        trial_s = min(max(_TRIAL_S * instrument.rate_hz, _FEWEST_FRAMES), _MOST_FRAMES) / instrument.rate_hz
        load = sum(len(frame.data) for frame in instrument.frames(-trial_s, 0)) / trial_s
        # A pty carries simulated time's bytes at any speed; a real port does not.
        load *= speed if isinstance(self.output, SerialPort) else 1
        if load > self.bytes_per_s:
            raise ScenarioError(
                f"instruments.{instrument.name}.baud",
                f"{instrument.baud} is too slow: its frames need {math.ceil(load * BITS_PER_BYTE)}",
            )

    def clear(self) -> None:
        """Time zero has moved, so the times of whatever is waiting mean nothing."""
        self._queue.clear()
        self._replies.clear()
        self._pumped_to = -math.inf
        self._sending, self._free_at = b"", -math.inf

    def load(self, start: float, end: float) -> None:
        """Queue what falls due in this time."""
        for instrument in self.instruments:
            self.send(instrument, instrument.frames(start, end))

    def send(self, instrument: Instrument, frames: list[Frame]) -> None:
        if frames:
            self._queue.extend((frame, instrument) for frame in over_the_line(instrument, frames))

    def pump(self, time: float) -> None:
        """Write every byte that has crossed the line by now."""
        plugged = not all(instrument.faults.unplugged(time) for instrument in self.instruments)
        heard = self.output.service(time, plugged)
        self._listen(time)
        data = bytearray()
        pace = math.inf if self.output.instrument.faults.flood_bytes_per_s(time) else self.bytes_per_s
        while self._sending or self._take(time):
            count = len(self._sending)
            if self._free_at + count / pace > time:
                count = max(int((time - self._free_at) * pace), 0)
            data += self._sending[:count]
            self._sending = self._sending[count:]
            self._free_at += count / pace
            if self._sending:
                break
            if self.output.instrument.whole_files:
                self.output.write(bytes(data))
                data.clear()
        if heard:
            self.output.write(bytes(data))

    def _receive(self, data: bytes) -> None:
        self._heard = (self._heard + data)[-_MAX_QUEUED:]

    def _listen(self, time: float) -> None:
        """Every instrument on the line that has power hears what the station has sent."""
        heard, self._heard = self._heard, b""
        for each in self.instruments:
            if each.faults.unpowered.began(self._pumped_to, time):
                each.forget()
            if heard and not (each.faults.unpowered(time) or each.faults.unplugged(time)):
                for reply in over_the_line(each, each.hear(heard, time)):
                    heapq.heappush(self._replies, reply)
        self._pumped_to = time

    def _next(self, time: float) -> Frame | None:
        while self._queue and not self._queue[0][1].streaming and self._queue[0][0].due <= time:
            self._queue.popleft()
        frame_due = self._queue[0][0].due if self._queue else math.inf
        if self._replies and self._replies[0].due <= min(time, frame_due):
            return heapq.heappop(self._replies)
        return self._queue.popleft()[0] if frame_due <= time else None

    def _take(self, time: float) -> bool:
        if (frame := self._next(time)) is None:
            return False
        due, self._sending = frame
        self._free_at = max(self._free_at, due)
        self.output.begin_frame(due)
        if self.output.wants_header:
            self.output.wants_header = False
            self._sending = self.output.instrument.header() + self._sending
        return True
