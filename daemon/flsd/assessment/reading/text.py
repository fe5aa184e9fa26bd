"""A file's bytes as text, whatever it was packed, encoded or typed in."""

import bz2
import codecs
import csv
import gzip
import io
import lzma
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from pathlib import Path
from typing import IO, Any

from flsd.assessment.reading.layout import MAX_PREAMBLE_LINES, find_layout
from flsd.assessment.reading.options import Progress, ReadOptions, TableError
from flsd_drivers.framing.files import MAX_RATIO

MAX_BYTES = 512 << 20
MAX_LINE_BYTES = 1 << 20

_BLOCK_BYTES = 1 << 18
_HEAD_BYTES = 8 << 20
_XML_ROW_BYTES = 4 << 20

# A WindCube's ".7z" is a bare LZMA stream.
_PACKERS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh9": bz2.open,
    b"\xfd7zXZ": lzma.open,
    b"\x5d\x00\x00": lzma.open,
}
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook; save it as .xlsx or CSV",
    b"7z\xbc\xaf": "a 7-Zip archive; unpack it first",
    b"%PDF": "a PDF document, not a table",
    b"SQLite format 3": "a database; name the station or shore file that it belongs to",
}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_JAPANESE = re.compile("[\u3040-\u30ff\u4e00-\u9fff]{2}|\\d[年月日]|\u2103")
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\x00\x1a]")
_DAMAGE = (zipfile.BadZipFile, lzma.LZMAError, zlib.error, EOFError, OSError, RuntimeError)


def read_texts(path: Path, options: ReadOptions) -> Iterator[tuple[str, str]]:
    """A text file's text, or each sheet of a workbook as tab-separated text with the sheet's name."""
    with path.open("rb") as opened:
        if path.stat().st_size > MAX_BYTES:
            raise _too_large()
        file: IO[bytes] = opened if opened.seekable() else io.BytesIO(b"".join(_blocks(opened)))
        size, start = file.seek(0, io.SEEK_END), _start(file)
        try:
            if opener := next((each for mark, each in _PACKERS.items() if start.startswith(mark)), None):
                file = opener(file)
            if _start(file).startswith(b"PK\x03\x04"):
                archive = zipfile.ZipFile(file)
                if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                    raise _too_large()
                if "xl/workbook.xml" in archive.namelist():
                    yield from _sheets(archive, file, options)
                    return
                file = _only_member(archive)
            _check_limits(file, size, options)
            file.seek(0)
            data = file.read()
        except _DAMAGE as error:
            raise TableError(f"cannot be unpacked; it may be cut short ({error})") from None
    yield "", decode(data, options)


def decode(data: bytes, options: ReadOptions) -> str:
    _check_kind(data)
    encoding = options.encoding or _marked_encoding(data)
    try:
        text = data.decode(encoding) if encoding else _unmarked(data.removeprefix(codecs.BOM_UTF8))
    except UnicodeError:
        raise TableError(f"is not {encoding} text; name its encoding with {options.prefix}encoding") from None
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if text.isascii():
        return text.replace("\0", "").replace("\x1a", "")
    return _INVISIBLE.sub("", text).replace("\u00a0", " ")


def _marked_encoding(data: bytes) -> str | None:
    if encoding := next((name for mark, name in _MARKS if data.startswith(mark)), None):
        return encoding
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if abs(even - odd) > len(data[:400]) / 5:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _unmarked(data: bytes) -> str:
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        lenient = data.decode("utf-8", errors="replace")
    strays = lenient.count("\ufffd")
    if len(lenient) - len(lenient.encode("ascii", errors="ignore")) > 3 * strays:
        return lenient  # UTF-8, into which an editor has put a stray byte
    western = data.decode("cp1252", errors="replace")
    try:
        japanese = data.decode("cp932")
    except UnicodeDecodeError:
        return western
    # Western accents often happen to be valid Shift-JIS, but they make no Japanese words.
    return japanese if "\ufffd" in western or _JAPANESE.search(japanese) else western


def _too_large() -> TableError:
    return TableError(f"holds more than {MAX_BYTES >> 20} MiB; split it, and name the folder")


def _start(file: IO[bytes]) -> bytes:
    file.seek(0)
    start = file.read(16)
    file.seek(0)
    return start


