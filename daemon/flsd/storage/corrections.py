"""Decides what becomes of a stored record when its interval has been reprocessed."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from flsd.model.records.record import OFF_STATION_FLAGS, Record, with_off_station_flags
from flsd.model.records.reprocessed import ReprocessedRow

Outcome = Literal["changed", "unchanged", "no_journal", "undecoded", "interval", "sensor_gone", "frozen"]

LEFT_ALONE: dict[Outcome, str] = {
    "no_journal": "the journal no longer holds all their data",
    "undecoded": "a driver now refuses data that they were made from",
    "interval": "they were made with another interval_s",
    "sensor_gone": "they were made with a sensor that the station file no longer has",
    "frozen": "they would take in readings that were found frozen",
}


@dataclass(frozen=True, slots=True)
class Recomputed:
    """One interval as the journal gives it: nothing, one record, or one for each pass of the clock."""

    start: float
    records: Sequence[Record]
    request: ReprocessedRow
    sensors: Collection[str]
    """Those of the settings that were used."""


def corrected(stored: Record | None, recomputed: Recomputed) -> tuple[Outcome | None, Record | None]:
    """The outcome, and the next revision if there is one. No outcome where no data is or was."""
    request = recomputed.request
    if stored and (stored.reprocessed_at > request.asked or "misdated" in stored.flags):
        return None, None
    if not recomputed.records:
        return "no_journal" if stored and "no_data" not in stored.flags else None, None
    if stored is None:
        return "changed", replace(recomputed.records[-1], reprocessed=request)
    new = min(recomputed.records, key=lambda each: _distance(each, stored))
    if obstacle := _obstacle(stored, new, recomputed.sensors):
        return obstacle, None
    gone = _removed_sensors(stored, new, recomputed.sensors)
    new = replace(
        new,
        revision=stored.revision,
        reprocessed=stored.reprocessed,
        clock=stored.clock if stored.sensors else new.clock,
        waves=(*new.waves, *(row for row in stored.waves if row.sensor in gone)),
        measurements=(*new.measurements, *(row for row in stored.measurements if row.sensor in gone)),
        sensors=(*new.sensors, *(row for row in stored.sensors if row.sensor in gone)),
    )
    # These can begin long before the minutes of journal that a record is made from.
    lasting = (*OFF_STATION_FLAGS, "downtime", "flooding", "position_doubtful")
    new = with_off_station_flags(new, *(word for word in stored.flags if word in lasting))
    if set(new.flags) == set(stored.flags) and replace(new, flags=stored.flags) == stored:
        # After a power cut, the request finds the records that it has already changed.
        return "changed" if stored.reprocessed == request else "unchanged", None
    return "changed", replace(new, revision=stored.revision + 1, reprocessed=request)


def _samples(record: Record) -> dict[str, int]:
    return {row.sensor: row.samples for row in record.sensors}


def _distance(new: Record, stored: Record) -> tuple[bool, int, bool]:
    """How unlike the stored record one pass of the clock is. The others were misdated, or set aside."""
    samples = abs(sum(_samples(new).values()) - sum(_samples(stored).values()))
    return new.clock != stored.clock, samples, new.position != stored.position


def _slack(samples: int) -> float:
    """Another clock offset moves a few samples across an interval's ends."""
    return min(max(2, samples / 50), samples / 2)


def _removed_sensors(stored: Record, new: Record, sensors: Collection[str]) -> set[str]:
    """The stored record's sensors that are not in the settings, not even under another name."""
    before = _samples(stored)
    added = [count for name, count in _samples(new).items() if name not in before]
    return {
        name
        for name, count in before.items()
        if count and name not in sensors and not any(abs(count - other) <= _slack(count) for other in added)
    }


def _frozen_marks(record: Record) -> set[str]:
    """Which parts of a record are flagged for a frozen sensor."""
    parts = (record, record.motion, *record.wind, *record.waves)
    return {type(part).__name__ for part in parts if part and {"frozen", "motion_frozen"} & set(part.flags)}


def _obstacle(stored: Record, new: Record, sensors: Collection[str]) -> Outcome | None:
    if new.duration_s != stored.duration_s:
        return "interval"
    before, now = _samples(stored), _samples(new)
    # Readings that are found frozen count as rejected. Any other refusal is a loss.
    held = {row.sensor: row.samples + row.rejected * ("frozen" in new.flags) for row in new.sensors}
    kept = [(name, count) for name, count in before.items() if name in sensors]
    if any(held.get(name, 0) < count - _slack(count) for name, count in kept):
        refused = {row.sensor: row.samples + row.rejected for row in new.sensors}
        whole = all(refused.get(name, 0) >= count - _slack(count) for name, count in kept)
        return "undecoded" if whole else "no_journal"
    if "frozen" in stored.flags and (
        _frozen_marks(stored) - _frozen_marks(new)
        or any(now.get(name, 0) > count + _slack(count) for name, count in kept)
    ):
        return "frozen"
    rows = (*stored.wind, *stored.scanning, stored.motion, stored.position)
    if _removed_sensors(stored, new, sensors) & {row.sensor for row in rows if row}:
        return "sensor_gone"
    return None
