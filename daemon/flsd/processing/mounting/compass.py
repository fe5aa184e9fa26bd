"""Fits a compass's constant error and deviation curve to a second heading."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from flsd.config.mounting import Mounting
from flsd.processing.health.rules import Finding
from flsd.processing.motion.corrections import compass_reading, deviation_terms
from flsd.processing.motion.frames import unwrapped, wrapped
from flsd.processing.motion.signals import RATE_HZ
from flsd.processing.mounting.proposal import (
    CLEARS_DEG,
    FLAGGED_DEG,
    SURE,
    Changes,
    curve_at,
    deviation_change,
    in_words,
    rounded,
)
from flsd_drivers.samples import Floats

_BLOCK_S = 20
"""Headings are compared as means over this long, so that a delay in one of them hardly counts."""
_FEWEST_BLOCKS = 10
_BLOCKS_ALIKE = 6
"""A compass's random error lasts about this many blocks."""
_LEAST_NOISE_DEG, _FLOOR_DEG = 0.2, 0.15
_PRIOR = np.diag(np.array([180.0, 15, 15, 5, 5]) ** -2)
_SURE_CURVE = 25.0
"""Chi-squared by which a curve must fit better than a constant."""
_LEAST_DEG = 1.0


def _terms(readings: Floats) -> Floats:
    return np.vstack([np.ones(len(readings)), deviation_terms(readings)])


@dataclass(frozen=True, slots=True)
class CompassObservation:
    """One stretch's differences between a compass and the reference."""

    sensor: str
    reference: str
    mounting: Mounting
    readings: Floats
    """The compass's own, before any correction."""
    error: Floats
    """What to add to its heading to get the reference's."""

    @classmethod
    def of(
        cls, sensor: str, reference: str, headings: Mapping[str, Floats], mounting: Mounting
    ) -> "CompassObservation | None":
        """None if the two overlap too little, or turn opposite ways, which the beams show better."""
        size = _BLOCK_S * RATE_HZ
        own, other = (headings[name][len(headings[name]) % size :] for name in (sensor, reference))
        whole = np.isfinite(own + other).reshape(-1, size).all(axis=1)
        if whole.sum() < _FEWEST_BLOCKS:
            return None
        own, other = (
            unwrapped(wrapped(each.reshape(-1, size)[whole].ravel())).reshape(-1, size).mean(axis=1)
            for each in (own, other)
        )
        if wrapped(np.diff(own)) @ wrapped(np.diff(other)) < -len(own):
            return None
        return cls(
            sensor, reference, mounting, compass_reading(own, mounting), unwrapped(wrapped(other - own))
        )


