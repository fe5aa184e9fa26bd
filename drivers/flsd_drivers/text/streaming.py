"""Reads a file's stamps row by row, and learns the order of day, month and year as it goes."""

from collections.abc import Mapping

from flsd_drivers.dates import DAY_S
from flsd_drivers.text.dates import (
    ORDERS,
    DateOrder,
    DateReadings,
    read_clock,
    read_date,
    split_stamp,
    time_in_name,
)

_NEAR_S = 3 * DAY_S


class AmbiguousDateError(ValueError):
    """A date has several readings, and nothing has yet shown which is meant."""


class Stamps:
    """Reads the stamps of one file.

    The order is settled by a date that exists in one order only, by one that fits the file's name, the
    arrival time or the row before in one order only, or by dots with a four-digit year.
    """

    def __init__(self, order: DateOrder | None, name: str) -> None:
        self.order = order
        self._named = time_in_name(name)
        self._possible = set(ORDERS)
        self._previous: Mapping[DateOrder, int] = {}

    def read(self, text: str, zone_s: float, arrival: float | None) -> float:
        """A zone in the stamp itself overrules `zone_s`. Raises ValueError, or its AmbiguousDateError."""
        local, offset_s = self.read_local(text, arrival)
        return local - (zone_s if offset_s is None else offset_s)

    def read_local(self, text: str, arrival: float | None) -> tuple[float, float | None]:
        """The time on the file's clock, and its offset if it states one. Raises ValueError."""
        date, clock = split_stamp(text)
        readings = read_date(date, self.order)
        if not readings.days:
            raise ValueError(readings.problem)
        seconds, offset_s = read_clock(clock)
        days = (
            self._settle(date, readings, arrival)
            if readings.needs_order and not self.order
            else readings.days
        )
        return next(iter(days.values())) + seconds, offset_s

    def _settle(self, date: str, readings: DateReadings, arrival: float | None) -> Mapping[DateOrder, int]:
        """The readings that the evidence leaves, all of one day."""
        days = {order: day for order, day in readings.days.items() if order in self._possible}
        if not days:
            raise ValueError(f"{date} is not in the order of the dates before it")
        previous, self._previous = self._previous, days
        steps = {order: day for order, day in previous.items() if day != days.get(order)}
        for clues in (dict.fromkeys(days, self._named), dict.fromkeys(days, arrival), steps):
            near = {
                order: day
                for order, day in days.items()
                if (clue := clues.get(order)) is not None and abs(day - clue) <= _NEAR_S
            }
            days = near or days
        if len(set(days.values())) > 1:
            if readings.customary not in days:
                choices = " or ".join(f'"{ORDERS[order]}"' for order in days)
                raise AmbiguousDateError(f"{date} reads either way; set date_order to {choices}")
            days = {readings.customary: days[readings.customary]}
        self._possible = set(days)
        if len(days) == 1:
            self.order = ORDERS[next(iter(days))]
        return days
