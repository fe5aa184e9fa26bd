"""What all the stretches so far say of one lidar's mounting."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from flsd.processing.motion.frames import wrapped
from flsd.processing.mounting.fit import PRIOR, MountingFit
from flsd.processing.mounting.model import GEOMETRY, UNKNOWNS, YAW
from flsd.processing.mounting.search import Signs
from flsd_drivers.samples import Floats

_FLOOR = np.array([0.2, 0.2, 0.3, 0.03, 0.03, 0.05, 0.3, 0.3, 0.3, 0.3])
"""Standard errors that no length of data removes: the motion sensor's own, and what the model leaves out."""
_FLOOR_WITHOUT_SURGE = np.array([2.0, 2, 1, 0.4, 0.4, 5, 2, 2, 2, 2])
_SUSPECT, _MOVED = 6.0, 28.0
"""Something was moved if the chi-squared of the latest stretches against those before them is over `_MOVED`,
beyond `_SUSPECT` for each: a cumulative sum test (Page 1954)."""
_UPPER = np.triu_indices(UNKNOWNS)


@dataclass(frozen=True)
class MountingEvidence:
    """The summed normal equations of the stretches since the mounting last changed."""

    surveyed: Floats
    """The unknowns as the station file has them."""
    signs: Signs = ()
    information: Floats = field(default_factory=lambda: np.zeros((UNKNOWNS, UNKNOWNS)))
    weighted: Floats = field(default_factory=lambda: np.zeros(UNKNOWNS))
    stretches: int = 0
    scatter: float = 0.0
    freedom: float = 0.0
    """Chi-squared between the stretches, and its degrees of freedom."""
    has_surge: bool = True
    recent: "MountingEvidence | None" = None
    """The part of the sums since the stretches began to disagree with those before."""

    @cached_property
    def value(self) -> Floats:
        return np.linalg.solve(self.information + PRIOR, self.weighted + PRIOR @ self.surveyed)

    @cached_property
    def covariance(self) -> Floats:
        """Widened where the stretches differ by more than their own errors allow (the Birge ratio)."""
        widening = max((self.scatter + 6) / (self.freedom + 6), 1.0)
        floor = _FLOOR if self.has_surge else _FLOOR_WITHOUT_SURGE
        covariance: Floats = np.linalg.inv(self.information / widening + PRIOR) + np.diag(floor**2)
        return covariance

    @property
    def sigma(self) -> Floats:
        return np.sqrt(self.covariance.diagonal())

    @property
    def change(self) -> Floats:
        """From the station file's values to those that fit."""
        change = self.value - self.surveyed
        change[YAW] = wrapped(change[YAW])
        return change

    def after(self, signs: Signs, fit: MountingFit, has_surge: bool, kept: float = 1.0) -> "MountingEvidence":
        """With one more stretch, and the share `kept` of those before it."""
        near = self.value[YAW] if self.stretches else self.surveyed[YAW]
        turns = 360 * np.rint((near - fit.value[YAW]) / 360)
        weighted = fit.weighted + fit.information[:, YAW] * turns
        alone = MountingEvidence(self.surveyed, signs, fit.information, weighted, 1, has_surge=has_surge)
        if not self.stretches or signs != self.signs or has_surge != self.has_surge:
            return alone
        scatter = alone._apart(self, with_floor=False)
        pooled = replace(
            self._plus(alone, kept),
            scatter=kept * self.scatter + scatter,
            freedom=kept * self.freedom + GEOMETRY.stop,
        )
        # A small move shows only over several stretches, so those that disagree are also summed apart.
        recent, chi_squared = alone, alone._apart(self)
        if self.recent is not None:
            longer = self.recent._plus(alone, kept)
            evidence = longer._apart(pooled._plus(longer, 1.0, -1))
            if evidence - _SUSPECT * longer.stretches > chi_squared - _SUSPECT:
                recent, chi_squared = longer, evidence
        excess = chi_squared - _SUSPECT * recent.stretches
        if excess > _MOVED:
            return recent
        return replace(pooled, recent=recent if excess > 0 else None)

    def _plus(self, other: "MountingEvidence", kept: float, sign: int = 1) -> "MountingEvidence":
        return replace(
            self,
            information=kept * self.information + sign * other.information,
            weighted=kept * self.weighted + sign * other.weighted,
            stretches=self.stretches + sign * other.stretches,
            recent=None,
        )

    def _apart(self, other: "MountingEvidence", *, with_floor: bool = True) -> float:
        """Chi-squared between the two geometries."""
        spread = sum(
            each.covariance if with_floor else np.linalg.inv(each.information + PRIOR)
            for each in (self, other)
        )
        apart = (self.value - other.value)[GEOMETRY]
        return float(apart @ np.linalg.solve(np.asarray(spread)[GEOMETRY, GEOMETRY], apart))

    def to_list(self) -> list[Any]:
        sums = self.information[_UPPER].tolist(), self.weighted.tolist()
        counts = self.stretches, self.scatter, self.freedom, self.has_surge
        return [list(self.signs), *sums, self.recent and self.recent.to_list(), *counts]

    @classmethod
    def from_list(cls, surveyed: Floats, saved: list[Any]) -> "MountingEvidence":
        signs, upper, weighted, recent, *counts = saved
        information = np.empty((UNKNOWNS, UNKNOWNS))
        information[_UPPER] = information.T[_UPPER] = upper
        evidence = cls(surveyed, tuple(signs), information, np.array(weighted), *counts)
        return replace(evidence, recent=recent and cls.from_list(surveyed, recent))
