"""MicroStrain inertial sensors, in MIP packets.

    75 65 | set | payload length | fields: length, id, big-endian data | two Fletcher sums

    75 65 80 0E  0E 0C 3C8EFA35 BD0EFA35 3FC90FDB  A B      roll 1, pitch -2, yaw 90 degrees

Axes are forward, starboard, down, as ours are. Angles are in radians, and the sensor set's acceleration is in
g. Stamps are GPS time. Ids and flags are those of the maker's mip_sdk (data_sensor.h, data_filter.h).
"""

import struct
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate
from math import degrees, nan
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from flsd_drivers import microstrain_commands
from flsd_drivers.dates import GPS_EPOCH, WEEK_S, leap_seconds
from flsd_drivers.driver import Driver
from flsd_drivers.fields import STANDARD_GRAVITY
from flsd_drivers.framing.packets import PacketDecoder
from flsd_drivers.navigation import bounded, euler_angles
from flsd_drivers.samples import Floats, Motion, MotionBlock, Sample, Vector
from flsd_drivers.settings import setting

_SENSOR_SET, _FILTER_SET = 0x80, 0x82
_SHORTEST_RUN, _LONGEST_RUN = 16, 4096
"""In frames. Below the first, numpy costs more than it saves."""
_FIRST_WEEK, _LAST_WEEK = 1, 9999

_VECTOR, _QUATERNION = struct.Struct(">3f"), struct.Struct(">4f")
_STAMP = struct.Struct(">dHH")
_STATUS = struct.Struct(">3H")
"""The filter's state, its dynamics mode and its flags."""
_STATUS_FIELD, _FIRST_SHARED_FIELD = 0x10, 0xD0
_RUNNING, _ERROR_OR_AHRS, _FULL_NAVIGATION = 2, 3, 4
_UNSTABLE = 0x03


@dataclass(frozen=True)
class MicrostrainOptions:
    leap_seconds: int | None = setting(
        None,
        "Sensor time minus UTC; the default is GPS time's (18 s since 2017). Use 0 for a sensor set to UTC",
        low=0,
        high=60,
    )
    series: Literal["5", "7"] | None = setting(
        None,
        "Filter state 3 is an error on a GX5, CX5 or CV5, and normal on a GQ7 or CV7. By default it is an "
        "error, unless the sensor sends something that only the 7 series has",
    )
    output_hz: float = setting(10.0, "The rate that `configure` asks for", low=1, high=200)


@dataclass(frozen=True, slots=True, eq=False)
class _Quantity:
    """Three floats or a quaternion, for three columns of a MotionBlock from `column`."""

    name: str
    column: int
    scale: float
    limit: float
    flagged: bool = False
    """Two bytes follow, whose lowest bit says that the floats are valid."""
    form: struct.Struct = _VECTOR


_ATTITUDE = MotionBlock.ROLL
_QUANTITIES = {
    (_SENSOR_SET, 0x0C): _Quantity("attitude", _ATTITUDE, degrees(1), 360.01),
    (_SENSOR_SET, 0x0A): _Quantity("attitude", _ATTITUDE, 1, 360.01, form=_QUATERNION),
    (_FILTER_SET, 0x03): _Quantity("attitude", _ATTITUDE, 1, 360.01, flagged=True, form=_QUATERNION),
    (_SENSOR_SET, 0x04): _Quantity("acceleration", MotionBlock.ACCELERATION.start, STANDARD_GRAVITY, 500),
    (_SENSOR_SET, 0x05): _Quantity("rate", MotionBlock.RATE.start, degrees(1), 5000),
    (_FILTER_SET, 0x05): _Quantity("attitude", _ATTITUDE, degrees(1), 360.01, flagged=True),
    (_FILTER_SET, 0x1C): _Quantity("acceleration", MotionBlock.ACCELERATION.start, 1, 500, flagged=True),
    (_FILTER_SET, 0x0E): _Quantity("rate", MotionBlock.RATE.start, degrees(1), 5000, flagged=True),
    (_FILTER_SET, 0x02): _Quantity("velocity", MotionBlock.VELOCITY.start, 1, 600, flagged=True),
}
# A stamp is good when all the bits of any one mask are set: "was ever set", or "week and seconds are valid".
_STAMP_MASKS = {
    (_SENSOR_SET, 0x12): (0x04, 0x18),
    (_FILTER_SET, 0x11): (0x01,),
    (_SENSOR_SET, 0xD3): (0x03,),
    (_FILTER_SET, 0xD3): (0x03,),
}


