"""Each sensor's input budget, applied before the journal so that replay sees what the live run saw."""

import math
from dataclasses import replace

from flsd.config.sensors import SensorSettings
from flsd_drivers.sources.chunk import Chunk

_BURST_S = 30.0
"""This many seconds of the budget may come at once, as a backlog does after a stall."""
_READ_BYTES = 16
"""What a read adds to the journal besides its data."""
_FLOOD_BYTES_PER_S = 2000
"""What is kept of a flood: enough for a receiver's fixes, and about 170 MB of journal a day."""
_LONGEST_LINE = 1024


class InputBudget:
    """A token bucket on one wire. Once it is empty the sensor is flooding, until it has filled again."""

    def __init__(self, sensor: SensorSettings) -> None:
        self._rate = sensor.budget_bytes_per_s
        self._text = sensor.protocol.text
        self._credit = self._full = _BURST_S * self._rate
        self._counted: float | None = None
        self._kept = -math.inf
        self._flooding = self._cut = self._first = False

    def is_flooding(self, now: float) -> bool:
        """`now` is monotonic."""
        if self._counted is not None:
            self._credit = min(self._full, self._credit + (now - self._counted) * self._rate)
        self._counted = now
        self._flooding = self._flooding and self._credit < self._full / 2
        return self._flooding

    def admit(self, chunk: Chunk, now: float) -> Chunk | None:
        """The part of a chunk that is within the budget, if any.

        The rest is dropped and not held back, because a late fix or attitude would pass for a fresh one.
        """
        self.is_flooding(now)
        self._credit -= len(chunk.data) + _READ_BYTES
        if self._credit < 0:
            self._credit, self._flooding = 0.0, True
        if not (self._flooding or self._cut):
            return chunk
        self._first = self._first or chunk.first
        data = self._share(chunk.data, now)
        if not data:
            return None
        first, self._first = self._first, False
        return replace(chunk, data=data, first=first)

    def _share(self, data: bytes, now: float) -> bytes:
        """Text is cut between lines, since two halves of lines that have no checksum could read as one."""
        allowed = len(data)
        if self._flooding:
            allowed = 0
            if now - self._kept >= 1:
                self._kept, allowed = now, min(_FLOOD_BYTES_PER_S, int(self._rate))
        if self._cut:
            if not allowed:
                return b""
            data = data[data.find(b"\n") + 1 :] if self._text else data
        if self._text and allowed < len(data):
            allowed = data.find(b"\n", allowed, allowed + _LONGEST_LINE) + 1 or allowed
        self._cut = allowed < len(data)
        return data[:allowed]
