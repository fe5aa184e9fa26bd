"""Printable frames between a start mark and an end mark, followed by an XOR checksum in two hex digits."""

import re
from abc import ABC, abstractmethod

import numpy as np

from flsd_drivers.driver import Tally
from flsd_drivers.framing.lines import RefusedError, refuse
from flsd_drivers.samples import Sample

__all__ = ["SentenceDecoder"]

_BLANK = b"\r\n \t"


def _running_xor(data: bytes) -> bytes:
    """Each byte XORed with all before it. Two of these give the checksum of the stretch between them."""
    return np.bitwise_xor.accumulate(np.frombuffer(data, np.uint8)).tobytes()


class SentenceDecoder(ABC):
    """A decoder for text frames with a start mark, an end mark and an XOR checksum.

    A frame is read as soon as its checksum is in, so line ends are optional and binary may lie between.

    Any byte of `starts` opens a frame. The first of them also cuts short a frame that is under way.
    """

    NO_CHECKSUM = "no checksum"

    def __init__(
        self, limit: int, *, starts: bytes = b"$!", end: bytes = b"*", require_checksum: bool = True
    ) -> None:
        self.tally = Tally()
        self._limit = limit
        self._require_checksum = require_checksum
        self._frame = re.compile(
            b"[%s]([^\\x00-\\x1f\\x7f-\\xff%s]{0,%d})(?:%s([0-9A-Fa-f]{0,2}))?"
            % (re.escape(starts), re.escape(starts[:1] + end), limit + 1, re.escape(end))
        )
        self._held = b""
        self._line = 1
        self._in_noise = False
        self._arrival: float | None = None

    @abstractmethod
    def read(self, body: str, arrival: float | None) -> list[Sample]:
        """The samples of the text between the marks. Raises ValueError to refuse it."""

    def feed(self, data: bytes, arrival: float | None) -> list[Sample]:
        self._arrival = arrival
        return self._scan(self._held + data, final=False)

    def finish(self) -> list[Sample]:
        return self._scan(self._held, final=True)

    def _scan(self, data: bytes, final: bool) -> list[Sample]:
        samples: list[Sample] = []
        self._held = b""
        done, running = 0, b""
        for match in self._frame.finditer(data):
            start, end = match.span()
            if start > done:
                self._skip(data[done:start])
            done = end
            body, checksum = match.groups()
            whole = checksum is not None and len(checksum) == 2
            if not whole and end == len(data) and not final:
                self._held = data[start:]
                break
            running = running or _running_xor(data)
            due = running[start] ^ running[start + len(body)]
            try:
                if not whole or len(body) > self._limit or due != int(checksum, 16):
                    self._excuse(body, checksum, due, data[end : end + 1])
                self._in_noise = False
                samples += self.read(body.decode("ascii"), self._arrival)
                self.tally.accepted += 1
            except ValueError as error:
                self._in_noise = True  # What is left of a broken frame is not counted again.
                refuse(self.tally, error, f"line {self._line}", match[0])
        if done < len(data):
            self._skip(data[done:])
        return samples

    def _excuse(self, body: bytes, checksum: bytes | None, due: int, following: bytes) -> None:
        """Raise what is wrong with a frame that has no good checksum, unless it needs none."""
        if len(body) > self._limit:
            raise RefusedError("too_long", f"longer than {self._limit} bytes")
        if checksum is not None:
            raise RefusedError("checksum", f"the checksum should be {due:02X}")
        if b"," not in body:
            raise RefusedError("noise", "not a sentence")
        if following not in (b"\r", b"\n"):
            raise RefusedError("no_checksum", "cut off")
        if self._require_checksum:
            raise RefusedError("no_checksum", self.NO_CHECKSUM)

    def _skip(self, gap: bytes) -> None:
        if gap in (b"\r\n", b"\n"):
            self._line += 1
            return
        if not self._in_noise and (noise := gap.lstrip(_BLANK)):
            self._in_noise = True
            line = self._line + gap.count(b"\n", 0, len(gap) - len(noise))
            self.tally.reject("noise", f"line {line}: bytes that are no part of a sentence")
        self._line += gap.count(b"\n")
