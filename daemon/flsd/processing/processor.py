"""Turns journal entries into records, alerts and events, for live running, replay and recovery alike."""

import logging
import math
from dataclasses import dataclass, replace
from typing import Any

from flsd.config.station import StationConfig
from flsd.model.alerts import Alert, Event
from flsd.model.entries import Content, Misdated, Received, Resume, Review, SystemState
from flsd.model.records.columns import column
from flsd.model.records.frozen import FrozenSpan
from flsd.model.records.record import Record
from flsd.processing.decoding import SensorDecoding
from flsd.processing.liveness.stage import LivenessStage, saved_spans
from flsd.processing.pipeline import Pipeline, fixed_offset_s
from flsd.processing.stage import HISTORY_S
from flsd.processing.timebase import Timebase
from flsd_drivers.samples import Fix, Interference, Measurement, MotionBlock, Sample

log = logging.getLogger(__name__)

# Late files come in bursts; their intervals are recomputed once the burst is over.
_LATE_QUIET_S = 10.0
_LATE_LONGEST_S = 600.0
_PROBLEMS = {
    "future": "its stamps are in the future: check its clock and its time zone",
    "repeated": "it repeats itself: cycle its power",
}


@dataclass(frozen=True, slots=True)
class Revision:
    """A request to recompute closed intervals, because files brought samples for them late."""

    starts: tuple[float, ...] = column("The intervals", required=True)
    era: int = column("The era of the journal that holds them", required=True)
    until: float = column("Station time by which the samples had come", required=True)
    frozen: tuple[FrozenSpan, ...] = column("What was found frozen in them", default=())
    moving: bool = column("The platform is known to move, even if no sensor showed it then", default=False)


@dataclass(frozen=True, slots=True)
class Checkpoint:
    """The processor's saved state. With the journal, it lets a new process resume exactly."""

    era: int
    time: float
    next_start: float
    state: dict[str, Any] | None = None


@dataclass(frozen=True, slots=True)
class ReceivedSample:
    """A sample passed to the live station's clock and power manager, with its original timestamp."""

    sensor: str
    arrival: float
    own_time: float | None
    sample: Sample


Output = Record | Alert | Event | Revision | Misdated | FrozenSpan


