"""Fits a lidar's mounting to ten minutes of beams, by generalised least squares."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from flsd.config.mounting import Mounting
from flsd.processing.motion.corrections import compass_reading
from flsd.processing.motion.signals import STEP_S, middle
from flsd.processing.mounting.model import (
    ANGLES,
    GEOMETRY,
    UNKNOWNS,
    YAW,
    HullMotion,
    MeanBeams,
    Prediction,
)
from flsd.processing.wind.beams import Indices
from flsd_drivers.samples import Floats

PRIOR = np.diag(np.array([30.0, 30, 60, 5, 5, 5, 15, 15, 5, 5]) ** -2)
"""What is known of the unknowns beforehand. It only keeps those that the sea does not show finite."""

_TAPS = 10
_FEWEST_BEAMS = 120
_LAG_PRIOR_S = 0.3
_LAG_ROOM_S = 1.5
_OUTLIER = 4.0
_MOST_STEPS = 8
_SHOWN = 25.0
"""How far a half turn of the lidar must raise chi-squared for the beams to say anything of its angles."""
_WAVES_SEEN, _WAVES_SEEN_IF_STEEP, _STEEP_DEG = 5.0, 15.0, 15.0
"""Standard errors by which the wave motion must show in the beams."""
_GAIN_ERROR, _GAIN_SIGMAS = 0.5, 4.5


@dataclass(frozen=True, slots=True)
class MountingFit:
    """What one stretch of beams says of the unknowns."""

    value: Floats
    information: Floats
    """The inverse of the covariance, without `PRIOR`."""
    weighted: Floats
    """`information` times the value that the beams alone give."""
    lag_s: float
    cost: float
    """Minus twice the log likelihood of a beam, to compare fits to the same beams."""
    beams: int
    shows: bool
    """The motion stands out enough from the turbulence to tell this yaw from its opposite."""
    explains: bool
    """Each of the six motions shows in the beams at about its measured size, as far as can be told."""


class Whitener:
    """Takes out of each beam the turbulence that the beams before it predict, leaving unit variance."""

    def __init__(self, residual: Floats, position: Indices) -> None:
        limit = 6 * middle(abs(residual)) + 1e-3
        lagged = sliding_window_view(np.clip(residual, -limit, limit), _TAPS + 1)
        position = position[_TAPS:]
        counts = np.bincount(position)
        if counts[counts > 0].min() < 5 * _TAPS:
            position = np.zeros_like(position)
        self._taps = np.zeros(lagged.shape)
        for each in np.flatnonzero(np.bincount(position)):
            rows = position == each
            past, present = lagged[rows, :-1], lagged[rows, -1]
            normal = past.T @ past
            weights = np.linalg.solve(
                normal + (1e-4 * normal.trace() + 1e-9) * np.eye(_TAPS), past.T @ present
            )
            spread = np.sqrt(((present - past @ weights) ** 2).sum() / (len(present) - 2 * _TAPS))
            self._taps[rows] = np.append(-weights, 1.0) / (spread + 1e-3)
        self.cost = float(-2 * np.log(self._taps[:, -1]).mean())
        self._taps /= np.maximum(abs(self(residual[:, None])) / _OUTLIER, 1) ** 2

    def __call__(self, columns: Floats) -> Floats:
        """(beams, k) to (beams - `_TAPS`, k)."""
        white: Floats = (sliding_window_view(columns, _TAPS + 1, axis=0) @ self._taps[:, :, None])[..., 0]
        return white


def usable(beams: MeanBeams, motion: HullMotion, lag_s: float) -> MeanBeams | None:
    """The beams whose motion is known at this lag and near it; None if they are too few."""
    known = motion.is_known(beams.time - lag_s, beams.dwell_s + 2 * _LAG_ROOM_S)
    return beams.only(known) if known.sum() >= _FEWEST_BEAMS else None


def fit_mounting(
    every: MeanBeams, motion: HullMotion, compass: Mounting, start: Floats, lag_s: float = 0.0
) -> MountingFit | None:
    """Gauss-Newton from the geometry `start`. The lag is fitted too: it looks much like a taller arm."""
    if (beams := usable(every, motion, lag_s)) is None:
        return None
    first, first_lag_s = np.append(start[GEOMETRY], np.zeros(4)), lag_s
    at = first.copy()
    for _ in range(_MOST_STEPS):
        hull = motion.during(beams, lag_s)
        predicted = Prediction(beams, hull, at)
        later = Prediction(beams, motion.during(beams, lag_s + STEP_S / 4), at)
        whitener = Whitener(predicted.residual, beams.position)
        nuisance = [(predicted.residual - later.residual)[None] * 4 / STEP_S, predicted.by_swing()]
        if not motion.freedoms.surge_sway:
            nuisance.append(predicted.by_unmeasured_surge())
        unknowns = predicted.by_unknowns(compass_reading(hull.heading, compass))
        columns = np.concatenate([predicted.residual[None], unknowns, *nuisance, predicted.by_motions()])
        del later, unknowns, nuisance  # This is the peak of memory while an interval closes.
        white = whitener(predicted.without_wind(columns.T))
        del columns
        gram = white.T @ white
        normal, score = gram[1:, 1:].copy(), gram[0, 1:].copy()
        normal[UNKNOWNS:, UNKNOWNS:] += 1e-4 * np.eye(len(score) - UNKNOWNS)
        normal[UNKNOWNS, UNKNOWNS] += _LAG_PRIOR_S**-2
        score[UNKNOWNS] += (first_lag_s - lag_s) * _LAG_PRIOR_S**-2
        information, gradient, lag_step = _without_nuisance(normal[:-6, :-6], score[:-6])
        step = np.linalg.solve(information + PRIOR, gradient + PRIOR @ (first - at))
        weighted, value = gradient + information @ at, at + step
        moved_s = float(lag_step[0] - lag_step[1:] @ step)
        lag_s = float(
            np.clip(lag_s + moved_s, first_lag_s - _LAG_ROOM_S + 0.1, first_lag_s + _LAG_ROOM_S - 0.1)
        )
        # Far from the answer, the errors are not yet turbulence and the whitener is not yet right.
        gained = step[GEOMETRY] @ information[GEOMETRY, GEOMETRY] @ step[GEOMETRY]
        if abs(step[ANGLES]).max() < 8 and abs(moved_s) < 0.1 and gained < 30:
            break
        at[GEOMETRY] += step[GEOMETRY] / max(abs(step[ANGLES]).max() / 40, 1)
    if not np.isfinite(value).all():
        return None
    opposite = Prediction(beams, hull, at + 180 * (np.arange(UNKNOWNS) == YAW))
    shows = (whitener(opposite.residual[:, None]) ** 2).sum() - gram[0, 0] > _SHOWN
    # In a near calm with the clock unknown, any steep tilt fits the misplaced yaw of the hull better.
    is_steep = np.hypot(*value[:YAW]) > _STEEP_DEG
    shows &= _waves_seen(white) > (_WAVES_SEEN_IF_STEEP if is_steep else _WAVES_SEEN)
    explains = _gains_are_one(normal, score)
    return MountingFit(value, information, weighted, lag_s, whitener.cost, len(white), bool(shows), explains)


def _without_nuisance(normal: Floats, score: Floats) -> tuple[Floats, Floats, Floats]:
    """The normal equations of the unknowns alone, and the lag's step as a function of theirs."""
    own, other = slice(UNKNOWNS), slice(UNKNOWNS, None)
    solved = np.linalg.solve(normal[other, other], np.column_stack([score[other], normal[other, own]]))
    taken = normal[own, other] @ solved
    information = normal[own, own] - taken[:, 1:]
    return (information + information.T) / 2, score[own] - taken[:, 0], solved[0]


def _waves_seen(white: Floats) -> float:
    """How clearly the beams hold the tilt, surge, sway and heave. The residual leads, and the motions end."""
    waves = white[:, [-6, -5, -3, -2, -1]].sum(axis=1)
    return float((white[:, 0] + waves) @ waves / (np.linalg.norm(waves) + 1e-9))


def _gains_are_one(normal: Floats, score: Floats) -> bool:
    """Give each motion a free gain. One that is reversed, or taken at the wrong time, needs much less."""
    kept = [*range(GEOMETRY.stop), *range(UNKNOWNS, len(score))]
    prior = np.zeros(len(kept))
    prior[GEOMETRY], prior[-6:] = PRIOR.diagonal()[GEOMETRY], 0.25
    covariance = np.linalg.inv(normal[np.ix_(kept, kept)] + np.diag(prior))
    error, sigma = abs(covariance @ score[kept])[-6:], np.sqrt(covariance.diagonal()[-6:])
    return not ((error > _GAIN_ERROR) & (error > _GAIN_SIGMAS * sigma)).any()
