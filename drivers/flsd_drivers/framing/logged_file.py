"""A followed text file, whose lines may each open with a logger's stamp."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from flsd_drivers.driver import Decoder, Driver
from flsd_drivers.framing.files import Unpacker
from flsd_drivers.framing.lines import Lines
from flsd_drivers.framing.logged import is_stamped, unstamped
from flsd_drivers.samples import Sample

if TYPE_CHECKING:
    from flsd_drivers.text.summary import ReadingSummary

SNIFF_BYTES = 1 << 12
LINE_LIMIT = 1 << 18


class LoggedFile:
    """A decoder that gives each line to another, with its stamp as the arrival time.

    Nothing is held back to decide whether a file has stamps, since its lines may be live.
    """

    def __init__(self, new_decoder: Callable[[], Decoder]) -> None:
        self._new_decoder = new_decoder
        self._decoder = new_decoder()
        self.tally = self._decoder.tally
        self._unpacker = Unpacker(self.tally)
        self._start = b""
        self._lines: Lines | None = None
        self._stamp: float | None = None

    @property
    def warnings(self) -> list[str]:
        """What is doubtful about the way in which a table is read."""
        return summary.warnings() if (summary := table_summary(self._decoder)) else []

    def feed(self, data: bytes, arrival: float | None) -> list[Sample]:
        return [sample for piece in self._unpacker.pieces(data) for sample in self._take(piece, arrival)]

    def finish(self) -> list[Sample]:
        rest = self._unpacker.rest()
        samples = self._take(rest, self._stamp) if rest else []
        if self._lines:
            self._stamp, data = unstamped(self._lines.rest(), self._stamp)
            samples += self._decoder.feed(data, self._stamp)
        return samples + self._decoder.finish()

    def _take(self, text: bytes, arrival: float | None) -> list[Sample]:
        if self._lines is None and len(self._start) < SNIFF_BYTES:
            self._start += text[:SNIFF_BYTES]
            if self._has_stamps():
                self._lines = Lines(self.tally, LINE_LIMIT)
        if self._lines is None:
            return self._decoder.feed(text, arrival)
        samples = []
        for line in self._lines.split(text):
            self._stamp, data = unstamped(line, self._stamp)
            samples += self._decoder.feed(data + b"\n", arrival if self._stamp is None else self._stamp)
        return samples

    def _has_stamps(self) -> bool:
        lines = self._start.splitlines(keepends=True)
        if not is_stamped(b"".join(line for line in lines if not line.startswith(b"#"))):
            return False
        return not _reads_own_times(self._new_decoder(), self._start)


def table_summary(decoder: Decoder) -> "ReadingSummary | None":
    """None unless the decoder reads tables. It imports none of their rules, to save a station memory."""
    return getattr(decoder, "summary", None) if hasattr(decoder, "awaits_header") else None


def stream_decoder(driver: Driver, options: Any, stream: str) -> Decoder:
    """The decoder for a followed file, or for a wire if `stream` is empty."""
    new_decoder = partial(driver.decoder, options, stream)
    return LoggedFile(new_decoder) if stream and driver.text else new_decoder()


def _reads_own_times(decoder: Decoder, start: bytes) -> bool:
    """Whether these lines are a table whose first columns are its time. A column map counts those."""
    if table_summary(decoder) is None:
        return False
    return any(sample.time is not None for sample in decoder.feed(start, None)) and not decoder.tally.rejected
