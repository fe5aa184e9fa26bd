"""A platform and a lidar in a few lines, for tests whose right answer is exact.

Rotations come from scipy, so no frame or sign is shared with the code under test.
"""

import numpy as np
from scipy.spatial.transform import Rotation

from flsd_drivers.samples import Beam, MotionBlock

START = 1_699_999_200.0
"""A multiple of 3600."""
HEIGHTS = np.array([40.0, 80.0, 120.0, 160.0])
LEVER = (0.5, -0.3, -2.5)
BUOY = f"""
[sensors.lidar]
driver = "windcube"
position_m = {list(LEVER)}
[sensors.imu]
driver = "microstrain"
"""
_DWELL = np.linspace(-0.36, 0.36, 10)


class Hull:
    """Six irregular motions about a heading. `size` scales them all, and may be a function of time."""

    def __init__(self, size=1.0, heading=350.0, periods=(3.5, 12), seed=0):
        rng = np.random.default_rng(seed)
        self._omega = 2 * np.pi / rng.uniform(*periods, (6, 12))
        self._phase = rng.uniform(0, 2 * np.pi, (6, 12))
        self._size = size if callable(size) else lambda time: size
        self._heading = heading

    def _series(self, time, rows, scales):
        waves = np.sin(self._omega[rows, :, None] * (time - START) + self._phase[rows, :, None]).sum(axis=1)
        return waves.T * scales * np.reshape(self._size(time - START), (-1, 1)) / 6**0.5

    def angles(self, time):
        """Roll, pitch and heading."""
        return self._series(time, slice(3), np.array([4, 4, 3])) + np.array([0, 0, self._heading])

    def rotation(self, time):
        return Rotation.from_euler("ZYX", self.angles(time)[:, ::-1], degrees=True)

    def place(self, time, lever=(0, 0, 0)):
        return self._series(time, slice(3, 6), np.array([0.4, 0.4, 0.6])) + self.rotation(time).apply(lever)

    def velocity(self, time, lever=(0, 0, 0)):
        return (self.place(time + 0.03125, lever) - self.place(time - 0.03125, lever)) * 16

    def motion(self, start, end, gives=("attitude", "heading", "acceleration"), rate=10, **mounted):
        """Rows of a `MotionBlock`, from a sensor at `lever` and turned by `angles` (roll, pitch, yaw)."""
        time = START + np.arange(start * rate, end * rate) / rate
        lever = mounted.get("lever", (0, 0, 0))
        mount = Rotation.from_euler("ZYX", mounted.get("angles", (0, 0, 0))[::-1], degrees=True)
        turn = self.rotation(time) * mount
        rows = np.full((len(time), MotionBlock.WIDTH), np.nan)
        rows[:, MotionBlock.TIME], rows[:, MotionBlock.SETTLED] = time, 1
        heading, pitch, roll = turn.as_euler("ZYX", degrees=True).T
        if "attitude" in gives:
            rows[:, MotionBlock.ROLL], rows[:, MotionBlock.PITCH] = roll, pitch
        if "heading" in gives:
            rows[:, MotionBlock.HEADING] = heading % 360
        if "heave" in gives:
            rows[:, MotionBlock.HEAVE] = lever[2] - self.place(time, lever)[:, 2]
        if "velocity" in gives:
            rows[:, MotionBlock.VELOCITY] = self.velocity(time, lever)
        if "acceleration" in gives:
            change = (self.velocity(time + 0.03125, lever) - self.velocity(time - 0.03125, lever)) * 16
            rows[:, MotionBlock.ACCELERATION] = turn.inv().apply(change - np.array([0, 0, 9.81]))
        return rows

    def beams(self, start, end, speed=10.0, direction=5.0, shear=0.0, stamp=lambda time: time, **mounted):
        """A WindCube at `LEVER` in a wind with no turbulence. `speed` is at 100 m."""
        index = np.arange(np.ceil(start / 0.8), np.ceil(end / 0.8))
        azimuth, zenith = index % 5 % 4 * 90, np.where(index % 5 == 4, 0.0, 28.0)
        own = Rotation.from_euler("ZY", np.column_stack([azimuth, -zenith]), degrees=True).apply([0, 0, -1])
        mount = Rotation.from_euler("ZYX", mounted.get("angles", (0, 0, 0))[::-1], degrees=True)
        ranges = HEIGHTS / np.cos(np.radians(zenith))[:, None]
        towards = -np.array([np.cos(np.radians(direction)), np.sin(np.radians(direction)), 0])
        radial = np.random.default_rng(1).normal(0, mounted.get("noise", 0.01), ranges.shape)
        for within in _DWELL:
            time = START + index * 0.8 + 0.4 + within
            along = self.rotation(time).apply(mount.apply(own))
            height = LEVER[2] - self.place(time, LEVER)[:, 2:] - ranges * along[:, 2:]
            wind = speed * (height / 100) ** shear * (along @ towards)[:, None]
            radial += (wind - (along * self.velocity(time, LEVER)).sum(axis=1)[:, None]) / len(_DWELL)
        return [
            Beam(
                START + stamp(n * 0.8 + 0.4),
                azimuth[i],
                90 - zenith[i],
                ranges[i],
                radial[i],
                0 * HEIGHTS - 10,
                0.8,
            )
            for i, n in enumerate(index)
        ]


def blocks(rows):
    return [MotionBlock(rows)]


def without(rows, start, end):
    time = rows[:, MotionBlock.TIME] - START
    return rows[(time < start) | (time >= end)]


def apart(one, other):
    return abs((one - other + 180) % 360 - 180)
