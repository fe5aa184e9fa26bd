"""Nortek current profilers and meters: NMEA telemetry, AD2CP records and Aquadopp records, in any mix."""

import re
from collections.abc import Generator
from math import nan

from flsd_drivers.currents.framing import Cut, MixedDecoder
from flsd_drivers.currents.profile import Ensemble, WithheldError, samples_of
from flsd_drivers.dialogue import Command
from flsd_drivers.driver import Driver
from flsd_drivers.nortek import records
from flsd_drivers.nortek.axes import to_earth
from flsd_drivers.nortek.options import NortekOptions
from flsd_drivers.nortek.sentences import ProfileAssembler, cut_sentence, read_waves
from flsd_drivers.samples import Sample

_SYNC = 0xA5
_BEAM_ANGLE = re.compile(rb"BEAMCFGLIST,BEAM=1,THETA=([1-4]\d(?:\.\d+)?),")
_DECLINATION = re.compile(rb"GETUSER,[^\r\n]{0,80}DECL=(-?\d{1,3}(?:\.\d+)?)")


class NortekDecoder(MixedDecoder):
    START = re.compile(rb"\xa5|\$PNOR")
    LONGEST_START = 5

    def __init__(self, options: NortekOptions, name: str) -> None:
        super().__init__()
        self._options = options
        self._assembler = ProfileAssembler()
        self._aquadopp_frame: str = options.frame or ""
        self._beam_angle_deg = options.beam_angle_deg or nan
        self._declination_deg = 0.0

    def cut(self, data: bytes, at: int, final: bool) -> Cut:
        return records.cut_record(data, at) if data[at] == _SYNC else cut_sentence(data, at)

    def read(self, frame: bytes) -> list[Sample]:
        if frame[0] != _SYNC:
            return self._sentence(*frame.decode("ascii").split(","))
        if frame[1] in records.AD2CP_HEADERS:
            return self._signature(frame[2], frame[frame[1] :])
        if frame[1] in records.OLD_PROFILES:
            raise ValueError("an AWAC's or Aquadopp Profiler's binary profile; set it to send NMEA")
        if frame[1] == records.USER_SETUP:
            self._aquadopp_frame = records.aquadopp_frame(frame)
        elif frame[1] == records.MEASUREMENT:
            return self._samples(records.aquadopp_ensemble(frame, self._aquadopp_frame))
        return []

    def finish(self) -> list[Sample]:
        return super().finish() + self._samples(*self._assembler.flush())

    def _sentence(self, address: str, *fields: str) -> list[Sample]:
        if address == "PNORW":
            return [read_waves(list(fields), self._options.utc_offset_h)]
        assembler = self._assembler
        takers = {
            "PNORI": assembler.take_setup,
            "PNORS": assembler.take_sensors,
            "PNORC": assembler.take_cell,
        }
        return self._samples(*takers[address](list(fields))) if address in takers else []

    def _signature(self, kind: int, data: bytes) -> list[Sample]:
        if kind in (records.BURST, records.AVERAGE):
            least = self._options.min_correlation_pct if kind == records.BURST else 0
            return self._samples(records.signature_ensemble(data, least))
        if kind == records.TEXT:
            if angle := _BEAM_ANGLE.search(data):
                self._beam_angle_deg = float(angle[1])
            if declination := _DECLINATION.search(data):
                self._declination_deg = float(declination[1])
        return []

    def _samples(self, *ensembles: Ensemble) -> list[Sample]:
        samples = []
        for ensemble in ensembles:
            ensemble.beam_angle_deg, ensemble.declination_deg = self._beam_angle_deg, self._declination_deg
            try:
                samples += samples_of(ensemble, self._options, to_earth(ensemble))
            except WithheldError as error:
                samples += samples_of(ensemble, self._options, str(error))
        return samples


def _startup(options: NortekOptions) -> Generator[Command, bytes, None]:
    """Wake it, and start the plan that it holds. Changing the plan would take a write to its flash."""
    yield Command(b"@@@@@@", wait_s=0.15)
    if options.family == "aquadopp":
        if b"Confirm" in (yield Command(b"K1W%!Q", rb"Confirm|\x06\x06", wait_s=3, tries=3)):
            yield Command(b"MC", rb"\x06\x06", wait_s=3)
        yield Command(b"ST", rb"\x06\x06", wait_s=3, refusal=rb"\x15\x15")
    else:
        yield Command(b"K1W%!Q\r\n", rb"OK|CONFIRM", wait_s=3, tries=3)
        yield Command(b"MC\r\n", rb"OK|ERROR", wait_s=3, optional=True)
        yield Command(b"START\r\n", rb"OK", wait_s=5, refusal=rb"ERROR")


DRIVER = Driver(
    name="nortek",
    summary="Nortek current profilers and meters",
    decoder=NortekDecoder,
    options=NortekOptions,
    text=False,
    silence_s=3900,
    startup=_startup,
)