def _check_kind(start: bytes) -> None:
    if problem := next((words for mark, words in _UNREADABLE.items() if start.startswith(mark)), None):
        raise TableError(f"is {problem}")


def _blocks(file: IO[bytes]) -> Iterator[bytes]:
    """Raises TableError at a line or a size beyond the limits."""
    total = lines = unended = 0
    while block := file.read(_BLOCK_BYTES):
        if (total := total + len(block)) > MAX_BYTES:
            raise _too_large()
        end = max(block.rfind(b"\n"), block.rfind(b"\r"))
        # A file that was cut by a power failure may be padded with zeros, which are dropped later.
        unended = len(block) - end if end >= 0 else unended + len(block) - block.count(0)
        if unended > MAX_LINE_BYTES:
            place = (
                f"line {lines + 1}" if total <= _HEAD_BYTES else f"the line at {(total - unended) >> 20} MiB"
            )
            raise TableError(f"{place} is longer than {MAX_LINE_BYTES >> 20} MiB, which no table's row is")
        if total <= _HEAD_BYTES:
            lines += block.count(b"\n") or block.count(b"\r")
        yield block


def _check_limits(file: IO[bytes], packed_size: int, options: ReadOptions) -> None:
    """Go through a file once without keeping it, so that one beyond the limits costs little memory."""
    _check_kind(_start(file))
    head, total = [], 0
    for block in _blocks(file):
        total += len(block)
        if total <= _HEAD_BYTES:
            head.append(block)
        elif total > MAX_RATIO * packed_size:
            raise TableError(f"unpacks to over {MAX_RATIO} times its size, which no table does")
        elif head:
            _check_head(b"".join(head), options)
            head.clear()


def _check_head(head: bytes, options: ReadOptions) -> None:
    try:
        text = decode(head, options)
    except TableError:  # It may end within a character.
        return
    find_layout("\n".join(text.split("\n", MAX_PREAMBLE_LINES)[:MAX_PREAMBLE_LINES]))


def _only_member(archive: zipfile.ZipFile) -> IO[bytes]:
    names = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
    if len(names) != 1:
        raise TableError(f"is an archive of {len(names)} files; unpack it, or save a spreadsheet as .xlsx")
    return archive.open(names[0])


def _check_rows(archive: zipfile.ZipFile) -> None:
    """openpyxl holds a whole row, and each of a workbook's texts."""
    for member in archive.infolist():
        mark = b"si>" if "sharedStrings" in member.filename else b"row"
        if member.file_size > _XML_ROW_BYTES and re.search("sharedStrings|worksheets/", member.filename):
            with archive.open(member) as part:
                while len(block := part.read(_XML_ROW_BYTES)) == _XML_ROW_BYTES:
                    if mark not in block:
                        raise TableError(
                            f"has a row of more than {_XML_ROW_BYTES >> 20} MiB, which no table has"
                        )


def _sheets(archive: zipfile.ZipFile, file: IO[bytes], options: ReadOptions) -> Iterator[tuple[str, str]]:
    _check_rows(archive)
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        names = [sheet.title for sheet in book.worksheets]
        if options.sheet is not None and options.sheet not in names:
            raise TableError(f'has no sheet "{options.sheet}"; it has {", ".join(names)}')
        for sheet in book.worksheets:
            if options.sheet == sheet.title or (options.sheet is None and sheet.sheet_state == "visible"):
                yield sheet.title, _sheet_text(sheet, options.progress)
    except (KeyError, ValueError, TypeError, SyntaxError) as error:
        raise TableError(f"is a damaged workbook ({error})") from None


def _sheet_text(sheet: Any, progress: Progress) -> str:
    stated_rows = sheet.max_row or 1
    sheet.reset_dimensions()  # some programs state a wrong size
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    with warnings.catch_warnings(action="ignore"):
        for count, row in enumerate(sheet.iter_rows(values_only=True)):
            writer.writerow(map(_cell_text, row))
            progress(min(count / stated_rows, 1))
    return text.getvalue()


def _cell_text(value: object) -> object:
    if isinstance(value, datetime):
        # A spreadsheet keeps times as fractions of a day, so 00:10 may come back as 00:09:59.999.
        return f"{value + timedelta(milliseconds=500):%Y-%m-%d %H:%M:%S}"
    return " ".join(value.split()) if isinstance(value, str) else value
