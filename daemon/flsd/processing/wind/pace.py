"""Restores the times of beams whose stamps are cut to whole seconds.

A profiler points in its directions in turn, at a steady pace. Counting beams gives each a nominal time, and
each stamp then bounds the difference between nominal and true time to one second. Stamps fall at different
parts of their second, so together they bound it far more tightly.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from flsd.processing.motion.signals import middle
from flsd_drivers.samples import Floats

_FEWEST_CYCLES = 4
_JITTER_S = 0.02
_SLOPES_S = np.linspace(-1.5, 1.5, 101)
"""What the pace may gain on its first estimate over all the beams."""
_BINS = 40
"""To a second, for a pace that wanders."""
_WANDERS_S = (0.004, 0.012, 0.03, 0.1, 0.3)
"""Standard deviations of a beam's period. The likeliest is used."""
_PAUSE_CHANCE, _PAUSE_S = 0.005, 0.5
_UNEVEN_EVIDENCE = 12.0
"""In log likelihood. Uneven spacing is measured from the same stamps, so it always fits a little better."""
_COARSE_S = 0.16
"""Fitted times that are less certain than this, in rms, leave a third of the variance that cutting adds."""
_SPAN = 60
"""Beams over which the pace is measured: few enough that most such spans hold no pause."""


@dataclass(frozen=True, slots=True)
class BeamTimes:
    """The best times for beams with cut stamps, and the flag that says how good they are."""

    time: Floats
    flags: tuple[str, ...]


def are_whole_seconds(stamps: Floats) -> bool:
    """Whether stamps have lost their fractions. Those of evenly spaced beams lose only a constant."""
    return len(stamps) > 2 and bool(
        (abs(stamps - np.rint(stamps)) < 1e-4).all() and np.ptp(np.diff(stamps)) > 0.5
    )


def fitted_times(stamps: Floats, position: NDArray[np.intp]) -> BeamTimes:
    """`stamps` are whole seconds, in order. `position` numbers the beams' directions."""
    centre = stamps - stamps[0] + 0.5
    if (counted := _counted(centre, position)) is None:
        return BeamTimes(stamps + 0.5, ("stamps_coarse",))
    even, uneven = counted
    if np.ptp(centre - even) < _JITTER_S:
        # Beams a whole number of seconds apart lose nothing but a constant, which is the clock's offset.
        return BeamTimes(stamps, ())
    # Even spacing comes first: a cycle of whole seconds gives stamps that fit many an uneven one as well.
    time, error_s = _straight(centre, even) or _wandering(centre, even, uneven)
    time = np.maximum.accumulate(np.clip(time, centre - 0.5, centre + 0.5)) + stamps[0]
    return BeamTimes(time, ("stamps_fitted",) if error_s <= _COARSE_S else ("stamps_coarse",))


