"""The time of each row of a table."""

from datetime import UTC, datetime

from flsd_drivers.dates import DAY_S, FIRST_YEAR, LAST_YEAR, midnight
from flsd_drivers.framing.lines import RefusedError
from flsd_drivers.table.layout import Layout
from flsd_drivers.table.options import TableOptions
from flsd_drivers.text.clock import FileClock
from flsd_drivers.text.dates import SPREADSHEET_DAYS_TO_1970, is_stamp, time_in_name
from flsd_drivers.text.numbers import cell_number
from flsd_drivers.text.streaming import Stamps
from flsd_drivers.text.time_columns import TIME_NAME, TimeColumns, epoch_seconds

_COUNTS = {"unix": (1.0, 0), "unix_ms": (0.001, 0), "excel": (DAY_S, -SPREADSHEET_DAYS_TO_1970 * DAY_S)}
_FIRST_TIME, _LAST_TIME = midnight(FIRST_YEAR, 1, 1), midnight(LAST_YEAR, 1, 1)
_NAME_TOLERANCE_S = 2 * DAY_S
_LINES_OF_A_NEW_FILE = 5
_BACKLOG_BYTES = 1 << 15


class RowTimes:
    def __init__(self, options: TableOptions, name: str) -> None:
        self.stamps = Stamps(options.date_order, name)
        self.clock = FileClock(options.timezone, options.utc_offset_h)
        self._options = options
        self._is_file = bool(name)
        self._named = time_in_name(name)
        self._start = self._named if options.start is None else options.start
        self._rows = 0
        self._last_bytes: int | None = None
        self._backlog = False

    def note_chunk(self, data: bytes) -> None:
        """Rows that a file held when it was found were not measured when they arrive."""
        if self._last_bytes is None:
            self._backlog = data.count(b"\n") > _LINES_OF_A_NEW_FILE
        else:
            self._backlog = max(len(data), self._last_bytes) > _BACKLOG_BYTES
        self._last_bytes = len(data)

    def read(self, layout: Layout, cells: list[str], arrival: float | None) -> float | None:
        """Raises ValueError."""
        if rate_hz := self._options.sample_rate_hz:
            self._rows += 1
            self._start = arrival if self._start is None else self._start
            return None if self._start is None else self._start + (self._rows - 1) / rate_hz
        if not layout.time_places:
            return self._on_arrival(layout, arrival)
        places = layout.time_places
        text = TimeColumns(places, layout.time_roles).text([cells[p] for p in places if p < len(cells)])
        if layout.time_format is None:
            if text.replace(",", ".").replace(".", "", 1).isdigit() and not is_stamp(text):
                if (counted := epoch_seconds(text)) is None:
                    raise ValueError("the stamp is a bare number; set time_format, or time_column = []")
                return counted
            local, offset_s = self.stamps.read_local(text, arrival)
            return self.clock.utc(local) if offset_s is None else local - offset_s
        if layout.time_format in _COUNTS:
            scale, origin = _COUNTS[layout.time_format]
            time, is_local = cell_number(text, True) * scale + origin, layout.time_format == "excel"
        else:
            moment = datetime.strptime(text, layout.time_format)  # noqa: DTZ007
            time, is_local = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp(), not moment.tzinfo
        if not _FIRST_TIME <= time <= _LAST_TIME:
            raise ValueError("the stamp is not a usable time")
        return self.clock.utc(round(time, 3)) if is_local else time

    def _on_arrival(self, layout: Layout, arrival: float | None) -> float | None:
        if arrival is None or not self._is_file or self._options.time_column == ():
            return arrival
        if self._backlog:
            cause = "they were in the file before it was followed"
        elif heading := next(filter(TIME_NAME.match, layout.headings), None):
            cause = f"{heading[:60]!a} may hold one"
        elif self._named is not None and abs(arrival - self._named) > _NAME_TOLERANCE_S:
            cause = "the file's name has another date"
        else:
            return arrival
        raise RefusedError(
            "header",
            f"no time was found in the rows, and {cause}; "
            "set time_column and time_format, or time_column = [] to time rows by their arrival",
        )
