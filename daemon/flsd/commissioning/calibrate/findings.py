"""Pools what the mounting stage saw in one replay, with no fading, into values for the station file."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from flsd.config.mounting import Mounting
from flsd.processing.motion.frames import wrapped
from flsd.processing.mounting.compass import CompassEvidence, CompassObservation
from flsd.processing.mounting.evidence import MountingEvidence
from flsd.processing.mounting.lidar import LidarObservation
from flsd.processing.mounting.model import DEVIATION, YAW
from flsd.processing.mounting.proposal import (
    SURE,
    UNKNOWN_DEG,
    Changes,
    Installation,
    deviation_at,
    deviation_change,
    lidar_changes,
    rounded,
    sure_change,
)
from flsd.processing.mounting.stage import Observation
from flsd_drivers.samples import Floats

_LEAST_DEVIATION_DEG = 2.0


@dataclass(slots=True)
class LidarFindings:
    """One lidar's evidence since its mounting last changed, at `since`."""

    installation: Installation
    evidence: MountingEvidence
    since: float
    has_changed: bool = False
    starts: list[float] = field(default_factory=list)
    headings: list[Floats] = field(default_factory=list)
    left_out: Counter[str] = field(default_factory=Counter)

    def add(self, start: float, seen: LidarObservation) -> None:
        if seen.fit is None or seen.headings is None:
            self.left_out[seen.why_not] += 1
            return
        before = self.evidence.stretches
        self.evidence = self.evidence.after(seen.signs, seen.fit, seen.has_surge)
        self.starts.append(start)
        self.headings.append(seen.headings)
        if (count := self.evidence.stretches) <= before:
            del self.starts[:-count], self.headings[:-count]
            self.since, self.has_changed = self.starts[0], True

    @property
    def deviation(self) -> tuple[float, float]:
        """Its rms over the headings that were seen, and the standard error."""
        return deviation_at(self.evidence, np.concatenate(self.headings))


@dataclass(slots=True)
class CompassFindings:
    """One compass's evidence against the reference heading."""

    reference: str
    mounting: Mounting
    evidence: CompassEvidence = field(default_factory=CompassEvidence)
    readings: list[Floats] = field(default_factory=list)

    def add(self, seen: CompassObservation) -> None:
        self.evidence = self.evidence.after(seen)
        self.readings = [*self.readings[: self.evidence.stretches - 1], seen.readings]


class MountingFindings:
    """All that one replay showed. Only the data since the last change of a sensor's settings counts."""

    def __init__(self, observations: Iterable[tuple[float, Observation]]) -> None:
        self.lidars: dict[str, LidarFindings] = {}
        self.compasses: dict[str, CompassFindings] = {}
        self.last = -np.inf
        """The start of the newest stretch."""
        for self.last, seen in observations:
            if isinstance(seen, LidarObservation):
                installation = seen.installation
                lidar = self.lidars.get(installation.lidar)
                if lidar is None or lidar.installation != installation:
                    evidence = MountingEvidence(installation.surveyed)
                    lidar = LidarFindings(installation, evidence, self.last, lidar is not None)
                    self.lidars[installation.lidar] = lidar
                lidar.add(self.last, seen)
            else:
                compass = self.compasses.get(seen.sensor)
                if compass is None or (compass.reference, compass.mounting) != (
                    seen.reference,
                    seen.mounting,
                ):
                    compass = self.compasses[seen.sensor] = CompassFindings(seen.reference, seen.mounting)
                compass.add(seen)

    @property
    def show_anything(self) -> bool:
        return bool(self.compasses) or any(each.evidence.stretches for each in self.lidars.values())

    def changes(self) -> Changes:
        """The values that surely differ from those of the replay."""
        changes: Changes = {}
        for name, compass in self.compasses.items():
            changes |= compass.evidence.changes(name, compass.mounting)
        for lidar in (each for each in self.lidars.values() if each.evidence.stretches):
            installation, evidence = lidar.installation, lidar.evidence
            if askew := self._motion_sensor_askew(lidar):
                return askew  # It turns the axes of everything else, which the next replay will fit.
            changes |= lidar_changes(installation, evidence)
            size, sigma = lidar.deviation
            is_sure = size >= max(_LEAST_DEVIATION_DEG, SURE * sigma) and sigma <= UNKNOWN_DEG
            if is_sure and installation.compass not in self.compasses:
                mounting = installation.mountings[installation.compass]
                changes |= deviation_change(installation.compass, mounting, evidence.change[DEVIATION])
        return changes

    def _motion_sensor_askew(self, lidar: LidarFindings) -> Changes:
        """One turned motion sensor is a likelier cause than a lidar and a compass that are out alike."""
        name, evidence = lidar.installation.motion, lidar.evidence
        compass, yaw = self.compasses.get(name), sure_change(evidence)[YAW]
        if compass is None or not yaw or evidence.signs or name != lidar.installation.compass:
            return {}
        constant, sigma = compass.evidence.value[0], np.hypot(evidence.sigma[YAW], compass.evidence.sigma[0])
        if abs(wrapped(yaw - constant)) > min(3 * sigma, abs(yaw) / 2):
            return {}
        return {(name, "yaw_deg"): rounded(wrapped(compass.mounting.yaw_deg - constant), 1)}
