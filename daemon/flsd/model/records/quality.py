"""Whether a wind row is good, doubtful or missing, and why, in words that an operator can act on.

Whatever shows wind uses this, so that a table, a chart and a mean agree. A flag that is not known here
makes a row doubtful.
"""

from collections.abc import Collection, Iterable
from typing import Literal, NamedTuple

from flsd.model.records.merged import SOUND_FLAGS, TURBULENCE_FLAGS
from flsd.model.records.record import OFF_STATION_FLAGS, Record
from flsd.model.records.wind import WindRow

Grade = Literal["good", "doubtful", "missing"]
Quantity = Literal["speed", "direction", "ti"]


class WindQuality(NamedTuple):
    grade: Grade
    cause: str = ""
    """A flag if the row is doubtful, or a key of GAP_CAUSES if it is missing."""

    @property
    def reason(self) -> str:
        return GAP_CAUSES[self.cause] if self.grade == "missing" else flag_words(self.cause)


GOOD = WindQuality("good")
NOT_RECEIVED = WindQuality("missing", "not_received")
NOT_RECORDED = WindQuality("missing", "not_recorded")

GAP_CAUSES = {
    "no_signal": "Lidar running, but no valid signal (fog, rain or very clear air)",
    "silent": "No data from the instrument (unplugged, off or failed)",
    "frozen": "Instrument frozen",
    "flooding": "Instrument flooding its input",
    "station_down": "Station not running",
    "misdated": "Withdrawn: dated by a wrong clock",
    "processing_error": "Processing failed",
    "not_measured": "Height not measured",
    "not_sent": "Height not sent by satellite",
    "satellite": "No valid wind, by satellite; the cause comes with the full record",
    "not_received": "Not yet received",
    "not_recorded": "No record",
    "unknown": "No valid wind",
    "no_current": "No valid current",
}

ONLY_IN_DOUBT: dict[Quantity, tuple[str, ...]] = {
    "speed": (),
    "direction": ("no_heading", "no_direction", "yaw_mismatch", "heading_mismatch", "direction_ambiguous"),
    "ti": (*TURBULENCE_FLAGS, "std_smoothed"),
}
"""Flags that cast doubt on one quantity, and leave the mean speed good."""

_AWAY = (*OFF_STATION_FLAGS, "under_way")
"""No reason to prefer another lidar, but not the wind of the site."""
GOOD_SPEED_FLAGS = (
    *(word for word in SOUND_FLAGS if word and word not in _AWAY),
    *("long_period", "not_merged", "no_ti", "std_modelled", "std_corrected", "icing_risk"),
    *("vane_stuck", "cup_stuck"),  # the stuck instrument is left out
    *ONLY_IN_DOUBT["direction"],
    *ONLY_IN_DOUBT["ti"],
)
_GOOD_SPEED = frozenset(GOOD_SPEED_FLAGS)

