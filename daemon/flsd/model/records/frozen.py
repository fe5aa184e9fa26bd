"""Takes the readings of a frozen sensor out of a record, or flags the rows that hold them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from flsd.model.records.columns import column
from flsd.model.records.currents import CurrentRow
from flsd.model.records.measurements import MeasurementRow
from flsd.model.records.record import Record
from flsd.model.records.waves import WaveRow
from flsd.model.records.wind import WindRow

_MOTION = ("attitude", "heading", "heave", "time motion")
_LIDAR = ("beams", "passes", "statistics", "time beam", "time wind")
_WIND = (*_LIDAR, "anemometer")
_WAVES = ("waves", "time waves", "time heave")
_CURRENTS = ("currents", "time current")
_LACKS_MOTION = frozenset({"motion_gap", "no_heading"})
_KEPT_SHARE = 0.1
_KEPT_S = 120.0
"""A flagged row keeps its values if the repeats were within this share of its interval, or this short."""


@dataclass(frozen=True, slots=True)
class FrozenSpan:
    """A period in which one quantity of one sensor was frozen.

    The repeats between `since` and `first` were used, because the freeze had not been noticed yet. If stored
    records hold some, the span is also an output of processing, and the database revises them.
    """

    sensor: str = column("The sensor", required=True)
    key: str = column("The quantity, and which of its series if the sensor has several", required=True)
    since: float = column("The time from which its readings were repeats", required=True)
    first: float = column("The time of the first reading that was withheld", required=True)
    last: float = column("And of the last", required=True)
    names: tuple[str, ...] = column("The measurements concerned", default=())

    def used_share(self, record: Record) -> float:
        """The share of a record's interval in which repeats were used."""
        return max(0.0, min(self.first, record.end) - max(self.since, record.start)) / record.duration_s


def flagged(record: Record, spans: Sequence[FrozenSpan]) -> Record:
    """The record, with `frozen` on itself and on each row that the spans bear on."""
    spans = [span for span in spans if span.since < record.end and span.last >= record.start]
    if not spans:
        return record
    for span in spans:
        if share := span.used_share(record):
            emptied = share > _KEPT_SHARE and span.first - span.since > _KEPT_S
            record = _without_repeats(record, span, emptied=emptied)
    motion, wind, waves = (
        {span.sensor for span in spans if span.key.startswith(keys)} for keys in (_MOTION, _WIND, _WAVES)
    )
    rows = [replace(r, flags=_with("frozen", r.flags)) if r.sensor in waves else r for r in record.waves]
    without_row = sorted(waves - {row.sensor for row in rows})
    return replace(
        record,
        flags=_with("frozen", record.flags),
        wind=tuple(_wind_row(row, row.sensor in wind, bool(motion)) for row in record.wind),
        motion=replace(record.motion, flags=_with("frozen", record.motion.flags))
        if motion and record.motion
        else record.motion,
        currents=_current_rows(record, {span.sensor for span in spans if span.key.startswith(_CURRENTS)}),
        waves=(
            *rows,
            *(WaveRow(sensor=name, method="instrument", flags=("frozen",)) for name in without_row),
        ),
    )


def _without_repeats(record: Record, span: FrozenSpan, *, emptied: bool) -> Record:
    """Flag or drop the values that were computed from repeats. Measurements have no flags."""
    no_heading = emptied and span.key == "heading"

    def is_kept(row: MeasurementRow) -> bool:
        repeated = row.sensor == span.sensor and row.name in span.names
        return not (repeated or (no_heading and row.name == "wind_direction"))

    def wind_row(row: WindRow) -> WindRow:
        if span.key.startswith(_MOTION):
            row = replace(row, flags=_with("motion_frozen", row.flags)) if row.speed is not None else row
            return replace(row, direction=None, direction_std=None) if no_heading else row
        if row.sensor != span.sensor or not span.key.startswith(_WIND):
            return row
        if emptied and span.key.startswith(_LIDAR):
            return WindRow(row.sensor, row.height_m, availability_pct=0.0, count=0, flags=("no_data",))
        if row.ti_cup is None:
            return row
        return replace(row, ti_cup=None, ti_cup_uncertainty=None, ti_cup_flag="doubtful_beams")

    if emptied and span.key.startswith(_WAVES):
        record = replace(record, waves=tuple(row for row in record.waves if row.sensor != span.sensor))
    if emptied and span.key.startswith(_CURRENTS):
        record = replace(record, currents=tuple(row for row in record.currents if row.sensor != span.sensor))
    if no_heading and record.motion:
        record = replace(record, motion=replace(record.motion, heading=None, heading_std=None))
    return replace(
        record,
        wind=tuple(map(wind_row, record.wind)),
        measurements=tuple(filter(is_kept, record.measurements)),
    )


def _current_rows(record: Record, frozen: set[str]) -> tuple[CurrentRow, ...]:
    rows = [replace(r, flags=_with("frozen", r.flags)) if r.sensor in frozen else r for r in record.currents]
    without_row = sorted(frozen - {row.sensor for row in rows})
    return (*rows, *(CurrentRow(name, flags=("frozen",)) for name in without_row))


def _with(word: str, flags: tuple[str, ...]) -> tuple[str, ...]:
    return flags if word in flags else (*flags, word)


def _wind_row(row: WindRow, frozen: bool, motion_frozen: bool) -> WindRow:
    flags = row.flags
    if motion_frozen and not _LACKS_MOTION.isdisjoint(flags):
        flags = _with("motion_frozen", tuple(flag for flag in flags if flag != "motion_gap"))
    return replace(row, flags=_with("frozen", flags) if frozen else flags)
