"""Compares the tilt and heading of redundant motion sensors."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from flsd.config.motion import MotionSettings
from flsd.processing.motion.frames import wrapped
from flsd.processing.motion.trace import Readings

_LEAST_OVERLAP = 0.25
"""Share of the interval that both must cover."""


@dataclass(frozen=True, slots=True)
class Difference:
    """The rms difference between two sensors in one quantity, and its limit."""

    first: str
    second: str
    quantity: str
    rms_deg: float
    limit_deg: float

    @property
    def excess(self) -> float:
        return self.rms_deg / self.limit_deg

    def __str__(self) -> str:
        return (
            f"{self.first} and {self.second} differ in {self.quantity} by {self.rms_deg:.1f} degrees rms "
            f"(limit {self.limit_deg:g}); {self.first} is used"
        )


def worst_difference(
    readings: Mapping[str, Readings], span: slice, settings: MotionSettings
) -> Difference | None:
    """The difference nearest to its limit, or furthest past it; None if no two sensors can be compared."""
    found = []
    for (first, one), (second, other) in combinations(readings.items(), 2):
        for quantity, difference, limit in (
            ("tilt", one.attitude[:, span] - other.attitude[:, span], settings.disagree_tilt_deg),
            ("heading", (one.heading[span] - other.heading[span])[None], settings.disagree_heading_deg),
        ):
            squares = (wrapped(difference) ** 2).sum(axis=0)
            both = np.isfinite(squares)
            if both.mean() >= _LEAST_OVERLAP:
                found.append(Difference(first, second, quantity, float(np.sqrt(squares[both].mean())), limit))
    return max(found, key=lambda each: each.excess, default=None)
