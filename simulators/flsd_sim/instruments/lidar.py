"""What any profiling lidar sees along a line of sight."""

from collections.abc import Callable
from typing import Any

import numpy as np

from flsd_sim.instruments.base import Instrument
from flsd_sim.world.air import Probe
from flsd_sim.world.pose import Pose, turn
from flsd_sim.world.track import Floats

Platform = Callable[[Floats], Pose]

_CLEAR_CNR_DB = -11.0
_FOCUS_M = 100.0
_KOSCHMIEDER = 3.912


class Profiler(Instrument):
    stamps_itself = True

    @property
    def heights_m(self) -> Floats:
        return np.array(sorted(self.fitting.heights_m))

    @property
    def window_height_m(self) -> float:
        """The motion sensor rests at the waterline."""
        return 0.0 - self.fitting.position_m[2]

    def station_keys(self) -> dict[str, Any]:
        keys = super().station_keys()
        if self.world.site.hull == "fixed" and (
            yaw := self.fitting.yaw_deg + float(self.world.timeline["heading"](0))
        ):
            keys["yaw_deg"] = yaw % 360
        return keys | ({"window_height_m": self.window_height_m} if self.window_height_m else {})

    def at_rest(self, start: float, end: float) -> tuple[Platform, float]:
        """A level, still platform at the hull's mean place and heading; and the bearing of beam 0 on it."""
        poses = self.world.pose(np.linspace(start, end, 241))
        north, east, _ = poses.position.mean(axis=0)
        heading = float(poses.angles[:, 2].mean())
        bearing = np.degrees(heading) + self.fitting.yaw_deg
        return lambda times: Pose.at_rest(len(times), (north, east, 0), heading), bearing

    def radial_speeds(
        self,
        platform: Platform,
        times: Floats,
        azimuth: Floats,
        zenith: Floats,
        range_m: Floats,
        width_m: Floats | float,
        *,
        lorentzian: bool = False,
    ) -> Floats:
        """Speed of the air away from the window, with a row per time and a column per range.

        Angles are in degrees, from the lidar's forward mark and from its own upward axis.
        """
        # The lidar at rest, which gives the truth, is level and has no flaws.
        flawed = platform == self.world.pose
        roll, pitch = np.radians(self.fitting.roll_pitch_deg) * flawed
        spin, sign = (
            -1 if flawed and name in self.fitting.reversed else 1 for name in ("azimuth", "radial_speed")
        )
        around, down = np.radians(spin * azimuth), np.radians(zenith)
        own = np.column_stack([np.sin(down) * np.cos(around), np.sin(down) * np.sin(around), -np.cos(down)])
        mount = turn(2, np.radians(self.fitting.yaw_deg)) @ turn(1, pitch) @ turn(0, roll)
        pose = platform(times)
        axes = pose.to_earth(own @ mount.T)
        window, window_velocity = pose.point(self.fitting.position_m)
        gates = window[:, None] + range_m[..., None] * axes[:, None]
        air = self.world.air.velocity(times, gates, Probe(axes, width_m, lorentzian))
        return np.asarray(sign * ((air - window_velocity[:, None]) @ axes[..., None])[..., 0])

    def cnr_db(self, times: Floats, range_m: Floats) -> Floats:
        """Falls away from the focus, and by the two-way extinction that the visibility implies."""
        extinction = _KOSCHMIEDER / self.world.timeline["visibility_m"](times)[:, None]
        defocus = 10 * np.log10(1 + ((range_m - _FOCUS_M) / 130) ** 2)
        return np.asarray(_CLEAR_CNR_DB - defocus - 20 / np.log(10) * extinction * range_m)
