"""An SBE37's memory, as uploaded to a `.hex` file: counts, under a header that holds its calibration.

    *    <A0>-1.2e-04</A0>
    09B000150000095000048021980000      temperature, conductivity, pressure, its temperature, time

The equations are those on Sea-Bird's calibration sheets.
"""

import re
from math import log, sqrt

from flsd_drivers.framing.lines import RefusedError

SCAN = re.compile(rb"[0-9A-F]{20}(?:[0-9A-F]{10})?")

_COEFFICIENT = re.compile(
    rb"<(A[0-3]|[GHIJ]|[PT]COR|WBOTC|P(?:A|TCA|TCB|TEMPA)[0-2]|POFFSET)>([-+.0-9eE]+)</\1>"
)
_YEAR_2000 = 946_684_800
_ATMOSPHERE_PSI, _DBAR_PER_PSI = 14.7, 0.689476


def polynomial(x: float, *coefficients: float) -> float:
    """The coefficients run from the constant up."""
    return sum(each * x**power for power, each in enumerate(coefficients))


class UploadCalibration:
    def __init__(self) -> None:
        self._of: dict[str, float] = {}
        self._is_sbe37 = False

    def read_header(self, line: bytes) -> None:
        self._is_sbe37 |= b"DeviceType='SBE37" in line
        if match := _COEFFICIENT.search(line):
            self._of[match[1].decode()] = float(match[2])

    def convert(self, scan: bytes) -> tuple[float, list[float]]:
        """Its clock's time, and Celsius, S/m and, if it has the sensor, dbar. Raises ValueError."""
        if not self._is_sbe37 or ("PA0" in self._of) != (len(scan) == 30):
            raise RefusedError("header", "counts, with no header of an SBE37 that fits them")
        try:
            pressure = [self._pressure(int(scan[12:18], 16), int(scan[18:22], 16))] if len(scan) == 30 else []
            temperature = 1 / self._series("A", log(int(scan[:6], 16)), 4) - 273.15
            conductivity = self._conductivity(int(scan[6:12], 16) / 256, temperature, sum(pressure))
        except KeyError as error:
            raise RefusedError("header", f"the calibration lacks {error}") from None
        except ArithmeticError:
            raise ValueError("impossible counts") from None
        return _YEAR_2000 + int(scan[-8:], 16), [temperature, conductivity, *pressure]

    def _series(self, name: str, x: float, terms: int = 3) -> float:
        return polynomial(x, *(self._of[f"{name}{power}"] for power in range(terms)))

    def _pressure(self, counts: int, thermistor: int) -> float:
        temperature = self._series("PTEMPA", thermistor)
        span = self._of["PTCB0"] / self._series("PTCB", temperature)
        psia = self._series("PA", (counts - self._series("PTCA", temperature)) * span)
        return (psia - _ATMOSPHERE_PSI) * _DBAR_PER_PSI + self._of.get("POFFSET", 0.0)

    def _conductivity(self, hz: float, temperature: float, pressure: float) -> float:
        of = self._of
        khz = hz * sqrt(1 + of["WBOTC"] * temperature) / 1000
        cell = 1 + of["TCOR"] * temperature + of["PCOR"] * pressure
        return polynomial(khz, of["G"], 0, of["H"], of["I"], of["J"]) / cell
