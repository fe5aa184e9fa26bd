"""The airs, seas and lidars on which `ti_cup` is judged, all drawn from one seed."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.accuracy.cup.boxes import Box, BoxAir
from flsd_sim.scanning.mann import Mann
from flsd_sim.world.air import Air, Modes, Probe
from flsd_sim.world.conditions import Timeline
from flsd_sim.world.track import Floats

GATE_M = 22.0
STABILITIES = {
    "Stable": ((12, 25), (2.0, 3.2), (0.03, 0.06), 0.2),
    "Neutral": ((28, 55), (3.2, 4.2), (0.06, 0.10), 0.11),
    "Unstable": ((60, 110), (1.5, 3.0), (0.07, 0.12), 0.05),
}
"""Ranges of the length scale in metres, of gamma and of TI; and the shear exponent."""

_MODES = 1500


@dataclass(frozen=True)
class AirCase:
    group: str
    name: str
    make: Callable[[Timeline, int], Air]
    ti: float
    shear: float = 0.11
    noise: float = 0.03
    """Of a radial speed, m/s."""
    judged: bool = True
    """Whether the limits apply to its group."""


def draw_airs(seed: int, count: int, cache: Path) -> Iterator[AirCase]:
    """`count` airs of each stability, then the harder ones."""
    rng = np.random.default_rng(seed)

    def box(length_m: float, gamma: float) -> Box:
        return Box(round(length_m), round(gamma, 1), int(rng.integers(10**6)))

    first: dict[str, tuple[AirCase, Box]] = {}
    for group, (length_m, gamma, ti, shear) in STABILITIES.items():
        # One length scale from each equal part of the range, so that a few draws cover it.
        for place in (np.arange(count) + rng.random(count)) / count:
            drawn = box(length_m[0] * (length_m[1] / length_m[0]) ** place, rng.uniform(*gamma))
            name = f"L {drawn.length_m} m, gamma {drawn.gamma}"
            case = AirCase(group, name, _boxes(cache, {0: drawn}), rng.uniform(*ti), shear)
            first.setdefault(group, (case, drawn))
            yield case

    lowest_m, power, shape = rng.uniform(14, 26), rng.uniform(0.6, 1.0), rng.uniform(2.5, 3.9)
    layers = {height: box(lowest_m * (height / 40) ** power, shape) for height in (40.0, 110.0, 220.0)}
    name = f"L {layers[40].length_m} to {layers[220].length_m} m, gamma {layers[40].gamma}"
    yield AirCase("Length scale grows with height", name, _boxes(cache, layers), 0.08)

    neutral, neutral_box = first["Neutral"]
    yield AirCase("Not Mann: Kaimal spectra, independent components", "", _modes(_kaimal), 0.08)
    yield AirCase("Not Mann: the rig's stretched, evolving eddies", "", Air, 0.07)
    for slope in (rng.uniform(1.35, 1.5), rng.uniform(1.85, 2.0)):
        modes = partial(Mann(rng.uniform(25, 60), rng.uniform(2, 4), slope).modes, _MODES)
        yield AirCase(f"Not Mann: spectral slope of -{slope:.2f}", "", _modes(modes), 0.08)
    bursts = _boxes(cache, {0: first["Stable"][1]}, kind=_Unsteady)
    yield replace(first["Stable"][0], group="Not Mann: bursts and meanders in stable air", make=bursts)

    yield replace(neutral, group="Neutral, radial noise of 0.2 m/s", noise=0.2)
    for gate_m in (18.0, 26.0):
        make = _boxes(cache, {0: neutral_box}, gate_m)
        yield replace(neutral, group=f"Neutral, gates of {gate_m:g} m undeclared", make=make, judged=False)


class _Unsteady(BoxAir):
    """Turbulence that comes and goes, on a wind that wanders over minutes with no vertical motion."""

    def _gusts(self, times: Floats, points: Floats, probe: Probe | None) -> Floats:
        rng = np.random.default_rng(int(self._origins[0, 0] * 1000))
        periods_s = np.geomspace(150, 3000, 24)
        waves = np.cos(2 * np.pi * (times[:, None, None] / periods_s + rng.random((3, len(periods_s)))))
        strength = np.exp(0.4 * waves[:, 2].sum(axis=1) / np.sqrt(len(periods_s) / 2) - 0.4**2)
        amplitude = periods_s ** (1 / 3) / np.sqrt((periods_s ** (2 / 3)).sum() / 2)
        meander = 0.04 * self._timeline["wind_speed"](times)[:, None] * (waves @ amplitude) * [1, 1, 0]
        return np.asarray(super()._gusts(times, points, probe) * strength[:, None, None] + meander[:, None])


def _boxes(
    cache: Path, layers: dict[float, Box], gate_m: float = GATE_M, kind: type[BoxAir] = BoxAir
) -> Callable[[Timeline, int], Air]:
    return lambda timeline, seed: kind(
        timeline, seed, [each.load(cache) for each in layers.values()], list(layers), gate_m
    )


def _modes(make: Callable[[int], Modes]) -> Callable[[Timeline, int], Air]:
    return lambda timeline, seed: Air(timeline, seed, make(seed))


def _kaimal(seed: int) -> Modes:
    """Three independent isotropic fields with the spectra of IEC 61400-1, annex C, above 60 m."""
    rng = np.random.default_rng(seed)
    size = np.geomspace(2 * np.pi / 30_000, 2 * np.pi, _MODES)
    heading = rng.normal(size=(_MODES, 3))
    amplitude = np.zeros((_MODES, 3))
    for axis, (length_m, sigma) in enumerate(((340.2, 1.0), (113.4, 0.8), (27.7, 0.5))):
        # A shell of an isotropic field holds -k dF/dk of its one-dimensional spectrum F.
        scaled = 3 / np.pi * length_m * size[axis::3]
        energy = scaled**2 / (1 + scaled) ** (8 / 3)
        amplitude[axis::3, axis] = sigma * np.sqrt(2 * energy / energy.sum())
    return Modes(heading * (size / np.linalg.norm(heading, axis=1))[:, None], amplitude, np.zeros(_MODES))
