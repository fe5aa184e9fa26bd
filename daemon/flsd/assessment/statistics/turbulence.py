"""A lidar's turbulence intensity against a reference's, by speed bin, for the three uses of DNV-RP-0661.

The limits are as the CFARS tool TACT plots them. Which bins must be filled, and how well, is flsd's choice.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import inf
from typing import Literal

import numpy as np

from flsd.assessment.statistics.basics import QUANTILE_90, Floats, bin_of

TiVerdict = Literal["met", "not_met", "too_few_data"]

REQUIRED_BINS = range(4, 17)
"""By their centres in m/s. Faster bins are judged too if they have enough records."""


@dataclass(frozen=True)
class TiLimit:
    """In per cent, for the bins from `from_ms` up."""

    lowest_mrbe: float
    highest_mrbe: float
    rrmse: float
    from_ms: float = 0


USES = {
    "site_suitability": (TiLimit(-6, 10, 30), TiLimit(-3, 10, 15, from_ms=7)),
    "load_validation": (TiLimit(-5, 5, 15),),
    "energy_assessment": (TiLimit(-10, 10, inf),),
}


@dataclass(frozen=True)
class TiBin:
    speed: float
    n: int
    judged: bool
    device_mean: float
    reference_mean: float
    mrbe_pct: float
    """The mean of the records' relative errors."""
    rrmse_pct: float
    """Their root mean square."""
    p90_error_pct: float
    """The relative error of the 90th percentile."""
    representative_error_pct: float
    """That of the mean plus 1.28 standard deviations, which IEC 61400-1 takes for it."""


@dataclass(frozen=True)
class TiUse:
    use: str
    verdict: TiVerdict
    failed_bins: tuple[float, ...]


@dataclass(frozen=True)
class TiTest:
    quantity: str
    n: int
    share_pct: float
    """Of the records that could be compared, those for which the device has this quantity."""
    mrbe_pct: float
    rrmse_pct: float
    thin_bins: tuple[float, ...]
    """Required bins with too few records."""
    uses: tuple[TiUse, ...]
    bins: tuple[TiBin, ...]


def compare_ti(quantity: str, device: Floats, reference: Floats, speed: Floats, fewest: int) -> TiTest | None:
    """In 1 m/s bins of the reference's `speed`, which is missing for records that are not to be compared.

    None if no record has both intensities.
    """
    index = bin_of(speed, 1.0)
    possible = (index >= REQUIRED_BINS[0]) & (reference > 0)
    if not (used := possible & np.isfinite(device)).any():
        return None
    index, device, reference = index[used], device[used], reference[used]
    bins = tuple(
        _bin(k, device[index == k], reference[index == k], fewest) for k in np.unique(index).tolist()
    )
    judged = [each for each in bins if each.judged]
    thin = tuple(float(k) for k in REQUIRED_BINS if k not in {each.speed for each in judged})
    share_pct = float(100 * used.sum() / possible.sum())
    return TiTest(
        quantity, len(index), share_pct, *_errors(device, reference), thin, tuple(_uses(judged, thin)), bins
    )


def _errors(device: Floats, reference: Floats) -> tuple[float, float]:
    relative = 100 * (device - reference) / reference
    return float(relative.mean()), float(np.sqrt(np.mean(relative**2)))


def _bin(speed: int, device: Floats, reference: Floats, fewest: int) -> TiBin:
    both, n = np.array([device, reference]), len(device)
    means = both.mean(axis=1)
    high = np.percentile(both, 90, axis=1)
    representative = means + QUANTILE_90 * (both.std(axis=1, ddof=1) if n > 1 else np.nan)
    tails = (float(100 * (ours / theirs - 1)) for ours, theirs in (high, representative))
    return TiBin(
        float(speed), n, n >= fewest, float(means[0]), float(means[1]), *_errors(device, reference), *tails
    )


def _uses(judged: Sequence[TiBin], thin: Sequence[float]) -> Iterator[TiUse]:
    """A full bin that misses a limit settles the matter, however thin the others are."""
    for use, limits in USES.items():
        failed = tuple(each.speed for each in judged if not _within(each, limits))
        yield TiUse(use, "not_met" if failed else "too_few_data" if thin else "met", failed)


def _within(found: TiBin, limits: Sequence[TiLimit]) -> bool:
    limit = [each for each in limits if found.speed >= each.from_ms][-1]
    return limit.lowest_mrbe <= found.mrbe_pct <= limit.highest_mrbe and found.rrmse_pct <= limit.rrmse
