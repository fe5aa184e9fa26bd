"""Mann's uniform-shear spectral tensor (J. Fluid Mech. 273, 1994; IEC 61400-1, annex C), on a fixed grid.

Axes are downwind, to the left and up. Wavenumbers and length scales both double from node to node, so one
table over their product serves every length scale.
"""

from functools import cache
from math import log

import numpy as np
from numpy.typing import ArrayLike, NDArray

from flsd_drivers.samples import Floats

LENGTHS_M = 5.0 * 2.0 ** np.arange(7)
GAMMAS = np.linspace(0.5, 5.0, 4)
ALONG = 2.0 ** np.arange(-11, 2)
"""Downwind wavenumbers, radians a metre."""
ACROSS = 2.0 ** np.arange(-3, 11)
"""Lateral wavenumbers, as multiples of the downwind one. The negative half is their mirror image."""
UPWARD = np.concatenate([-ACROSS, ACROSS]) * 2.0 ** (np.arange(len(ACROSS))[:, None] * 0.382 % 1 - 0.5)
"""(across, upward): vertical wavenumbers likewise. Staggered, so that the rows' errors cancel."""
COMPONENTS = np.array([(0, 0), (1, 1), (0, 1), (0, 2), (1, 2), (2, 2)])
PARTS = (slice(0, 3), slice(3, 5), slice(5, 6))
"""The components that hold the vertical wind not at all, once and twice."""


def mann_tensor(k1: Floats, k2: Floats, k3: Floats, gamma: float) -> Floats:
    """(components, ...), for a length scale of 1 and alpha epsilon^(2/3) of 1."""
    level = k1**2 + k2**2
    square = level + k3**2
    sheared = gamma * _lifetime(np.sqrt(square))
    k30 = k3 + sheared * k1
    square0 = level + k30**2
    c1 = sheared * k1**2 * (level - k30 * k3) / (square * level)
    c2 = k2 * square0 / level**1.5 * np.arctan2(sheared * k1 * np.sqrt(level), square0 - k30 * k1 * sheared)
    zeta1, zeta2, stretch = c1 - k2 / k1 * c2, k2 / k1 * c1 + c2, square0 / square
    components = [
        square0 - k1**2 - 2 * k1 * k30 * zeta1 + level * zeta1**2,
        square0 - k2**2 - 2 * k2 * k30 * zeta2 + level * zeta2**2,
        level * zeta1 * zeta2 - k1 * k2 - k30 * (k1 * zeta2 + k2 * zeta1),
        stretch * (level * zeta1 - k1 * k30),
        stretch * (level * zeta2 - k2 * k30),
        stretch**2 * level,
    ]
    tensor: Floats = np.array(components) / (4 * np.pi * (1 + square0) ** (17 / 6))
    return tensor


def _lifetime(size: Floats) -> Floats:
    """Mann's hypergeometric eddy lifetime, by its definition from the energy of all smaller eddies."""
    edges, step = np.linspace(log(1e7), log(1e-4), 600, retstep=True)
    middle = np.exp(edges[1:] - step / 2)
    smaller = np.cumsum(middle**5 / (1 + middle**2) ** (17 / 6)) * -step
    energy = np.exp(np.interp(np.log(size), edges[:0:-1], np.log(smaller[::-1])))
    lifetime: Floats = 1 / (size * np.sqrt(2 / 3 * energy))
    return lifetime


@cache
def tensor_table() -> NDArray[np.float32]:
    """(across, scales, gammas, components, upward): k1 times the tensor, times each node's dk2 dk3.

    Scale i + j is for `ALONG[i]` and `LENGTHS_M[j]`. Multiply by the length scale to the power of 2/3.
    """
    scales = ALONG[0] * LENGTHS_M[0] * 2.0 ** np.arange(len(ALONG) + len(LENGTHS_M) - 1)
    area = ACROSS[:, None] * abs(UPWARD) * log(2) ** 2
    area[:, [0, len(ACROSS)]] *= 2  # The nodes nearest zero stand for all that would follow them.
    table = np.empty((len(ACROSS), len(scales), len(GAMMAS), len(COMPONENTS), UPWARD.shape[1]), np.float32)
    k1 = scales[:, None, None]
    for i, gamma in enumerate(GAMMAS):
        tensor = mann_tensor(k1, k1 * ACROSS[:, None], k1 * UPWARD, gamma) * k1**3 * area
        table[:, :, i] = tensor.transpose(2, 1, 0, 3)
    return table


def cubic_weights(place: ArrayLike, count: int) -> Floats:
    """(..., count): Lagrange's weights for the four nodes around each place, with nodes at 0, 1, 2...."""
    place = np.asarray(place, dtype=float)[..., None]
    first = np.clip(np.floor(place) - 1, 0, count - 4)
    x = place - first
    four = [
        -(x - 1) * (x - 2) * (x - 3) / 6,
        x * (x - 2) * (x - 3) / 2,
        -x * (x - 1) * (x - 3) / 2,
        x * (x - 1) * (x - 2) / 6,
    ]
    weights = np.zeros((*place.shape[:-1], count))
    np.put_along_axis(weights, first.astype(np.intp) + np.arange(4), np.concatenate(four, axis=-1), axis=-1)
    return weights
