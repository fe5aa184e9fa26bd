"""Sea state from an evenly sampled heave series."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flsd.model.records.waves import SPECTRUM_EDGES_HZ, WaveRow
from flsd.processing.motion.frames import GRAVITY
from flsd.processing.motion.signals import Mask, fast_length, runs
from flsd_drivers.samples import Floats

_CALM_M = 0.05
_BAND_HZ = 0.012
"""The periodogram is smoothed over about this width for its peak and its directions."""
_TAPER_S = 10.0


@dataclass(frozen=True, slots=True)
class Surface:
    """An evenly sampled heave series, with horizontal velocity if known. NaN marks a gap."""

    step_s: float
    heave: Floats
    velocity: Floats | None = None
    """North and east, (2, n)."""
    lagging: bool = False
    """A moored hull surges out of step with the water, which must not be mistaken for spread."""


def sea_state(surface: Surface) -> WaveRow:
    """Compute a wave row, without its sensor and method. The series must have some values."""
    known = np.isfinite(surface.heave)
    heave = surface.heave - surface.heave[known].mean()
    size = fast_length(len(heave))
    frequency = np.fft.rfftfreq(size, surface.step_s).astype(float)
    taper = _taper(known, surface.step_s)
    transform = np.fft.rfft(np.where(known, heave, 0.0) * taper, size)
    power: Floats = transform.real**2 + transform.imag**2
    # One periodogram of the whole window, scaled to its variance: unlike overlapped segments, this gives
    # every wave the same weight, so Hm0 has no error beyond that of the window itself.
    power *= np.mean(heave[known] ** 2) / max(power.sum(), 1e-300)
    band = (frequency >= SPECTRUM_EDGES_HZ[0]) & (frequency <= SPECTRUM_EDGES_HZ[-1])
    m0, m2 = float(power[band].sum()), float((power * frequency**2)[band].sum())
    heights = np.sort(wave_heights(heave))[::-1]
    row = WaveRow(
        duration_s=float(known.sum() * surface.step_s),
        hm0=4 * m0**0.5,
        spectrum=banded(frequency, power / frequency[1]),
    )
    if len(heights):
        third = heights[: max(round(len(heights) / 3), 1)]
        row = replace(row, hmax=float(heights[0]), h13=float(third.mean()), hmean=float(heights.mean()))
    if 4 * m0**0.5 < _CALM_M:
        return replace(row, flags=("calm",))
    tm02 = (m0 / m2) ** 0.5
    row = replace(
        row, tm02=tm02, tp=1 / _peak(frequency[band], power[band]), steepness=steepness(4 * m0**0.5, tm02)
    )
    if surface.velocity is None or np.isfinite(surface.velocity[:, known]).mean() < 0.8:
        return row
    flow = np.fft.rfft(np.nan_to_num(surface.velocity) * taper, size)
    direction, spread = _direction(transform[band], flow[:, band], frequency[1], surface.lagging)
    return replace(row, direction=direction, spread=spread)


def steepness(hm0: float, tm02: float) -> float:
    """Significant height over the deep-water length of the mean period (DNV-RP-C205, 3.5.4)."""
    return 2 * np.pi * hm0 / (GRAVITY * tm02**2) if tm02 > 0 else np.nan


def wave_heights(heave: Floats) -> Floats:
    """Crest to trough between successive upward crossings of zero. A wave with a gap in it is left out."""
    crossings = np.flatnonzero((heave[:-1] < 0) & (heave[1:] >= 0)) + 1
    if len(crossings) < 2:
        return np.empty(0)
    heights: Floats = (np.maximum.reduceat(heave, crossings) - np.minimum.reduceat(heave, crossings))[:-1]
    return heights[np.isfinite(heights)]


def banded(frequency: Floats, density: Floats) -> tuple[float, ...]:
    """The mean density in each stored band, which keeps the variance."""
    widths = np.gradient(frequency)
    edges = np.append(frequency[0] - widths[0] / 2, frequency + widths / 2)
    variance = np.append(0.0, np.cumsum(np.nan_to_num(density) * widths))
    means = np.diff(np.interp(SPECTRUM_EDGES_HZ, edges, variance)) / np.diff(SPECTRUM_EDGES_HZ)
    return tuple(means.tolist())


def _taper(known: Mask, step_s: float) -> Floats:
    """Soft ends to each unbroken run: a step would leak to high frequencies and shorten Tm02."""
    taper = np.zeros(len(known))
    for a, b in runs(known):
        length = min(int(_TAPER_S / step_s), (b - a) // 2)
        ramp = np.sin(np.pi / 2 * (np.arange(length) + 0.5) / max(length, 1)) ** 2
        taper[a:b] = np.concatenate([ramp, np.ones(b - a - 2 * length), ramp[::-1]])
    return taper


def _smoothed(values: NDArray[Any], step_hz: float) -> NDArray[Any]:
    half = min(round(_BAND_HZ / step_hz), (len(values) - 1) // 2)
    return np.convolve(values, np.hanning(2 * half + 3)[1:-1], mode="same")


def _peak(frequency: Floats, power: Floats) -> float:
    return float(frequency[np.argmax(_smoothed(power, frequency[1] - frequency[0]))])


def _direction(
    heave: NDArray[np.complex128], flow: NDArray[np.complex128], step_hz: float, lagging: bool
) -> tuple[float, float]:
    """Direction and spread at each frequency (Kuik et al. 1988), averaged with the energy as the weight.

    Under a crest the water moves the way that the wave travels. Normalising by the measured horizontal motion
    makes the result independent of depth, and of how strongly the hull follows the water.
    """
    energy = _smoothed(abs(heave) ** 2, step_hz)
    scale = np.sqrt(energy * _smoothed((abs(flow) ** 2).sum(axis=0), step_hz))
    if not scale.all():
        return np.nan, np.nan
    north, east = moment = np.array([_smoothed(each * heave.conj(), step_hz) for each in flow]) / scale
    length = np.sqrt((abs(moment if lagging else moment.real) ** 2).sum(axis=0))
    weight = energy / energy.sum()
    direction = np.angle(weight @ np.exp(1j * np.arctan2(-east.real, -north.real)))
    spread = weight @ np.sqrt(2 * np.maximum(1 - length, 0.0))
    return float(np.degrees(direction) % 360), float(np.degrees(spread))
