"""The tide, and the buoy's slow movement: swinging on its mooring, dragging it, or adrift.

Everything is in closed form, so a year of positions costs no more than the arithmetic.
"""

import math

import numpy as np

from flsd_sim.world.conditions import Site, Timeline
from flsd_sim.world.noise import Wander, generator
from flsd_sim.world.track import Floats, Track

_CONSTITUENTS = ((44714.16, 0.75), (43200.0, 0.25))
"""Period and share of the spring tide of M2 and S2."""
_MINOR_AXIS = 0.35
_LEEWAY = 0.02
"""The wind pushes the hull like a current of this share of its speed."""
_TAUT_SPEED = 0.4
_WIND_MEMORY_S = 3600.0
_WANDER_SHARE = 0.03
_GATHER_WAY_S = 10.0
_EQUATOR_M, _ECCENTRICITY2 = 6378137.0, 6.69437999014e-3
"""WGS 84."""


class Mooring:
    def __init__(self, site: Site, timeline: Timeline, seed: int) -> None:
        rng = generator(seed, "tide")
        self._site, self._timeline = site, timeline
        self._swing_m = 0.0 if site.hull == "fixed" else site.swing_m
        self._phases = rng.uniform(0, 2 * np.pi, len(_CONSTITUENTS))
        self._flood = np.exp(1j * rng.uniform(0, np.pi))
        self._wander = [Wander(seed, f"mooring {axis}", 2400, 20000) for axis in "ne"]
        self._drift = (Track(), Track())
        self._broken_at = math.inf

    def drag(self, at: float, speed: float, course: float | None = None) -> None:
        """From `at`, the anchor moves at `speed` m/s towards `course`, or else down the wind."""
        if course is None:
            course = float(self._timeline["wind_direction"](at)) + 180
        for track, share in zip(self._drift, (math.cos, math.sin), strict=True):
            track.ramp(at, speed * share(math.radians(course)), _GATHER_WAY_S)

    def part(self, at: float, speed: float, course: float | None = None) -> None:
        """The mooring breaks: the buoy stops swinging and drifts off."""
        self._broken_at = min(self._broken_at, at)
        self.drag(at, speed, course)

    def tide_m(self, times: Floats) -> Floats:
        """Height of the water above its mean."""
        return np.asarray(self._tide(times).real * self._site.tide_range_m / 2)

    def current(self, times: Floats, depths_m: Floats) -> Floats:
        """The tidal stream by time and depth, north and east. It follows a 1/7 power law from the seabed."""
        share = np.clip(1 - depths_m / self._site.water_depth_m, 0, 1) ** (1 / 7)
        flow = np.multiply.outer(self._stream(times), share)
        return np.stack([flow.real, flow.imag], axis=-1)

    def offset_m(self, times: Floats) -> Floats:
        """North and east of where the anchor was laid, a row per time."""
        held = np.minimum(times, self._broken_at)
        stream = self._stream(held)
        speed, direction = (
            self._timeline[key].mean(held, _WIND_MEMORY_S) for key in ("wind_speed", "wind_direction")
        )
        push = (stream - _LEEWAY * speed * np.exp(1j * np.radians(direction))) / _TAUT_SPEED
        push += _WANDER_SHARE * (self._wander[0](held) + 1j * self._wander[1](held))
        # A catenary gives way easily at first, and never beyond its scope.
        swing = self._swing_m * push / np.sqrt(1 + np.abs(push) ** 2)
        north, east = (track.integral(times) for track in self._drift)
        return np.column_stack([swing.real + north, swing.imag + east])

    def velocity(self, times: Floats) -> Floats:
        return self.offset_m(times + 0.5) - self.offset_m(times - 0.5)

    def coordinates(self, offset_m: Floats) -> tuple[Floats, Floats]:
        """Latitude and longitude of points north and east of the anchor (mid-latitude sailing)."""
        origin = math.radians(self._site.latitude)
        squash = 1 - _ECCENTRICITY2 * math.sin(origin) ** 2
        latitude = origin + offset_m[:, 0] * squash**1.5 / (_EQUATOR_M * (1 - _ECCENTRICITY2))
        turn = offset_m[:, 1] * squash**0.5 / (_EQUATOR_M * np.cos((latitude + origin) / 2))
        return np.degrees(latitude), (self._site.longitude + np.degrees(turn) + 180) % 360 - 180

    def _stream(self, times: Floats) -> np.ndarray:
        """At the surface, as north + i east."""
        tide = self._tide(times)
        return np.asarray((tide.real + 1j * _MINOR_AXIS * tide.imag) * self._flood * self._site.tide_speed)

    def _tide(self, times: Floats) -> np.ndarray:
        terms = zip(_CONSTITUENTS, self._phases, strict=True)
        return np.asarray(
            sum(share * np.exp(1j * (2 * np.pi * times / period + phase)) for (period, share), phase in terms)
        )
