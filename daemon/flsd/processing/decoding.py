"""Decodes chunks of bytes into samples, with one decoder for each stream of a sensor."""

import logging
from collections import OrderedDict

from flsd.config.sensors import SensorSettings
from flsd_drivers.driver import Decoder, Tally
from flsd_drivers.framing.logged_file import LoggedFile, stream_decoder
from flsd_drivers.samples import Sample
from flsd_drivers.sources.chunk import Chunk

log = logging.getLogger(__name__)

_OPEN_STREAMS = 8


def refused_since(before: dict[str, int], tally: Tally) -> dict[str, int]:
    """The frames rejected since `before`, an earlier copy of the tally's counts, by reason."""
    # A Counter's own comparison is written in Python, and this runs for every sample.
    if not tally.rejected or dict.__eq__(before, tally.rejected):
        return {}
    return {why: new for why, count in tally.rejected.items() if (new := count - before.get(why, 0))}


class SensorDecoding:
    """One sensor's decoders, and its counts of accepted and rejected frames."""

    def __init__(self, name: str, settings: SensorSettings) -> None:
        self._name = name
        self._settings = settings
        self._decoders: OrderedDict[str, Decoder] = OrderedDict()
        self._crashed = False
        self._warnings: list[str] = []
        self.accepted = 0
        self.rejected = 0
        self.problem = ""
        """Why input is being rejected. Cleared by the next sample."""

    def feed(self, chunk: Chunk, arrival: float) -> tuple[list[Sample], dict[str, int]]:
        """The chunk's samples, and how many frames were refused for each reason."""
        try:
            return self._feed(chunk, arrival)
        except Exception as error:
            # Decoders must not raise, but a faulty plug-in must not stop the mooring watch.
            if not self._crashed:
                log.exception("sensors.%s: the driver failed", self._name)
            self._crashed = True
            self._decoders.pop(chunk.stream, None)
            self.problem = f"the driver failed: {error!r}"
            self.rejected += 1
            return [], {"driver": 1}

    def restart(self) -> None:
        """Drop all decoders and counts, to match a newly started process."""
        self._decoders.clear()
        self.accepted = self.rejected = 0
        self.problem = ""

    def _feed(self, chunk: Chunk, arrival: float) -> tuple[list[Sample], dict[str, int]]:
        decoder = self._decoder(chunk, arrival)
        tally = decoder.tally
        accepted, before = tally.accepted, dict(tally.rejected)
        samples = decoder.feed(chunk.data, arrival)
        if chunk.last:
            samples = samples + decoder.finish()
            del self._decoders[chunk.stream]
        self.accepted += tally.accepted - accepted
        if refused := refused_since(before, tally):
            self.rejected += sum(refused.values())
        if samples and isinstance(decoder, LoggedFile) and decoder.warnings != self._warnings:
            self._warnings = decoder.warnings
            for warning in self._warnings:
                log.warning("sensors.%s: %s: %s", self._name, chunk.stream, warning)
        if samples:
            self.problem = ""
        elif refused:
            reason = tally.rejected.most_common(1)[0][0]
            self.problem = f"{chunk.stream}: " * bool(chunk.stream) + tally.examples.get(reason, reason)
        return samples, refused

    def _decoder(self, chunk: Chunk, arrival: float) -> Decoder:
        decoder = None if chunk.first else self._decoders.get(chunk.stream)
        if decoder is None:
            decoder = stream_decoder(self._settings.protocol, self._settings.options, chunk.stream)
            if chunk.head and not chunk.first:
                decoder.feed(chunk.head, arrival)
            self._decoders[chunk.stream] = decoder
            if len(self._decoders) > _OPEN_STREAMS:
                self._decoders.popitem(last=False)
        self._decoders.move_to_end(chunk.stream)
        return decoder
