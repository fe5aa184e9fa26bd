"""Results as JSON values."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from math import isfinite
from typing import Any

from flsd.availability.limits import Criterion
from flsd.core.times import format_time

HIDDEN = {"json": None}
"""Metadata of a field that is left out. Any other value renames its field."""


def as_json(value: Any) -> Any:
    """Missing is null, a `start` or an `end` is ISO 8601, and a table by height has keys such as "100"."""
    if isinstance(value, Criterion):
        return value.name
    if is_dataclass(value):
        named = ((item.metadata.get("json", item.name), getattr(value, item.name)) for item in fields(value))
        return {
            key: format_time(each) if key in ("start", "end") else as_json(each) for key, each in named if key
        }
    if isinstance(value, Mapping):
        return {f"{key:g}": as_json(each) for key, each in value.items()}
    if isinstance(value, tuple | list):
        return [as_json(each) for each in value]
    if isinstance(value, float):
        return round(value, 8) if isfinite(value) else None
    return value
