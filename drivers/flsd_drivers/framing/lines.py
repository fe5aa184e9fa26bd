"""Lines of text that end in LF, CRLF or CR."""

from abc import ABC, abstractmethod

from flsd_drivers.driver import Tally
from flsd_drivers.framing import excerpt
from flsd_drivers.samples import Sample

__all__ = ["LineDecoder", "Lines", "RefusedError", "refuse"]


class Lines:
    """Cuts a stream into lines. One longer than `limit` is counted and comes out empty.

    With `keep_tail` its end comes out instead: on a wire, a good frame may follow noise on the same line.
    """

    def __init__(self, tally: Tally, limit: int, *, keep_tail: bool = False) -> None:
        self.count = 0
        self._tally = tally
        self._limit = limit
        self._keep_tail = keep_tail
        self._held = b""
        self._after_cr = False

    def split(self, data: bytes) -> list[bytes]:
        """The lines that `data` completes, without their ends."""
        if not data:
            return []
        if self._after_cr and data[0] == 0x0A:
            data = data[1:]
        self._after_cr = data.endswith(b"\r")
        data = self._held + data
        lines = data.splitlines()
        unfinished = lines and not data.endswith((b"\n", b"\r"))
        self._held = lines.pop()[-self._limit - 1 :] if unfinished else b""
        if len(data) > self._limit and max(map(len, lines), default=0) > self._limit:
            lines = [self._bounded(line, number) for number, line in enumerate(lines, self.count + 1)]
        self.count += len(lines)
        return lines

    def rest(self) -> bytes:
        """The last line of the stream, if it had no end."""
        line, self._held = self._held, b""
        self.count += bool(line)
        return self._bounded(line, self.count)

    def _bounded(self, line: bytes, number: int) -> bytes:
        if len(line) <= self._limit:
            return line
        self._tally.reject("too_long", f"line {number}: longer than {self._limit} bytes")
        return line[-self._limit :] if self._keep_tail else b""


class RefusedError(ValueError):
    """A frame that is refused for a reason other than `malformed`."""

    def __init__(self, reason: str, cause: str) -> None:
        super().__init__(cause)
        self.reason = reason


def refuse(tally: Tally, error: ValueError, place: str, frame: bytes | str) -> None:
    """Count a frame whose reading raised `error`."""
    reason = error.reason if isinstance(error, RefusedError) else "malformed"
    tally.reject(reason, "" if reason in tally.examples else f"{place}: {str(error)[:300]}: {excerpt(frame)}")


class LineDecoder(ABC):
    """A decoder for an instrument that sends one frame on each line."""

    def __init__(self, limit: int) -> None:
        self.tally = Tally()
        self._lines = Lines(self.tally, limit, keep_tail=True)
        self._arrival: float | None = None

    @abstractmethod
    def read(self, line: bytes, arrival: float | None) -> list[Sample]:
        """The samples of one line. Raises ValueError to refuse it."""

    def feed(self, data: bytes, arrival: float | None) -> list[Sample]:
        self._arrival = arrival
        return self._take(self._lines.split(data))

    def finish(self) -> list[Sample]:
        return self._take([self._lines.rest()])

    def _take(self, lines: list[bytes]) -> list[Sample]:
        samples: list[Sample] = []
        for number, line in enumerate(lines, self._lines.count - len(lines) + 1):
            if not line:
                continue
            try:
                samples += self.read(line, self._arrival)
                self.tally.accepted += 1
            except ValueError as error:
                refuse(self.tally, error, f"line {number}", line)
        return samples
