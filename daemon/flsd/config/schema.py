"""Builds frozen dataclasses from TOML values, with one clear message for the first mistake."""

import math
import types
from collections.abc import Iterable, Mapping
from dataclasses import MISSING, Field, fields, is_dataclass
from pathlib import Path
from typing import Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

from flsd_drivers.settings import SettingError

T = TypeVar("T")

_SCALARS: dict[Any, str] = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text in quotes",
    Path: "a path in quotes",
}
_OTHER_WORDS = {
    "name": ("id",),
    "type": ("driver",),
    "gps": ("nmea", "gnss"),
    "gnss": ("nmea", "gps"),
    **dict.fromkeys(("lat", "lon", "latitude", "longitude", "position", "center", "centre"), ("anchor",)),
    **dict.fromkeys(("port", "host", "address", "device", "broker"), ("source", "url", "listen")),
    **dict.fromkeys(("baud", "baudrate", "path"), ("source", "url")),
}
"""What people write, and what they may mean by it that is spelt nothing like it."""
_SLIP = 0.8


class KeyProblemError(Exception):
    """A key of a settings file is wrong. `key` is the dotted path of the value at fault."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(f"{key}: {problem}" if key else problem)
        self.key = key


class UnknownKeyError(KeyProblemError):
    """A settings file has a key that its table does not accept."""

    def __init__(self, table_key: str, name: str, value: Any, known: Iterable[str]) -> None:
        import difflib  # only a file with a mistake pays for it

        words = sorted(known)
        super().__init__(join(table_key, name), f"unknown key; {suggestion(name, words)}")
        self.name, self.value = name, value
        meant = set(_OTHER_WORDS.get(name.lower(), ())).intersection(words)
        self.is_slip = bool(meant or difflib.get_close_matches(name.lower(), words, cutoff=_SLIP))
        """It is so like a key of its own table that no other table is worth a look."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """`did you mean ...?` with the nearest known word, or else the list of them."""
    import difflib

    words = sorted(known)
    lowered = word.lower().strip()
    near = (
        [w for w in (lowered, *_OTHER_WORDS.get(lowered, ())) if w in words]
        or difflib.get_close_matches(lowered, words, n=1)
        or [w for w in words if w.startswith(f"{lowered}_")]
    )
    if near:
        return f'did you mean "{near[0]}"?'
    return f"choose from {', '.join(words)}" if words else "there are none"


def keys_of(cls: type) -> dict[str, tuple[Field[Any], Any]]:
    """Each key that a table for `cls` may hold, with its field and annotation."""
    hints = get_type_hints(cls)
    found = {}
    for item in fields(cls):
        if item.metadata.get("inline"):
            found.update(keys_of(hints[item.name]))
        elif "doc" in item.metadata:
            found[item.name] = (item, hints[item.name])
    return found


def refuse_unknown(table: Mapping[str, Any], known: Iterable[str], key: str) -> None:
    names = set(known)
    for name in table:
        if name not in names:
            raise UnknownKeyError(key, name, table[name], names)


def build(cls: type[T], table: Any, key: str, folder: Path, **given: Any) -> T:
    """Build `cls` from the TOML table at `key`. Paths start at `folder`; `given` fields are not read."""
    refuse_unknown(as_table(table, key), keys_of(cls).keys() - given.keys(), key)
    hints = get_type_hints(cls)
    values = dict(given)
    for item in fields(cls):  # type: ignore[arg-type]
        hint = hints[item.name]
        if item.name in given:
            continue
        if item.metadata.get("inline"):
            values[item.name] = build(hint, part_for(hint, table), key, folder)
        elif item.name in table:
            values[item.name] = _setting(item, hint, table[item.name], join(key, item.name), folder)
        elif item.default is MISSING and item.default_factory is MISSING:
            if is_dataclass(hint):
                build(hint, {}, join(key, item.name), folder)  # type: ignore[arg-type]
            raise KeyProblemError(join(key, item.name), f"missing; add it ({item.metadata['doc']})")
    try:
        return cls(**values)
    except SettingError as error:
        raise KeyProblemError(join(key, error.key), str(error)) from None


def part_for(cls: type, table: Mapping[str, Any]) -> dict[str, Any]:
    own = keys_of(cls)
    return {name: value for name, value in table.items() if name in own}


def as_table(value: Any, key: str) -> dict[str, Any]:
    if _is_list_of_tables(value):
        raise KeyProblemError(key, f"expected a table; write [{key}] with single brackets")
    if not isinstance(value, dict):
        raise KeyProblemError(key, f"expected a table, as in [{key}], not {shown(value)}")
    return value


def named_tables(value: Any, key: str) -> dict[str, dict[str, Any]]:
    """The tables of a group such as `[sensors.NAME]`."""
    if _is_list_of_tables(value) or not all(isinstance(each, dict) for each in as_table(value, key).values()):
        raise KeyProblemError(key, f"give each a heading with a name of your choice, as in [{key}.NAME]")
    return as_table(value, key)


def _is_list_of_tables(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(each, dict) for each in value)


def join(key: str, name: str) -> str:
    return f"{key}.{name}" if key and name else key or name


def shown(value: Any) -> str:
    """A value as the file would spell it, cut short."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, dict):
        return "a table"
    if _is_list_of_tables(value):
        return "a list of tables"
    text = f'"{value.encode("unicode_escape").decode()}"' if isinstance(value, str) else str(value)
    return text if len(text) <= 60 else text[:57] + "..."


