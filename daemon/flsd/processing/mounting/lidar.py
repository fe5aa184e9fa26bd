"""The running check of one lidar's mounting."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from flsd.processing.health.rules import Finding
from flsd.processing.motion.corrections import compass_reading
from flsd.processing.mounting.evidence import MountingEvidence
from flsd.processing.mounting.fit import MountingFit
from flsd.processing.mounting.model import ANGLES, ARM, DEVIATION, YAW
from flsd.processing.mounting.proposal import (
    ANGLE_KEYS,
    CLEARS_DEG,
    FLAGGED_DEG,
    SURE,
    UNKNOWN_DEG,
    Installation,
    deviation_at,
    deviation_change,
    in_words,
    lidar_changes,
    sure_change,
)
from flsd.processing.mounting.search import OF_LIDAR, Signs, Stretch, search_signs
from flsd.processing.mounting.ti_cost import ti_cost
from flsd_drivers.samples import Floats

MEMORY_S = 12 * 3600.0
"""Evidence fades over this time, so that a mounting that creeps is followed."""
FLAGGED_TI, CLEARS_TI = 0.04, 0.025
_SEARCHES_IN_A_ROW, _SEARCH_EVERY = 3, 6
"""A search costs twenty fits, so one that keeps finding nothing is made only now and then."""


@dataclass(frozen=True, slots=True)
class LidarObservation:
    """One stretch's fit, as `flsd calibrate` collects it. `fit` is None where the stretch showed nothing."""

    installation: Installation
    signs: Signs = ()
    fit: MountingFit | None = None
    has_surge: bool = True
    headings: Floats | None = None
    """Some of the compass's readings."""
    why_not: str = ""

    @property
    def sensor(self) -> str:
        return self.installation.lidar