def _counted(centre: Floats, position: NDArray[np.intp]) -> tuple[Floats, Floats] | None:
    """Nominal times with evenly spaced beams, and with the mean spacing that each direction shows."""
    if (cycle := _cycle(position)) is None:
        return None
    size = len(cycle)
    slots = np.zeros(position.max() + 1, dtype=np.intp)
    slots[cycle] = np.arange(size)
    slot, elapsed = slots[position], np.diff(centre)
    ahead = np.diff(slot) % size
    rough_s = _without_pauses(elapsed[ahead == 1])
    if not rough_s > 0:
        return None
    spare = elapsed - ahead * rough_s
    missed = np.where(spare > 1, np.rint(spare / (size * rough_s)), 0)
    count = np.append(0, np.cumsum(ahead + size * missed))
    span = min(_SPAN, len(count) // 2)
    beams, seconds = count[span:] - count[:-span], centre[span:] - centre[:-span]
    pace_s = rough_s + _without_pauses(seconds - beams * rough_s) / max(middle(beams), 1)
    even = count * pace_s
    nearby = np.convolve(np.pad(centre - even, size, mode="edge"), np.ones(2 * size + 1), "valid")
    late = centre - even - nearby / (2 * size + 1)
    delay = np.array([_without_pauses(late[slot == each]) for each in range(size)])
    return even, even + delay[slot]


def _without_pauses(values: Floats) -> float:
    """The mean of those that cutting alone can have moved from the median."""
    return float(values[abs(values - middle(values)) < 1.1].mean())


def _cycle(position: NDArray[np.intp]) -> list[int] | None:
    """The directions in the order of their turns; None unless nearly all beams belong to one such cycle."""
    counts = np.bincount(position)
    cycle = [int(counts.argmax())]
    while True:
        following = np.bincount(position[1:][position[:-1] == cycle[-1]], minlength=1)
        if following.max() < max(_FEWEST_CYCLES, 0.6 * following.sum()):
            return None
        if (turn := int(following.argmax())) in cycle:
            is_whole = turn == cycle[0] and len(cycle) > 1 and counts[cycle].sum() >= 0.95 * len(position)
            return cycle if is_whole else None
        cycle.append(turn)


def _straight(centre: Floats, nominal: Floats) -> tuple[Floats, float] | None:
    """The times at one constant pace, if any passes through every stamp's second: the mean of all that do."""
    along = (nominal - nominal.mean()) / np.ptp(nominal)
    nominal = nominal + along * (along @ (centre - nominal)) / (along @ along)
    late = centre - nominal
    low, high = np.array([((left := late - slope * along).max(), left.min()) for slope in _SLOPES_S]).T
    room = np.maximum(high - low + 1 + _JITTER_S, 0)
    if not room.any():
        return None
    weight = room / room.sum()
    return nominal + weight @ (low + high) / 2 + weight @ _SLOPES_S * along, 0.0


def _wandering(centre: Floats, even: Floats, uneven: Floats) -> tuple[Floats, float]:
    """The times at a pace that wanders and may pause, and their uncertainty.

    A hidden Markov model, whose state is where in its stamp's second a beam lies (Rabiner 1989).
    """
    best = -np.inf, even, np.empty(0), np.empty(0)
    for nominal, penalty in ((even, 0.0), (uneven, _UNEVEN_EVIDENCE)):
        last = -np.inf
        for wander_s in _WANDERS_S:
            steps = _step_chances(wander_s)
            before, evidence = _predicted(np.rint((centre - nominal) * _BINS), steps)
            if evidence < last:
                break
            last = evidence
            if evidence - penalty > best[0]:
                best = evidence - penalty, nominal, steps, before
    _, nominal, steps, before = best
    late = np.rint((centre - nominal) * _BINS)
    # Backwards in time, the bins run the other way too.
    chance = before * _predicted(-late[::-1], steps)[0][::-1, ::-1]
    chance /= chance.sum(axis=1, keepdims=True)
    place = (np.arange(_BINS) + 0.5) / _BINS - 0.5
    mean = chance @ place
    return nominal + late / _BINS + mean, float(np.sqrt((chance @ place**2 - mean**2).mean()))


def _step_chances(wander_s: float) -> Floats:
    """[i, j]: the chance that a beam in bin i is followed by one in bin j, of the five seconds around it."""
    step_s = (np.arange(5 * _BINS) - 2 * _BINS - np.arange(_BINS)[:, None]) / _BINS
    if (spread := (wander_s * _BINS) ** 2) < 0.5:
        usual = np.where(step_s == 0, 1 - spread, (abs(step_s) < 1.5 / _BINS) * spread / 2)
    else:
        usual = np.exp(-((step_s / wander_s) ** 2) / 2) / np.sqrt(2 * np.pi * spread)
    chances: Floats = usual + _PAUSE_CHANCE * np.exp(-abs(step_s) / _PAUSE_S) / (2 * _PAUSE_S * _BINS)
    return chances


def _predicted(late: Floats, steps: Floats) -> tuple[Floats, float]:
    """(beams, bins): each beam's chances given the stamps up to its own; and the stamps' log likelihood."""
    chances, totals = np.full((len(late), _BINS), 1 / _BINS), np.ones(len(late))
    firsts = (2 * _BINS + np.clip(np.diff(late), -2 * _BINS, 2 * _BINS)).astype(np.intp).tolist()
    for beam, first in enumerate(firsts, start=1):
        chance = chances[beam - 1] @ steps[:, first : first + _BINS]
        totals[beam] = total = chance.sum()
        chances[beam] = chance / total
    return chances, float(np.log(totals).sum())
