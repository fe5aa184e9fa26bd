"""The CSV files of `flsd replay` and `flsd export`."""

import csv
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, get_origin

from flsd.core.times import format_time
from flsd.model.alerts import Alert, Event
from flsd.model.records.codec import ColumnSpec, columns
from flsd.model.records.merged import MERGED, READ_TABLES, winning_rows
from flsd.model.records.record import Record
from flsd.model.vessels import NearbyVessel, vessels_text

RECORD_COLUMNS = ("duration_s", "revision", "clock", "flags")
"""Of records.csv, after `start`."""
OF_THE_RECORD = ("record_flags", "record_clock")
"""The last columns of every other table, so that no row from a doubtful record looks like any other."""


def text_cell(text: str) -> str:
    """Text that a spreadsheet will show rather than run as a formula."""
    return f"'{text}" if text.lstrip(" ")[:1] in ("=", "+", "-", "@", "\t", "\r", "\n") else text


def _number(value: float | None) -> str:
    if value is None:
        return ""
    text = repr(value)
    return f"{value:.10f}".rstrip("0").removesuffix(".") if "e" in text else text.removesuffix(".0")


def _formatter(spec: ColumnSpec) -> Callable[[Any], str]:
    if spec.time:
        return format_time
    if spec.type == tuple[str, ...]:
        return lambda words: text_cell("|".join(words))
    if spec.type == tuple[NearbyVessel, ...]:
        return vessels_text
    if get_origin(spec.type) is tuple:
        return lambda numbers: "|".join(map(_number, numbers))
    if spec.type is bool:
        return lambda truth: "true" if truth else "false"
    return _number if spec.type in (float, int) else text_cell


class CsvLayout:
    """The columns of one file."""

    def __init__(self, row: type, only: tuple[str, ...] = ()) -> None:
        self._cells = [
            (spec.name, _formatter(spec)) for spec in columns(row) if not only or spec.name in only
        ]
        self.header = [name for name, _ in self._cells]

    def cells(self, item: object) -> list[str]:
        return ["" if (value := getattr(item, name)) is None else text(value) for name, text in self._cells]


def cells_of_record(record: Record) -> list[str]:
    """For the columns OF_THE_RECORD."""
    return [text_cell("|".join(record.flags)), text_cell(record.clock)]


def _merged_lines(record: Record, wind_lines: list[list[str]]) -> list[list[str]]:
    """The merged table's lines, from wind.csv's. Formatting the same rows twice would double the time."""
    made = dict(zip(map(id, record.wind), wind_lines, strict=True))
    lines = []
    for height_m, row in winning_rows(record):
        start, sensor, measured_m, *cells = made[id(row)]
        lines.append([start, sensor, _number(height_m), *cells, measured_m])
    return lines


def write_csv_files(
    folder: Path, records: Iterable[Record], alerts: Iterable[Alert], events: Iterable[Event]
) -> int:
    """Write every file, each with its header even if it has no rows. Returns the number of records."""
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:

        def writer(name: str, header: list[str]) -> Any:
            rows = csv.writer(
                stack.enter_context((folder / f"{name}.csv").open("w", newline="", encoding="utf-8"))
            )
            rows.writerow(header)
            return rows

        for name, row, items in (("alerts", Alert, alerts), ("events", Event, events)):
            layout = CsvLayout(row)
            writer(name, layout.header).writerows(map(layout.cells, items))
        head = CsvLayout(Record, RECORD_COLUMNS)
        heads = writer("records", ["start", *head.header])
        layouts = {table: CsvLayout(table.row) for table in READ_TABLES}
        writers = {
            table: writer(table.name, ["start", *layouts[table].header, *OF_THE_RECORD])
            for table in READ_TABLES
        }
        count = 0
        for record in records:
            start, last = format_time(record.start), cells_of_record(record)
            heads.writerow([start, *head.cells(record)])
            lines: dict[str, list[list[str]]] = {}
            for table, layout in layouts.items():
                if table.name == MERGED:
                    lines[table.name] = _merged_lines(record, lines["wind"])
                else:
                    lines[table.name] = [[start, *layout.cells(row)] for row in table.rows(record)]
                writers[table].writerows(line + last for line in lines[table.name])
            count += 1
    return count
