"""What a lidar's statistics and a cup's variance would be in Mann turbulence, for a grid of airs.

Each is an integral of the spectral tensor against the instrument's response (Sathe, Mann, Gottschall and
Courtney, J. Atmos. Oceanic Technol. 28, 2011). The eddies ride unchanged on the mean wind. A beam averages
them along its gate and over its dwell, and meets them at its own place and time. Sampling once a cycle folds
the quick ones into the bands.
"""

from collections.abc import Callable
from functools import cache
from math import log

import numpy as np
from numpy.typing import NDArray

from flsd.processing.wind.cup.observed import BANDS, CHANNELS, STEPS, Sampling, channel_weights
from flsd.processing.wind.cup.tensor import (
    ACROSS,
    ALONG,
    COMPONENTS,
    GAMMAS,
    LENGTHS_M,
    PARTS,
    UPWARD,
    cubic_weights,
    tensor_table,
)
from flsd_drivers.samples import Floats

Singles = NDArray[np.float32]

SPECTRA = slice(0, CHANNELS * BANDS)
DIFFERENCES = slice(SPECTRA.stop, SPECTRA.stop + 2 * len(STEPS))
CUP = slice(DIFFERENCES.stop, DIFFERENCES.stop + BANDS + 1)
"""The cup's variance in each band, and above the last."""

_CUP_S = 1.0
_FOLDS = np.arange(-2, 3)
"""Multiples of the cycle's frequency that fold with their phases. Beyond them the beams are unrelated."""
_CELLS = 3
"""To a band."""
_FIRST, _SECOND = np.triu_indices(5)
_SAME = _FIRST == _SECOND
_AIRS = len(LENGTHS_M) * len(GAMMAS)
_LATERAL_WEIGHTS = np.where(ACROSS[0] == ACROSS, 2, 1).astype(np.float32)
"""The lowest node stands for all below it too."""
_PHASE_STEP, _PHASES = 0.05, 800
_HEIGHTS_AT_ONCE = 4


def expected_variances(sampling: Sampling) -> Floats:
    """(heights, airs, parts, statistics), for alpha epsilon^(2/3) of 1. Airs are by length, then gamma."""
    lidar = _LidarResponse(sampling)
    cup = _cup_weights(sampling)
    total = np.zeros((len(sampling.height_m), _AIRS, len(PARTS), CUP.stop), np.float32)
    for node in range(len(ALONG)):
        tensor = tensor_table()[:, node : node + len(LENGTHS_M)].reshape(
            len(ACROSS), _AIRS, len(COMPONENTS), -1
        )
        projected = lidar.projected(node)
        gate = np.sinc(projected * np.float32(sampling.gate_m / (2 * np.pi))) ** 2  # Of a triangle.
        total[..., SPECTRA] += lidar.spectra(node, tensor, gate)
        total[..., DIFFERENCES] += lidar.differences(node, tensor, gate, projected)
        point = 2 * _LATERAL_WEIGHTS @ tensor[:, :, 0].sum(axis=2)
        total[:, :, 0, CUP] += point.reshape(-1, 1) * cup[:, None, :, node]
    del lidar
    scaled: Floats = total * np.repeat(LENGTHS_M ** (2 / 3), len(GAMMAS))[:, None, None]
    return scaled


def noise_variances(sampling: Sampling) -> Floats:
    """(statistics,): the same for radial noise of unit variance, unrelated between beams and gates."""
    gain = (channel_weights(sampling.directions[0], np.arange(5)) ** 2).sum(axis=1)
    variances = np.zeros(CUP.stop)
    variances[SPECTRA] = np.outer(gain, _white(sampling)).ravel()
    variances[DIFFERENCES] = 2
    return variances


