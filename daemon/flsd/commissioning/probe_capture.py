"""The bytes and samples received from one sensor during a commissioning check."""

from collections import Counter, deque
from dataclasses import dataclass, field

from flsd.config.sensors import SensorSettings
from flsd.processing.pipeline import ON_LIDAR_CLOCK
from flsd_drivers.driver import Decoder, Tally
from flsd_drivers.framing.logged_file import stream_decoder
from flsd_drivers.samples import Measurement, MotionBlock, Sample
from flsd_drivers.sources.chunk import Chunk
from flsd_drivers.sources.feed import Exchange

KEPT_BYTES = 65536
KEPT_SAMPLES = 500


@dataclass
class ProbeCapture:
    """One sensor's output during a check: its first raw bytes, latest samples and counts."""

    settings: SensorSettings
    problem: str = ""
    """What is wrong with the source."""
    seconds: float = 0.0
    byte_count: int = 0
    raw: bytes = b""
    """The first of those bytes."""
    counts: Counter[str] = field(default_factory=Counter)
    """Samples by kind."""
    latest: dict[str, deque[Sample]] = field(default_factory=dict)
    values: dict[str, float] = field(default_factory=dict)
    """The newest of each measurement."""
    file: str = ""
    file_age_s: float | None = 0.0
    """None if a server does not state its time zone."""
    ahead_s: float = 0.0
    """How far the stamp of a file's last sample lies in the future. Stamps from a wire are put right."""
    other_baud: str = ""
    """What another baud rate gave, if one made sense."""
    _decoders: list[Decoder] = field(default_factory=list)
    exchanges: list[Exchange] = field(default_factory=list)

    @property
    def tally(self) -> Tally:
        total = Tally()
        for decoder in self._decoders:
            total.accepted += decoder.tally.accepted
            total.rejected += decoder.tally.rejected
            total.examples |= decoder.tally.examples
        return total

    def forget(self) -> None:
        """Start again, with another file."""
        self.byte_count, self.raw, self._decoders = 0, b"", []

    def take(self, chunk: Chunk, arrival: float) -> None:
        """Decode a chunk, and record its bytes and samples."""
        if chunk.first or not self._decoders:
            self._decoders.append(stream_decoder(self.settings.protocol, self.settings.options, chunk.stream))
        self.byte_count += len(chunk.data)
        self.raw += chunk.data[: KEPT_BYTES - len(self.raw)]
        decoder = self._decoders[-1]
        for sample in decoder.feed(chunk.data, arrival) + (decoder.finish() if chunk.last else []):
            if chunk.stream and sample.time is not None:
                offset_s = (
                    self.settings.mounting.fixed_offset_s if isinstance(sample, ON_LIDAR_CLOCK) else 0.0
                )
                self.ahead_s = sample.time - offset_s - arrival
            latest = self.latest.setdefault(sample.kind, deque(maxlen=KEPT_SAMPLES))
            if isinstance(sample, MotionBlock):
                self.counts[sample.kind] += len(sample.rows)
                latest.extend(MotionBlock(sample.rows[-KEPT_SAMPLES:]))
                continue
            self.counts[sample.kind] += 1
            latest.append(sample)
            if isinstance(sample, Measurement):
                self.values |= sample.values
