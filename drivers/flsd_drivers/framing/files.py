"""Text files as they are stored: perhaps compressed, perhaps in UTF-16, perhaps with a byte-order mark."""

import codecs
import lzma
import zlib
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import TypeAlias

from flsd_drivers.driver import Tally
from flsd_drivers.framing.lines import Lines
from flsd_drivers.samples import Sample

__all__ = ["MAX_RATIO", "MAX_UNPACKED_BYTES", "FileDecoder", "Unpacker", "as_text"]

MAX_UNPACKED_BYTES = 512 << 20
"""A compressed file that unpacks to more is refused."""
MAX_RATIO = 1000
"""A compressed file that unpacks to more times its size is refused. Real ones reach about ten."""

_MAX_DICTIONARY_BYTES = 80 << 20
_PIECE_BYTES = 1 << 16
_SNIFF_BYTES = 4
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, ""),
)
_UNMARKED = {b"\1\0\1\0": "utf-16-le", b"\0\1\0\1": "utf-16-be"}
"""By which of the first four bytes are zero."""
_ARCHIVES = {b"7z\xbc\xaf": "a 7-Zip archive", b"PK\x03\x04": "a ZIP archive or an Excel workbook"}


_Engine: TypeAlias = "lzma.LZMADecompressor | zlib._Decompress"


def _lzma() -> _Engine:
    return lzma.LZMADecompressor(memlimit=_MAX_DICTIONARY_BYTES)


def _gzip() -> _Engine:
    return zlib.decompressobj(zlib.MAX_WBITS | 16)


_ENGINES = {b"\x5d\x00\x00": _lzma, b"\xfd7z": _lzma, b"\x1f\x8b\x08": _gzip}


class _Inflater:
    """Passes plain bytes through, and unpacks LZMA, xz and gzip, also several joined end to end."""

    def __init__(self, tally: Tally, start: bytes) -> None:
        self._tally = tally
        self._new_engine = _ENGINES.get(start[:3])
        self._engine: _Engine | None = None
        self._taken = self._given = 0
        self._failed = False
        if archive := _ARCHIVES.get(start[:4]):
            self._fail(f"this is {archive}; give the text file that it holds")

    def pieces(self, data: bytes) -> Iterator[bytes]:
        if self._new_engine is None and not self._failed:
            yield data
        self._taken += len(data)
        while self._new_engine and not self._failed:
            if self._engine is None:
                if not (data := data.lstrip(b"\0")):
                    return
                self._engine = self._new_engine()
            engine = self._engine
            try:
                piece = engine.decompress(data, _PIECE_BYTES)
            except (lzma.LZMAError, zlib.error) as error:
                self._fail(f"cannot be unpacked beyond {self._given} bytes: {error}")
                return
            data = getattr(engine, "unconsumed_tail", b"")
            if engine.eof:
                data, self._engine = engine.unused_data, None
            self._given += len(piece)
            if self._given > min(MAX_UNPACKED_BYTES, _PIECE_BYTES + MAX_RATIO * self._taken):
                self._fail(f"unpacks to over {MAX_UNPACKED_BYTES >> 20} MiB or {MAX_RATIO} times its size")
            elif piece:
                yield piece
            elif not engine.eof:
                return

    def finish(self) -> None:
        if self._engine is not None and not self._failed:
            self._fail(f"the compressed file is cut off after {self._given} bytes of text")

    def _fail(self, cause: str) -> None:
        self._failed = True
        self._tally.reject("compression", cause)


class Unpacker:
    """Gives a file's text in pieces, in an encoding of which ASCII is a part. It judges by content."""

    def __init__(self, tally: Tally, *, text: bool = True) -> None:
        self._tally = tally
        self._start = b""
        self._inflater: _Inflater | None = None
        self._sniffed = not text
        self._wide: codecs.IncrementalDecoder | None = None

    def pieces(self, data: bytes) -> Iterator[bytes]:
        if self._inflater is None:
            self._start += data
            if len(self._start) < _SNIFF_BYTES:
                return
            data, self._start = self._start, b""
            self._inflater = _Inflater(self._tally, data)
        for piece in self._inflater.pieces(data):
            text = piece if self._sniffed else self._sniff(piece)
            yield self._wide.decode(text).encode() if self._wide else text

    def rest(self) -> bytes:
        """The stream has ended: whatever was too short to judge."""
        if self._inflater:
            self._inflater.finish()
        start, self._start = self._start, b""
        return start

    def _sniff(self, piece: bytes) -> bytes:
        text = self._start + piece
        if len(text) < _SNIFF_BYTES:
            self._start = text
            return b""
        self._start, self._sniffed = b"", True
        mark, encoding = next((pair for pair in _MARKS if text.startswith(pair[0])), (b"", ""))
        if not mark:
            encoding = _UNMARKED.get(bytes(map(bool, text[:4])), "")
        if encoding:
            self._wide = codecs.getincrementaldecoder(encoding)(errors="replace")
        return text[len(mark) :]


def as_text(line: bytes) -> str:
    """A line that is in UTF-8, or else in the Western Windows code page."""
    try:
        return line.decode().lstrip("\ufeff")
    except UnicodeDecodeError:
        return line.decode("cp1252", errors="replace")


class FileDecoder(ABC):
    """A decoder for a text file that has a header."""

    def __init__(self, limit: int) -> None:
        self.tally = Tally()
        self._unpacker = Unpacker(self.tally)
        self._lines = Lines(self.tally, limit)
        self.arrival: float | None = None
        self.ended = False
        """True while the last line is read, if it had no end and so may have been cut short."""

    @abstractmethod
    def read(self, lines: list[bytes], first_number: int) -> list[Sample]:
        """The samples of the next lines, with `tally` kept up."""

    def feed(self, data: bytes, arrival: float | None) -> list[Sample]:
        self.arrival = arrival
        samples: list[Sample] = []
        for piece in self._unpacker.pieces(data):
            samples += self._take(self._lines.split(piece))
        return samples

    def finish(self) -> list[Sample]:
        samples = self._take(self._lines.split(self._unpacker.rest()))
        self.ended = True
        return samples + self._take([self._lines.rest().rstrip(b"\x1a\0")])

    def _take(self, lines: list[bytes]) -> list[Sample]:
        return self.read(lines, self._lines.count - len(lines) + 1) if lines else []