class _LidarResponse:
    """The integrals over one downwind wavenumber at a time, which keeps them small in memory.

    A "pair" is two of the five beams, or one twice, at one heading. Each heading comes with its mirror image,
    which stands for the negative lateral wavenumbers.
    """

    def __init__(self, sampling: Sampling) -> None:
        self._sampling = sampling
        beams = np.concatenate([sampling.directions, sampling.directions * [1, -1, 1]])
        self._beams = beams.astype(np.float32)
        self._same = np.tile(_SAME, len(beams))
        weights = channel_weights(beams, np.arange(5))
        paired = (
            weights[..., _FIRST] * weights[..., _SECOND] * np.where(_SAME, 1, 2) / len(sampling.directions)
        )
        self._channels = paired.reshape(CHANNELS, -1).astype(np.float32)
        one, other = (self._beams[:, each].reshape(-1, 3).T for each in (_FIRST, _SECOND))
        i, j = COMPONENTS.T
        self._products = one[i] * other[j] + (i != j)[:, None] * one[j] * other[i]
        """(components, pairs)"""

        place = beams[..., :2] / beams[..., 2:]
        apart = (place[:, _FIRST] - place[:, _SECOND]).reshape(-1, 2) * sampling.height_m[:, None, None]
        self._ahead_m, self._aside_m = apart[..., 0].astype(np.float32), apart[..., 1]
        self._wander_m = sampling.tilt * sampling.height_m
        """How far tilt moves a gate about. That blurs the eddies' phases, and leaves the total variance."""

        frequency, width = _cells(sampling)
        folded = (frequency + _FOLDS[:, None] / sampling.period_s).ravel()
        width, per_hz = np.tile(width, len(_FOLDS)), 2 * np.pi / sampling.speed[:, None]
        self._wavenumber, self._width = (abs(folded) * per_hz).astype(np.float32), width * per_hz
        self._band = np.tile(np.repeat(np.eye(BANDS, dtype=np.float32), _CELLS, axis=0), (len(_FOLDS), 1))
        late = np.tile(sampling.delay[_FIRST] - sampling.delay[_SECOND], len(beams))
        turns = np.repeat(_FOLDS, len(frequency)) * np.sign(folded)
        self._lag = (2 * np.pi * late[:, None] * turns).astype(np.float32)
        kept = np.exp(-((self._wavenumber * self._wander_m[:, None]) ** 2)) * sampling.continuity[:, None]
        self._cells = _node_weights(sampling, abs(folded), width, sampling.dwell_s) * kept[..., None]
        self._whole = _above(sampling, sampling.edges_hz[0], sampling.dwell_s)

    def projected(self, node: int) -> Singles:
        """(across, upward, headings, beams): each wavenumber along each beam."""
        grid = np.stack(np.broadcast_arrays(1.0, ACROSS[:, None], UPWARD), axis=-1) * ALONG[node]
        along: Singles = grid.astype(np.float32) @ self._beams.reshape(-1, 3).T
        return along.reshape(*UPWARD.shape, -1, 5)

    def spectra(self, node: int, tensor: Singles, gate: Singles) -> Singles:
        both = (gate[..., _FIRST] * gate[..., _SECOND]).reshape(len(ACROSS), 1, UPWARD.shape[1], -1)
        cross = _integrated(tensor, lambda part: both * self._products[part, None], both.shape[-1])
        swept = self._swept(node)
        own = ((swept * _LATERAL_WEIGHTS) @ cross[self._same]).transpose(1, 2, 0)
        white = _white(self._sampling).astype(np.float32)
        # A beam's variance is spread evenly over the bands, and then the part that keeps its phase is moved.
        spread = (own @ self._channels[:, self._same].T)[..., None] * white
        bands = self._whole[:, node, None, None].astype(np.float32) * spread.reshape(*spread.shape[:2], -1)
        if len(cells := np.flatnonzero(self._cells[:, :, node].any(axis=0))):
            lateral = (self._lateral(node) * swept).astype(np.complex64)
            in_phase, quadrature = self._banded(node, cells)
            for banded, aside in ((in_phase, lateral.real), (quadrature, lateral.imag)):
                banded[:, self._same] -= banded[:, self._same].sum(axis=2, keepdims=True) * white
                mixed = (self._channels.T[:, :, None] * banded[:, :, None]).reshape(*banded.shape[:2], -1)
                bands += (aside.astype(np.float32) @ cross).transpose(1, 2, 0) @ mixed
        shaped: Singles = bands.reshape(len(bands), _AIRS, len(PARTS), -1)
        return shaped

    def _banded(self, node: int, cells: NDArray[np.intp]) -> Singles:
        """(2, heights, pairs, bands): the parts in phase and in quadrature. By height, to save memory."""
        banded = np.empty((2, *self._ahead_m.shape, BANDS), np.float32)
        lag, band = self._lag[:, cells], self._band[cells]
        for first in range(0, len(self._ahead_m), _HEIGHTS_AT_ONCE):
            some = slice(first, first + _HEIGHTS_AT_ONCE)
            ahead_m = self._ahead_m[some, :, None]
            weight = np.sinc((self._width[some, None, cells] / (2 * np.pi)).astype(np.float32) * ahead_m)
            weight *= self._cells[some, None, :, node][..., cells].astype(np.float32)
            phase = self._wavenumber[some, None, cells] * ahead_m - lag
            banded[0, some] = (np.cos(phase) * weight) @ band
            banded[1, some] = (-np.sin(phase) * weight) @ band
        return banded

    def differences(self, node: int, tensor: Singles, gate: Singles, projected: Singles) -> Floats:
        steps_m, which = np.unique(self._sampling.steps_m, return_inverse=True)
        products = self._products[:, self._same].reshape(len(COMPONENTS), -1, 5) / len(
            self._sampling.directions
        )
        groups = np.array([[0.25, 0.25, 0.25, 0.25, 0], [0, 0, 0, 0, 1]], np.float32)
        mixed = (products[:, None] * groups[:, None]).reshape(2 * len(COMPONENTS), -1).T
        responses = []
        for step_m in steps_m.astype(np.float32):
            response = gate**2 * (2 - 2 * np.cos(projected * (step_m / self._beams[..., 2])))
            responses.append((response.reshape(*UPWARD.shape, -1) @ mixed).reshape(*UPWARD.shape, -1, 2))
        stacked = np.concatenate(responses, axis=-1).swapaxes(1, 2)
        summed = _integrated(tensor, lambda part: stacked[:, part], stacked.shape[-1])
        by_step = summed.reshape(len(steps_m), 2, len(ACROSS), -1)[which.reshape(-1, len(STEPS))]
        weights = (self._swept(node) * _LATERAL_WEIGHTS)[:, None, None, None]
        chosen = (weights @ by_step).reshape(-1, 2 * len(STEPS), _AIRS, len(PARTS))
        variances: Floats = chosen.transpose(0, 2, 3, 1) * self._whole[:, node, None, None, None]
        return variances

    def _swept(self, node: int) -> Singles:
        """(heights, across): the variance that is left when a rolling hull sweeps the gate during its dwell.

        It is the mean over sweeps whose speeds are Gaussian. At 200 m they reach tens of metres.
        """
        blur = 2 * (self._sampling.sweep * self._sampling.height_m[:, None] * ALONG[node]) ** 2
        left: Singles = (1 / np.sqrt((1 + blur) * (1 + blur * ACROSS**2))).astype(np.float32)
        return left

    def _lateral(self, node: int) -> NDArray[np.complex128]:
        """(pairs, heights, across): the phase between two gates that lie apart across the wind."""
        wavenumber = ALONG[node] * ACROSS
        turn = self._aside_m.T[..., None] * wavenumber
        index = np.minimum(abs(turn) / _PHASE_STEP + 0.5, _PHASES - 1).astype(np.intp)
        usual, lowest = _mean_phases()
        phases = usual[index]
        phases[..., 0] = lowest[index[..., 0]]
        phases.imag *= np.sign(turn)
        blurred: NDArray[np.complex128] = phases * np.exp(-((self._wander_m[:, None] * wavenumber) ** 2))
        return blurred


