"""Heading (HDT, THS, HDG, HDM) and attitude (PASHR, PRDID, PSXN, VNYMR, XDR)."""

from math import degrees, inf, isnan, nan
from typing import Any

from flsd_drivers.driver import Tally
from flsd_drivers.fields import number
from flsd_drivers.framing.lines import RefusedError
from flsd_drivers.nmea.calendar import Calendar, clock_field
from flsd_drivers.nmea.odd_fields import FieldReader
from flsd_drivers.nmea.options import NmeaOptions
from flsd_drivers.samples import Motion, Sample, Vector

_MAX_HEAVE_M = 100.0
_AXIS_STANDS_S = 2.0
_MAX_TILT_ERROR_DEG, _MAX_HEADING_ERROR_DEG = 5.0, 15.0
_HDM, _MAGNETIC_HDG, _TRUE = range(3)


def _east_positive(field: object, side: str) -> float:
    angle = number(field or 0, 0, 180)
    if angle and side not in ("E", "W"):
        raise ValueError("an angle is neither east nor west")
    return -angle if side == "W" else angle


class Attitude:
    def __init__(self, options: NmeaOptions, calendar: Calendar, tally: Tally | None = None) -> None:
        self._read = FieldReader(tally)
        self._options = options
        self._calendar = calendar
        self._roll_sign = 1 if options.roll_positive == "starboard_down" else -1
        self._pitch_sign = 1 if options.pitch_positive == "bow_up" else -1
        self._best = _HDM
        """The best kind of heading so far. Others are left out: a mixture is neither true nor magnetic."""
        self._attitude_valid = self._heading_valid = self._heave_valid = True
        self._axes: dict[str, tuple[float, float]] = {}

    def hdt(self, sentence: Any, arrival: float | None) -> list[Sample]:
        """$HEHDT,123.4,T"""
        if len(sentence.data) < 2:
            raise ValueError("too few fields")
        return self._heading(self._read.bearing("heading", sentence.heading), arrival)

    def ths(self, fields: list[str], arrival: float | None) -> list[Sample]:
        """$GNTHS,123.4,A: only mode A is measured."""
        heading, mode = fields[:2]
        if mode != "A":
            raise RefusedError("status", "the heading is not a measured one")
        return self._heading(self._read.bearing("heading", heading), arrival)

    def hdg(self, sentence: Any, arrival: float | None) -> list[Sample]:
        """$HCHDG,123.4,1.0,E,3.5,W: the compass's reading, its deviation, and the variation."""
        if len(sentence.data) < 5:
            raise ValueError("too few fields")
        deviation = _east_positive(sentence.deviation, sentence.dev_dir)
        variation = _east_positive(sentence.variation, sentence.var_dir)
        heading = self._read.bearing("heading", sentence.heading) + deviation + variation
        return self._heading(heading, arrival, _MAGNETIC_HDG if sentence.data[3] == "" else _TRUE)

    def hdm(self, sentence: Any, arrival: float | None) -> list[Sample]:
        """$HCHDM,123.4,M: magnetic, and used only where nothing else gives the heading."""
        heading = self._read.bearing("heading", sentence.heading)
        return [] if isnan(heading) else self._heading(heading, arrival, _HDM)

    def pashr(self, fields: list[str], arrival: float | None) -> list[Sample]:
        """$PASHR,120000.00,123.40,T,1.20,-0.50,0.30,...: time, heading, roll, pitch, heave.

        Then come the errors of the three angles, the GNSS state, and the inertial state (0: not aligned).
        Trimble leaves heave empty. Ashtech uses the address for other things, with a word for the time.
        """
        if not fields or fields[0][:1].isalpha():
            return []
        clock, heading, _, roll, pitch, heave = fields[:6]
        seconds = self._read.parse("time", clock_field, clock)
        time = arrival if seconds is None else self._calendar.place(seconds, arrival)[0]
        motion = Motion(
            time, *self._tilt(roll, pitch), self._read.bearing("heading", heading), self._heave(heave, "up")
        )
        if self._options.trust_quality:
            tilt_unsure = any(self._is_over(error, _MAX_TILT_ERROR_DEG) for error in fields[6:8])
            motion.settled = not tilt_unsure and fields[10:11] != ["0"]
            if motion.settled and any(self._is_over(error, _MAX_HEADING_ERROR_DEG) for error in fields[8:9]):
                motion.heading = nan
        return self._motion(motion)

    def prdid(self, fields: list[str], arrival: float | None) -> list[Sample]:
        """$PRDID,-0.50,1.20,123.40: pitch first, then roll and heading."""
        pitch, roll, heading = fields[:3]
        return self._motion(Motion(arrival, *self._tilt(roll, pitch), self._read.bearing("heading", heading)))

    def psxn(self, fields: list[str], arrival: float | None) -> list[Sample]:
        """$PSXN,23,1.20,-0.50,123.40,0.30: roll, pitch, heading, heave downwards.

        $PSXN,20,0,0,0,0 grades position, heave, heading and attitude: 0 normal, 1 reduced, 2 invalid.
        """
        if fields[:1] == ["20"] and self._options.trust_quality:
            self._heave_valid, self._heading_valid, self._attitude_valid = (q != "2" for q in fields[2:5])
        if fields[:1] != ["23"]:
            return []
        roll, pitch, heading, heave = fields[1:5]
        return self._motion(
            Motion(
                arrival,
                *self._tilt(roll, pitch),
                self._read.bearing("heading", heading) if self._heading_valid else nan,
                self._heave(heave, "down") if self._heave_valid else nan,
                settled=self._attitude_valid,
            )
        )

    def vnymr(self, fields: list[str], arrival: float | None) -> list[Sample]:
        """$VNYMR: yaw, pitch, roll, then three axes each of magnetic field, acceleration and rate of turn."""
        if len(fields) < 12:
            raise ValueError("too few fields")
        return self._motion(
            Motion(
                arrival,
                *self._tilt(fields[2], fields[1]),
                self._read.number("heading", fields[0], -360, 360) % 360,
                acceleration=self._vector(fields[6:9], 500),
                rate=self._vector(
                    fields[9:12], 5000, degrees(1) if self._options.rate_unit == "rad/s" else 1
                ),
            )
        )

    def inclinometer(self, roll: float, pitch: float, arrival: float | None) -> list[Sample]:
        """Angles from XDR. Some senders give each axis a sentence, so the other's latest value is added."""
        now = arrival or 0.0
        angles = dict(zip(("roll", "pitch"), self._tilt(_blank(roll), _blank(pitch)), strict=True))
        self._axes.update({axis: (now, angle) for axis, angle in angles.items() if not isnan(angle)})
        angles.update({axis: a for axis, (at, a) in self._axes.items() if abs(now - at) <= _AXIS_STANDS_S})
        return [Motion(arrival, angles["roll"], angles["pitch"])]

    def _tilt(self, roll: object, pitch: object) -> tuple[float, float]:
        read = self._read.number
        return self._roll_sign * read("roll", roll, -180, 180), self._pitch_sign * read(
            "pitch", pitch, -90, 90
        )

    def _vector(self, fields: list[str], limit: float, scale: float = 1.0) -> Vector | None:
        x, y, z = (self._read.number("axis", field, -limit, limit) * scale for field in fields)
        return None if isnan(x + y + z) else (x, y, z)

    def _is_over(self, error: str, limit: float) -> bool:
        """An error estimate that cannot be read counts as too large."""
        return bool(error) and not self._read.number("error estimate", error, 0, inf) <= limit

    def _heave(self, field: str, usual: str) -> float:
        heave = self._read.number("heave", field, -_MAX_HEAVE_M, _MAX_HEAVE_M)
        return heave if (self._options.heave_positive or usual) == "up" else 0 - heave

    def _heading(self, heading: float, arrival: float | None, kind: int = _TRUE) -> list[Sample]:
        if kind < self._best:
            return []
        return self._motion(Motion(arrival, heading=heading % 360 if self._heading_valid else nan), kind)

    def _motion(self, motion: Motion, kind: int = _TRUE) -> list[Sample]:
        if not isnan(motion.heading):
            self._best = kind
        elif isnan(motion.roll) and isnan(motion.pitch) and isnan(motion.heave):
            raise RefusedError("status", "the instrument has no solution")
        return [motion]


def _blank(angle: float) -> float | None:
    return None if isnan(angle) else angle
