"""AIS receivers and transponders: the positions and names of other vessels.

    !AIVDM,1,1,,A,PAYLOAD,0*hh      parts, this part, their shared number, channel, payload, fill bits

pyais reads the payload. It reads one that is cut short too, so it sees only whole messages of the few types
that are used here. A vessel's name comes in messages of its own, minutes apart from its positions.
"""

import re
from dataclasses import dataclass
from math import nan
from typing import Any

import pyais
from pyais.exceptions import AISBaseException

from flsd_drivers.driver import Driver
from flsd_drivers.fields import KNOT
from flsd_drivers.framing.sentences import SentenceDecoder
from flsd_drivers.samples import Sample, Vessel
from flsd_drivers.settings import setting

_SENTENCE = re.compile(r"[A-Z]{2}VD([MO]),([1-9]),([1-9]),(\d?),(\w?),([0-W`-w]*),([0-5])")
_AID = 21
_LEAST_BITS = {1: 128, 2: 128, 3: 128, 5: 232, 18: 124, 19: 263, _AID: 270, 24: 160}
"""By message type, up to the end of the last field that is used."""
_LONGEST_PAYLOAD = 168
"""In characters: the 1008 bits of five time slots."""
_OPEN_MESSAGES = 20
_PARTS_APART_S = 10.0
_NO_SPEED_KNOTS = 102.3


@dataclass(frozen=True)
class AisOptions:
    own_mmsi: int | None = setting(
        None, "The buoy's own MMSI, if a separate receiver hears its transponder", low=1, high=999_999_999
    )


@dataclass(slots=True)
class _OpenMessage:
    began: float | None
    parts: int = 0
    payload: str = ""


def _vessel(message: Any, time: float | None) -> Vessel:
    vessel = Vessel(time, message.mmsi)
    latitude, longitude = getattr(message, "lat", 91), getattr(message, "lon", 181)
    if abs(latitude) <= 90 and abs(longitude) <= 180 and (latitude or longitude):
        vessel.latitude, vessel.longitude = latitude, longitude
    knots, course = getattr(message, "speed", nan), getattr(message, "course", nan)
    vessel.speed = knots * KNOT if knots < _NO_SPEED_KNOTS else nan
    vessel.course = course if course < 360 else nan
    name = getattr(message, "shipname", "")
    if message.msg_type == _AID:
        name, vessel.aid, vessel.off_position = message.full_name, True, bool(message.off_position)
    vessel.name = (name or "").partition("@")[0].strip() or None
    return vessel


class AisDecoder(SentenceDecoder):
    def __init__(self, options: AisOptions, name: str) -> None:
        super().__init__(256, starts=b"!$")
        self._own_mmsi = options.own_mmsi
        self._sent_mmsi: int | None = None
        """From the transponder's record of what it sent itself, which a repeater may send back."""
        self._open: dict[tuple[str, ...], _OpenMessage] = {}

    def read(self, body: str, arrival: float | None) -> list[Sample]:
        if body[2:6] not in ("VDM,", "VDO,"):
            return []  # A transponder also passes on its receiver's sentences, and its own alarms.
        match = _SENTENCE.fullmatch(body)
        if match is None or match[3] > match[2]:
            raise ValueError("not the fields of an AIS sentence")
        origin, count, part, number, channel, payload, fill = match.groups()
        if count != "1":
            payload = self._joined((origin, count, number, channel), int(part), payload, arrival)
        if not payload or (count != part):
            return []
        kind = ord(payload[0]) - 48
        if kind not in _LEAST_BITS:
            return []
        if not _LEAST_BITS[kind] <= 6 * len(payload) - int(fill) <= 6 * _LONGEST_PAYLOAD:
            raise ValueError(f"a message of type {kind} has the wrong length")
        try:
            vessel = _vessel(pyais.decode(f"!AIVDM,1,1,,A,{payload},{fill}*00"), arrival)
        except AISBaseException as error:
            raise ValueError(str(error)) from None
        if origin == "O":
            self._sent_mmsi = vessel.mmsi
        if vessel.mmsi in (0, self._own_mmsi, self._sent_mmsi):
            return []
        return [vessel] if vessel.name or kind not in (5, 24) else []

    def _joined(self, key: tuple[str, ...], part: int, payload: str, arrival: float | None) -> str:
        """The payload so far. Parts are often lost on the air, which is no fault of the line."""
        message = self._open.pop(key, None)
        if part == 1:
            message = _OpenMessage(arrival)
        # The shared number is soon used again, and another vessel's part must not complete this message.
        if (
            not message
            or message.parts != part - 1
            or abs((arrival or 0) - (message.began or 0)) > _PARTS_APART_S
        ):
            return ""
        message.parts, message.payload = part, (message.payload + payload)[: _LONGEST_PAYLOAD + 1]
        if part < int(key[1]):
            self._open[key] = message
            if len(self._open) > _OPEN_MESSAGES:
                del self._open[next(iter(self._open))]
        return message.payload


DRIVER = Driver(
    name="ais",
    summary="AIS receivers and transponders: vessels nearby",
    decoder=AisDecoder,
    options=AisOptions,
    baud=38400,
    silence_s=86400,  # An empty sea is silent.
)