def _integrated(tensor: Singles, response: Callable[[slice], Singles], count: int) -> Singles:
    """Over vertical wavenumber: (count, across, airs and parts).

    `response` gives (across, components, upward, count) for one part at a time, which saves memory.
    """
    summed = np.empty((count, len(ACROSS), _AIRS, len(PARTS)), np.float32)
    for index, part in enumerate(PARTS):
        airs = tensor[:, :, part].reshape(len(ACROSS), _AIRS, -1)
        summed[..., index] = (airs @ response(part).reshape(len(ACROSS), -1, count)).transpose(2, 0, 1)
    return summed.reshape(count, len(ACROSS), -1)


@cache
def _mean_phases() -> tuple[NDArray[np.complex128], NDArray[np.complex128]]:
    """exp(i k y) at a node, averaged over the wavenumbers that the node stands for, by steps of k y.

    The phase turns too quickly to be sampled at the nodes, while the tensor is smooth (Filon's rule). The
    second table is for the lowest node, which stands for all below it too.
    """
    octaves, step = np.linspace(-2, 2, 200, retstep=True)
    kernel = cubic_weights(octaves + 4, 9)[:, 4] * step
    turn = np.arange(_PHASES) * _PHASE_STEP
    usual = np.array([np.exp(1j * each * 2**octaves) @ kernel for each in turn]) / kernel.sum()
    usual[-1] = 0
    lowest = np.sum([np.interp(turn / 2**below, turn, usual) / 2**below for below in range(12)], axis=0)
    lowest[-1] = 0
    return usual, lowest