class Processor:
    """Decodes journal entries and feeds them to the pipeline. It does no I/O."""

    def __init__(self, config: StationConfig, *, live: bool = False) -> None:
        self.pipeline = Pipeline(config)
        self.decoding = {name: SensorDecoding(name, sensor) for name, sensor in config.sensors.items()}
        self.last_sample: dict[str, float] = {}
        self.marks: dict[tuple[str, str], str] = {}
        """The read position of each followed file that has advanced since the caller last emptied this."""
        self.received_samples: list[ReceivedSample] = []
        self.era = 0
        self._live = live
        self._timebases = {name: Timebase(fixed_offset_s(sensor)) for name, sensor in config.sensors.items()}
        self._outputs: list[Output] = []
        self._late: set[float] = set()
        self._late_since = self._late_last = 0.0
        self._recovering_to: Checkpoint | None = None
        self._faults: set[type] = set()

    def feed(self, time: float, content: Content) -> None:
        """Process one entry. One that raises is skipped: later ones may be the fixes of a buoy adrift."""
        try:
            self._feed(time, content)
        except Exception as error:
            if type(error) not in self._faults:
                self._faults.add(type(error))
                log.exception("an entry could not be processed")

    def _feed(self, time: float, content: Content) -> None:
        if self._recovering_to and (
            time > self._recovering_to.time or (isinstance(content, Resume) and content.era != self.era)
        ):
            self.catch_up()
        if isinstance(content, Resume):
            self._resume(time, content)
        self.pipeline.advance(time)
        if self._late and (
            time - self._late_last > _LATE_QUIET_S or time - self._late_since > _LATE_LONGEST_S
        ):
            self._revise()
        if isinstance(content, Received):
            self._receive(time, content)
        elif isinstance(content, SystemState):
            self.pipeline.inform(content)
        elif isinstance(content, Misdated):
            self._misdated(replace(content, time=time))
        elif isinstance(content, Review):
            self.pipeline.stages.record_rules.review(content, time)
        elif isinstance(content, Alert):
            self.pipeline.emit(content)
        elif isinstance(content, Event):
            self._outputs.append(content)

    def drain(self) -> list[Output]:
        """Return and clear the outputs since the last call."""
        outputs: list[Output] = [*self._outputs, *self.pipeline.outputs]
        self._outputs.clear()
        self.pipeline.outputs.clear()
        return [] if self._recovering_to else outputs

    def checkpoint(self) -> Checkpoint:
        state = {
            "pipeline": self.pipeline.snapshot(),
            "timebases": {name: [base.shift_s, base.late_since] for name, base in self._timebases.items()},
            "late": [sorted(self._late), self._late_since, self._late_last],
        }
        return Checkpoint(self.era, self.pipeline.now, self.pipeline.next_start, state)

    def recover(self, checkpoint: Checkpoint) -> None:
        """Begin recovery. Entries up to the checkpoint only refill the buffers, and give no outputs."""
        self._recovering_to = checkpoint
        self.era = checkpoint.era
        self.pipeline.refilling = True
        if checkpoint.state:
            saved = checkpoint.state["pipeline"]["stages"].get(LivenessStage.name)
            self.pipeline.stages.liveness.recall(saved_spans(saved))
        interval_s = self.pipeline.interval_s
        self.pipeline.skip_to(math.ceil(checkpoint.next_start / interval_s) * interval_s)

    def catch_up(self) -> None:
        """End recovery by restoring the checkpoint's state, even if the journal stopped short of it."""
        checkpoint = self._recovering_to
        if checkpoint is None:
            return
        self.drain()
        self._recovering_to = None
        self.pipeline.refilling = False
        self.pipeline.stages.liveness.recall(())
        self.pipeline.now = checkpoint.time
        self._late.clear()
        if checkpoint.state:
            self.pipeline.restore(checkpoint.state["pipeline"])
            late, self._late_since, self._late_last = checkpoint.state["late"]
            self._late.update(late)
            for name, saved in checkpoint.state["timebases"].items():
                if base := self._timebases.get(name):
                    base.shift_s, base.late_since = saved

    def _resume(self, time: float, resume: Resume) -> None:
        if resume.era != self.era and self.pipeline.next_start < math.inf:
            self._set_back()
        self.era = resume.era
        self.pipeline.resume(time, resume.clock, restarted=resume.restarted, gap=resume.gap)
        for base in self._timebases.values():
            base.shift_s = base.late_since = None
        if resume.restarted:
            for decoding in self.decoding.values():
                decoding.restart()

    def _set_back(self) -> None:
        """Start a new pipeline after the clock was set back, closing the old one's intervals first."""
        old = self.pipeline
        old.close_until(old.intervals.start_of(old.now) + old.interval_s)
        self._revise()
        self._outputs.extend(old.outputs)
        self.pipeline = Pipeline(old.config)
        self.pipeline.now = old.now
        self.pipeline.restore(old.snapshot())
        self.pipeline.now = -math.inf

    def _misdated(self, misdated: Misdated) -> None:
        """Pass it on to the database, after the records and alerts that it is about."""
        self._outputs += [*self.pipeline.outputs, misdated]
        self.pipeline.outputs.clear()
        if misdated.doubted:
            pipeline, (first, last) = self.pipeline, misdated.doubted
            start = max(pipeline.intervals.start_of(first), pipeline.next_start)
            while start <= last:
                if (interval := pipeline.intervals.counts(start)).clock == "system":
                    interval.note_clock("unset")
                start += pipeline.interval_s
        if misdated.step_s:
            self.pipeline.repeat_alerts(misdated.since)

    def _revise(self) -> None:
        if self._late:
            starts, spans = tuple(sorted(self._late)), self.pipeline.stages.liveness.spans
            frozen = tuple(span for span in spans if span.last >= starts[0] - HISTORY_S)
            self._outputs.append(
                Revision(starts, self.era, self.pipeline.now, frozen, self.pipeline.stages.motion.seen)
            )
            self._late.clear()

    def _receive(self, arrival: float, received: Received) -> None:
        sensor, chunk, pipeline = received.sensor, received.chunk, self.pipeline
        decoding = self.decoding.get(sensor)
        if decoding is None:
            return
        if chunk.mark:
            self.marks[sensor, chunk.stream] = chunk.mark
        frames = decoding.accepted
        samples, refused = decoding.feed(chunk, arrival)
        taken = 0
        for sample in samples:
            own_time = sample.time
            if not chunk.stream or own_time is None:
                self._timebases[sensor].place(sample, arrival)
            # A sample with no stamp of its own has been given the arrival time, which always advances.
            why = pipeline.take(sensor, sample, None if chunk.stream or own_time == arrival else own_time)
            if chunk.stream and why != "future":
                self._note_if_late(sensor, sample, arrival)
            count = len(sample.rows) if isinstance(sample, MotionBlock) else 1
            if why:
                refused[why] = refused.get(why, 0) + count
                decoding.problem = _PROBLEMS[why]
                continue
            taken += 0 if isinstance(sample, Interference) else count
            if self._live and (sample is samples[-1] or isinstance(sample, (Fix, Measurement))):
                # A file's fixes may be old, and so say nothing about the time.
                self.received_samples.append(
                    ReceivedSample(sensor, arrival, None if chunk.stream else own_time, sample)
                )
        if taken:
            self.last_sample[sensor] = arrival
        if taken or refused:
            pipeline.heard(sensor, taken, refused)
        elif decoding.accepted > frames:
            pipeline.stages.heard(sensor, arrival, 0, {"no_sample": decoding.accepted - frames})

    def _note_if_late(self, sensor: str, sample: Sample, arrival: float) -> None:
        pipeline = self.pipeline
        if isinstance(sample, MotionBlock):
            times = sample.rows[:, MotionBlock.TIME].tolist()
        else:
            times = [pipeline.time_of(sensor, sample)]
        if late := {pipeline.intervals.start_of(time) for time in times if time < pipeline.next_start}:
            if not self._late:
                self._late_since = arrival
            self._late_last = arrival
            self._late |= late
