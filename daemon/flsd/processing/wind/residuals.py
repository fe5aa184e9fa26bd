"""The residuals of a lidar's height-averaged beams, after removing the wind and the motion at a given lag."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from flsd.processing.motion.signals import RATE_HZ, STEP_S, filled, middle
from flsd.processing.wind.beams import BeamSeries, Indices
from flsd.processing.wind.compensation import earth_beams, mean_wind
from flsd.processing.wind.retrieval import solver
from flsd.processing.wind.statistics import moments
from flsd.processing.wind.window import Window, WindowPose
from flsd_drivers.samples import Floats

_RUN = 10
"""Beams to each fitted wind: two cycles of five, which keeps more of the waves than one does."""
_FEWEST_RUNS = 3
_SCAN_STRIDE = 2
_LAGS_AT_ONCE = 64
"""More would cost megabytes and save no time."""
_SLOW_S = 16.0
# Residuals that are not independent make evidence look stronger than it is. These allow for that.
FITTED_FREEDOM = (_RUN - 3) / _RUN / 2
_WHITENED_FREEDOM = 0.7


@dataclass(frozen=True, slots=True)
class LagCosts:
    """The chi-squared of the fit at each trial lag."""

    lags: Floats
    cost: Floats
    """Chi-squared at each lag."""
    at_rest: float
    """Chi-squared with no motion taken out."""


@dataclass(frozen=True)
class Residuals:
    """Beams and motion, prepared for fitting a clock offset. Arrays are in runs: (runs, `_RUN`, ...)."""

    time: Floats
    direction: Floats
    position: Indices
    radial_speed: Floats
    grid: Floats
    apparent: Floats
    """(3, grid): what the waves add to the mean wind as the window meets it, averaged over a dwell."""
    within: Floats
    """(runs, `_RUN`, `_RUN`): takes the turbulence out of a run as far as it can."""
    before: Floats | None = None
    """The same, acting on the run before."""

    @classmethod
    def of(cls, beams: BeamSeries, window: Window, offset_s: float) -> "Residuals | None":
        """None if there are too few beams. `offset_s` serves for the mean wind and the slow swing."""
        pose = window.pose(beams.time - offset_s, beams.dwell_s)
        true, gust, wind = common_wind(beams, pose)
        if (runs := runs_of(gust)) is None:
            return None
        dwelt, swing = window.apparent(wind), np.empty_like(pose.velocity)
        for axis, apparent in enumerate(map(filled, dwelt)):
            # Only wave motion fixes the lag. The hull's slow swing looks too much like a change of the wind,
            # and would pull the search about in a calm.
            slow = _running_mean(apparent, _SLOW_S)
            swing[axis] = np.interp(beams.time - offset_s, window.time, slow)
            dwelt[axis] = _running_mean(apparent - slow, min(middle(beams.dwell_s), _SLOW_S))
        seen = gust + true @ wind - (beams.direction.T * (pose.velocity + swing)).sum(axis=0)
        direction = beams.direction[runs]
        misfit = without_wind(direction)
        return cls(beams.time[runs], direction, beams.position[runs], seen[runs], window.time, dwelt, misfit)

    @cached_property
    def centre(self) -> float:
        return float(self.time.mean())

    @property
    def span_s(self) -> float:
        return float(self.time[-1, -1] - self.time[0, 0])

    def whitened(self, offset_s: float, drift: float = 0.0) -> "Residuals":
        """With each beam's turbulence predicted from the beams before it, in place of the fitted wind.

        The prediction is learnt from the residuals at this offset, for each direction of the beam. It finds
        how eddies carry from beam to beam, which about halves the error of the offset.
        """
        error = self.radial_speed - self._predicted(self._when(offset_s, drift))
        lagged = sliding_window_view(error.ravel(), _RUN + 1)
        position = self.position[1:].ravel()
        taps = np.zeros((len(position), _RUN + 1))
        for each in np.flatnonzero(np.bincount(position) >= 4 * _RUN):
            past, present = lagged[position == each, :-1], lagged[position == each, -1]
            normal = past.T @ past
            weights = np.linalg.solve(
                normal + (1e-4 * normal.trace() + 1e-9) * np.eye(_RUN), past.T @ present
            )
            taps[position == each] = np.append(-weights, 1.0) / (np.std(present - past @ weights) + 1e-3)
        if taps.any(axis=1).mean() < 0.8:
            return self
        banded = np.zeros((len(self.time), _RUN, 2 * _RUN))
        for row in range(_RUN):
            banded[1:, row, row : row + _RUN + 1] = taps[row::_RUN]
        return replace(self, before=banded[:, :, :_RUN], within=banded[:, :, _RUN:])

    def scan(self, low_s: float, high_s: float, beams: int) -> LagCosts:
        """The cost of each lag over the newest `beams` beams, in single precision for speed."""
        part = slice(-(beams // _RUN), None)
        count = int((high_s - low_s) * RATE_HZ) + 1
        first = np.rint((self.time[part] - high_s - self.grid[0]) * RATE_HZ).astype(np.intp)
        early, late = max(-int(first.min()), 0), max(int(first.max()) + count - len(self.grid), 0)
        padded = np.pad(self.apparent.astype(np.float32), ((0, 0), (early, late)), mode="edge")
        lagged = sliding_window_view(padded, count, axis=1)[:, :, ::_SCAN_STRIDE]
        direction = self.direction[part].astype(np.float32)
        seen = self.radial_speed[part, :, None].astype(np.float32)
        sums = []
        for lag in range(0, lagged.shape[2], _LAGS_AT_ONCE):
            error = seen
            for axis in range(3):
                error = (
                    error
                    - lagged[axis, first + early, lag : lag + _LAGS_AT_ONCE] * direction[:, :, axis, None]
                )
            cleaned = self._cleaned(error)
            sums.append(np.einsum("bl,bl->l", cleaned, cleaned))
        at_rest = self._cleaned(seen)
        squares = np.concatenate([*sums, (at_rest**2).sum(axis=0)]).astype(float)
        cost = squares / self._variance(float(squares.min()), len(at_rest))
        return LagCosts(high_s - np.arange(len(cost) - 1) * _SCAN_STRIDE * STEP_S, cost[:-1], float(cost[-1]))

    def linearised(self, offset_s: float, drift: float) -> tuple[Floats, Floats]:
        """Residuals, and (beams, 2) how offset and drift would lower them, in standard deviations."""
        when = self._when(offset_s, drift)
        early, late = (self._predicted(when + step) for step in (-STEP_S / 2, STEP_S / 2))
        slope = (early - late) * RATE_HZ
        columns = [self.radial_speed - (early + late) / 2, slope, slope * (self.time - self.centre)]
        cleaned = self._cleaned(np.stack(columns, axis=-1))
        cleaned /= np.sqrt(self._variance(float(cleaned[:, 0] @ cleaned[:, 0]), len(cleaned)))
        return cleaned[:, 0], cleaned[:, 1:]

    def by_run(self, offset_s: float, drift: float) -> Floats:
        """(2, runs): chi-squared with the motion taken out, and with it left in."""
        error = self.radial_speed - self._predicted(self._when(offset_s, drift))
        squares = ((self.within @ np.stack([error, self.radial_speed], axis=-1)) ** 2).sum(axis=1).T
        scaled: Floats = squares / self._variance(middle(squares[0]), _RUN)
        return scaled

    def _variance(self, squares: float, count: int) -> float:
        return max(squares / count, 1e-6) / (FITTED_FREEDOM if self.before is None else _WHITENED_FREEDOM)

    def _cleaned(self, error: np.ndarray) -> np.ndarray:
        """Of the newest runs, as many as `error` (runs, `_RUN`, k) holds; gives (beams, k)."""
        cleaned = self.within[-len(error) :].astype(error.dtype) @ error
        if self.before is not None:
            cleaned = cleaned[1:] + self.before[1 - len(error) :].astype(error.dtype) @ error[:-1]
        flat: np.ndarray = cleaned.reshape(-1, error.shape[2])
        return flat

    def _when(self, offset_s: float, drift: float) -> Floats:
        return self.time - offset_s - drift * (self.time - self.centre)

    def _predicted(self, when: Floats) -> Floats:
        place = np.clip((when - self.grid[0]) * RATE_HZ, 0, len(self.grid) - 1.001)
        left = place.astype(np.intp)
        before, after = self.apparent.take(left, axis=1), self.apparent.take(left + 1, axis=1)
        predicted: Floats = np.einsum(
            "crb,rbc->rb", before + (after - before) * (place - left), self.direction
        )
        return predicted


def common_wind(beams: BeamSeries, pose: WindowPose) -> tuple[Floats, Floats, Floats]:
    """The beams' true directions; and, over all heights, each beam's gust and the mean wind."""
    true, radial = earth_beams(beams, pose)
    profile = mean_wind(true, radial)
    # Each gate is taken relative to its own mean, so gates that come and go add no false gusts.
    gust = moments(_without_spikes(radial - true @ profile.T).T).mean
    weight = np.isfinite(radial).sum(axis=0) * np.isfinite(profile[:, 0])
    return true, gust, weight @ np.nan_to_num(profile) / max(weight.sum(), 1)


def runs_of(gust: Floats) -> Indices | None:
    """(runs, `_RUN`): the beams that have a gust; None if they are too few."""
    usable = np.flatnonzero(np.isfinite(gust))
    return None if len(usable) < _FEWEST_RUNS * _RUN else usable[len(usable) % _RUN :].reshape(-1, _RUN)


def without_wind(direction: Floats) -> Floats:
    """For each run of beams, the matrix that takes its best-fitting wind out of its radial speeds."""
    matrices: Floats = np.nan_to_num(np.eye(_RUN) - direction @ solver(direction))
    return matrices


def _running_mean(series: Floats, width_s: float) -> Floats:
    """Centred, over a width that need not be a whole number of steps."""
    whole, part = divmod(max(width_s * RATE_HZ, 1) / 2 - 0.5, 1)
    reach, count = int(whole) + 1, len(series)
    padded = np.concatenate([np.full(reach, series[0]), series, np.full(reach, series[-1])])
    sums = np.cumsum(padded)
    inner = sums[2 * reach - 1 : -1] - sums[:count]
    mean: Floats = (inner + part * (padded[:count] + padded[2 * reach :])) / (2 * (reach + part) - 1)
    return mean


def _without_spikes(gust: Floats) -> Floats:
    """A bird or a burst of noise in one gate must not outweigh ten minutes of waves."""
    known = gust[np.isfinite(gust)]
    limit = 8 * middle(abs(known)) + 0.1 if len(known) else 0.0
    return np.where(abs(gust) <= limit, gust, np.nan)
