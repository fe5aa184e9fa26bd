"""Delimited text from a logger, a spreadsheet or a wire, and Campbell's TOA5.

    "TOA5","mast","CR1000X",...
    "TIMESTAMP","RECORD","WS_80m","AirT"
    "TS","RN","m/s","degC"
    "","","Avg","Avg"
    "2024-05-01 12:10:00",1234,10.2,"NAN"

The delimiter, the headings and the time column are found from the first row of numbers and the lines above.
"""

import re
from collections import deque
from math import nan

from flsd_drivers.driver import Driver
from flsd_drivers.framing.lines import RefusedError, refuse
from flsd_drivers.framing.rows import RowDecoder
from flsd_drivers.samples import Sample
from flsd_drivers.table import meaning
from flsd_drivers.table.cells import CellReader
from flsd_drivers.table.layout import Layout, TableHeader, find_header, find_layout, is_row, row_delimiter
from flsd_drivers.table.options import TableOptions
from flsd_drivers.table.times import RowTimes
from flsd_drivers.table.units import in_own_unit
from flsd_drivers.text.header import stamp_in_preamble, stamp_in_title
from flsd_drivers.text.header_units import HeaderUnits
from flsd_drivers.text.numbers import cell_number, is_number
from flsd_drivers.text.shape import HEADER_LINES, has_unheaded_numbers, split_cells, unwrapped
from flsd_drivers.text.summary import ReadingSummary

_LONGEST_PREAMBLE = 500
_LONGEST_NOTE = 500
_MOST_NOTE_CHARS = 30_000
_CONTROL = re.compile("[\x00-\x08\x0e-\x1f]")
_ROWS_TO_CHANGE_WIDTH = 3
_ROWS_TO_SHOW_DECIMALS = 20