@dataclass(frozen=True, slots=True)
class _FrameLayout:
    """Where things lie in every frame that has the same fields."""

    marks: list[int]
    """The offsets of the bytes that such frames share."""
    quantities: list[tuple[int, _Quantity]]
    stamp_at: int
    stamp_masks: tuple[int, ...]
    status_at: int
    """0 if the frames hold no filter status."""
    shared: bool
    """They hold one of the fields that all sets share, which came with the 7 series."""


@lru_cache(maxsize=16)
def _layout(data_set: int, fields: tuple[tuple[int, int], ...]) -> _FrameLayout:
    marks, quantities, stamp_at, at = [0, 1, 2, 3], [], 0, 4
    masks: tuple[int, ...] = ()
    status_at = 0
    for length, field in fields:
        marks += [at, at + 1]
        quantity = _QUANTITIES.get((data_set, field))
        if quantity and length == 2 + quantity.form.size + 2 * quantity.flagged:
            quantities.append((at + 2, quantity))
        elif (data_set, field, length) == (_FILTER_SET, _STATUS_FIELD, 2 + _STATUS.size):
            status_at = at + 2
            marks += range(status_at, at + length)  # so a run of frames ends where the status changes
        elif not masks and length == 2 + _STAMP.size:
            stamp_at, masks = at + 2, _STAMP_MASKS.get((data_set, field), ())
        at += length
    if any(each.column == _ATTITUDE and each.form is _VECTOR for _, each in quantities):
        quantities = [(at, each) for at, each in quantities if each.form is _VECTOR]
    shared = any(field >= _FIRST_SHARED_FIELD for _, field in fields)
    return _FrameLayout(marks, quantities, stamp_at, masks, status_at, shared)


def _layout_of(frame: bytes) -> _FrameLayout:
    fields, at, end = [], 4, len(frame) - 2
    while at < end and frame[at] >= 2:
        fields.append((frame[at], frame[at + 1]))
        at += frame[at]
    if at != end:
        raise ValueError("the fields do not fill the frame")
    return _layout(frame[2], tuple(fields))


def _column(frames: NDArray[np.uint8], at: int, kind: str, count: int = 1) -> NDArray[np.generic]:
    """(count, frames): the numbers at one offset of every frame."""
    return frames[:, at : at + count * np.dtype(kind).itemsize].view(kind).T