FLAG_WORDS = {
    "no_data": "No data",
    "low_availability": "Too few valid samples",
    "frozen": "Sensor frozen",
    "flooding": "Sensor flooding its input",
    "under_way": "Buoy under way",
    "no_position": "No position",
    "adrift": "Buoy adrift",
    "maintenance": "In maintenance",
    "excluded": "Excluded by an analyst",
    "doubted_aboard": "Marked doubtful aboard; the reason comes with the full record",
    "compensated": "Motion removed",
    "comp_attitude": "Tilt removed",
    "comp_heading": "Turned to true north",
    "comp_heave": "Heave removed",
    "comp_surge_sway": "Surge and sway removed",
    "uncompensated": "Motion not removed",
    "modelled": "Motion removed by a model",
    "motion_dominated": "Turbulence mostly motion",
    "no_heading": "No heading",
    "motion_gap": "Motion data missing",
    "motion_frozen": "Motion sensor frozen",
    "motion_unsettled": "Motion sensor unsettled",
    "motion_mismatch": "Lidar and motion sensor disagree",
    "yaw_mismatch": "Lidar's yaw in doubt",
    "mounting_mismatch": "Lidar's mounting in doubt",
    "heading_mismatch": "Compass in doubt",
    "despiked": "Spikes removed",
    "stamps_fitted": "Beam times fitted",
    "stamps_coarse": "Beam times coarse",
    "tilt_rebuilt": "Tilt taken from gyros",
    "tilt_apparent": "Tilt approximate",
    "motion_fitted": "Motion fitted to the beams",
    "tilt_limit": "Tilted past the limit",
    "outside_envelope": "Motion past the limits",
    "offset_held": "Earlier clock offset used",
    "offset_unknown": "Lidar's clock offset unknown",
    "instrument": "Instrument's own statistics",
    "long_period": "Covers a longer period",
    "not_merged": "Left out of the merged series",
    "flipped": "Direction turned by 180°",
    "direction_ambiguous": "Direction may be 180° wrong",
    "no_ti": "Too slow for turbulence",
    "std_modelled": "Turbulence modelled",
    "std_smoothed": "Turbulence reads low",
    "std_corrected": "Turbulence corrected",
    "crosswind": "Wind across the beam",
    "low_coverage": "Too few valid scans",
    "off_target": "No beam at this point",
    "mast_shadow": "In the mast's shadow",
    "no_direction": "No vane working",
    "vane_stuck": "Stuck vane left out",
    "cup_stuck": "Stuck cup left out",
    "icing": "Iced",
    "icing_risk": "Risk of ice",
    "partial": "Part of the window missing",
    "calm": "Too calm for period and direction",
    "magnetic": "From compass north",
    "withheld": "Faulty profiles left out",
    "tilted": "Tilted profiles left out",
    "boundary": "At the surface or the seabed",
    "boundary_unknown": "May be past the surface or the seabed",
    "downtime": "Station not running for some or all of it",
    "settings_changed": "Settings changed",
    "settings_assumed": "Recomputed with today's settings",
    "misdated": "Dated by a wrong clock",
    "position_doubtful": "Receivers disagree on the position",
    "processing_error": "Processing failed in part",
    "out_of_range": "A value did not fit the satellite frame",
    "compact": "Came by satellite",
}

_CAUSE_OF_ROW = ("frozen", "flooding")
_CAUSE_OF_RECORD = ("misdated", "processing_error")


def flag_words(flag: str) -> str:
    """A flag of a wind row, a wave row or a record in a few words. One of a later release stays as it is."""
    return FLAG_WORDS.get(flag, flag)


def value_quality(
    flags: Collection[str], quantity: Quantity = "speed", record_flags: Collection[str] = ()
) -> WindQuality:
    """The quality of a value that is present, from its row's flags."""
    doubts = [word for word in flags if word and (word not in _GOOD_SPEED or word in ONLY_IN_DOUBT[quantity])]
    doubts.sort(key="low_availability".__eq__)  # any other flag is likely to be its cause
    if doubts[:1] == ["low_availability"] and "compact" in record_flags:
        return WindQuality("doubtful", "doubted_aboard")  # a satellite frame has that one bit for every doubt
    return WindQuality("doubtful", doubts[0]) if doubts else GOOD


def common_flags(rows: Iterable[WindRow]) -> tuple[str, ...]:
    """The flags that every row with a speed has, which a table need give only once."""
    measured = [row.flags for row in rows if row.speed is not None] or [()]
    return tuple(word for word in measured[0] if all(word in flags for flags in measured))


def gap_quality(
    row_flags: Collection[str] | None, record_flags: Collection[str], samples: int | None
) -> WindQuality:
    """Why a record has no speed at a height.

    `row_flags` is None if it has no such row. `samples` is what the sensor delivered, if that is known.
    """
    named = [word for word in _CAUSE_OF_ROW if word in (row_flags or ())]
    named += [word for word in _CAUSE_OF_RECORD if word in record_flags]
    if named:
        cause = named[0]
    elif "downtime" in record_flags:
        cause = "station_down"
    elif "compact" in record_flags:
        cause = "not_sent" if row_flags is None else "satellite"
    elif samples == 0:
        cause = "silent"
    elif row_flags is None:
        cause = "not_measured"
    else:
        cause = "no_signal" if samples else "unknown"
    return WindQuality("missing", cause)


def row_quality(row: WindRow, record: Record, quantity: Quantity = "speed") -> WindQuality:
    if row.speed is not None:
        return value_quality(row.flags, quantity, record.flags)
    samples = next((each.samples for each in record.sensors if each.sensor == row.sensor), None)
    return gap_quality(row.flags, record.flags, samples)
