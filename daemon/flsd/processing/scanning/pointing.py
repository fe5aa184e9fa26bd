"""Corrects a scanning lidar's reported angles to the beam's true direction and height."""

from dataclasses import dataclass
from math import atan2, cos, degrees, hypot, radians, sin
from typing import Any

import numpy as np

from flsd.config.sensors import SensorSettings

# The sea curves away beneath a beam, less the bending of light in standard air (Gauss's coefficient, 0.13).
_DROP_PER_M2 = (1 - 0.13) / (2 * 6_371_000.0)


@dataclass(frozen=True, slots=True)
class Pointing:
    """A lidar's pointing error, in degrees.

    Near the horizon, true minus reported elevation is `offset + tilt * cos(azimuth - tilt_azimuth)`: the sine
    curve of the NEDO guidebook's annex A. The tilt is applied as a rotation, so it holds for steep beams too.
    """

    yaw: float = 0.0
    offset: float = 0.0
    tilt: float = 0.0
    tilt_azimuth: float = 0.0

    @classmethod
    def of(cls, sensor: SensorSettings) -> "Pointing":
        siting = sensor.siting
        return cls(
            sensor.mounting.yaw_deg, siting.elevation_offset_deg, siting.tilt_deg, siting.tilt_azimuth_deg
        )

    def true(self, azimuth: float, elevation: float) -> tuple[float, float]:
        """The azimuth from true north and the elevation of a beam that the lidar reports so."""
        azimuth, elevation = self._tilted(azimuth, elevation + self.offset, self.tilt)
        return (azimuth + self.yaw) % 360, elevation

    def reported(self, azimuth: float, elevation: float) -> tuple[float, float]:
        """What to program so that the beam truly goes this way."""
        azimuth, elevation = self._tilted(azimuth - self.yaw, elevation, -self.tilt)
        return azimuth % 360, elevation - self.offset

    def _tilted(self, azimuth: float, elevation: float, tilt: float) -> tuple[float, float]:
        around, up, by = radians(azimuth - self.tilt_azimuth), radians(elevation), radians(tilt)
        x, y, z = cos(around) * cos(up), sin(around) * cos(up), sin(up)
        x, z = x * cos(by) - z * sin(by), x * sin(by) + z * cos(by)
        return degrees(atan2(y, x)) + self.tilt_azimuth, degrees(atan2(z, hypot(x, y)))


def rise_m(distance_m: Any, elevation: Any) -> Any:
    """How much higher above the sea than the window a beam is, at a horizontal distance."""
    return distance_m * np.tan(np.radians(elevation)) + _DROP_PER_M2 * distance_m**2


def elevation_to(distance_m: float, rise: float) -> float:
    """The inverse of `rise_m`."""
    return degrees(atan2(rise - _DROP_PER_M2 * distance_m**2, distance_m))


def turn(degrees_apart: Any) -> Any:
    """An angle, or an array of them, brought into -180 to 180."""
    return (degrees_apart + 180) % 360 - 180
