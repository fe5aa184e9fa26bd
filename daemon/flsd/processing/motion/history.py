"""One motion sensor's recent samples, on the platform's axes and reduced to the working rate.

Every sample counts, at whatever rate they come: those of one tenth of a second of UTC are averaged, and
their extremes kept. Each quantity has its own ring and times, since sensors send different ones at different
moments.
"""

import numpy as np

from flsd.config.mounting import Mounting
from flsd.processing.motion.corrections import correct
from flsd.processing.motion.frames import (
    GRAVITY,
    angles_of,
    down_in_body,
    rotation,
    tilt_of,
    to_earth,
    wrapped,
)
from flsd.processing.motion.signals import RATE_HZ, Mask
from flsd.processing.ring import Ring
from flsd_drivers.samples import Floats, Motion, MotionBlock

_WAITING_ROWS = 2048
_ANGLES = {"roll": MotionBlock.ROLL, "pitch": MotionBlock.PITCH, "heading": MotionBlock.HEADING}
_LINEAR = {
    "heave": (slice(MotionBlock.HEAVE, MotionBlock.HEAVE + 1), 50.0),
    "acceleration": (MotionBlock.ACCELERATION, 200.0),
    "velocity": (MotionBlock.VELOCITY, 50.0),
    "rate": (MotionBlock.RATE, 2000.0),
}
"""Columns, and a size that no hull reaches: one such value would spoil minutes of integration."""


class MotionHistory:
    """Ring buffers of one motion sensor's samples, one for each channel.

    Channels: `roll`, `pitch`, `heading`, `heave`, `acceleration`, `velocity`, `rate`; `unsettled`, which
    has only times; and `peaks`: the greatest tilt, tilt rate, yaw rate and acceleration in each bin.
    """

    def __init__(self, mounting: Mounting, span_s: float) -> None:
        self._mounting = mounting
        self._capacity = int(span_s * RATE_HZ)
        self._rings: dict[str, Ring] = {}
        self._waiting = np.empty((_WAITING_ROWS, MotionBlock.WIDTH))
        self._count = 0

    def add(self, sample: Motion | MotionBlock) -> None:
        if isinstance(sample, Motion):
            self._waiting[self._count] = sample.row()
            self._advance(1)
            return
        rows = sample.rows
        while len(rows):
            fits = min(len(rows), _WAITING_ROWS - self._count)
            self._waiting[self._count : self._count + fits] = rows[:fits]
            self._advance(fits)
            rows = rows[fits:]

    def between(self, start: float, end: float) -> dict[str, Floats]:
        """Each channel that has data, as (1 + k, n) with rising times first."""
        self._store()
        newest = self._reduced(self._waiting[: self._count])
        found = {}
        for name in {**self._rings, **newest}:
            parts = [self._rings[name].between(start, end)] if name in self._rings else []
            parts += [newest[name]] if name in newest and start <= newest[name][0, 0] < end else []
            if count := sum(map(len, parts)):
                columns = np.empty((parts[0].shape[1], count))
                found[name] = _once_each(np.concatenate([part.T for part in parts], axis=1, out=columns))
        return found

    def _advance(self, rows: int) -> None:
        self._count += rows
        if self._count == _WAITING_ROWS:
            self._store()

    def _store(self) -> None:
        """Move what is waiting to the rings, except for the newest bin, which may yet grow."""
        changes = np.flatnonzero(
            np.diff(_bins(self._waiting[: self._count, 0] - self._mounting.fixed_offset_s))
        )
        if len(changes):
            done = int(changes[-1]) + 1
        elif self._count == _WAITING_ROWS:
            done = self._count
        else:
            return
        for name, rows in self._reduced(self._waiting[:done]).items():
            if name not in self._rings:
                self._rings[name] = Ring(self._capacity, rows.shape[1])
            self._rings[name].extend(rows)
        self._count -= done
        self._waiting[: self._count] = self._waiting[done : done + self._count]

    def _reduced(self, rows: Floats) -> dict[str, Floats]:
        columns = rows.T.copy()
        columns[0] -= self._mounting.fixed_offset_s
        settled = columns[MotionBlock.SETTLED] != 0
        found = {}
        if not settled.all():
            found["unsettled"] = _means(columns[:1, ~settled])
            columns = columns[:, settled]
        _blank_impossible(columns)
        correct(columns, self._mounting)
        _to_platform(columns, self._mounting)
        for name, index in _ANGLES.items():
            found[name] = _means(columns[[0, index]], angle=True)
        for name, (part, _) in _LINEAR.items():
            found[name] = _means(np.concatenate([columns[:1], columns[part]]))
        found["peaks"] = _peaks(columns)
        return {name: rows for name, rows in found.items() if len(rows)}


