"""One capture's samples, each with the time at which a station would have had it."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from flsd.config.station import StationConfig
from flsd.core.errors import BadInputError
from flsd.processing.pipeline import ON_LIDAR_CLOCK, fixed_offset_s
from flsd.processing.timebase import Timebase
from flsd.station.replay.pieces import in_pieces
from flsd_drivers.capture import CaptureReader, read_capture
from flsd_drivers.driver import Tally
from flsd_drivers.samples import Fix, MotionBlock, Sample

UNTIMED = "without a time"
OUT_OF_ORDER = "out of order"

_OUTLIER_S = 3600.0
_LEAP_S = 30.0
_MOST_HELD = 1000
_QUIET_S = 10.0
"""A shorter spell without a sample is only the rest of a burst of sentences."""
_UNBROKEN_S = 600.0


@dataclass(eq=False)
class Capture:
    """A file of one sensor's raw output, and the counts of its replay."""

    sensor: str
    path: Path
    tally: Tally = field(default_factory=Tally)
    samples: int = 0
    left_out: Counter[str] = field(default_factory=Counter)
    """Samples that were decoded but could not be used, by reason."""
    refusals_told: dict[str, int] = field(default_factory=dict)
    first: float = math.inf
    last: float = -math.inf
    """The times between which it has been replayed."""
    finished: bool = False
    stamps_ahead_s: float = 0.0
    """The logger's stamp minus the receiver's own time, at the last fix."""
    near: float | None = None
    """A time within 12 hours of its start, for sentences that give only the time of day."""
    dated_by: str = ""
    """If its day is a guess: the start that follows from it, and on what ground."""

    def count(self, sample: Sample, time: float) -> int:
        """Note a sample that was used, and return how many readings it held."""
        readings = len(sample.rows) if isinstance(sample, MotionBlock) else 1
        if not self.samples:
            self.first = time
        self.samples, self.last = self.samples + readings, time
        return readings


Timed = tuple[float, Capture, Sample | None]
"""With no sample, it says only that the capture was running then, like a receiver with no fix."""


def timed_samples(config: StationConfig, capture: Capture) -> Iterator[Timed]:
    """Yield a capture's samples, dropping any whose timestamp jumps far ahead of those that follow."""
    capture.left_out.clear()
    held: list[Timed] = []
    fixed = math.inf
    for item in _read(config, capture):
        since = held[0][0] if held else item[0]
        # A receiver's time can leap ahead for a few sentences, and the watch would be blind until then.
        leapt = since > fixed + _LEAP_S
        if leapt and 0 <= item[0] - since <= _QUIET_S and len(held) < _MOST_HELD:
            held.append(item)
            continue
        if item[0] < since - _OUTLIER_S or (leapt and fixed <= item[0] < since - _LEAP_S):
            capture.left_out[OUT_OF_ORDER] += sum(sample is not None for _, _, sample in held)
        else:
            for each in held:
                fixed = each[0] if isinstance(each[2], Fix) else fixed
                yield each
        held = [item]
    yield from held


def _read(config: StationConfig, capture: Capture) -> Iterator[Timed]:
    settings = config.sensors[capture.sensor]
    options = settings.options if capture.near is None else replace(settings.options, near=capture.near)
    try:
        with capture.path.open("rb") as file:
            reader = read_capture(settings.protocol, options, capture.path.name, file)
            capture.tally = reader.tally
            yield from _timed(reader, capture, fixed_offset_s(settings))
    except OSError as error:
        raise BadInputError(f"{capture.path}: cannot be read: {error.strerror}") from None


def _timed(reader: CaptureReader, capture: Capture, offset_s: float) -> Iterator[Timed]:
    timebase = Timebase(offset_s)
    quiet = _Quiet(capture)
    latest: float | None = None
    fixed: float | None = None
    for arrival, samples in reader:
        if arrival is not None:
            yield from quiet.line(arrival, has_samples=bool(samples))
        for sample in in_pieces(samples):
            if arrival is not None:
                if isinstance(sample, Fix) and sample.time is not None:
                    capture.stamps_ahead_s = arrival - sample.time
                timebase.place(sample, arrival)
                yield arrival, capture, sample
            elif (time := sample.time) is not None:
                latest = time - offset_s if isinstance(sample, ON_LIDAR_CLOCK) else time
                if isinstance(sample, Fix):
                    if fixed is None and (blind_s := capture.tally.blind_at_first_s) >= _QUIET_S:
                        yield time - blind_s, capture, None
                    fixed = time
                yield latest, capture, sample
            elif latest is not None and not isinstance(sample, MotionBlock):
                sample.time = latest
                yield latest, capture, sample
            else:
                capture.left_out[UNTIMED] += 1
    yield from quiet.end()
    if fixed is not None and capture.tally.blind_s >= _QUIET_S:
        yield fixed + capture.tally.blind_s, capture, None


class _Quiet:
    """Advances time over timestamped lines that give no sample.

    Before the first sample that counts only for a receiver with no fix, and only since the stamps last
    leapt: a logger's clock is often set by that very fix.
    """

    def __init__(self, capture: Capture) -> None:
        self._capture = capture
        self._since = self._stamp = -math.inf
        self._due: float | None = None

    def line(self, stamp: float, *, has_samples: bool) -> list[Timed]:
        unbroken = abs(stamp - self._stamp) <= _UNBROKEN_S
        self._stamp = stamp
        if not unbroken:
            self._since = stamp
        if has_samples:
            opening = self._opening()
            self._due = stamp + _QUIET_S
            return opening
        if self._due is None or stamp < self._due or not unbroken:
            return []
        self._due = stamp // 1 + 1
        return [(stamp, self._capture, None)]

    def end(self) -> list[Timed]:
        opening = self._opening()
        return opening and [*opening, (self._stamp, self._capture, None)]

    def _opening(self) -> list[Timed]:
        blind = self._due is None and "no_fix" in self._capture.tally.rejected
        return [(self._since, self._capture, None)] if blind and self._stamp - self._since >= _QUIET_S else []
