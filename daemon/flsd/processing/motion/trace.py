"""The platform's motion on an even grid: from one sensor's history, and merged from several."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property

import numpy as np

from flsd.config.motion import MotionSettings
from flsd.processing.motion.frames import GRAVITY, rotation, sine_and_cosine, to_earth, unwrapped, wrapped
from flsd.processing.motion.signals import RATE_HZ, STEP_S, Averager, Mask, filled, integrate, resample, runs
from flsd_drivers.samples import Floats, Vector

_SLOWEST_S = 1.1
"""A sensor slower than this does not follow the waves."""
_HEADING_GAP_S = 3.0
_SLOWEST_HEADING_S = 65.0


@dataclass(frozen=True)
class Trace:
    """Motion on an even grid. Time is the last axis, and NaN marks what is not reliably known."""

    time: Floats
    attitude: Floats
    """Roll and pitch."""
    heading: Floats
    velocity: Floats
    """North, east, down. With no heading, "north" is only a horizontal direction that stays with the hull."""
    heave: Floats
    peaks: Floats
    """Tilt, tilt rate, yaw rate and acceleration: the greatest of the samples around each time."""
    frozen: Mask
    unsettled: Mask
    rotation: Floats
    """Body to earth, with gaps bridged so that it can be differentiated."""
    heave_from: str = ""

    @cached_property
    def has_attitude(self) -> Mask:
        known: Mask = np.isfinite(self.attitude[0])
        return known

    def span(self, start: float, end: float) -> slice:
        first, last = np.searchsorted(self.time, [start - STEP_S / 2, end - STEP_S / 2])
        return slice(int(first), int(last))

    def cut(self, start: float, end: float) -> "Trace":
        span = self.span(start, end)
        series = {each.name: getattr(self, each.name) for each in fields(self) if each.name != "heave_from"}
        return replace(self, **{name: values[..., span] for name, values in series.items()})

    def without_peaks(self) -> "Trace":
        """Only the motion row needs them, and they are a fifth of a trace's memory."""
        return replace(self, peaks=np.empty((4, 0)))

    def mean_heading(self, centre: Floats, width_s: Floats | float) -> Floats:
        """The circular mean over each span; NaN unless half of it is known."""
        east, north = self._compass.over(centre, width_s, coverage=0.499)
        heading: Floats = np.degrees(np.arctan2(east, north))
        return heading

    @cached_property
    def _compass(self) -> Averager:
        return Averager(self.time, sine_and_cosine(self.heading))

    def moved_to(self, lever_m: Vector | Floats) -> "Trace":
        """The motion of the point that is `lever_m` forward, starboard and down from this one."""
        if not any(lever_m):
            return self
        arm = to_earth(self.rotation, np.array(lever_m)[:, None])
        velocity = self.velocity + np.gradient(arm, STEP_S, axis=1)
        return replace(self, velocity=velocity, heave=self.heave - (arm[2] - lever_m[2]))


@dataclass(frozen=True)
class Readings:
    """One sensor's readings on the grid, without the spans in which it was frozen."""

    attitude: Floats
    heading: Floats
    heave: Floats
    acceleration: Floats
    velocity: Floats
    peaks: Floats
    frozen: Mask
    unsettled: Mask
    has_moved: bool
    """Whether it has ever moved. One that has not may be on a bench, and its heading is still valid."""
    rate: Floats = field(default_factory=lambda: np.empty((3, 0)))
    """Of the gyros, deg/s; empty if it has none."""
    tilt_flag: str = ""
    """`tilt_rebuilt` or `tilt_apparent`, if its tilt was found to follow apparent gravity."""


def grid_between(start: float, end: float) -> Floats:
    return np.arange(round(start * RATE_HZ), round(end * RATE_HZ)) / RATE_HZ