class LidarMountingCheck:
    """Adds each stretch of beams to the evidence, and says whether the station file still fits."""

    def __init__(self, installation: Installation, reach_s: float) -> None:
        self.installation = installation
        self._reach_s = reach_s
        self.evidence = MountingEvidence(installation.surveyed)
        self._offset_s: float | None = None
        """The clock offset of the last fit. With a wrong mounting, the lidar's clock may not find it."""
        self._failed_searches = 0
        self._ti_cost = 0.0
        self._faults: set[str] = set()
        self._was_faulty = False
        """Keeps the alert active while a wrong arm costs little, or a deviation curve crosses zero."""

    def observe(
        self, stretch: Stretch, offset_s: float, duration_s: float, *, judges_compass: bool
    ) -> LidarObservation:
        """Take a stretch whose stamps have had `offset_s` taken off."""
        signs, fit = self._fit(stretch, offset_s)
        if fit is None or not (fit.explains and fit.shows):
            why = "too few beams" if fit is None else "too calm" if fit.explains else "no mounting fits"
            return LidarObservation(self.installation, why_not=why)
        motion = stretch.motion_with(signs)
        assert motion is not None
        has_surge = motion.freedoms.surge_sway
        self._offset_s, self._failed_searches = offset_s + fit.lag_s, 0
        self.evidence = self.evidence.after(signs, fit, has_surge, float(np.exp(-duration_s / MEMORY_S)))
        change = sure_change(self.evidence)
        surveyed = self.installation.surveyed
        self._ti_cost = ti_cost(stretch, surveyed, change, fit.lag_s) if change.any() and not signs else 0.0
        heading = motion.trace.heading[::100]
        headings = compass_reading(heading[np.isfinite(heading)], stretch.compass)
        self._faults = faults(self.evidence, self._ti_cost, headings, self._faults)
        if not judges_compass:
            self._faults.discard("deviation")
        if not (change.any() or (judges_compass and self._has_deviation)):
            self._was_faulty = False
        self._was_faulty |= bool(self._faults & {"ti", "deviation"})
        return LidarObservation(self.installation, signs, fit, has_surge, headings)

    @property
    def _has_deviation(self) -> bool:
        evidence = self.evidence
        return bool((abs(evidence.change) > SURE * evidence.sigma)[DEVIATION].any())

    @property
    def flags(self) -> tuple[str, ...]:
        signs = set(self.evidence.signs)
        due = {
            "mounting_mismatch": self._faults - {"deviation"},
            "yaw_mismatch": "yaw" in self._faults or signs.intersection(OF_LIDAR),
            "heading_mismatch": "deviation" in self._faults or "heading" in signs,
        }
        return tuple(flag for flag, is_due in due.items() if is_due)

    def finding(self) -> Finding:
        evidence, compass = self.evidence, self.installation.compass
        if not self._faults:
            is_known = evidence.sigma[ANGLES].max() <= UNKNOWN_DEG and not self._was_faulty
            return Finding("good" if is_known else "between", "The beams now fit the station file's mounting")
        changes = lidar_changes(self.installation, evidence)
        if "deviation" in self._faults:
            mounting = self.installation.mountings[compass]
            changes |= deviation_change(compass, mounting, evidence.change[DEVIATION])
        sigmas = dict(zip(ANGLE_KEYS, evidence.sigma.tolist(), strict=False))
        detail = f"The beams fit {in_words(changes, sigmas | {'position_m': evidence.sigma[ARM].max()})}"
        if "ti" in self._faults:
            detail += f"; the present values add {100 * self._ti_cost:.0f} % to TI"
        angles = [value for (_, key), value in changes.items() if key in ANGLE_KEYS]
        value = angles[-1] if angles and isinstance(angles[-1], float) else None
        return Finding("bad", detail, value, raise_s=0.0 if evidence.stretches >= 3 else None)

    def snapshot(self) -> list[Any]:
        state = self._offset_s, self._failed_searches, self._ti_cost, self._was_faulty
        return [self.evidence.to_list(), sorted(self._faults), *state]

    def restore(self, saved: list[Any]) -> None:
        evidence, found, self._offset_s, self._failed_searches, self._ti_cost, self._was_faulty = saved
        self.evidence = MountingEvidence.from_list(self.installation.surveyed, evidence)
        self._faults = set(found)

    def _fit(self, stretch: Stretch, offset_s: float) -> tuple[Signs, MountingFit | None]:
        """Go on from the mounting that fitted last. Only if that fails, search."""
        signs, lags = self.evidence.signs, [0.0]
        if self._offset_s is not None and abs(self._offset_s - offset_s) > 0.2:
            lags.insert(not self._faults, self._offset_s - offset_s)
        for lag_s in lags:
            fit = stretch.fit(signs, self.evidence.value, lag_s)
            if fit is None or fit.explains:
                return signs, fit
        self._failed_searches += 1
        if self._failed_searches <= _SEARCHES_IN_A_ROW or not self._failed_searches % _SEARCH_EVERY:
            return search_signs(stretch, self.installation.surveyed, self._reach_s) or (signs, fit)
        return signs, fit


def faults(evidence: MountingEvidence, cost: float, headings: Floats, active: set[str]) -> set[str]:
    """Which limits the station file's mounting is beyond. An `active` one has a lower limit."""

    def limit_deg(fault: str, sigma: float = 0.0) -> float:
        """Lower while the estimate is rough, since the truth may then be 5 degrees all the same."""
        limit = max(min(FLAGGED_DEG, 5 - 2.5 * sigma), CLEARS_DEG)
        return limit - (FLAGGED_DEG - CLEARS_DEG) * (fault in active)

    change = sure_change(evidence)
    changed_sigma = evidence.sigma[ANGLES][change[ANGLES] != 0].max(initial=0.0)
    deviation, sigma = deviation_at(evidence, headings)
    due = {
        "reversed": bool(evidence.signs),
        "yaw": abs(change[YAW]) >= limit_deg("yaw", evidence.sigma[YAW]),
        "angles": np.linalg.norm(change[ANGLES]) >= limit_deg("angles", changed_sigma),
        "ti": cost >= (CLEARS_TI if "ti" in active else FLAGGED_TI),
        "deviation": deviation >= max(limit_deg("deviation"), SURE * sigma),
    }
    return {fault for fault, is_due in due.items() if is_due}
