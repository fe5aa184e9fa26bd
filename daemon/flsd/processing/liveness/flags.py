"""Flags the rows of a record from which frozen readings were withheld."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from flsd.model.records.columns import column
from flsd.model.records.record import Record
from flsd.model.records.waves import WaveRow
from flsd.model.records.wind import WindRow

_MOTION = ("attitude", "heading", "heave", "time motion")
_WIND = ("beams", "passes", "statistics", "anemometer", "time beam", "time wind")
_WAVES = ("waves", "time waves", "time heave")
_LACKS_MOTION = frozenset({"motion_gap", "no_heading"})


@dataclass(frozen=True, slots=True)
class FrozenSpan:
    """A period in which one quantity of one sensor was frozen."""

    sensor: str = column("The sensor", required=True)
    key: str = column("The quantity, and which of its series if the sensor has several", required=True)
    since: float = column("The time of the last new reading", required=True)
    first: float = column("The time of the first reading that was withheld", required=True)
    last: float = column("And of the last", required=True)


def flagged(record: Record, spans: Sequence[FrozenSpan]) -> Record:
    """The record, with `frozen` on itself and on each row that the spans bear on."""
    spans = [span for span in spans if _began(span) < record.end and span.last >= record.start]
    if not spans:
        return record
    motion, wind, waves = (
        {span.sensor for span in spans if span.key.startswith(keys)} for keys in (_MOTION, _WIND, _WAVES)
    )
    rows = [replace(r, flags=_with_frozen(r.flags)) if r.sensor in waves else r for r in record.waves]
    without_row = sorted(waves - {row.sensor for row in rows})
    return replace(
        record,
        flags=_with_frozen(record.flags),
        wind=tuple(_wind_row(row, row.sensor in wind, bool(motion)) for row in record.wind),
        motion=replace(record.motion, flags=_with_frozen(record.motion.flags))
        if motion and record.motion
        else record.motion,
        waves=(
            *rows,
            *(WaveRow(sensor=name, method="instrument", flags=("frozen",)) for name in without_row),
        ),
    )


def _began(span: FrozenSpan) -> float:
    """A report that covers a whole period is sound even if the next one repeats it."""
    return span.first if span.key.startswith(("statistics", "waves")) else span.since


def _with_frozen(flags: tuple[str, ...]) -> tuple[str, ...]:
    return flags if "frozen" in flags else (*flags, "frozen")


def _wind_row(row: WindRow, frozen: bool, motion_frozen: bool) -> WindRow:
    flags = row.flags
    if motion_frozen and not _LACKS_MOTION.isdisjoint(flags):
        flags = (*(flag for flag in flags if flag not in ("motion_gap", "motion_frozen")), "motion_frozen")
    return replace(row, flags=_with_frozen(flags) if frozen else flags)
