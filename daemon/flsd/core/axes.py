"""Chart axes with round ticks, shared by the live pages and the reports."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

_TOLERANCE = 1e-9
"""Keeps floating-point error from adding a tick: 0.3 / 0.1 is just under 3."""


@dataclass(frozen=True, slots=True)
class Axis:
    """A linear scale from `low` to `high`. Each tick is a value and its label."""

    low: float
    high: float
    ticks: Sequence[tuple[float, str]]

    def share(self, value: float) -> float:
        """Where a value lies along the axis: 0 at `low`, 1 at `high`."""
        return (value - self.low) / (self.high - self.low)


def round_step(rough: float) -> float:
    """The first of 1, 2 and 5 times a power of ten that is at least `rough`."""
    power = 10.0 ** math.floor(math.log10(rough))
    return next(n * power for n in (1, 2, 5, 10) if n * power >= rough * (1 - _TOLERANCE))


def round_axis(low: float, high: float, step: float) -> Axis:
    """The shortest axis that covers `low` to `high`, with its ends and ticks at multiples of `step`."""
    first = math.floor(low / step + _TOLERANCE)
    last = max(math.ceil(high / step - _TOLERANCE), first + 1)
    values = [n * step for n in range(first, last + 1)]
    return Axis(values[0], values[-1], tuple((value, f"{round(value, 9):g}") for value in values))
