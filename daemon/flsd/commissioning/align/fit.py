"""A lidar's pointing error, from hard targets (NEDO guidebook, 4.1.3 and annex A)."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import atan2, degrees, hypot

import numpy as np

from flsd.processing.scanning.pointing import Pointing, turn
from flsd_drivers.samples import Floats

_ROUNDS = 4


@dataclass(frozen=True, slots=True)
class Sighting:
    """One target: where the survey puts it, and where the lidar says that it is."""

    name: str
    true: tuple[float, float]
    """Azimuth from true north, and elevation."""
    reported: tuple[float, float]
    distance_m: float
    turned: bool = False
    """The lidar's body was turned for it, so it says nothing of azimuth."""

    def residual(self, pointing: Pointing) -> tuple[float, float]:
        """Surveyed minus corrected azimuth and elevation."""
        azimuth, elevation = pointing.true(*self.reported)
        return turn(self.true[0] - azimuth), self.true[1] - elevation


@dataclass(frozen=True, slots=True)
class ErrorModel:
    """Some of the three terms of the elevation error: the constant, the cosine and the sine of azimuth."""

    words: str
    terms: Floats
    """(3, unknowns): how much of each term each unknown stands for."""
    least_singular_value: float
    """Targets that fix the unknowns less well than this would turn their noise into tilt."""


@dataclass(frozen=True, slots=True)
class Alignment:
    """The fitted pointing correction, and the error model that the targets could support."""

    pointing: Pointing
    model: ErrorModel
    solver: Floats
    """(3, targets): from the targets' elevation errors to the three terms."""

    @property
    def complete(self) -> bool:
        return len(self.model.terms.T) == 3

    def gain(self, reported_azimuth: float) -> float:
        """How many times the random error of one target's elevation remains at this azimuth."""
        return float(np.linalg.norm(_curve([reported_azimuth]) @ self.solver))


def _curve(azimuths: Sequence[float]) -> Floats:
    angles = np.radians(azimuths)
    return np.column_stack([np.ones(len(angles)), np.cos(angles), np.sin(angles)])


def _models(curve: Floats) -> tuple[ErrorModel, ...]:
    """The fullest first."""
    _, cosine, sine = curve[0]
    return (
        ErrorModel("offset and tilt", np.eye(3), 0.05),
        ErrorModel("tilt alone; the offset is taken as 0", np.eye(3)[:, 1:], 0.3),
        ErrorModel(
            "offset, and tilt along the targets' line only", np.array([[1, 0], [0, cosine], [0, sine]]), 0.5
        ),
        ErrorModel("offset alone; the lidar is taken as level", np.eye(3)[:, :1], 0.0),
    )


def fit_alignment(sightings: Sequence[Sighting]) -> Alignment:
    """Fit as much as the targets can fix. At least one must not be `turned`."""
    curve = _curve([each.reported[0] for each in sightings])
    model = next(
        model
        for model in _models(curve)
        if len(curve) >= model.terms.shape[1]
        and np.linalg.svd(curve @ model.terms, compute_uv=False)[-1] >= model.least_singular_value
    )
    solver = model.terms @ np.linalg.pinv(curve @ model.terms)
    facing = [each for each in sightings if not each.turned]
    yaw, terms = turn(facing[0].true[0] - facing[0].reported[0]), np.zeros(3)
    pointing = Pointing(yaw)
    # The sine curve is the first order of a rotation; fitting what is left, again, gives the rotation's.
    for _ in range(_ROUNDS):
        yaw += float(np.mean([each.residual(pointing)[0] for each in facing]))
        terms = terms + solver @ [each.residual(pointing)[1] for each in sightings]
        offset, cosine, sine = terms.tolist()
        pointing = Pointing(turn(yaw), offset, hypot(cosine, sine), degrees(atan2(sine, cosine)) % 360)
    return Alignment(pointing, model, solver)
