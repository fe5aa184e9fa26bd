"""NMEA 0183 from any talker: position, time, heading, attitude and weather.

    $GPGGA,120000.00,5430.0000,N,00315.0000,E,1,09,0.9,2.0,M,45.0,M,,*62

pynmea2 names the fields of the standard sentences. It lets through text for numbers, cut-off sentences and
0/0 for an empty position, so it sees only sentences whose framing is sound, and every value is checked after.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import pynmea2

from flsd_drivers.driver import Driver
from flsd_drivers.framing.sentences import SentenceDecoder
from flsd_drivers.nmea.attitude import Attitude
from flsd_drivers.nmea.calendar import Calendar
from flsd_drivers.nmea.options import NmeaOptions
from flsd_drivers.nmea.position import Positions
from flsd_drivers.nmea.weather import Weather
from flsd_drivers.samples import Sample

SENTENCE_LIMIT = 1024

_SENTENCES = pynmea2.TalkerSentence.sentence_types


@lru_cache(maxsize=64)
def _kind(address: str) -> str:
    """Without the talker, which a proprietary sentence does not have."""
    return address[2:] if address[:1] != "P" and address[:2].isalnum() else address


class NmeaDecoder(SentenceDecoder):
    NO_CHECKSUM = "no checksum (if it never sends one, set require_checksum = false)"

    def __init__(self, options: NmeaOptions, name: str) -> None:
        super().__init__(SENTENCE_LIMIT, require_checksum=options.require_checksum)
        calendar = Calendar(options.earliest_year, options.near)
        positions, attitude = Positions(calendar, self.tally), Attitude(options, calendar, self.tally)
        weather = Weather(options, attitude, self.tally)
        # GGA and RMC come so often that pynmea2's objects would cost as much as all the rest.
        self._fixes = {"GGA": positions.gga, "RMC": positions.rmc}
        self._standard: dict[str, Callable[[Any, float | None], list[Sample]]] = {
            "GLL": positions.gll,
            "GNS": positions.gns,
            "VTG": positions.vtg,
            "ZDA": positions.zda,
            "HDT": attitude.hdt,
            "HDG": attitude.hdg,
            "HDM": attitude.hdm,
            "MWV": weather.mwv,
            "MWD": weather.mwd,
            "MDA": weather.mda,
            "MTW": weather.mtw,
        }
        # These take bare fields: pynmea2 lacks them, or they vary too much between makers.
        self._others: dict[str, Callable[[list[str], float | None], list[Sample]]] = {
            "THS": attitude.ths,
            "XDR": weather.xdr,
            "VNYMR": attitude.vnymr,
            "PASHR": attitude.pashr,
            "PRDID": attitude.prdid,
            "PSXN": attitude.psxn,
        }

    def read(self, body: str, arrival: float | None) -> list[Sample]:
        fields = body.split(",")
        address = fields.pop(0)
        kind = _kind(address)
        if fix := self._fixes.get(kind):
            return fix(fields, arrival, address[:2])
        if other := self._others.get(kind) or self._others.get(address):
            return other(fields, arrival)
        if standard := self._standard.get(kind):
            return standard(_SENTENCES[kind](address[:2], kind, fields), arrival)
        return []


DRIVER = Driver(
    name="nmea",
    summary="NMEA 0183: GNSS receivers, compasses, motion sensors and weather stations",
    decoder=NmeaDecoder,
    options=NmeaOptions,
    baud=4800,
    silence_s=30,
)