class TableDecoder(RowDecoder):
    summary: ReadingSummary

    def __init__(self, options: TableOptions, name: str) -> None:
        self._times = RowTimes(options, name)
        super().__init__(self._times.stamps)
        self.summary = ReadingSummary(self._times.clock)
        self._options = options
        self._is_file = bool(name)
        self._stamped_at_end = False
        self._decimals = (0, 0)
        """Of the last cell, and for how many rows on end it has had that many."""
        self._above: deque[str] = deque(maxlen=HEADER_LINES)
        self._header: list[str] = []
        self._preamble: list[str] = []
        self._preamble_lines = 0
        self._layout: Layout | None = None
        self._other_width = (0, 0)
        self._cells = CellReader(options, TableHeader([], (), 0), ",", self.tally)

    def feed(self, data: bytes, arrival: float | None) -> list[Sample]:
        self._times.note_chunk(data)
        return super().feed(data, arrival)

    def finish(self) -> list[Sample]:
        samples = super().finish()
        if self._preamble_lines and not self.tally.accepted and not self.tally.rejected:
            self.tally.reject("header", "no row of numbers was found; check delimiter and time_format")
        return samples

    def awaits_header(self) -> bool:
        return self._is_file and self._layout is None

    def line(self, text: str, number: int) -> list[Sample]:
        text = unwrapped(text)
        layout = self._layout or self._first_layout(text)
        if layout is None:
            return []
        cells = split_cells(text, layout.delimiter)
        if self._above and is_row(cells, layout.delimiter, self._options):
            layout = self._layout_after_words(layout, cells)
        try:
            time = self._times.read(layout, cells, self.arrival)
            self._check(layout, cells)
            if not layout.time_places and not is_row(cells, layout.delimiter, self._options):
                raise ValueError("not a row of numbers")
        except ValueError:
            if not is_row(cells, layout.delimiter, self._options):
                self._above.append(text)
                if text in self._header or text.startswith("#"):
                    return []
            raise
        self.tally.accepted += 1
        self.summary.note_time(time)
        return self._samples(layout, cells, time, (f"line {number}", text))

    def find_layout(self, headings: list[str], cells: list[str], delimiter: str) -> Layout:
        """Which columns to read. Raises RefusedError."""
        return find_layout(headings, cells, delimiter, self._options)

    def _first_layout(self, text: str) -> Layout | None:
        # A comment may hold numbers, but so may a frame that opens with "#".
        delimiter = None if text.startswith("# ") else row_delimiter(text, self._options)
        if delimiter is None:
            self._note_preamble(text)
            return None
        cells = split_cells(text, delimiter)
        header = find_header(self._above, cells, delimiter)
        return self._adopt(header, cells, delimiter, self._preamble[: len(self._preamble) - header.lines])

    def _note_preamble(self, text: str) -> None:
        self._above.append(text)
        self._preamble_lines += 1
        if self._preamble_lines > _LONGEST_PREAMBLE:
            raise RefusedError("header", f"no row of numbers in the first {_LONGEST_PREAMBLE} lines")
        note = text[:_LONGEST_NOTE]
        is_text = not _CONTROL.search(note) and sum(map(len, self._preamble)) < _MOST_NOTE_CHARS
        self._preamble.append(note if is_text else "")

    def _adopt(self, header: TableHeader, cells: list[str], delimiter: str, notes: list[str]) -> Layout:
        """Take from a header where the columns are, their units, and what the stamps mean."""
        layout = self.find_layout(header.headings, cells, delimiter)
        names, details = dict(enumerate(header.headings)), dict(enumerate(header.details))
        title = " ".join(" ".join((names.get(p, ""), *details.get(p, ()))) for p in layout.time_places)
        preamble = "\n".join(notes)
        self._times.clock.read_header(title, preamble)
        # Campbell's loggers always stamp the end.
        stamp = "end" if preamble.lstrip('"').startswith("TOA5") else stamp_in_preamble(preamble)
        self._stamped_at_end |= (stamp or stamp_in_title(title)) == "end"
        units, used, doubts = HeaderUnits(notes), {}, []
        for index, (place, column) in enumerate(layout.columns):
            heading = names.get(place) or f"column {place + 1}"
            converted, note, doubt = in_own_unit(column, names.get(place, ""), details.get(place, ()), units)
            layout.columns[index] = (place, converted)
            renamed = column.name != heading and (
                self._options.columns or column.name in meaning.NEGATIVE_SIDES
            )
            used[place] = ", ".join(filter(None, (f"as {column.name}" if renamed else "", note)))
            doubts += [f"{heading}: {doubt}"] if doubt else []
        self._cells = CellReader(self._options, header, delimiter, self.tally)
        self.summary.note_columns(header.headings, layout.time_places, used, doubts)
        self._layout, self._header = layout, list(self._above)
        self._above.clear()
        return layout

    def _layout_after_words(self, layout: Layout, cells: list[str]) -> Layout:
        """Files joined end to end, or a logger given a new program, bring new headings or units midway."""
        header = find_header(self._above, cells, layout.delimiter)
        if set(header.headings) & set(layout.headings) - {""}:
            notes = list(self._above)[: -header.lines] or self._preamble[: -len(self._header)]
            if header.headings != layout.headings or any(header.details):
                layout = self._adopt(header, cells, layout.delimiter, notes)
        self._above.clear()
        return layout

    def _check(self, layout: Layout, cells: list[str]) -> None:
        extra = any(cells[layout.width :])
        if extra and layout.headings and not self._options.column_count:
            extra = has_unheaded_numbers(cells, layout.width)
        if len(cells) < layout.width or extra:
            # With no header, the first line heard on a wire may have been the end of one.
            width, rows = self._other_width
            self._other_width = (len(cells), rows + 1 if width == len(cells) else 1)
            if layout.headings or self._options.column_count or self._other_width[1] < _ROWS_TO_CHANGE_WIDTH:
                raise ValueError(f"{len(cells)} columns where there should be {layout.width}")
            self._layout = self.find_layout([], cells, layout.delimiter)
            raise ValueError(f"rows now have {len(cells)} columns")
        self._other_width = (0, 0)
        last = max((place for place, _ in layout.columns), default=0)
        if max(last, layout.status_place or 0) >= len(cells):
            raise ValueError(f"only {len(cells)} columns, which is fewer than the station file uses")
        self._check_end(cells[-1])
        if layout.status_place is not None:
            status = cells[layout.status_place]
            code = cell_number(status, True) if is_number(status) else nan
            if status not in self._options.good_status and code not in self._options.good_status:
                raise RefusedError("status", "the status is not one of good_status")

    def _check_end(self, cell: str) -> None:
        """Many files lack their last line end, so only a number with fewer decimals than ever shows a cut."""
        decimals = len(cell.replace(",", ".").partition(".")[2])
        usual, rows = self._decimals
        if self.ended and decimals < usual and rows >= _ROWS_TO_SHOW_DECIMALS:
            raise ValueError("the file is cut off in its last number")
        self._decimals = (decimals, rows + 1 if decimals == usual else 1)

    def _samples(
        self, layout: Layout, cells: list[str], time: float | None, row: tuple[str, str]
    ) -> list[Sample]:
        options, samples = self._options, []
        readings = self._cells.readings(layout, cells, row)
        values = {column.name: value for column, value in readings if column.height_m is None}
        # Without a map, nothing is known of a column's unit or sign, so only a position is given a meaning.
        for instant in (meaning.position, meaning.motion) if options.columns else (meaning.position,):
            try:
                samples += instant(values, time)
            except ValueError as error:
                refuse(self.tally, error, *row)
        if time is not None and (options.stamp == "end" if options.stamp else self._stamped_at_end):
            time -= options.period_s or 0
        if options.columns:
            samples += meaning.profile(readings, time, options.period_s)
            samples += meaning.waves(values, time, options.period_s)
        return samples + meaning.scalars(values, time)


DRIVER = Driver(
    name="table",
    summary="Delimited logger files, Campbell TOA5, and lines of numbers on a wire",
    decoder=TableDecoder,
    options=TableOptions,
    silence_s=3900,
)