def expected(hint: Any) -> str:
    """An annotation in words."""
    origin, args = get_origin(hint), get_args(hint)
    if origin in (Union, types.UnionType):
        return " or ".join(expected(arg) for arg in args if arg is not type(None))
    if origin is Literal:
        return " or ".join(shown(arg) for arg in args)
    if origin is tuple:
        return "a list" if args[-1] is Ellipsis else f"a list of {len(args)}"
    return _SCALARS.get(hint, "a table")


def _setting(item: Field[Any], hint: Any, value: Any, key: str, folder: Path) -> Any:
    parse = item.metadata.get("parse")
    if parse is None:
        return _convert(hint, value, key, folder, item.metadata)
    try:
        return parse(value)
    except ValueError as error:
        raise KeyProblemError(key, str(error)) from None


def _fits(hint: Any, value: Any) -> bool:
    origin = get_origin(hint)
    if origin is Literal:
        return any(type(value) is type(arg) and value == arg for arg in get_args(hint))
    if origin is tuple:
        return isinstance(value, list)
    if origin is dict or is_dataclass(hint):
        return isinstance(value, dict)
    if hint is int:
        return type(value) is int or (type(value) is float and value.is_integer())
    if hint is float:
        return type(value) in (int, float)
    return hint is Any or type(value) is (str if hint is Path else hint)


def _convert(hint: Any, value: Any, key: str, folder: Path, limits: Mapping[str, Any]) -> Any:
    choices = get_args(hint) if get_origin(hint) in (Union, types.UnionType) else (hint,)
    if get_origin(hint) is dict and is_dataclass(get_args(hint)[1]):
        named_tables(value, key)
    chosen = next((choice for choice in choices if _fits(choice, value)), None)
    if chosen is None:
        raise KeyProblemError(key, f"expected {expected(hint)}, not {shown(value)}{_hint(choices, value)}")
    origin, args = get_origin(chosen), get_args(chosen)
    if origin is tuple:
        kinds = [args[0]] * len(value) if args[-1] is Ellipsis else args
        if len(kinds) != len(value):
            raise KeyProblemError(key, f"expected {expected(chosen)}, not of {len(value)}")
        return tuple(
            _convert(kind, each, f"{key}[{i + 1}]", folder, limits)
            for i, (kind, each) in enumerate(zip(kinds, value, strict=True))
        )
    if origin is dict:
        return {
            name: _convert(args[1], each, join(key, name), folder, limits) for name, each in value.items()
        }
    if is_dataclass(chosen):
        return build(chosen, value, key, folder)  # type: ignore[arg-type]
    if chosen in (int, float):
        return _bounded(chosen, value, key, limits)
    if chosen is Path:
        if "\0" in value or not value:
            raise KeyProblemError(key, f"{shown(value)} is not a path")
        return folder / (Path.home() / value[2:] if value.startswith("~/") else value)
    return value


def _hint(choices: tuple[Any, ...], value: Any) -> str:
    if _is_list_of_tables(value) and any(map(is_dataclass, choices)):
        return "; write its heading with single brackets"
    if not isinstance(value, str):
        return "; put it in quotes" if str in choices and not isinstance(value, dict | list) else ""
    if bool in choices and value.lower() in ("true", "false"):
        return f"; write {value.lower()} without quotes"
    if (int in choices or float in choices) and value.strip().lstrip("+-")[:1].isdigit():
        point = "with a decimal point and " if "," in value and float in choices else ""
        return f"; write the number alone, {point}without quotes"
    words = [w for c in choices if get_origin(c) is Literal for w in get_args(c) if isinstance(w, str)]
    advice = suggestion(value, words)
    return f"; {advice}" if advice.endswith("?") else ""


def _bounded(kind: type, value: float, key: str, limits: Mapping[str, Any]) -> Any:
    low, high, above = limits.get("low"), limits.get("high"), limits.get("above")
    if abs(value) > 1e300 or math.isnan(value):
        raise KeyProblemError(key, f"{shown(value)} is not a usable number")
    if low is not None and value < low:
        raise KeyProblemError(key, f"{value} is too small; use at least {low:g}")
    if above is not None and value <= above:
        raise KeyProblemError(key, f"{value} is too small; use more than {above:g}")
    if high is not None and value > high:
        raise KeyProblemError(key, f"{value} is too large; use at most {high:g}")
    return kind(value)
