"""Nortek's NMEA telemetry, format 100. Dates are MMDDYY.

    $PNORI,4,Signature500_1,4,2,0.50,2.00,0*hh                    beams, cells, blanking, cell size, axes
    $PNORS,050124,120000,00000000,2A480000,14.1,1500.0,90.0,1.0,-2.0,1.200,9.50,0,0*hh
    $PNORC,050124,120000,1,0.30,-0.40,0.01,0.02,0.50,143.1,C,80,80,80,80,90,90,90,90*hh

A profile is the PNORC sentences of one stamp. PNORW holds wave statistics.
"""

import re
from dataclasses import replace
from functools import reduce
from math import nan
from operator import xor

import numpy as np

from flsd_drivers.currents.framing import Cut
from flsd_drivers.currents.profile import MAX_CELLS, Ensemble
from flsd_drivers.dates import full_year, midnight, time_of_day
from flsd_drivers.fields import number
from flsd_drivers.framing.lines import RefusedError
from flsd_drivers.nortek.axes import apply_aquadopp_status, apply_signature_status, frame_of
from flsd_drivers.samples import Waves

SENTENCE_LIMIT = 4096

_SENTENCE = re.compile(rb"\$([^\x00-\x1f\x7f-\xff$*]{0,%d})(?:\*([0-9A-Fa-f]{0,2}))?" % (SENTENCE_LIMIT + 1))
_INVALID_SPEED = 9.0
"""-9.00, -9.99, -32.77 and the like mark a bad velocity."""
_SENSORS_HOLD_S = 3900.0


def cut_sentence(data: bytes, at: int) -> Cut:
    match = _SENTENCE.match(data, at)
    assert match
    body, checksum = match[1], match[2] or b""
    if len(body) > SENTENCE_LIMIT:
        raise RefusedError("too_long", f"a sentence longer than {SENTENCE_LIMIT} bytes")
    if len(checksum) < 2 and match.end() == len(data):
        return None
    if len(checksum) < 2 or int(checksum, 16) != reduce(xor, body):
        raise RefusedError("checksum", "wrong checksum")
    return body, match.end()


def _stamp(date: str, clock: str) -> float:
    if len(date) != 6 or len(clock) < 6:
        raise ValueError("the stamp is not MMDDYY,hhmmss")
    day = midnight(full_year(int(date[4:])), int(date[:2]), int(date[2:4]))
    return day + time_of_day(int(clock[:2]), int(clock[2:4]), float(clock[4:]))


def _within(field: str, low: float, high: float) -> float:
    """A value, or NaN for the codes that lie outside its range."""
    value = number(field, -1e6, 1e6)
    return value if low <= value <= high else nan


def read_waves(fields: list[str], utc_offset_h: float) -> Waves:
    date, clock, _, _, hm0, h13, _, hmax, tm02, tp, _, _, spread, direction, _, _, _, _, _, _, error = fields
    if int(error, 16):
        raise RefusedError("status", f"its wave statistics carry error {int(error, 16):04X}")
    return Waves(
        _stamp(date, clock) - utc_offset_h * 3600,
        hm0=_within(hm0, 0, 50),
        hmax=_within(hmax, 0, 50),
        tp=_within(tp, 0, 100),
        tm02=_within(tm02, 0, 100),
        direction=_within(direction, 0, 360) % 360,
        h13=_within(h13, 0, 50),
        spread=_within(spread, 0, 360),
    )


class ProfileAssembler:
    """Gathers sentences into ensembles. One that lacks its last cell is given when the next begins."""

    def __init__(self) -> None:
        self._setup: Ensemble | None = None
        self._sensors: Ensemble | None = None
        self._open: Ensemble | None = None

    def flush(self) -> list[Ensemble]:
        done, self._open = self._open, None
        return [done] if done else []

    def take_setup(self, fields: list[str]) -> list[Ensemble]:
        _, _, beams, cells, blanking, size, frame = fields
        blanking_m, cell_m = number(blanking or "nan", 0, 100), number(size or "nan", 0.001, 100)
        if not (0 < int(cells) <= MAX_CELLS and 0 < int(beams) <= 5):
            raise ValueError("an impossible count of cells or beams")
        range_m = blanking_m + cell_m * np.arange(1, int(cells) + 1)
        empty = np.full((min(int(beams), 4), int(cells)), nan)
        self._setup = Ensemble(0.0, range_m, cell_m, empty, frame_of(int(frame)))
        return self.flush()

    def take_sensors(self, fields: list[str]) -> list[Ensemble]:
        date, clock, error, status, volts, _, heading, pitch, roll, pressure, temperature = fields[:11]
        sensors = Ensemble(
            _stamp(date, clock),
            np.zeros(0),
            0.0,
            np.zeros(0),
            heading=_within(heading, 0, 360) % 360,
            pitch=_within(pitch, -90, 90),
            roll=_within(roll, -180, 180),
            pressure_dbar=_within(pressure, -5, 11000),
            temperature=_within(temperature, -5, 60),
            voltage=_within(volts, 0, 100),
        )
        apply = apply_signature_status if len(status) > 4 else apply_aquadopp_status
        apply(sensors, int(error, 16), int(status, 16))
        self._sensors = sensors
        return self.flush()

    def take_cell(self, fields: list[str]) -> list[Ensemble]:
        date, clock, place, *rest = fields
        time, cell, setup = _stamp(date, clock), int(place), self._setup
        if setup is None:
            raise RefusedError("header", "no PNORI sentence has stated its cells and axes yet")
        beams = len(setup.velocity)
        if not 1 <= cell <= len(setup.range_m) or len(rest) < beams + 2:
            raise ValueError("a cell that its PNORI sentence does not announce")
        values = [number(field, -1e6, 1e6) for field in rest[:beams]]
        done = self.flush() if self._open and self._open.time != time else []
        self._open = self._open or self._begin(time, setup)
        self._open.velocity[:, cell - 1] = [each if abs(each) < _INVALID_SPEED else nan for each in values]
        return done + (self.flush() if cell == len(setup.range_m) else [])

    def _begin(self, time: float, setup: Ensemble) -> Ensemble:
        ensemble, sensors = replace(setup, time=time, velocity=setup.velocity.copy()), self._sensors
        if sensors is None or abs(time - sensors.time) > _SENSORS_HOLD_S:
            return ensemble
        if sensors.time == time:
            return replace(
                sensors,
                range_m=setup.range_m,
                cell_m=setup.cell_m,
                velocity=ensemble.velocity,
                frame=setup.frame,
            )
        # Its own PNORS was lost. The one before still tells how it lies, but not its heading.
        return replace(
            ensemble, looking=sensors.looking, pressure_dbar=sensors.pressure_dbar, fault=sensors.fault
        )
