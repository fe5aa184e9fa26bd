"""Gill sonic anemometers (WindSonic, WindObserver) in the polar format, and MaxiMet weather stations.

    <STX>Q,045,010.20,M,00,<ETX>hh      from 45 degrees at 10.2 m/s; status 00

The speed of sound and the sonic temperature may come before the status. In a calm the direction is empty.
"""

import re
from dataclasses import dataclass
from typing import Literal

from flsd_drivers.dialogue import Command
from flsd_drivers.driver import Driver
from flsd_drivers.fields import (
    KM_PER_HOUR,
    KNOT,
    MILE_PER_HOUR,
    anemometer,
    bearing,
    measured,
    number,
    wind_speed,
)
from flsd_drivers.framing.lines import RefusedError
from flsd_drivers.framing.sentences import SentenceDecoder
from flsd_drivers.gill_maximet import MaximetLayout, announced, words
from flsd_drivers.samples import Sample
from flsd_drivers.settings import SettingError, setting

FRAME_LIMIT = 512

_UNITS = {"M": 1.0, "N": KNOT, "P": MILE_PER_HOUR, "K": KM_PER_HOUR, "F": 0.3048 / 60}
# From the WindObserver manuals: 50 and 51 are warnings (marginal gain, average still building) with valid
# wind, 60 says that the heating works, and 62, 63 and 65 that only the heating fails.
_GOOD_STATUS = frozenset({"00", "50", "51", "60", "62", "63", "65"})
_SLOWEST_SOUND = 250.0
_HEADER_BYTES = 2048


@dataclass(frozen=True)
class GillOptions:
    wind_reference: Literal["bow", "north"] = setting(
        "bow", "What its angles count from: north if it is aligned on a fixed mast"
    )
    node: str | None = setting(None, "Poll this letter and read no other; by default poll Q and read any")
    model: Literal["anemometer", "maximet"] | None = setting(
        None, "Whose commands `configure` sends; by default a MaxiMet's if `fields` is given"
    )
    fields: str = setting("", "A MaxiMet's line of names, as it prints it: `NODE,DIR,SPEED,...`")
    units: str = setting("", "And its line of units; the default is the factory's")

    def __post_init__(self) -> None:
        if self.node is not None and not re.fullmatch("[A-Z]", self.node):
            raise SettingError("node", "must be one capital letter")
        if self.units and not self.fields:
            raise SettingError("fields", "missing; units needs it")
        try:
            self.layout()
        except ValueError as error:
            raise SettingError("units", str(error)) from None

    def layout(self) -> MaximetLayout | None:
        return MaximetLayout(words(self.fields), words(self.units)) if self.fields else None


class GillDecoder(SentenceDecoder):
    def __init__(self, options: GillOptions, name: str) -> None:
        super().__init__(FRAME_LIMIT, starts=b"\x02", end=b"\x03")
        self._from_north = options.wind_reference == "north"
        self._node = options.node
        self._layout = options.layout()
        self._between = b""
        """What came since the last frame."""

    def _skip(self, gap: bytes) -> None:
        """A MaxiMet's lines of names and units are no noise."""
        text = self._between + gap
        self._between = text[-_HEADER_BYTES:]
        is_header = len(text) < _HEADER_BYTES and b"NODE,".startswith(text.lstrip()[:5])
        super()._skip(b"\n" * gap.count(b"\n") if is_header else gap)

    def read(self, body: str, arrival: float | None) -> list[Sample]:
        between, self._between = self._between, b""
        if b"NODE" in between:
            known, self._layout = self._layout, None  # units that cannot be read leave no layout
            self._layout = announced(between.decode("latin-1")) or known
        fields = body.removesuffix(",").split(",")
        if self._node and fields[0] != self._node:
            raise RefusedError("noise", "from another node")
        if self._layout:
            return measured(arrival, self._layout.values(fields, from_north=self._from_north))
        if len(fields) > 3 and fields[3] not in _UNITS and len(fields[-1]) == 4:
            raise RefusedError("header", "a MaxiMet's frame; put the names that it prints in the key fields")
        if len(fields) < 5 or fields[1].startswith(("+", "-")):
            raise ValueError("not Gill's polar format; set the anemometer to it")
        _, direction, speed, unit, *extras, status = fields
        if status not in _GOOD_STATUS:
            raise RefusedError("status", "the anemometer reports a fault")
        # With fixed-width fields, a calm's direction is 999.
        angle = bearing("" if direction.startswith("999") else direction)
        values = anemometer(wind_speed(speed, unit, _UNITS), angle, from_north=self._from_north)
        for extra in extras:
            value = number(extra, -100, 400)
            values["sound_speed" if value > _SLOWEST_SOUND else "sonic_temperature"] = value
        return measured(arrival, values)


def start(options: GillOptions) -> list[Command]:
    """Have a MaxiMet print its names and units, or an anemometer leave polled mode. Nothing is saved."""
    if options.model == "maximet" or (options.fields and not options.model):
        # No answer is demanded, so that EXIT is always sent.
        return [Command(text + b"\r\n") for text in (b"*", b"REPORT", b"UNITS", b"EXIT")]
    return [Command(b"!")]


def poll(options: GillOptions) -> list[Command]:
    return [Command(f"?{options.node or 'Q'}".encode())]


DRIVER = Driver(
    name="gill",
    summary="Gill sonic anemometers and MaxiMet weather stations",
    decoder=GillDecoder,
    options=GillOptions,
    silence_s=30,
    startup=start,
    poll=poll,
)
