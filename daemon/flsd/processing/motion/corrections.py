"""A motion sensor's reversed signs, and a compass's deviation curve."""

from collections.abc import Collection, Mapping

import numpy as np

from flsd.config.mounting import Mounting
from flsd.processing.motion.frames import rotation
from flsd_drivers.samples import Floats, MotionBlock

_HEAVE_COLUMNS = (MotionBlock.HEAVE, MotionBlock.ACCELERATION.start + 2, MotionBlock.VELOCITY.start + 2)
_COLUMNS = {
    "roll": (MotionBlock.ROLL,),
    "pitch": (MotionBlock.PITCH,),
    "heading": (MotionBlock.HEADING,),
    "surge": (MotionBlock.ACCELERATION.start,),
    "sway": (MotionBlock.ACCELERATION.start + 1,),
    "heave": _HEAVE_COLUMNS,
}
Channels = dict[str, Floats]


def deviation_terms(reading: Floats) -> Floats:
    """(4, n): what multiplies B, C, D and E in the classical deviation curve of a magnetic compass."""
    angle = np.radians(reading)
    return np.array([np.sin(angle), np.cos(angle), np.sin(2 * angle), np.cos(2 * angle)])


def correct(columns: Floats, mounting: Mounting) -> None:
    """Apply `reversed` and `deviation_deg` to the columns of a `MotionBlock`, in place."""
    for name in mounting.reversed:
        for column in _COLUMNS.get(name, ()):
            columns[column] *= -1
    if any(mounting.deviation_deg):
        heading = columns[MotionBlock.HEADING]
        heading += np.array(mounting.deviation_deg) @ deviation_terms(heading)


def compass_reading(heading: Floats, mounting: Mounting) -> Floats:
    """What a sensor read, given the platform's heading that was made of it."""
    reading = magnetic = heading + mounting.yaw_deg - mounting.declination_deg
    for _ in range(4 * any(mounting.deviation_deg)):
        reading = magnetic - np.array(mounting.deviation_deg) @ deviation_terms(reading)
    return reading


def with_reversed(channels: Mapping[str, Floats], names: Collection[str], mounting: Mounting) -> Channels:
    """A `MotionHistory`'s channels as they would be if the sensor had sent those signs the other way round.

    Exact for a sensor that is mounted square with the hull, and otherwise to first order in the tilt.
    """
    changed = {name: rows.copy() for name, rows in channels.items()}
    mount = rotation(mounting.roll_deg, mounting.pitch_deg, mounting.yaw_deg)

    def mirror(*axes: str) -> Floats:
        matrix: Floats = mount * [-1 if axis in names else 1 for axis in axes] @ mount.T
        return matrix

    if "acceleration" in changed:
        changed["acceleration"][1:] = mirror("surge", "sway", "heave") @ channels["acceleration"][1:]
    if "roll" in changed and "pitch" in changed:
        for name, row in zip(("roll", "pitch"), mirror("roll", "pitch", ""), strict=False):
            tilt = [np.interp(channels[name][0], *channels[each]) for each in ("roll", "pitch")]
            changed[name][1] = row[:2] @ tilt
    if "heading" in names and "heading" in changed:
        changed["heading"][1] = 2 * (mounting.declination_deg - mounting.yaw_deg) - channels["heading"][1]
    for name in {"heave", "velocity"} & changed.keys() if "heave" in names else ():
        changed[name][-1] *= -1
    return changed