@dataclass(frozen=True)
class CompassEvidence:
    """Sums of products of the constant, the four terms of the curve, and the error."""

    sums: Floats = field(default_factory=lambda: np.zeros((6, 6)))
    stretches: int = 0

    @cached_property
    def _fit(self) -> tuple[Floats, Floats, float]:
        normal, right, squares = self.sums[:5, :5], self.sums[5, :5], self.sums[5, 5]
        count = max(normal[0, 0], _FEWEST_BLOCKS)
        noise = 1.0
        for _ in range(2):
            weight = 1 / (_BLOCKS_ALIKE * noise)
            covariance = np.linalg.inv(weight * normal + _PRIOR)
            value = covariance @ right * weight
            left = squares - 2 * value @ right + value @ normal @ value
            noise = max(left / (count - 5), _LEAST_NOISE_DEG**2)
        if weight * (squares - right[0] ** 2 / count - left) < _SURE_CURVE:
            # A short arc of a curve cannot be told from a constant, which is the commoner fault.
            value = np.append(right[0] / count, np.zeros(4))
            covariance = np.diag([_BLOCKS_ALIKE * noise / count, 0, 0, 0, 0])
        return value, covariance + _FLOOR_DEG**2 * np.eye(5), float(np.sqrt(noise))

    @property
    def value(self) -> Floats:
        """To add to `declination_deg`, and to `deviation_deg`."""
        return self._fit[0]

    @property
    def sigma(self) -> Floats:
        return np.sqrt(self._fit[1].diagonal())

    def error_at(self, readings: Floats) -> tuple[float, float]:
        """The rms error of the heading at those readings, and its standard error."""
        return curve_at(_terms(readings), self.value, self._fit[1])

    def after(self, seen: CompassObservation, kept: float = 1.0) -> "CompassEvidence":
        """With one more stretch, and the share `kept` of those before; without them if it has changed."""
        terms = _terms(seen.readings)
        expected = self.value @ terms
        apart = seen.error - expected
        rows = np.vstack([terms, seen.error - 360 * np.rint(apart.mean() / 360)])
        curve = np.linalg.inv(self.sums[:5, :5] / (_BLOCKS_ALIKE * self._fit[2] ** 2) + _PRIOR)
        allowed = SURE * np.hypot(curve_at(terms, self.value, curve)[1], self._fit[2]) + 2 * _LEAST_DEG
        if abs(wrapped(apart.mean())) > allowed:
            return CompassEvidence(rows @ rows.T, 1)
        return CompassEvidence(kept * self.sums + rows @ rows.T, self.stretches + 1)

    def changes(self, sensor: str, mounting: Mounting) -> Changes:
        """None unless the correction is over a degree rms at the headings that were seen."""
        value, count = self.value, self.sums[0, 0]
        if not count or value @ self.sums[:5, :5] @ value < _LEAST_DEG**2 * count:
            return {}
        constant: Changes = {
            (sensor, "declination_deg"): rounded(wrapped(mounting.declination_deg + value[0]), 1)
        }
        return constant | (deviation_change(sensor, mounting, value[1:]) if value[1:].any() else {})


class CompassCheck:
    """The running comparison of one compass with the reference."""

    def __init__(self, sensor: str, reference: str, mounting: Mounting) -> None:
        self._sensor, self._reference, self._mounting = sensor, reference, mounting
        self.evidence = CompassEvidence()
        self.is_wrong = False
        """At the latest headings."""
        self._error_deg = 0.0

    def observe(self, seen: CompassObservation, kept: float) -> None:
        self.evidence = self.evidence.after(seen, kept)
        self._error_deg, sigma = self.evidence.error_at(seen.readings)
        self.is_wrong = self._error_deg >= max(CLEARS_DEG if self.is_wrong else FLAGGED_DEG, SURE * sigma)

    def finding(self) -> Finding:
        changes = self.evidence.changes(self._sensor, self._mounting)
        if not (self.is_wrong and changes):
            # A deviation curve crosses zero, so the alert stays until it is small at every heading seen.
            return Finding("between" if changes else "good", f"Its heading now agrees with {self._reference}")
        detail = (
            f"Its heading is {self._error_deg:.1f} degrees rms from that of {self._reference}. "
            f"If {self._reference} is right, {in_words(changes, {})} fits"
        )
        value = changes[self._sensor, "declination_deg"]
        assert isinstance(value, float)
        return Finding("bad", detail, value, raise_s=0.0 if self.evidence.stretches >= 3 else None)

    def snapshot(self) -> list[Any]:
        return [self.evidence.sums.ravel().tolist(), self.evidence.stretches, self.is_wrong, self._error_deg]

    def restore(self, saved: list[Any]) -> None:
        sums, stretches, self.is_wrong, self._error_deg = saved
        self.evidence = CompassEvidence(np.reshape(sums, (6, 6)), stretches)


def reference_of(mountings: Mapping[str, Mounting], gnss: Collection[str], tilting: Collection[str]) -> str:
    """Which of the sensors that give a heading is most likely to give the true one."""

    def trust(name: str) -> tuple[bool, ...]:
        mounting = mountings[name]
        magnetic = bool(mounting.declination_deg or any(mounting.deviation_deg))
        return mounting.true_heading, name in gnss, name not in tilting, not magnetic

    return max(reversed(list(mountings)), key=trust)
