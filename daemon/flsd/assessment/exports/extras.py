"""The columns that follow the quantities in an export: the remaining measurements, and then the flags."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from flsd.assessment.dataset import Channel, Dataset, Extra
from flsd.assessment.quantities import column_name

RULES = (
    "Left out, as missing values: wind flagged low_availability; wind, waves, currents and weather of "
    "records flagged adrift, maintenance or excluded; and values outside their physical range. Other flagged "
    "values are kept. The flags of each record, its clock quality and the flags of its rows are given "
    "beside them. A record flagged compact came by satellite, with fewer values at a coarser resolution. "
    "Measurements that are named with their sensor are interval means as stored, with nothing left out."
)
"""For the formats that have room for a note."""


@dataclass(frozen=True)
class ExtraColumn:
    """An extra, with names that suit any format."""

    extra: Extra
    label: str
    """What it is, without its height or sensor, such as `wind_flag_despiked`."""
    sensor: str

    @property
    def is_flag(self) -> bool:
        return self.extra.kind != "measurement"

    @property
    def name(self) -> str:
        """In the wide table."""
        return column_name(self.label, self.extra.height_m, self.sensor) + "__mean" * (not self.is_flag)

    @property
    def title(self) -> str:
        kind, word = self.extra.kind, self.extra.word
        if not self.is_flag:
            return f"Mean of {word} from {self.extra.sensor}, in the unit that it is stored in"
        if kind == "clock":
            return f"1 where the clock quality is {word}"
        return f"1 where the {'record' if kind == 'record' else f'{kind} row'} is flagged {word}"


def extra_columns(dataset: Dataset, channels: Sequence[Channel]) -> list[ExtraColumn]:
    """A wind flag names its sensor if the wind's own columns, among `channels`, do."""
    named = any(each.sensor for each in channels if each.quantity == "speed")
    columns: dict[str, ExtraColumn] = {}
    for extra in sorted(dataset.extras, key=lambda each: each.kind != "measurement"):
        prefix = {"measurement": "", "clock": "record_clock_"}.get(extra.kind, f"{extra.kind}_flag_")
        sensor = _plain(extra.sensor) if extra.sensor and (named or extra.kind != "wind") else ""
        column, repeat = ExtraColumn(extra, prefix + _plain(extra.word), sensor), 1
        while column.name in columns:
            repeat += 1
            column = ExtraColumn(extra, f"{prefix}{_plain(extra.word)}_{repeat}", sensor)
        columns[column.name] = column
    return list(columns.values())


def _plain(text: str) -> str:
    """A measurement's name is outside text. This is never a formula, and has no double underscore."""
    return re.sub(r"[^A-Za-z0-9-]+", "_", text).strip("_-") or "unnamed"
