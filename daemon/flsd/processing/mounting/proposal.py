"""The station-file values that fit the evidence, and how they are put in words."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import SupportsFloat

import numpy as np

from flsd.config.mounting import Mounting
from flsd.processing.motion.corrections import deviation_terms
from flsd.processing.motion.frames import wrapped
from flsd.processing.mounting.evidence import MountingEvidence
from flsd.processing.mounting.model import ANGLES, ARM, DEVIATION
from flsd.processing.mounting.search import OF_LIDAR
from flsd_drivers.samples import Floats

Value = float | tuple[float, ...] | tuple[str, ...]
Changes = dict[tuple[str, str], Value]
"""New values, by sensor and key."""

FLAGGED_DEG = 4.0
"""Below the 5 degrees that must be flagged, since an estimate falls short of the truth half of the time."""
CLEARS_DEG = 3.0
SURE = 4.0
"""Standard errors by which an estimate must differ from the station file."""
UNKNOWN_DEG, UNKNOWN_M = 2.5, 0.5
"""With a larger standard error than this, the sea has not shown the value."""
ANGLE_KEYS = ("roll_deg", "pitch_deg", "yaw_deg")

_LEAST_DEG, _LEAST_M = 1.0, 0.15
_SURE_ARM = 22.0
"""Chi-squared with three degrees of freedom that is as rare as `SURE` standard errors."""


@dataclass(frozen=True, slots=True)
class Installation:
    """The sensors that one lidar's wind rests on."""

    lidar: str
    motion: str
    compass: str
    mountings: Mapping[str, Mounting]

    @property
    def surveyed(self) -> Floats:
        lidar = self.mountings[self.lidar]
        return np.array([*(getattr(lidar, key) for key in ANGLE_KEYS), *lidar.position_m, 0, 0, 0, 0])

    def owner(self, sign: str) -> str:
        return self.lidar if sign in OF_LIDAR else self.compass if sign == "heading" else self.motion


def sure_change(evidence: MountingEvidence) -> Floats:
    """The change to the angles and the arm, with zero for each that is negligible or may be chance."""
    change, sigma = evidence.change, evidence.sigma
    sure = np.zeros(len(change), dtype=bool)
    sure[ANGLES] = abs(change[ANGLES]) > np.maximum(SURE * sigma[ANGLES], _LEAST_DEG)
    arm = change[ARM]
    if arm @ np.linalg.solve(evidence.covariance[ARM, ARM], arm) > _SURE_ARM:
        sure[ARM] = (sigma[ARM] <= UNKNOWN_M) | (abs(arm) > SURE * sigma[ARM])
        sure[ARM] &= np.linalg.norm(arm[sure[ARM]]) > _LEAST_M
    return np.where(sure, change, 0.0)


def curve_at(terms: Floats, value: Floats, covariance: Floats) -> tuple[float, float]:
    """The rms of a heading correction over some headings, and of its standard error."""
    variance = np.einsum("kn,kl,ln->n", terms, covariance, terms)
    return float(np.sqrt(np.mean((value @ terms) ** 2))), float(np.sqrt(variance.mean()))


def deviation_at(evidence: MountingEvidence, readings: Floats) -> tuple[float, float]:
    return curve_at(
        deviation_terms(readings), evidence.change[DEVIATION], evidence.covariance[DEVIATION, DEVIATION]
    )


def lidar_changes(installation: Installation, evidence: MountingEvidence) -> Changes:
    """The signs, angles and arm that surely differ from the station file's."""
    changes: Changes = {}
    for sensor in dict.fromkeys(map(installation.owner, evidence.signs)):
        own = {sign for sign in evidence.signs if installation.owner(sign) == sensor}
        changes[sensor, "reversed"] = tuple(sorted(own ^ set(installation.mountings[sensor].reversed)))
    change = sure_change(evidence)
    fitted = installation.surveyed + change
    for key, changed, value in zip(ANGLE_KEYS, change[ANGLES], wrapped(fitted[ANGLES]), strict=True):
        if changed:
            changes[installation.lidar, key] = rounded(value, 1)
    if change[ARM].any():
        changes[installation.lidar, "position_m"] = tuple(rounded(each, 2) for each in fitted[ARM])
    return changes


def deviation_change(sensor: str, mounting: Mounting, change: Floats) -> Changes:
    return {(sensor, "deviation_deg"): tuple(rounded(each, 1) for each in mounting.deviation_deg + change)}


def rounded(value: SupportsFloat, digits: int) -> float:
    return round(float(value), digits) + 0.0  # no negative zero


def toml_value(value: Value | str) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    return f'"{value}"' if isinstance(value, str) else f"{value:g}"


def in_words(changes: Changes, sigmas: Mapping[str, float]) -> str:
    """`lidar yaw_deg = 15.2 (+-0.6)`, with two standard errors for each key in `sigmas`."""
    return ", ".join(
        f"{sensor} {key} = {toml_value(value)}" + (f" (+-{2 * sigmas[key]:.2g})" if key in sigmas else "")
        for (sensor, key), value in changes.items()
    )
