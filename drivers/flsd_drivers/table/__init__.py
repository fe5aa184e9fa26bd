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
from datetime import UTC, datetime
from math import isfinite, nan

from flsd_drivers.dates import DAY_S, FIRST_YEAR, LAST_YEAR, midnight
from flsd_drivers.driver import Driver
from flsd_drivers.framing.lines import RefusedError, refuse
from flsd_drivers.framing.rows import RowDecoder, split_cells
from flsd_drivers.samples import Sample
from flsd_drivers.table import meaning
from flsd_drivers.table.layout import Layout, find_headings, find_layout, is_number, is_row, row_delimiter
from flsd_drivers.table.options import Column, TableOptions
from flsd_drivers.text.dates import SPREADSHEET_DAYS_TO_1970, is_stamp, time_in_name
from flsd_drivers.text.numbers import cell_number
from flsd_drivers.text.streaming import Stamps
from flsd_drivers.text.zones import stated_zone_s

_HEADER_LINES = 8
"""How far above the first row its headings may be."""
_LONGEST_PREAMBLE = 500
_ROWS_TO_CHANGE_WIDTH = 3
_ROWS_TO_SHOW_DECIMALS = 20
_STAMPED_AT_END = re.compile(r'\A"?TOA5|stamps indicate the end of')
"""Campbell's loggers always do so, and Windographer says when it does."""
_COUNTS = {"unix": (1.0, 0), "unix_ms": (0.001, 0), "excel": (DAY_S, -SPREADSHEET_DAYS_TO_1970 * DAY_S)}
_FIRST_TIME, _LAST_TIME = midnight(FIRST_YEAR, 1, 1), midnight(LAST_YEAR, 1, 1)


