"""Frames of several forms on one line, among an instrument's answers and a logger's stamps."""

import re
import struct
from abc import ABC, abstractmethod
from typing import ClassVar

from flsd_drivers.driver import Tally
from flsd_drivers.framing.lines import RefusedError
from flsd_drivers.samples import Sample

_NOT_TEXT = re.compile(rb"[^ -~\r\n\t\x00\x06\x15]")
"""A break reads as a zero byte, and Nortek's answers are ACK and NAK."""
_LONGEST_TEXT = 16384

Cut = tuple[bytes, int] | None
"""A sound frame and where it ends, or None if more bytes are needed."""


class MixedDecoder(ABC):
    """Text between frames is no fault. After a bad frame the search resumes one byte on."""

    START: ClassVar[re.Pattern[bytes]]
    LONGEST_START: ClassVar[int]

    def __init__(self) -> None:
        self.tally = Tally()
        self._held = b""
        self._offset = 0
        self._skipped = 0
        self._lost = False

    @abstractmethod
    def cut(self, data: bytes, at: int, final: bool) -> Cut:
        """The frame that starts at `at`. Raises RefusedError if it is none."""

    @abstractmethod
    def read(self, frame: bytes) -> list[Sample]:
        """The samples of a sound frame. Raises ValueError or struct.error to refuse it."""

    def feed(self, data: bytes, arrival: float | None) -> list[Sample]:
        return self._scan(self._held + data, final=False)

    def finish(self) -> list[Sample]:
        return self._scan(self._held, final=True)

    def _scan(self, data: bytes, final: bool) -> list[Sample]:
        samples: list[Sample] = []
        at = 0
        while match := self.START.search(data, at):
            at = self._skip(data, at, match.start())
            try:
                found = self.cut(data, at, final)
                if found is None and final:
                    raise RefusedError("checksum", "the last frame is cut off")
            except RefusedError as error:
                self._lose(error.reason, at, str(error))
                at += 1
                continue
            if found is None:
                break
            samples += self._take(found[0], at)
            at, self._lost, self._skipped = found[1], False, 0
        else:
            at = self._skip(data, at, len(data) if final else max(at, len(data) - self.LONGEST_START + 1))
        self._held = data[at:]
        self._offset += at
        return samples

    def _take(self, frame: bytes, at: int) -> list[Sample]:
        try:
            samples = self.read(frame)
        except (ValueError, struct.error) as error:
            reason = error.reason if isinstance(error, RefusedError) else "malformed"
            self.tally.reject(reason, f"byte {self._offset + at}: {str(error)[:300]}")
            return []
        self.tally.accepted += 1
        return samples

    def _skip(self, data: bytes, start: int, end: int) -> int:
        self._skipped += end - start
        if self._skipped > _LONGEST_TEXT or _NOT_TEXT.search(data, start, end):
            self._lose("noise", start, "bytes that are no part of a frame")
        return end

    def _lose(self, reason: str, at: int, cause: str) -> None:
        if reason != "noise" or not self._lost:
            self.tally.reject(reason, f"byte {self._offset + at}: {cause}")
        self._lost = True
