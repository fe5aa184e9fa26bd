"""Mann turbulence from hipersim (DTU), which shares nothing with flsd, as air for the simulated buoy.

One box cannot hold both the eddies that fill ten minutes and those that a cup sees in a second. So three
are added, with cells of 16, 4 and 1 m, each cut down to its own range of wavenumbers.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import fft, ndimage

from flsd_sim.world.air import Air, Probe
from flsd_sim.world.conditions import Timeline
from flsd_sim.world.track import Floats

_LEVELS = ((16.0, 1024), (4.0, 512), (1.0, 128))
"""Cell size in metres, and cells along the wind."""
_ACROSS = 64
_SPLINE = 2
_GATE_NODES = np.linspace(-0.8, 0.8, 9)
"""In widths at half maximum of a triangular weighting."""


@dataclass(frozen=True)
class Box:
    length_m: float
    gamma: float
    seed: int

    def load(self, cache: Path) -> list[Floats]:
        """For each level, spline coefficients (3, x, y, z). Together they have unit variance along x."""
        path = cache / f"mann_{self.length_m:g}_{self.gamma:g}_{self.seed}.npz"
        if not path.exists():
            np.savez(path, *self._generate())
        with np.load(path) as file:
            return list(file.values())

    def _generate(self) -> list[Floats]:
        from hipersim import MannTurbulenceField

        levels, lowest = [], 0.0
        for number, (cell_m, count) in enumerate(_LEVELS):
            shape = (count, _ACROSS, _ACROSS)
            field = MannTurbulenceField.generate(
                L=self.length_m,
                Gamma=self.gamma,
                Nxyz=shape,
                dxyz=(cell_m,) * 3,
                seed=10 * self.seed + number,
                double_xyz=(False, False, False),
            )
            axes = (fft.fftfreq(count, cell_m), fft.fftfreq(_ACROSS, cell_m), fft.rfftfreq(_ACROSS, cell_m))
            x, y, z = (abs(axis) for axis in np.ix_(*axes))
            size = np.maximum(np.maximum(x, y), z)
            # Splines blur the shortest waves of a grid, so the next level takes over at four cells a wave.
            highest = np.inf if number == len(_LEVELS) - 1 else 1 / (4 * cell_m)
            kept = fft.rfftn(field.uvw.astype(np.float32), axes=(1, 2, 3)) * (
                (size >= lowest) & (size < highest)
            )
            levels.append(fft.irfftn(kept, shape, axes=(1, 2, 3)))
            lowest = highest
        sigma = np.sqrt(sum(level[0].var() for level in levels))
        return [
            np.array(
                [ndimage.spline_filter(each / sigma, _SPLINE, np.float32, "grid-wrap") for each in level]
            )
            for level in levels
        ]


class BoxAir(Air):
    """Frozen boxes that ride on the wind. With several, each rules at its height and blends into the next."""

    def __init__(
        self,
        timeline: Timeline,
        seed: int,
        boxes: Sequence[list[Floats]],
        heights_m: Sequence[float],
        gate_m: float,
    ) -> None:
        super().__init__(timeline, seed)
        self._boxes, self._heights_m, self._gate_m = boxes, heights_m, gate_m
        self._origins = np.random.default_rng(seed).uniform(0, 16_384, (1000, 3))
        """Each ten minutes begin somewhere else in the box."""

    def _gusts(self, times: Floats, points: Floats, probe: Probe | None) -> Floats:
        if probe is None:
            return self._at(times, points)
        weights = (1 - abs(_GATE_NODES)) / (1 - abs(_GATE_NODES)).sum()
        return np.asarray(
            sum(
                weight * self._at(times, points + node * self._gate_m * probe.axes[:, None])
                for node, weight in zip(_GATE_NODES, weights, strict=True)
            )
        )

    def _at(self, times: Floats, points: Floats) -> Floats:
        weather = self._timeline
        course = np.radians(float(weather["wind_direction"](0)) + 180)
        # hipersim's axes: downwind, to its left, and up.
        axes = np.array(
            [[np.cos(course), np.sin(course), 0], [np.sin(course), -np.cos(course), 0], [0, 0, -1]]
        )
        places = points @ axes.T + self._origins[(times // 600).astype(int), None]
        places[..., 0] -= weather["wind_speed"].integral(times)[:, None]
        gusts = np.zeros(points.shape)
        for box, rules in zip(self._boxes, np.eye(len(self._boxes)), strict=True):
            share = np.interp(-points[..., 2], self._heights_m, rules)
            used = share > 0
            for (cell_m, _), level in zip(_LEVELS, box, strict=True):
                cells = places[used].T / cell_m % np.array(level.shape[1:])[:, None]
                found = [
                    ndimage.map_coordinates(each, cells, order=_SPLINE, mode="grid-wrap", prefilter=False)
                    for each in level
                ]
                gusts[used] += (np.sqrt(share[used]) * found).T
        sigma = weather["ti"](times) * weather["wind_speed"](times)
        return np.asarray(gusts @ axes * sigma[:, None, None])
