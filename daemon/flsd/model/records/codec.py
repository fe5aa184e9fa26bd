"""Dataclasses of `column` fields, to and from JSON values."""

import math
import types
from collections.abc import Callable
from dataclasses import MISSING, dataclass, fields, is_dataclass
from functools import cache
from typing import Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

from flsd.core.times import format_time, parse_time

T = TypeVar("T")
_Convert = Callable[[Any], Any]
_LARGEST_INTEGER = 2**63 - 1  # what SQLite can hold


@dataclass(frozen=True, slots=True)
class ColumnSpec:
    """One column of a dataclass: its name, type, help text and conversions."""

    name: str
    doc: str
    type: Any
    """The annotation, without `| None`."""
    optional: bool
    required: bool
    time: bool
    tidy: _Convert
    dump: _Convert
    load: _Convert


@cache
def columns(cls: type) -> tuple[ColumnSpec, ...]:
    hints = get_type_hints(cls)
    found = []
    for item in fields(cls):
        hint, meta = hints[item.name], item.metadata
        optional = get_origin(hint) in (Union, types.UnionType)
        if optional:
            hint = get_args(hint)[0]
        converters = _converters(hint, meta["digits"], meta["time"], meta["angle"])
        required = item.default is MISSING
        found.append(ColumnSpec(item.name, meta["doc"], hint, optional, required, meta["time"], *converters))
    return tuple(found)


def tidy(item: T) -> T:
    """A copy with numbers rounded as declared, numpy scalars made plain, and NaN turned to None."""
    cls: Any = type(item)
    values = [None if (value := getattr(item, c.name)) is None else c.tidy(value) for c in columns(cls)]
    copy: T = cls(*values)
    return copy


def to_json(item: object) -> dict[str, Any]:
    """The JSON object of a tidy item. Missing values are null."""
    cls: Any = type(item)
    return {c.name: None if (value := getattr(item, c.name)) is None else c.dump(value) for c in columns(cls)}


def from_json(cls: type[T], data: Any) -> T:
    """Read what `to_json` wrote, checking every type. Raises ValueError.

    Unknown keys are ignored and absent ones take their defaults, so releases can add columns.
    """
    if not isinstance(data, dict):
        raise ValueError("expected an object")
    values = {}
    for spec in columns(cls):  # type: ignore[arg-type]
        value = data.get(spec.name)
        if value is None:
            if spec.required:
                raise ValueError(f"{spec.name} is missing")
            continue
        try:
            values[spec.name] = spec.load(value)
        except (ValueError, OverflowError) as error:
            raise ValueError(f"{spec.name}: {error}") from None
    return cls(**values)


def _converters(
    hint: Any, digits: int | None, time: bool, angle: bool
) -> tuple[_Convert, _Convert, _Convert]:
    if is_dataclass(hint):
        row: Any = hint
        return tidy, to_json, lambda value: from_json(row, value)
    if get_origin(hint) is tuple:
        each_tidy, each_dump, each_load = _converters(get_args(hint)[0], digits, time, angle)
        return (
            lambda values: tuple(map(each_tidy, values)),
            lambda values: list(map(each_dump, values)),
            lambda values: tuple(
                None if v is None and hint == _NUMBERS else each_load(v) for v in _list(values)
            ),
        )
    if get_origin(hint) is Literal:
        return str, _same, lambda value: _one_of(value, get_args(hint))
    if time:
        return lambda value: round(float(value), 3), format_time, _time
    if hint is float:
        return lambda value: _rounded(value, digits, angle), _same, _number
    return hint, _same, {int: _integer, str: _text, bool: _truth}[hint]


_NUMBERS = tuple[float, ...]


def _same(value: Any) -> Any:
    return value


def _rounded(value: Any, digits: int | None, angle: bool) -> float | None:
    if value is None or not math.isfinite(value):
        return None
    number = float(value) % 360 if angle else float(value)
    if digits is not None:
        number = round(number, digits)
    return 0.0 if number == 0 or (angle and number == 360) else number


def _list(value: Any) -> list[Any]:
    if not isinstance(value, list):
        raise ValueError("expected a list")
    return value


def _one_of(value: Any, words: tuple[str, ...]) -> Any:
    if value not in words:
        raise ValueError(f"expected one of {', '.join(words)}")
    return value


def _time(value: Any) -> float:
    time = parse_time(_text(value))
    format_time(time)  # overflows for a time that could never be shown again
    return time


def _number(value: Any) -> float:
    if type(value) not in (int, float) or not math.isfinite(value):
        raise ValueError("expected a number")
    return float(value)


def _integer(value: Any) -> int:
    if type(value) is not int or abs(value) > _LARGEST_INTEGER:
        raise ValueError("expected a whole number")
    return value


def _text(value: Any) -> str:
    if not isinstance(value, str):
        raise ValueError("expected text")
    value.encode()  # JSON can carry a lone surrogate, which no file or database can
    return value


def _truth(value: Any) -> bool:
    if not isinstance(value, bool):
        raise ValueError("expected true or false")
    return value
