"""A report as sections of text, tables and figures, and its files: one page, and each table as CSV."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from math import isfinite
from pathlib import Path
from typing import ClassVar, Literal

from jinja2 import Environment, PackageLoader, StrictUndefined

from flsd.assessment.pages.charts import Drawing
from flsd.availability.limits import Grade
from flsd.storage.csv_files import text_cell

Tone = Literal["good", "fair", "bad", ""]
Value = float | str | None

GRADE_WORDS: dict[Grade, str] = {"best_practice": "Best practice", "minimum": "Minimum", "fail": "Fail"}
GRADE_TONES: dict[Grade, Tone] = {"best_practice": "good", "minimum": "fair", "fail": "bad"}


@dataclass(frozen=True)
class Marked:
    """A cell that is coloured, or that reads otherwise on the page than in the CSV file."""

    value: Value
    tone: Tone = ""
    words: str = ""


Cell = Value | Marked
Row = Sequence[Cell]


@dataclass(frozen=True)
class ReportColumn:
    key: str
    title: str
    digits: int | None = None
    """None for text."""

    def text(self, cell: Cell) -> str:
        if isinstance(cell, Marked):
            return cell.words or self.text(cell.value)
        if isinstance(cell, str):
            return cell
        if cell is None or not isfinite(cell):
            return "\u2013"
        return f"{cell:g}" if self.digits is None else f"{cell:z,.{self.digits}f}"


@dataclass(frozen=True)
class ReportTable:
    kind: ClassVar[str] = "table"
    name: str
    """Of its CSV file. Tables of one name, each for a `height_m`, share the file."""
    title: str
    columns: Sequence[ReportColumn]
    rows: Sequence[Row]
    note: str = ""
    height_m: float | None = None
    shown: int | None = None
    """The page stops after this many rows, and points to the file. 0 leaves it off the page."""


@dataclass(frozen=True)
class Figures:
    kind: ClassVar[str] = "figures"
    drawings: Sequence[tuple[str, Drawing]]
    """Each with its caption."""
    across: int = 3


@dataclass(frozen=True)
class Paragraph:
    kind: ClassVar[str] = "text"
    words: str


Block = ReportTable | Figures | Paragraph


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]
    whole: bool = False
    """Printed on one sheet."""


@dataclass(frozen=True)
class Card:
    label: str
    value: str
    detail: str
    tone: Tone = ""


@dataclass(frozen=True)
class Document:
    name: str
    title: str
    subtitle: str
    cards: Sequence[Card]
    warnings: Sequence[str]
    sections: Sequence[Section]

    @property
    def tables(self) -> Iterator[ReportTable]:
        return (
            block for section in self.sections for block in section.blocks if isinstance(block, ReportTable)
        )


def graded(grade: Grade) -> Marked:
    return Marked(grade, GRADE_TONES[grade], GRADE_WORDS[grade])


def passed(met: bool) -> Marked:
    return Marked("met", "good", "Met") if met else Marked("not_met", "bad", "Not met")


def write_document(document: Document, folder: Path) -> Path:
    """Write the page and the tables. Returns the page's path."""
    environment = Environment(
        loader=PackageLoader("flsd.assessment.pages"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = folder / f"{document.name}.html"
    folder.mkdir(parents=True, exist_ok=True)
    html = environment.get_template("page.html").render(document=document, version=version("flsd"))
    html = re.sub(r"(?<=\d) %", "\N{NO-BREAK SPACE}%", html)
    page.write_text(html, encoding="utf-8", errors="replace")
    for name in dict.fromkeys(table.name for table in document.tables):
        write_tables(folder / f"{document.name}_{name}.csv", [t for t in document.tables if t.name == name])
    return page


def write_tables(path: Path, tables: Sequence[ReportTable]) -> None:
    by_height = tables[0].height_m is not None
    with path.open("w", newline="", encoding="utf-8", errors="replace") as file:
        writer = csv.writer(file)
        writer.writerow(["height_m"] * by_height + [column.key for column in tables[0].columns])
        for table in tables:
            writer.writerows(map(_csv_cell, (*[table.height_m] * by_height, *row)) for row in table.rows)


def plain_text(table: ReportTable) -> str:
    """For a terminal."""
    rows = [[column.title for column in table.columns]]
    rows += [
        [column.text(cell) for column, cell in zip(table.columns, row, strict=True)] for row in table.rows
    ]
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    sides = [str.ljust if column.digits is None else str.rjust for column in table.columns]
    lines = (
        "  ".join(pad(c, width) for pad, c, width in zip(sides, row, widths, strict=True)) for row in rows
    )
    return "\n".join((table.title, *(f"  {line.rstrip()}" for line in lines))).replace("\u2013", "-")


def _csv_cell(cell: Cell) -> str:
    value = cell.value if isinstance(cell, Marked) else cell
    if isinstance(value, str):
        return text_cell(value)
    return "" if value is None or not isfinite(value) else f"{value:z.8g}"