def _bins(time: Floats) -> Floats:
    # The nudge keeps stamps that are whole tenths clear of rounding.
    bins: Floats = np.floor(time * RATE_HZ + 0.01)
    return bins


def _new_bin(time: Floats) -> Mask:
    bins = _bins(time)
    new = np.ones(len(time), dtype=bool)
    new[1:] = bins[1:] != bins[:-1]
    return new


def _once_each(columns: Floats) -> Floats:
    """In order, and without what a file that was sent twice has doubled."""
    if (np.diff(_bins(columns[0])) > 0).all():
        return columns
    order = np.argsort(columns[0], kind="stable")
    return columns.take(order[_new_bin(columns[0, order])], axis=1)


def _means(columns: Floats, angle: bool = False) -> Floats:
    """One row for each bin: the mean of time and of values, over the samples that have all the values."""
    known = np.isfinite(columns).all(axis=0)
    if not known.all():
        columns = columns.compress(known, axis=1)
    new = _new_bin(columns[0])
    if new.all():
        return columns.T
    group = np.cumsum(new) - 1
    first = columns[:, new]
    change = columns - first[:, group]
    if angle:
        change[1] = wrapped(change[1])
    means: Floats = (first + np.array([np.bincount(group, each) for each in change]) / np.bincount(group)).T
    return means


def _peaks(columns: Floats) -> Floats:
    down = down_in_body(columns[MotionBlock.ROLL], columns[MotionBlock.PITCH])
    rate = columns[MotionBlock.RATE]
    moving = columns[MotionBlock.ACCELERATION] + GRAVITY * down
    sizes = np.array(
        [tilt_of(down), np.sqrt(rate[0] ** 2 + rate[1] ** 2), abs(rate[2]), np.sqrt((moving**2).sum(axis=0))]
    )
    known = np.isfinite(sizes).any(axis=0)
    time, sizes = columns[0, known], sizes.compress(known, axis=1)
    starts = np.flatnonzero(_new_bin(time))
    if len(starts) < len(time):
        sizes = np.fmax.reduceat(sizes, starts, axis=1)
    return np.concatenate([time[None, starts], sizes]).T


def _blank_impossible(columns: Floats) -> None:
    limits = [*_LINEAR.values(), (slice(1, 1 + len(_ANGLES)), 720.0)]
    for part, largest in limits:
        np.copyto(columns[part], np.nan, where=abs(columns[part]) > largest)


def _to_platform(columns: Floats, mounting: Mounting) -> None:
    """Take the sensor's own mounting angles and the declination out of its readings, in place."""
    columns[MotionBlock.HEADING] += mounting.declination_deg
    mounted = (mounting.roll_deg, mounting.pitch_deg, mounting.yaw_deg)
    if not any(mounted):
        return
    mount = rotation(*mounted)[..., None]
    for part in (MotionBlock.ACCELERATION, MotionBlock.RATE):
        columns[part] = to_earth(mount, columns[part])
    angles = columns[MotionBlock.ROLL : MotionBlock.HEADING + 1]
    own = rotation(angles[0], angles[1], np.nan_to_num(angles[2]))
    exact = angles_of(np.array([to_earth(mount, row) for row in own]))
    exact[2, np.isnan(angles[2])] = np.nan
    # A compass, or an inclinometer that sends one axis at a time, can only be corrected angle by angle.
    angles[:] = np.where(np.isfinite(angles[:2]).all(axis=0), exact, angles - np.array(mounted)[:, None])
