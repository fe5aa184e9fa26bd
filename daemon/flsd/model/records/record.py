"""One interval of one station."""

from dataclasses import dataclass, replace
from typing import TypeVar

from flsd.model.records.columns import column
from flsd.model.records.currents import CurrentRow
from flsd.model.records.measurements import MeasurementRow, SensorRow
from flsd.model.records.motion import MotionRow
from flsd.model.records.position import PositionRow
from flsd.model.records.reprocessed import ReprocessedRow
from flsd.model.records.scanning import ScanRow
from flsd.model.records.waves import WaveRow
from flsd.model.records.wind import WindRow


@dataclass(frozen=True, slots=True)
class Record:
    """Everything that one station measured in one interval, usually of ten minutes."""

    start: float = column("Start of the interval", required=True, time=True)
    duration_s: int = column("Length of the interval", default=600)
    revision: int = column("0 at first; a higher revision replaces a lower one", default=0)
    clock: str = column("The worst clock quality during the interval", default="")
    flags: tuple[str, ...] = column("Flag words", default=())
    wind: tuple[WindRow, ...] = column("Rows of wind.csv", default=())
    position: PositionRow | None = column("The row of position.csv")
    motion: MotionRow | None = column("The row of motion.csv")
    waves: tuple[WaveRow, ...] = column("Rows of waves.csv", default=())
    measurements: tuple[MeasurementRow, ...] = column("Rows of measurements.csv", default=())
    scanning: tuple[ScanRow, ...] = column("Rows of scanning.csv", default=())
    sensors: tuple[SensorRow, ...] = column("Rows of sensors.csv", default=())
    reprocessed: ReprocessedRow | None = column("The row of reprocessed.csv")
    currents: tuple[CurrentRow, ...] = column("Rows of currents.csv", default=())

    @property
    def end(self) -> float:
        return self.start + self.duration_s

    @property
    def reprocessed_at(self) -> float:
        """When the reprocessing that made it was asked for, or 0."""
        return self.reprocessed.asked if self.reprocessed else 0.0


@dataclass(frozen=True, slots=True)
class Table:
    """A part of the record: its field, its SQLite table and its CSV file all have this name."""

    name: str
    row: type
    single: bool = False

    def rows(self, record: Record) -> tuple[object, ...]:
        part = getattr(record, self.name)
        if self.single:
            return () if part is None else (part,)
        return tuple(part)


TABLES = (
    Table("wind", WindRow),
    Table("position", PositionRow, single=True),
    Table("motion", MotionRow, single=True),
    Table("waves", WaveRow),
    Table("currents", CurrentRow),
    Table("measurements", MeasurementRow),
    Table("scanning", ScanRow),
    Table("sensors", SensorRow),
    Table("reprocessed", ReprocessedRow, single=True),
)

RECORD_FLAGS = {
    "no_data": "No sensor gave anything",
    "downtime": "The station was not running for part or all of the interval",
    "maintenance": "Maintenance mode was on",
    "adrift": "`watch_breach` was active for part or all of the interval",
    "settings_changed": "Settings changed in the interval; earlier samples of a changed sensor are left out",
    "settings_assumed": "Recomputed from a journal that carries no settings, with the present station file",
    "misdated": "Withdrawn and left empty, because the clock that dated it proved wrong",
    "frozen": "A sensor repeated itself, and those readings are left out",
    "position_doubtful": "Two receivers were over 100 m apart, so the position may be the wrong one's",
    "flooding": "A sensor sent more than its input budget, and most of that was dropped",
    "processing_error": "A part of the record is missing because of a fault in flsd; the log has the cause",
    "excluded": "An analyst excluded it with `flsd exclude`. It is added on export, and never stored",
    "out_of_range": "A value did not fit its field in the satellite frame, and is left empty",
    "compact": "Came by satellite, with fewer values at a coarser resolution; the full record replaces it",
}

OFF_STATION_FLAGS = {
    "adrift": "Measured outside the watch circle; reports and availability leave it out",
    "maintenance": "Measured in maintenance mode; reports and availability leave it out",
    "excluded": "Excluded by an analyst; reports and deliveries leave it out",
}
"""Flags of a record that its wind, motion, wave and current rows repeat."""

_Flagged = TypeVar("_Flagged", WindRow, MotionRow, WaveRow, CurrentRow)

CLOCK_QUALITIES = {
    "gnss": "Held to valid GNSS time",
    "capture": "Replayed from captures, on the instruments' or the logger's stamps",
    "holdover": "Set by GNSS earlier, and running free",
    "system": "The computer's clock, which looks plausible, or failing that shore's",
    "disputed": "A receiver or shore gives another time, and the station keeps to its own",
    "slewing": "Known to be ahead, and running slow until it is right",
    "unset": "The computer's clock is implausible; time runs on from the last that was known",
}
"""Best first."""


_RANK = {quality: rank for rank, quality in enumerate(CLOCK_QUALITIES)}


def with_off_station_flags(record: Record, *more: str) -> Record:
    """The record with the flags in `more`, and with those of OFF_STATION_FLAGS repeated on its rows."""
    flags = tuple(dict.fromkeys((*record.flags, *more)))
    due = [word for word in OFF_STATION_FLAGS if word in flags]
    if not due:
        return record

    def flagged(row: _Flagged) -> _Flagged:
        return replace(row, flags=tuple(dict.fromkeys((*row.flags, *due))))

    return replace(
        record,
        flags=flags,
        wind=tuple(map(flagged, record.wind)),
        motion=record.motion and flagged(record.motion),
        waves=tuple(map(flagged, record.waves)),
        currents=tuple(map(flagged, record.currents)),
    )


def better_clock(one: str, other: str) -> bool:
    """Whether quality `one` is better than `other`. No quality at all is the worst."""
    return _RANK.get(one, len(_RANK)) < _RANK.get(other, len(_RANK))
