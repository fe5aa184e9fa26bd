"""How a dataclass declares the keys that it takes from a station file.

The station reads the declarations to check a file and to write the reference manual, so a key is
described in one place only.
"""

from collections.abc import Callable
from dataclasses import MISSING, field
from typing import Any

__all__ = ["REQUIRED", "SettingError", "inline", "setting"]

REQUIRED: Any = MISSING
"""As a setting's default: the key must be given."""


class SettingError(ValueError):
    """Raised from `__post_init__` when a key, or a combination of keys, makes no sense."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(problem)
        self.key = key


def setting(
    default: Any,
    doc: str,
    *,
    low: float | None = None,
    high: float | None = None,
    above: float | None = None,
    parse: Callable[[Any], Any] | None = None,
) -> Any:
    """Declare one key.

    The field's annotation gives its type: bool, int, float, str, Path, a Literal, a tuple, a dict with
    str keys, another such dataclass, or a union of these. `low`, `high` and `above` bound every number in
    the value. `parse` takes the raw TOML value instead, and raises ValueError to refuse it. A callable
    `default` is a factory.
    """
    metadata = {"doc": doc, "low": low, "high": high, "above": above, "parse": parse}
    if callable(default):
        return field(default_factory=default, metadata=metadata)
    return field(default=default, metadata=metadata)


def inline(group: type) -> Any:
    """Declare a dataclass whose keys are written straight into the enclosing table."""
    return field(default_factory=group, metadata={"inline": True})