def _white(sampling: Sampling) -> Floats:
    """The share of white noise in each band."""
    return np.diff(sampling.edges_hz) * 2 * sampling.period_s


def _cells(sampling: Sampling) -> tuple[Floats, Floats]:
    """The middles and widths of the bands' parts, Hz."""
    places = np.arange(BANDS * _CELLS + 1) / _CELLS
    edges = np.exp(np.interp(places, np.arange(BANDS + 1), np.log(sampling.edges_hz)))
    return (edges[1:] + edges[:-1]) / 2, np.diff(edges)


def _node_weights(sampling: Sampling, frequency: Floats, width: Floats, mean_s: float) -> Floats:
    """(heights, cells, nodes): from k1 F(k1) at the nodes to the variance of `mean_s` means in a cell."""
    per_hz = 2 * np.pi / sampling.speed[:, None]
    wavenumber = np.clip(frequency * per_hz, ALONG[0], ALONG[-1])
    scale = 2 * width * per_hz / wavenumber * np.sinc(frequency * mean_s) ** 2 * (wavenumber < ALONG[-1])
    weights: Floats = cubic_weights(np.log2(wavenumber / ALONG[0]), len(ALONG)) * scale[..., None]
    return weights


def _above(sampling: Sampling, lowest_hz: float, mean_s: float) -> Floats:
    """(heights, nodes): the same for all frequencies above one."""
    edges, step = np.linspace(log(lowest_hz), log(4.0), 80, retstep=True)
    frequency = np.exp(edges[:-1] + step / 2)
    weights: Floats = _node_weights(sampling, frequency, frequency * step, mean_s).sum(axis=1)
    return weights


def _cup_weights(sampling: Sampling) -> Floats:
    """(heights, bands and the rest, nodes)."""
    cells = _node_weights(sampling, *_cells(sampling), _CUP_S).reshape(-1, BANDS, _CELLS, len(ALONG))
    return np.concatenate(
        [cells.sum(axis=2), _above(sampling, sampling.edges_hz[-1], _CUP_S)[:, None]], axis=1
    )
