"""Binary frames that open with sync bytes and state their own length."""

import re
from abc import ABC, abstractmethod
from typing import ClassVar

from flsd_drivers.driver import Tally
from flsd_drivers.framing.lines import RefusedError
from flsd_drivers.samples import Sample

__all__ = ["PacketDecoder"]

_SENTENCE = re.compile(rb"\$[ -~]{0,400}(\r\n|\r?\Z)")
"""A whole one, or as much as has come."""


class PacketDecoder(ABC):
    """A decoder for binary frames with sync bytes, a length and a checksum.

    After a bad frame the search resumes one byte on, so a false length never costs a good frame.
    """

    SYNC: ClassVar[bytes]
    """One or two bytes."""
    HEAD: ClassVar[int]
    """How many bytes `length` needs. No frame is shorter."""
    LIMIT: ClassVar[int]
    SENTENCES_BETWEEN: ClassVar[bool] = False
    """The instrument may send NMEA sentences on the same port. They are passed over, and are not noise."""

    def __init__(self) -> None:
        self.tally = Tally()
        self._held = b""
        self._offset = 0
        self._lost = False
        self._arrival: float | None = None

    @abstractmethod
    def length(self, data: bytes, start: int) -> int:
        """The whole length that the frame at `start` claims, or 0 if no frame begins like that."""

    @abstractmethod
    def intact(self, frame: bytes) -> bool:
        """Whether the checksum is right."""

    @abstractmethod
    def read(self, frame: bytes, arrival: float | None) -> list[Sample]:
        """The samples of an intact frame. Raises ValueError to refuse it."""

    def read_run(self, data: bytes, start: int, size: int, arrival: float | None) -> tuple[int, list[Sample]]:
        """A chance to check and read in bulk the frames of `size` bytes from `start`: how many, and what."""
        return 0, []

    def feed(self, data: bytes, arrival: float | None) -> list[Sample]:
        self._arrival = arrival
        return self._scan(self._held + data, final=False)

    def finish(self) -> list[Sample]:
        return self._scan(self._held, final=True)

    def _scan(self, data: bytes, final: bool) -> list[Sample]:
        samples: list[Sample] = []
        at = 0
        while at < len(data):
            if not data.startswith(self.SYNC, at):
                if not final and data[at : at + 2] == self.SYNC[:1]:
                    break
                text = _SENTENCE.match(data, at) if self.SENTENCES_BETWEEN and not self._lost else None
                if text and text[1] == b"\r\n":
                    self.tally.accepted += 1
                    at = text.end()
                    continue
                if text and not final:
                    break
                self._lose("noise", at, "bytes that are no part of a frame")
                found = data.find(self.SYNC, at)
                at = found if found >= 0 else max(at + 1, len(data) - 1)
                continue
            size = self.length(data, at) if at + self.HEAD <= len(data) else self.HEAD
            if not size:
                self._lose("noise", at, "bytes that are no part of a frame")
                at += 1
            elif size > self.LIMIT:
                self._lose("too_long", at, f"a frame longer than {self.LIMIT} bytes")
                at += 1
            elif at + size <= len(data):
                at += self._take(data, at, size, samples)
            elif final:
                self._lose("checksum", at, "the last frame is cut off")
                at += 1
            else:
                break
        self._held = data[at:]
        self._offset += at
        return samples

    def _take(self, data: bytes, at: int, size: int, samples: list[Sample]) -> int:
        """Add what the frame at `at` holds to `samples`, and say how far to move on."""
        frame = data[at : at + size]
        if not self.intact(frame):
            self._lose("checksum", at, "wrong checksum")
            return 1
        self._lost = False
        count, run = self.read_run(data, at, size, self._arrival)
        try:
            samples += run if count else self.read(frame, self._arrival)
            self.tally.accepted += count or 1
        except ValueError as error:
            reason = error.reason if isinstance(error, RefusedError) else "malformed"
            self.tally.reject(reason, f"byte {self._offset + at}: {error}")
        return size * (count or 1)

    def _lose(self, reason: str, at: int, cause: str) -> None:
        if reason != "noise" or not self._lost:
            self.tally.reject(reason, f"byte {self._offset + at}: {cause}")
        self._lost = True
