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
_WANDERS_S = (0.002, 0.006, 0.02)
"""How far the pace may wander with each beam. The least that explains the stamps is used."""
_STEPS_SHARE = 0.01
"""A pace holds if it has to be started afresh at no more than this share of the beams."""
_WIDEST_S = 0.5
"""Bounds that are usually further apart than this have not fixed the times."""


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
    time, width_s = _straight(centre, even) or _wandering(centre, even, uneven)
    time = np.maximum.accumulate(np.clip(time, centre - 0.5, centre + 0.5)) + stamps[0]
    return BeamTimes(time, ("stamps_fitted",) if width_s <= _WIDEST_S else ("stamps_coarse",))


def _counted(centre: Floats, position: NDArray[np.intp]) -> tuple[Floats, Floats] | None:
    """Nominal times with evenly spaced beams, and with the mean spacing that each direction shows."""
    if (cycle := _cycle(position)) is None:
        return None
    size = len(cycle)
    slots = np.zeros(position.max() + 1, dtype=np.intp)
    slots[cycle] = np.arange(size)
    slot, elapsed = slots[position], np.diff(centre)
    ahead = np.diff(slot) % size
    spacing = np.empty(size)
    for each in range(size):
        steps = elapsed[(slot[:-1] == each) & (ahead == 1)]
        # Cutting leaves two neighbouring whole numbers. Any other is a pause.
        near = steps[abs(steps - middle(steps)) < 1.5]
        spacing[each] = near[abs(near - near.mean()) < 1].mean()
    period_s = spacing.sum()
    if not period_s > 0:
        return None
    missed = np.maximum(np.rint(elapsed / period_s - ahead / size), 0)
    count = slot[0] + np.append(0, np.cumsum(ahead + size * missed))
    even = count * period_s / size
    return even, even + (np.cumsum(spacing) - spacing - np.arange(size) * period_s / size)[slot]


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
    late = centre - nominal
    along = (nominal - nominal[0]) / (nominal[-1] - nominal[0])
    low, high = np.array([((left := late - slope * along).max(), left.min()) for slope in _SLOPES_S]).T
    room = np.maximum(high - low + 1 + _JITTER_S, 0)
    if not room.any():
        return None
    weight = room / room.sum()
    return nominal + weight @ (low + high) / 2 + weight @ _SLOPES_S * along, 0.0


def _wandering(centre: Floats, even: Floats, uneven: Floats) -> tuple[Floats, float]:
    """The times at a pace that wanders and may pause, and how far apart their bounds usually are."""
    allowed = 1 + _STEPS_SHARE * len(centre)
    for wander_s in _WANDERS_S:
        fits = [(*_bounds(centre - nominal, wander_s), nominal) for nominal in (even, uneven)]
        low, high, steps, nominal = fits[0] if fits[0][2] <= allowed else fits[1]
        if steps <= allowed:
            back_low, back_high, _ = _bounds((centre - nominal)[::-1], wander_s)
            low, high = np.maximum(low, back_low[::-1]), np.minimum(high, back_high[::-1])
            return nominal + (low + high) / 2, middle(high - low)
    return centre, 1.0


def _bounds(late: Floats, wander_s: float) -> tuple[Floats, Floats, int]:
    """How late each beam can be, given it and those before; and how often the pace had to start afresh."""
    low, high, steps = -np.inf, np.inf, 0
    reach, bounds = 0.5 + _JITTER_S / 2, []
    for each in late.tolist():
        low, high = max(low - wander_s, each - reach), min(high + wander_s, each + reach)
        if low > high:
            low, high, steps = each - reach, each + reach, steps + 1
        bounds.append((low, high))
    lows, highs = np.array(bounds).T
    return lows, highs, steps
