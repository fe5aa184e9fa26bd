"""The numbers in a table's rows."""

from math import isfinite, nan

from flsd_drivers.driver import Tally
from flsd_drivers.framing.lines import refuse
from flsd_drivers.table import meaning
from flsd_drivers.table.layout import Layout, TableHeader
from flsd_drivers.table.options import Column, TableOptions
from flsd_drivers.text.missing import CODES, RecentRows, format_codes
from flsd_drivers.text.numbers import WITH_UNIT, cell_number, decimal_mark, is_number, ungrouped
from flsd_drivers.text.positions import coordinate
from flsd_drivers.text.units import is_unit

_ROWS_TO_SHOW_THE_MARK = 20


class CellReader:
    """Reads the rows under one header."""

    def __init__(self, options: TableOptions, header: TableHeader, delimiter: str, tally: Tally) -> None:
        self._options = options
        self._header = header
        self._tally = tally
        self._decimal: str | None = options.decimal
        self._comma_parts_cells = delimiter == ","
        self._rows = 0
        self._numeric: set[int] = set()
        self._codes = format_codes(header.headings)
        self._recent = RecentRows() if options.missing == CODES else None

    def readings(self, layout: Layout, cells: list[str], row: tuple[str, str]) -> list[tuple[Column, float]]:
        """One unreadable cell is counted, and does not cost the row. Unmapped text is no fault."""
        self._rows += 1
        if self._decimal is None and self._rows <= _ROWS_TO_SHOW_THE_MARK:
            self._decimal = decimal_mark(cells[place] for place, _ in layout.columns)
        raws = self._plain(layout, cells, row[1]) or [
            self._raw(place, column, cells[place], row) for place, column in layout.columns
        ]
        readings, kept = [], self._recent.without_codes(raws) if self._recent else raws
        for (place, column), raw, uncoded in zip(layout.columns, raws, kept, strict=True):
            side = meaning.NEGATIVE_SIDES.get(column.name)
            value = (raw if side else uncoded) * column.slope + column.offset
            if side and "".join(cells[place + 1 : place + 2]).upper() == side:
                value = -abs(value)
            readings.append((column, value if isfinite(value) and raw not in self._options.missing else nan))
        return readings

    def _plain(self, layout: Layout, cells: list[str], text: str) -> list[float]:
        """The usual row, at speed. Empty if any cell needs a closer look."""
        if self._decimal == "," or self._codes or "_" in text or len(self._numeric) < len(layout.columns):
            return []
        try:
            return [float(cells[place]) for place, _ in layout.columns]
        except ValueError:
            return []

    def _raw(self, place: int, column: Column, cell: str, row: tuple[str, str]) -> float:
        side = meaning.NEGATIVE_SIDES.get(column.name)
        try:
            raw = coordinate(cell, "NS" if side == "S" else "EW") if side else self._number(place, cell)
        except ValueError as error:
            is_value = is_number(cell) or ((found := WITH_UNIT.fullmatch(cell)) and is_unit(found[2]))
            if self._options.columns or side or place in self._numeric or is_value:
                refuse(self._tally, error, f"{row[0]}, column {place + 1}", row[1])
            return nan
        if isfinite(raw):
            self._numeric.add(place)
        return nan if self._codes and raw in self._codes.get(place, ()) else raw

    def _number(self, place: int, cell: str) -> float:
        comma_is_decimal: bool | None
        if self._decimal == ",":
            cell, comma_is_decimal = ungrouped(cell, ",") if "." in cell else cell, True
        elif self._decimal or not self._comma_parts_cells:
            comma_is_decimal = self._decimal is None
        else:
            comma_is_decimal = None
        try:
            return cell_number(cell, comma_is_decimal)
        except ValueError:
            found = WITH_UNIT.fullmatch(cell)
            if not (found and self._is_stated(place, found[2])):
                raise
        return cell_number(found[1], comma_is_decimal)

    def _is_stated(self, place: int, unit: str) -> bool:
        """A unit may follow a number only if the header states it too, since that sets the conversion."""
        if place >= len(self._header.details):
            return False
        heading = self._header.headings[place]
        return unit in self._header.details[place] or f"({unit})" in heading or f"[{unit}]" in heading