class TableDecoder(RowDecoder):
    def __init__(self, options: TableOptions, name: str) -> None:
        super().__init__(Stamps(options.date_order, name))
        self._options = options
        self._start = time_in_name(name) if options.start is None else options.start
        self._zone_s = (options.utc_offset_h or 0) * 3600
        self._stamped_at_end = False
        self._decimals = (0, 0)
        """Of the last cell, and for how many rows on end it has had that many."""
        self._above: deque[str] = deque(maxlen=_HEADER_LINES)
        self._header: list[str] = []
        self._preamble_lines = self._rows = 0
        self._layout: Layout | None = None
        self._other_width = (0, 0)
        self._numeric: set[int] = set()
        self._comma_is_decimal = None if options.decimal is None else options.decimal == ","

    def finish(self) -> list[Sample]:
        samples = super().finish()
        if self._preamble_lines and not self.tally.accepted and not self.tally.rejected:
            self.tally.reject("header", "no row of numbers was found; check delimiter and time_format")
        return samples

    def line(self, text: str, number: int) -> list[Sample]:
        layout = self._layout or self._first_layout(text)
        if layout is None:
            return []
        cells = split_cells(text, layout.delimiter)
        if self._above and is_row(cells, layout.delimiter, self._options):
            layout = self._layout_after_words(layout, cells)
        try:
            time = self._time(layout, cells)
            self._check(layout, cells)
            if not layout.time_places and not is_row(cells, layout.delimiter, self._options):
                raise ValueError("not a row of numbers")
        except ValueError:
            if not is_row(cells, layout.delimiter, self._options):
                self._above.append(text)
                if text in self._header:
                    return []
            raise
        self.tally.accepted += 1
        return self._samples(layout, cells, time, (f"line {number}", text))

    def _first_layout(self, text: str) -> Layout | None:
        delimiter = row_delimiter(text, self._options)
        if delimiter is None:
            self._note_preamble(text)
            return None
        cells = split_cells(text, delimiter)
        headings = find_headings(self._above, cells, delimiter)
        self._layout = find_layout(headings, cells, delimiter, self._options)
        if self._comma_is_decimal is None and delimiter != ",":
            self._comma_is_decimal = True
        self._header = list(self._above)
        self._above.clear()
        return self._layout

    def _note_preamble(self, text: str) -> None:
        self._above.append(text)
        self._stamped_at_end |= bool(_STAMPED_AT_END.search(text))
        if self._options.utc_offset_h is None and "time" in text.lower():
            self._zone_s = stated_zone_s(text) or self._zone_s
        self._preamble_lines += 1
        if self._preamble_lines > _LONGEST_PREAMBLE:
            raise RefusedError("header", f"no row of numbers in the first {_LONGEST_PREAMBLE} lines")

    def _layout_after_words(self, layout: Layout, cells: list[str]) -> Layout:
        """Files joined end to end, or a logger given a new program, bring new headings midway."""
        headings = find_headings(self._above, cells, layout.delimiter)
        if headings != layout.headings and set(headings) & set(layout.headings) - {""}:
            self._layout = layout = find_layout(headings, cells, layout.delimiter, self._options)
            self._header, self._numeric = list(self._above), set()
        self._above.clear()
        return layout

    def _check(self, layout: Layout, cells: list[str]) -> None:
        if len(cells) < layout.width or any(cells[layout.width :]):
            # With no header, the first line heard on a wire may have been the end of one.
            width, rows = self._other_width
            self._other_width = (len(cells), rows + 1 if width == len(cells) else 1)
            if layout.headings or self._options.column_count or self._other_width[1] < _ROWS_TO_CHANGE_WIDTH:
                raise ValueError(f"{len(cells)} columns where there should be {layout.width}")
            self._layout = find_layout([], cells, layout.delimiter, self._options)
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

    def _time(self, layout: Layout, cells: list[str]) -> float | None:
        if rate_hz := self._options.sample_rate_hz:
            self._rows += 1
            self._start = self.arrival if self._start is None else self._start
            return None if self._start is None else self._start + (self._rows - 1) / rate_hz
        if not layout.time_places:
            return self.arrival
        text = " ".join(cells[place] for place in layout.time_places if place < len(cells)).strip()
        if layout.time_format is None:
            if text.replace(".", "", 1).isdigit() and not is_stamp(text):
                raise ValueError("the stamp is a bare number; set time_format, or time_column = []")
            return self.stamps.read(text, self._zone_s, self.arrival)
        if layout.time_format in _COUNTS:
            scale, origin = _COUNTS[layout.time_format]
            time = cell_number(text, True) * scale + origin
            time = round(time, 3) - self._zone_s if layout.time_format == "excel" else time
        else:
            moment = datetime.strptime(text, layout.time_format)  # noqa: DTZ007
            time = (
                moment.timestamp() if moment.tzinfo else moment.replace(tzinfo=UTC).timestamp() - self._zone_s
            )
        if not _FIRST_TIME <= time <= _LAST_TIME:
            raise ValueError("the stamp is not a usable time")
        return time

    def _readings(self, layout: Layout, cells: list[str], row: tuple[str, str]) -> list[tuple[Column, float]]:
        """One unreadable cell is counted, and does not cost the row. Unmapped text is no fault."""
        readings = []
        for place, column in layout.columns:
            side = meaning.NEGATIVE_SIDES.get(column.name)
            try:
                if side and cells[place].startswith("("):  # Too doubtful a sign to choose a hemisphere by.
                    raise ValueError(f"{cells[place]!a} is not a coordinate")
                raw = cell_number(cells[place], self._comma_is_decimal)
                if isfinite(raw):
                    self._numeric.add(place)
            except ValueError as error:
                raw = nan
                if self._options.columns or side or place in self._numeric or is_number(cells[place]):
                    refuse(self.tally, error, f"{row[0]}, column {place + 1}", row[1])
            value = raw * column.slope + column.offset
            if side and "".join(cells[place + 1 : place + 2]).upper() == side:
                value = -abs(value)
            readings.append((column, value if isfinite(value) and raw not in self._options.missing else nan))
        return readings

    def _samples(
        self, layout: Layout, cells: list[str], time: float | None, row: tuple[str, str]
    ) -> list[Sample]:
        options, samples = self._options, []
        readings = self._readings(layout, cells, row)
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