class MicrostrainDecoder(PacketDecoder):
    SYNC = b"\x75\x65"
    HEAD = 4
    LIMIT = 261

    def __init__(self, options: MicrostrainOptions, name: str) -> None:
        super().__init__()
        self._leap_seconds = options.leap_seconds
        self._filtered = False
        """The navigation filter gives attitude, so the sensor set's rougher one is left out."""
        self._singles_due = self._patience = 0
        self._series = options.series
        self._filter_settled = True

    def length(self, data: bytes, start: int) -> int:
        return data[start + 3] + 6

    def intact(self, frame: bytes) -> bool:
        sums = list(accumulate(frame[:-2]))
        return sums[-1] & 0xFF == frame[-2] and sum(sums) & 0xFF == frame[-1]

    def read(self, frame: bytes, arrival: float | None) -> list[Sample]:
        layout = _layout_of(frame)
        settled = self._is_settled(frame, layout)
        found: dict[str, Vector] = {}
        for at, quantity in layout.quantities:
            valid = not quantity.flagged or bool(frame[at + quantity.form.size + 1] & 1)
            if quantity.column == _ATTITUDE and quantity.flagged:
                self._filtered = valid
            elif quantity.column == _ATTITUDE:
                valid = not self._filtered
            if valid:
                values = quantity.form.unpack_from(frame, at)
                if quantity.form is _QUATERNION:
                    values = euler_angles(values)
                found[quantity.name] = bounded(quantity.name, values, quantity.limit, quantity.scale)
        if not found:
            return []
        roll, pitch, yaw = found.get("attitude", (nan, nan, nan))
        vectors = found.get("acceleration"), found.get("rate"), found.get("velocity")
        return [Motion(self._time(frame, layout, arrival), roll, pitch, yaw % 360, nan, *vectors, settled)]

    def _is_settled(self, frame: bytes, layout: _FrameLayout) -> bool:
        """The filter's status may come less often than its data, and holds until the next."""
        if layout.shared:
            self._series = self._series or "7"
        if layout.status_at:
            state, _, flags = _STATUS.unpack_from(frame, layout.status_at)
            if state == _FULL_NAVIGATION:
                self._series = self._series or "7"
            failed = flags & _UNSTABLE == _UNSTABLE if self._series == "7" else state == _ERROR_OR_AHRS
            self._filter_settled = state >= _RUNNING and not failed
        return self._filter_settled or frame[2] != _FILTER_SET

    def _time(self, frame: bytes, layout: _FrameLayout, arrival: float | None) -> float | None:
        if not layout.stamp_masks:
            return arrival
        seconds, week, flags = _STAMP.unpack_from(frame, layout.stamp_at)
        if _FIRST_WEEK <= week <= _LAST_WEEK and 0 <= seconds <= WEEK_S:
            for mask in layout.stamp_masks:
                if flags & mask == mask:
                    gps_s: float = week * WEEK_S + seconds
                    return gps_s + self._to_utc(gps_s)
        return arrival

    def _to_utc(self, gps_s: float) -> int:
        return GPS_EPOCH - (leap_seconds(gps_s) if self._leap_seconds is None else self._leap_seconds)

    def read_run(self, data: bytes, start: int, size: int, arrival: float | None) -> tuple[int, list[Sample]]:
        """Take the leading frames that are alike, stamped and wholly good. `read` judges all others."""
        count = min((len(data) - start) // size, _LONGEST_RUN)
        if count < _SHORTEST_RUN or self._filtered != (data[start + 2] == _FILTER_SET):
            return 0, []
        if self._singles_due:
            self._singles_due -= 1
            return 0, []
        frames = np.frombuffer(data, np.uint8, count * size, start).reshape(count, size)
        rows = self._leading_rows(frames)
        # A mixed or noisy stream would otherwise pay for a failed attempt at every frame.
        self._patience = 0 if len(rows) >= _SHORTEST_RUN else min(2 * self._patience + 1, _LONGEST_RUN)
        self._singles_due = self._patience
        return len(rows), [MotionBlock(rows)]

    def _leading_rows(self, frames: NDArray[np.uint8]) -> Floats:
        nothing = np.empty((0, MotionBlock.WIDTH))
        try:
            layout = _layout_of(frames[0].tobytes())
        except ValueError:
            return nothing
        if not layout.stamp_masks or {each.form for _, each in layout.quantities} != {_VECTOR}:
            return nothing
        # With a row for each offset, numpy works along all the frames at once and not along each short one.
        octets = frames.T.copy()
        marks, body = octets[layout.marks], octets[:-2]
        weights = np.arange(len(body), 0, -1).astype(np.uint8)[:, None]
        good = (marks == marks[:, :1]).all(axis=0)
        good &= body.sum(axis=0, dtype=np.uint8) == octets[-2]
        good &= (body * weights).sum(axis=0, dtype=np.uint8) == octets[-1]
        frames = frames[: _leading(good)]
        good = good[: len(frames)]

        rows = np.full((len(frames), MotionBlock.WIDTH), nan)
        with np.errstate(invalid="ignore"):
            for at, quantity in layout.quantities:
                values = _column(frames, at, ">f4", 3).astype(float, order="C") * quantity.scale
                good &= (abs(values) <= quantity.limit).all(axis=0)
                if quantity.flagged:
                    good &= frames[:, at + _VECTOR.size + 1] & 1 == 1
                rows[:, quantity.column : quantity.column + 3] = values.T
            seconds = _column(frames, layout.stamp_at, ">f8").astype(float)[0]
            week, flags = _column(frames, layout.stamp_at + 8, ">u2", 2).astype(np.int64, order="C")
            good &= (week >= _FIRST_WEEK) & (week <= _LAST_WEEK) & (seconds >= 0) & (seconds <= WEEK_S)
            good &= np.any([flags & mask == mask for mask in layout.stamp_masks], axis=0)
            gps_s = (week * WEEK_S + seconds)[: _leading(good)]
        if not len(gps_s) or self._to_utc(gps_s.min()) != self._to_utc(gps_s.max()):
            return nothing
        rows = rows[: len(gps_s)]
        rows[:, MotionBlock.TIME] = gps_s + self._to_utc(gps_s[0])
        rows[:, MotionBlock.HEADING] %= 360
        rows[:, MotionBlock.SETTLED] = self._is_settled(frames[0].tobytes(), layout)
        return rows


def _leading(good: NDArray[np.bool_]) -> int:
    """How many are true before the first that is false."""
    return len(good) if good.all() else int(good.argmin())


DRIVER = Driver(
    name="microstrain",
    summary="MicroStrain inertial sensors (MIP)",
    decoder=MicrostrainDecoder,
    options=MicrostrainOptions,
    text=False,
    attitude=True,
    may_gather=True,
    baud=115200,
    silence_s=10,
    startup=lambda options: microstrain_commands.start(options.output_hz),
)