def read(channels: Mapping[str, Floats], grid: Floats, settings: MotionSettings, has_moved: bool) -> Readings:
    """Resample one sensor's channels to the grid, and blank the spans in which it was frozen."""

    unread = dict(channels)
    del channels  # so that each is freed once it is on the grid

    def gridded(
        name: str, width: int = 1, gap_s: float = settings.max_gap_s, slowest_s: float = _SLOWEST_S
    ) -> Floats:
        rows = unread.pop(name, np.empty((1 + width, 0)))
        values = unwrapped(rows[1])[None] if name in ("roll", "pitch", "heading") else rows[1:]
        return resample(rows[0], values, grid, gap_s, slowest_s)

    attitude = wrapped(np.concatenate([gridded("roll"), gridded("pitch")]))
    attitude[:, np.isnan(attitude).any(axis=0)] = np.nan
    heading = gridded("heading", 1, _HEADING_GAP_S, _SLOWEST_HEADING_S)
    heave, velocity = gridded("heave"), gridded("velocity", 3)
    acceleration = gridded("acceleration", 3, slowest_s=0.0)
    peaks = _nearest(unread.pop("peaks", np.empty((5, 0))), grid)
    frozen = np.zeros(len(grid), dtype=bool) if settings.fixed else _repeating(attitude, settings.frozen_s)
    has_moved = has_moved or bool(np.fmax.reduce(attitude[0]) > np.fmin.reduce(attitude[0]) + 1e-6)
    if has_moved and frozen.any():
        heading[:, frozen & _repeating(heading, settings.frozen_s)] = np.nan
    for series in (attitude, heave, peaks):
        series[:, frozen] = np.nan
    for series in (acceleration, velocity):
        series[:, frozen | _repeating(series, settings.frozen_s)] = np.nan
    unsettled = np.zeros(len(grid), dtype=bool)
    if "unsettled" in unread:
        marks = unread["unsettled"][0]
        unsettled = marks.searchsorted(grid + _SLOWEST_S) > marks.searchsorted(grid - _SLOWEST_S)
    rate = gridded("rate", 3, slowest_s=0.0) if "rate" in unread else np.empty((3, 0))
    return Readings(
        attitude, heading[0], heave[0], acceleration, velocity, peaks, frozen, unsettled, has_moved, rate
    )


def trace_of(readings: Readings, grid: Floats, attitude: Floats, heading: Floats, low_cut_hz: float) -> Trace:
    """One sensor's motion, given the platform's best attitude and heading to turn its acceleration by.

    Velocity is the sensor's own, else the integral of acceleration, else the rate of heave.
    """
    # Its own attitude where it has one: that is of the same instant, so gravity cancels best.
    attitude = preferred([readings.attitude, attitude])
    turn = _rotation(attitude, heading)
    velocity, heave = readings.velocity.copy(), readings.heave
    if np.isnan(heading).all():
        velocity[:2] = np.nan
    heave_from = "heave" if _mostly(heave) else "velocity" if _mostly(velocity[2]) else "acceleration"
    if np.isnan(velocity).any() and np.isfinite(readings.acceleration[0]).any():
        acceleration = to_earth(turn, readings.acceleration)
        acceleration[2] += GRAVITY
        acceleration[:, np.isnan(attitude[0])] = np.nan
        integral = integrate(acceleration, low_cut_hz)
        if readings.tilt_flag == "tilt_apparent":
            integral[:2] = np.nan  # Its tilt has taken up the horizontal acceleration.
        velocity = preferred([velocity, integral])
    if np.isnan(heave).any():
        heave = preferred([heave, -integrate(velocity[2:], low_cut_hz)[0]])
    velocity[2] = preferred([velocity[2], -np.gradient(readings.heave, STEP_S)])
    return Trace(
        grid,
        readings.attitude,
        heading,
        velocity,
        heave,
        readings.peaks,
        readings.frozen,
        readings.unsettled,
        turn,
        heave_from,
    )


def merged(traces: list[Trace]) -> Trace:
    """At each moment, every quantity from the first trace that has it."""
    if len(traces) == 1:
        return traces[0]
    attitude = preferred(each.attitude for each in traces)
    return Trace(
        traces[0].time,
        attitude,
        traces[0].heading,
        preferred(each.velocity for each in traces),
        preferred(each.heave for each in traces),
        preferred(each.peaks for each in traces),
        np.any([each.frozen for each in traces], axis=0),
        np.any([each.unsettled for each in traces], axis=0),
        _rotation(attitude, traces[0].heading),
    )


def preferred(series: Iterable[Floats]) -> Floats:
    """The first series, with its gaps filled from the others in turn."""
    best, *others = series
    for other in others:
        if (missing := np.isnan(best)).any():
            best = np.where(missing, other, best)
    return best


def _mostly(values: Floats) -> bool:
    return bool(np.isfinite(values).mean() > 0.1)


def _rotation(attitude: Floats, heading: Floats) -> Floats:
    known = np.isfinite(heading)
    smooth = heading.copy()
    smooth[known] = unwrapped(heading[known])
    return rotation(filled(attitude[0]), filled(attitude[1]), filled(smooth))


def _repeating(values: Floats, duration_s: float) -> Mask:
    same: Mask = abs(np.diff(values, axis=1)).max(axis=0) < 1e-9
    found = np.zeros(values.shape[1], dtype=bool)
    if same.sum() >= duration_s * RATE_HZ:
        for a, b in runs(same):
            found[a : b + 1] |= b - a >= duration_s * RATE_HZ
    return found


def _nearest(rows: Floats, grid: Floats) -> Floats:
    """Timed values, each put at the grid point that begins its bin."""
    result = np.full((len(rows) - 1, len(grid)), np.nan)
    index = np.floor((rows[0] - grid[0]) * RATE_HZ + 0.01).astype(np.intp)
    inside = (index >= 0) & (index < len(grid))
    places = index[inside]
    for series, values in zip(result, rows[1:], strict=True):
        series[places] = values[inside]
    return result
