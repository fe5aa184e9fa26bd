"""Reading the small files that people type, however their editor saved them."""

import codecs
import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from flsd.config.schema import KeyProblemError
from flsd.core.errors import BadInputError

MAX_BYTES = 1 << 20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_BEFORE_COMMENT = re.compile(rb"""^(?:"[^"]*"|'[^']*'|[^#])*""")
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[\xc2\xc3][\x80-\xbf]|[\x81\x8d\x8f\x90\x9d]")
_ADVICE = (
    (re.compile("[=\\[,]\\s*[\u201c\u201d\u2018\u2019]"), "use straight quotes, not curly ones"),
    (re.compile("[=\\[,]\\s*[\u2212\u2013]\\d"), "use a plain hyphen as the minus sign"),
    (re.compile(r"=\s*-?\d+\.\d+\s*,"), "write a list in square brackets"),
    (re.compile(r"=\s*-?[1-9]\d{0,2},\d{3}\b"), "use a decimal point, and no comma between thousands"),
    (re.compile(r"=\s*-?\d+,\d"), "use a decimal point, not a comma"),
    (re.compile(r"=\s*(True|False|TRUE|FALSE|yes|no)\s*(#|$)"), "write true or false"),
    (re.compile(r"=\s*-?[\d.]+ ?[A-Za-z%]+\s*(#|$)"), "write the number without its unit"),
    (re.compile(r'=\s*"[^"]*\\'), "put text that holds a backslash in single quotes"),
    (re.compile(r"=\s*[A-Za-z/]"), "put text in quotes"),
    (re.compile(r"^\s*```"), "delete the lines of backticks"),
    (re.compile(r"^\s*[\w.-]+\s*:"), "write = in place of the colon"),
    (re.compile(r"^\s*(;|//)"), "begin a comment with #"),
    (re.compile(r"=\s*(#|$)"), "give it a value, or delete the line"),
    (re.compile(r"[=\[,]\s*-?0\d[\d.]*\s*([],#]|$)"), "leave out the leading zeros"),
    (re.compile(r'\d"\s*[NSEW]"'), 'write the seconds mark as \\" or leave it out'),
    (re.compile(r"=\s*\("), "write a list in square brackets"),
)


def read_text(path: Path, most_bytes: int = MAX_BYTES, too_large: str = "which no settings file is") -> str:
    """The text of a file in UTF-8, UTF-16 or UTF-32, or else in the Western Windows code page."""
    try:
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)
    except OSError as error:
        raise BadInputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(data) > most_bytes:
        raise BadInputError(f"{path}: larger than {most_bytes >> 20} MiB, {too_large}")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise BadInputError(
                f"{path}: byte {error.start}: not {encoding} text; save it as UTF-8"
            ) from None
        lines = enumerate(data.splitlines(keepends=True), 1)
        text = "".join(_legacy_line(line, f"{path}: line {number}") for number, line in lines)
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\u00a0", " ").rstrip("\x1a")


def _legacy_line(line: bytes, place: str) -> str:
    """Western text has its accents one or two at a time. Longer runs are some other code page."""
    with suppress(UnicodeDecodeError):
        return line.decode()
    if any(_NOT_WESTERN.search(part) for part in _BEFORE_COMMENT.findall(line)):
        raise BadInputError(f"{place}: not UTF-8, and its code page cannot be told; save the file as UTF-8")
    return line.decode("cp1252", errors="replace")


def read_toml(path: Path) -> dict[str, Any]:
    return parse_toml(read_text(path), path)


def parse_toml(text: str, path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else ""
        advice = next((f"; {words}" for pattern, words in _ADVICE if pattern.search(line)), "")
        key = re.match(r"\s*([\w.-]+)\s*=", line)
        raise BadInputError(
            f"{path}: {f'{key[1]}: ' if key else ''}not valid TOML: {error}{advice}"
        ) from None


@contextmanager
def config_errors(path: Path) -> Iterator[None]:
    """Name the file in any problem with one of its keys."""
    try:
        yield
    except KeyProblemError as error:
        raise BadInputError(f"{path}: {error}") from None


def read_key(path: Path) -> bytes:
    """The 32 bytes that a station shares with shore."""
    digits = "".join(read_text(path).split())
    if not re.fullmatch(r"[0-9a-fA-F]{64}", digits):
        raise BadInputError(f"{path}: a key is 64 hex digits; `flsd init` makes one")
    return bytes.fromhex(digits)
