"""What the drivers of inertial sensors and binary GNSS receivers share."""

from collections.abc import Sequence
from math import asin, atan2, degrees, hypot, nan

from flsd_drivers.samples import Fix, Interference, Sample, Vector

_SPOOFING_HOLD_S = 60.0
"""A receiver detects the change to a false signal best, and may soon stop saying so. This is below the usual
limit for a lost position, so that a single false indication cannot raise that alert."""


def euler_angles(quaternion: Sequence[float]) -> Vector:
    """Roll, pitch and yaw in degrees, from w, x, y, z (Diebel 2006, Representing Attitude, section 5.6)."""
    norm = hypot(*quaternion)
    if not 0.9 <= norm <= 2.1:
        raise ValueError("the quaternion is no rotation")
    w, x, y, z = (part / norm for part in quaternion)
    return (
        degrees(atan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y))),
        degrees(asin(max(-1, min(1, 2 * (w * y - z * x))))),
        degrees(atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))),
    )


def bounded(name: str, values: Sequence[float], limit: float, scale: float = 1.0) -> Vector:
    """Three values, scaled. Raises ValueError unless each is then a number no greater than `limit`."""
    x, y, z = (value * scale for value in values)
    if not (abs(x) <= limit and abs(y) <= limit and abs(z) <= limit):
        raise ValueError(f"impossible {name}")
    return x, y, z


def check_position(latitude: float, longitude: float) -> None:
    if not (abs(latitude) <= 90 and abs(longitude) <= 180):
        raise ValueError("the position is not on the globe")


class FixEachSecond:
    """Thins an inertial sensor's positions, which come as fast as its attitude, to one a second."""

    def __init__(self) -> None:
        self._second: int | None = None

    def take(
        self, time: float | None, position: Sequence[float], velocity: Vector | None, dated: bool
    ) -> list[Sample]:
        second = None if time is None else int(time)
        latitude, longitude = position[:2]
        on_globe = abs(latitude) <= 90 and abs(longitude) <= 180
        if (second is not None and second == self._second) or not on_globe or latitude == longitude == 0:
            return []
        self._second = second
        north, east, _ = velocity or (nan, nan, nan)
        course = degrees(atan2(east, north)) % 360
        return [Fix(time, latitude, longitude, hypot(north, east), course, dated=dated)]


class SpoofingGuard:
    """Follows a receiver's reports of interference, to tell when its solution must be left out."""

    def __init__(self) -> None:
        self._indicated = False
        self._indicated_at: float | None = None

    def report(self, now: float | None, jamming: int = 0, spoofing: int | None = None) -> list[Sample]:
        """Take levels on the scale of `Interference`. `spoofing` is None if the message is not about it."""
        if spoofing is not None:
            self._indicated = spoofing >= Interference.SUSPECTED
            if self._indicated:
                self._indicated_at = now
        return [Interference(now, jamming, spoofing or 0)] if jamming or spoofing else []

    def is_spoofed(self, now: float | None) -> bool:
        if self._indicated or now is None or self._indicated_at is None:
            return self._indicated
        return abs(now - self._indicated_at) < _SPOOFING_HOLD_S
