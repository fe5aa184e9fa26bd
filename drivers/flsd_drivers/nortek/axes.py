"""Nortek's beams and instrument axes, turned to east, north and up."""

from math import cos, isnan, radians, sin

import numpy as np

from flsd_drivers.currents.profile import Ensemble, WithheldError, turn
from flsd_drivers.samples import Floats

FRAMES = ("earth", "instrument", "beam")
"""By Nortek's number for each."""

_Z_UP, _Z_DOWN, _AHRS = 4, 5, 7
_HARMFUL_ERRORS = 0xAF
"""Of an Aquadopp's or AWAC's: all but those of its flash and an external sensor."""
_TILT_OUT_OF_RANGE = 0x0C


def frame_of(number: int) -> str:
    if not 0 <= number < len(FRAMES):
        raise ValueError("unknown coordinate system")
    return FRAMES[number]


def apply_signature_status(ensemble: Ensemble, error: int, status: int) -> None:
    orientation = status >> 25 & 7
    if orientation == _AHRS and not isnan(ensemble.roll):
        orientation = _Z_UP if abs(ensemble.roll) < 90 else _Z_DOWN
    ensemble.looking = {_Z_UP: "up", _Z_DOWN: "down"}.get(orientation, "")
    if error:
        ensemble.fault = f"it reports error {error:04X}"
    elif orientation < _Z_UP:
        ensemble.fault = "it is set up to look sideways"


def apply_aquadopp_status(ensemble: Ensemble, error: int, status: int) -> None:
    """With a failed compass it sends instrument axes in place of east and north, and says so only here."""
    ensemble.looking = "down" if status & 1 else "up"
    if error & _HARMFUL_ERRORS:
        ensemble.fault = f"it reports error {error:02X}"
    elif status & _TILT_OUT_OF_RANGE:
        ensemble.fault = "its tilt is beyond its sensor's range"


def to_earth(ensemble: Ensemble) -> Floats:
    """Without bin mapping or three-beam solutions. Raises WithheldError."""
    if not ensemble.frame:
        raise WithheldError('its axes are not known; if it is set to ENU, set frame = "earth"')
    if len(ensemble.velocity) < 3:
        raise WithheldError("it uses fewer than three beams")
    if ensemble.frame == "earth":
        return ensemble.velocity[:3]
    if isnan(ensemble.heading + ensemble.pitch + ensemble.roll) or not ensemble.looking:
        raise WithheldError("its heading and tilt are not known")
    axes = _from_beams(ensemble) if ensemble.frame == "beam" else ensemble.velocity[:3]
    # Looking down, its roll is counted from level or from upside down, depending on its tilt sensor.
    roll = ensemble.roll + (180 if ensemble.looking == "down" and abs(ensemble.roll) < 90 else 0)
    return (turn(2, 90 - ensemble.heading) @ turn(1, -ensemble.pitch) @ turn(0, roll) @ axes).round(4)


def _from_beams(ensemble: Ensemble) -> Floats:
    if len(ensemble.velocity) != 4:
        raise WithheldError("only a Signature's four beams can be turned to the earth; set it to ENU")
    if isnan(ensemble.beam_angle_deg):
        raise WithheldError("it sends beam velocities at an unknown angle; set beam_angle_deg")
    angle, (one, two, three, four) = radians(ensemble.beam_angle_deg), ensemble.velocity
    across, along = 2 * sin(angle), 4 * cos(angle)
    return np.array([(one - three) / across, (four - two) / across, (one + two + three + four) / along])
