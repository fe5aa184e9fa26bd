"""Suggests the right table for a key that is spelt correctly but is under the wrong heading, or none."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import is_dataclass
from typing import Any, get_args, get_origin

from flsd.config.schema import KeyProblemError, UnknownKeyError, join, keys_of

_TELLTALES = {"driver": "sensors", "url": "links", "key_file": "stations"}
"""A key that shows which group a table was meant for."""


@contextmanager
def placing(root: type) -> Iterator[None]:
    """Improve the advice about an unknown key in a file that is read into `root`."""
    try:
        yield
    except UnknownKeyError as error:
        advice = _advice(root, error)
        if advice is None:
            raise
        raise KeyProblemError(error.key, f"unknown key; {advice}") from None


def _advice(root: type, error: UnknownKeyError) -> str | None:
    if error.is_slip:
        return None
    if isinstance(error.value, dict) and error.key == error.name:
        for telltale, group in _TELLTALES.items():
            if telltale in error.value and group in keys_of(root):
                return f"did you mean [{group}.{error.name}]?"
    homes = [f"[{home}]" for home, name in _keys(root, "") if name == error.name]
    return f"it belongs under {' or '.join(homes)}" if homes else None


def _keys(hint: Any, heading: str) -> Iterator[tuple[str, str]]:
    """Every key below an annotation, with the heading that it stands under."""
    if isinstance(hint, type) and is_dataclass(hint):
        for name, (_, inner) in keys_of(hint).items():
            if heading:
                yield heading, name
            yield from _keys(inner, join(heading, name))
    elif get_origin(hint) is dict:
        yield from _keys(get_args(hint)[1], f"{heading}.NAME")
    else:
        for choice in get_args(hint):
            yield from _keys(choice, heading)
