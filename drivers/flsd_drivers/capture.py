"""Recorded bytes through a decoder. A logger's stamp before a line becomes that line's arrival time."""

import re
from collections.abc import Iterator
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING, Any, BinaryIO

from flsd_drivers.driver import Driver, Tally
from flsd_drivers.framing.files import Unpacker
from flsd_drivers.framing.lines import Lines
from flsd_drivers.framing.logged import is_stamped, unstamped
from flsd_drivers.framing.logged_file import LINE_LIMIT, SNIFF_BYTES, table_summary
from flsd_drivers.samples import Sample

if TYPE_CHECKING:
    from flsd_drivers.text.summary import ReadingSummary

_BLOCK_BYTES = 1 << 17
_PACKED_SUFFIXES = (".gz", ".xz", ".lzma", ".7z")
"""A binary capture may begin with any bytes, so only its name can say that it is compressed."""

_COMMENTS = re.compile(rb"(?:(#[^\r\n]*)?[\r\n]+)*")
_DELIMITER = re.compile(rb"[,;\t]")

Batch = tuple[float | None, list[Sample]]


class CaptureReader:
    """Iterate once for `(arrival, samples)`, in the file's order. `samples` may be empty."""

    def __init__(self, driver: Driver, options: Any, name: str, file: BinaryIO) -> None:
        self._decoder = driver.decoder(options, name)
        self._fresh_decoder = partial(driver.decoder, options, name)
        self._text = driver.text
        self._packed = driver.text or (name.lower().endswith(_PACKED_SUFFIXES) and not driver.whole_files)
        self._file = file
        self.bytes_read = 0

    @property
    def tally(self) -> Tally:
        return self._decoder.tally

    @property
    def summary(self) -> "ReadingSummary | None":
        """How a table was read."""
        return table_summary(self._decoder)

    def __iter__(self) -> Iterator[Batch]:
        blocks, stamped = self._unpacked(self._blocks()) if self._packed else self._blocks(), False
        if self._text:
            start = b""
            for block in blocks:
                start += block
                if len(start) >= SNIFF_BYTES or self._uncommented(start).lstrip().count(b"\n") > 1:
                    break
            uncommented = self._uncommented(start)
            stamped = is_stamped(uncommented)
            # A table's headings, units and zone may all be in comments.
            keeps_comments = self.summary is not None and not stamped
            blocks = chain([start if keeps_comments else uncommented], blocks)
        arrival = None
        for arrival, data in self._stamped_lines(blocks) if stamped else ((None, block) for block in blocks):
            yield arrival, self._decoder.feed(data, arrival)
        yield arrival, self._decoder.finish()

    def _uncommented(self, start: bytes) -> bytes:
        """A line that begins with `#` is no comment if the decoder reads a sample from it, without fault."""
        if not start.lstrip(b"\r\n").startswith(b"#"):
            return start
        decoder, at, kept_from, faults = self._fresh_decoder(), 0, 0, 0
        for line in start.splitlines(keepends=True):
            if line.strip() and not line.startswith(b"#"):
                break
            at += len(line)
            samples = decoder.feed(line if line.endswith((b"\r", b"\n")) else line + b"\n", 0.0)
            if decoder.tally.rejected.total() > faults:
                kept_from, faults = at, decoder.tally.rejected.total()
            elif samples:
                return b"\n" * start.count(b"\n", 0, kept_from) + start[kept_from:]
        return _without_comments(start)

    def _blocks(self) -> Iterator[bytes]:
        # On a pipe, read1 gives what has come so far where read would wait for a whole block.
        read = getattr(self._file, "read1", self._file.read)
        while block := read(_BLOCK_BYTES):
            self.bytes_read += len(block)
            yield block

    def _unpacked(self, blocks: Iterator[bytes]) -> Iterator[bytes]:
        unpacker = Unpacker(self.tally, text=self._text)
        for block in blocks:
            yield from unpacker.pieces(block)
        yield unpacker.rest()

    def _stamped_lines(self, blocks: Iterator[bytes]) -> Iterator[tuple[float | None, bytes]]:
        lines = Lines(self.tally, LINE_LIMIT)
        arrival = None
        for block in blocks:
            for line in lines.split(block):
                arrival, data = unstamped(line, arrival)
                yield arrival, data + b"\n"
        yield unstamped(lines.rest(), arrival)


def read_capture(driver: Driver, options: Any, name: str, file: BinaryIO) -> CaptureReader:
    """Decode an open capture in bounded memory. `name` is the file's, which some formats take a date from."""
    return CaptureReader(driver, options, name, file)


def _without_comments(start: bytes) -> bytes:
    """Blank the leading `#` lines, keeping the count of lines, and the last if it names a table's columns."""
    match = _COMMENTS.match(start)
    if match is None or match[1] is None:
        return start
    delimiters = _DELIMITER.findall(match[1])
    row = start[match.end() :].split(b"\n", 1)[0]
    heads = delimiters and delimiters == _DELIMITER.findall(row) and not is_stamped(start[match.start(1) :])
    end = match.start(1) if heads else match.end()
    return b"\n" * start.count(b"\n", 0, end) + start[end:]
