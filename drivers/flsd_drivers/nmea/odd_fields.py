"""Reads a sentence's fields one by one, so that an odd field costs only itself."""

from collections.abc import Callable
from math import nan
from typing import TypeVar

from flsd_drivers.driver import Tally
from flsd_drivers.fields import number

T = TypeVar("T")


class FieldReader:
    """Gives NaN or None for a field that cannot be read, and counts it in the tally."""

    def __init__(self, tally: Tally | None = None) -> None:
        self._tally = tally or Tally()

    def number(self, name: str, field: object, low: float, high: float) -> float:
        try:
            return number(field, low, high)
        except ValueError:
            self.note(name, field)
            return nan

    def bearing(self, name: str, field: object) -> float:
        """From 0 up to 360. Some senders count from -180 to 180."""
        return self.number(name, field, -180, 360) % 360

    def parse(self, name: str, read: Callable[[str], T], field: str) -> T | None:
        try:
            return read(field)
        except ValueError:
            self.note(name, field)
            return None

    def note(self, name: str, field: object) -> None:
        self._tally.odd_fields[name] += 1
        self._tally.odd_examples.setdefault(name, str(field)[:40])
