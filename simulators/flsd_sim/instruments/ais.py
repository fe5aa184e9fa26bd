"""An AIS receiver, which hears a distant guard vessel and, during `vessel_alongside`, a trawler."""

import numpy as np

from flsd_sim.instruments.base import Sampler
from flsd_sim.instruments.nmea import sentence
from flsd_sim.world.track import Floats

_GUARD, _TRAWLER = (999000001, "RIG GUARD"), (999000002, "RIG TRAWLER")
"""No country has these numbers."""
_GUARD_OFF_M, _TRAWLER_OFF_M = 5000.0, 60.0
_REPORTS_TO_A_NAME = 6
_PART_CHARACTERS = 60


def _sentences(*fields: tuple[int, int]) -> bytes:
    """A message, from the value and the width in bits of each field."""
    bits = "".join(f"{value % 2**width:0{width}b}" for value, width in fields)
    fill = -len(bits) % 6
    codes = [int(bits[at : at + 6].ljust(6, "0"), 2) for at in range(0, len(bits), 6)]
    payload = "".join(chr(code + (48 if code < 40 else 56)) for code in codes)
    parts = [payload[at : at + _PART_CHARACTERS] for at in range(0, len(payload), _PART_CHARACTERS)]
    count, number = len(parts), "" if len(parts) == 1 else "1"
    return b"".join(
        b"!" + sentence(f"AIVDM,{count},{n},{number},A,{part},{fill if n == count else 0}")[1:]
        for n, part in enumerate(parts, 1)
    )


def _report(vessel: tuple[int, str], latitude: float, longitude: float, named: bool) -> bytes:
    """Type 1, at 3 knots to the east, and then perhaps type 5."""
    mmsi, name = vessel
    place = (round(longitude * 600_000), 28), (round(latitude * 600_000), 27)
    data = _sentences(
        (1, 6), (mmsi, 32), (0, 4), (128, 8), (30, 10), (0, 1), *place, (900, 12), (90, 9), (0, 31)
    )
    letters = [(ord(letter), 6) for letter in name.ljust(20, "@")]
    return data + (_sentences((5, 6), (mmsi, 32), (0, 74), *letters, (0, 192)) if named else b"")


class Ais(Sampler):
    driver = "ais"
    usual_baud = 38400
    usual_rate_hz = 0.1
    suffix = ".nmea"

    def encode(self, times: Floats) -> list[bytes]:
        mooring, errors = self.world.mooring, self.errors(times, 3.0, 3.0)
        guard = np.column_stack(mooring.coordinates(errors + np.array([_GUARD_OFF_M, 0])))
        beside = mooring.offset_m(times) + errors + np.array([_TRAWLER_OFF_M, 0])
        trawler = np.column_stack(mooring.coordinates(beside))
        frames = []
        for row, time in enumerate(times.tolist()):
            named = round(time * self.rate_hz) % _REPORTS_TO_A_NAME == 0
            frames.append(_report(_GUARD, guard[row, 0], guard[row, 1], named))
            if self.faults.visited(time):
                frames[-1] += _report(_TRAWLER, trawler[row, 0], trawler[row, 1], named)
        return frames
