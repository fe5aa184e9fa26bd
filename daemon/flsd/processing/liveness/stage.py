"""The stage that sees each sample first, withholds what is frozen, and flags the records that lack it."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, astuple, dataclass, replace
from math import inf, isfinite, nan, nextafter
from typing import Any

import numpy as np

from flsd.config.station import StationConfig
from flsd.model.records.frozen import FrozenSpan, flagged
from flsd.model.records.record import Record
from flsd.processing.liveness import quantities
from flsd.processing.liveness.gyros import GyroSwing
from flsd.processing.liveness.opening import OpeningReadings
from flsd.processing.liveness.quantities import digest, finite, limits_for
from flsd.processing.liveness.rule import ReadingSeries
from flsd.processing.stage import Refusals, Stage
from flsd_drivers.samples import (
    Beam,
    Current,
    Fix,
    HeaveBurst,
    Measurement,
    Motion,
    MotionBlock,
    Sample,
    Waves,
    Wind,
)

_MOST_SERIES = 32
"""For each sensor. The names of measurements come from outside, so their number is bounded."""
_MOST_NAMES = 256
_MOST_SPANS = 100
_VARIED_CHANGES = 3
_NEVER_CONSTANT = frozenset({"fix", "track", "time", "beams", "passes", "statistics", "currents"})
"""These are judged even if they have never varied. Any other may be a fixed value in an unused field."""
_REPORTS = ("statistics", "waves", "currents")
"""One of these covers a whole period, and is sound even if the next one repeats it."""
_JUDGED_COLUMNS = [*range(MotionBlock.HEAVE + 1), MotionBlock.RATE.start + 1, MotionBlock.RATE.start + 2]
_ATTITUDE_COLUMNS = [MotionBlock.ROLL, MotionBlock.PITCH, *range(MotionBlock.HEAVE, MotionBlock.SETTLED)]


@dataclass(frozen=True, slots=True)
class FrozenQuantity:
    """One quantity that a sensor is repeating now."""

    quantity: str
    words: str
    still_s: float


class LivenessStage(Stage):
    """Applies the liveness rule to every quantity of every sensor."""

    name = "liveness"

    def __init__(self, config: StationConfig) -> None:
        self._limits = limits_for(config)
        self._moored = config.mooring is not None and not config.motion.fixed
        self._series: dict[str, dict[str, ReadingSeries]] = {name: {} for name in config.sensors}
        self.spans: list[FrozenSpan] = []
        """The latest periods in which readings were withheld, oldest first."""
        self.found: list[FrozenSpan] = []
        """The periods that have begun since the caller last emptied this."""
        self._recalled: Sequence[FrozenSpan] = ()
        self._swings: dict[str, GyroSwing] = {}
        """By sensor whose heading stands still: how the hull has swung meanwhile."""
        self._openings: dict[str, OpeningReadings] = {}
        """By sensor of measurements."""

    def recall(self, spans: Sequence[FrozenSpan]) -> None:
        """Also withhold what an earlier run did, which may have seen a sensor hang long before this one."""
        self._recalled = spans

    def fresh(self, sensor: str, sample: Sample, now: float, stamp: float | None = None) -> Sample | None:
        """The sample without its frozen quantities, or None if it has no others.

        `stamp` is the instrument's own time, for a sample that has just come over a wire at `now`.
        """
        time = sample.time or 0.0
        if isinstance(sample, Fix):
            return None if self._is_fix_frozen(sensor, sample, now, stamp) else sample
        stuck = stamp is not None and self._judge(sensor, f"time {sample.kind}", now, hash(stamp))
        kept: Sample | None
        if isinstance(sample, Motion):
            kept = self._motion(sensor, sample)
        elif isinstance(sample, MotionBlock):
            kept = self._block(sensor, sample)
        elif isinstance(sample, Measurement):
            kept = self._measurement(sensor, time, sample)
        else:
            kept = None if self._is_report_frozen(sensor, time, sample) else sample
        return None if stuck else kept

    def frozen(self, sensor: str) -> list[FrozenQuantity]:
        found = [(_quantity(key), each) for key, each in list(self._series[sensor].items()) if each.frozen]
        return [FrozenQuantity(name, self._limits[name].words, each.still_s) for name, each in found]

    def used_repeats(self, keys: Sequence[str]) -> list[FrozenSpan]:
        """The periods of these quantities that began with repeats which were not withheld."""
        return [
            span for span in (*self._recalled, *self.spans) if span.key in keys and span.since < span.first
        ]

    def judges(self, sensor: str) -> bool:
        """Whether the sensor has given any reading, other than its time, that this station judges."""
        return any(_quantity(key) != "time" for key in self._series.get(sensor, ()))

    def changes(self, sensor: str) -> int:
        """How many readings that are no repeats the sensor has given, apart from its time."""
        return sum(each.advances for key, each in self._series[sensor].items() if _quantity(key) != "time")

    def heard(self, sensor: str, arrival: float, samples: int, refused: Refusals) -> None:
        if refused and "frozen" in refused:
            # The NMEA decoder gives one fix for an epoch, so it has left this repeat out already.
            series = self._series[sensor].setdefault("fix", ReadingSeries())
            series.repeat(self._limits["fix"], arrival)
            self._conclude(sensor, "fix", series, arrival, was_frozen=series.frozen)

    def close(self, record: Record) -> Record:
        return flagged(record, [*self._recalled, *self.spans])

    def resume(self, now: float) -> None:
        self._openings = {}
        for series in (each for sensor in self._series.values() for each in sensor.values()):
            series.since = series.latest = series.looked = None
            if series.frozen or (series.last_new or 0.0) > now:  # already flagged, or time was set back
                series.last_new = series.first_repeat = None

    def snapshot(self) -> dict[str, Any]:
        series = [
            [sensor, key, asdict(each) | {"successors": list(each.successors.items())}]
            for sensor, own in self._series.items()
            for key, each in own.items()
        ]
        swings = {sensor: astuple(swing) for sensor, swing in self._swings.items()}
        openings = {sensor: astuple(each) for sensor, each in self._openings.items()}
        spans = [astuple(span) for span in self.spans]
        return {"series": series, "spans": spans, "swings": swings, "openings": openings}

    def restore(self, snapshot: dict[str, Any]) -> None:
        self._series = {name: {} for name in self._series}
        for sensor, key, saved in snapshot["series"]:
            if sensor in self._series and _quantity(key) in self._limits:
                self._series[sensor][key] = ReadingSeries(**saved | {"successors": dict(saved["successors"])})
        self.spans = saved_spans(snapshot)
        openings = snapshot.get("openings", {}).items()
        self._openings = {name: OpeningReadings(*saved) for name, saved in openings}
        swings = snapshot.get("swings", {}).items()
        self._swings = {
            name: GyroSwing(*saved) for name, saved in swings if "heading" in self._series.get(name, ())
        }

    def _is_fix_frozen(self, sensor: str, fix: Fix, now: float, stamp: float | None) -> bool:
        position, time = (fix.latitude, fix.longitude), fix.time or 0.0
        heard, stated = (time, time) if stamp is None else (now, stamp)
        if self._judge(sensor, "fix", heard, hash((stated, *position))):
            return True
        # A receiver that holds its position on purpose, because it is at rest, gives a speed of zero.
        stopped = self._judge(sensor, "position", time, hash(position), position, rests=fix.speed == 0)
        # One that states a speed and a course and yet stays put contradicts itself, even if it never moved.
        track = finite((*position, fix.speed, fix.course))
        rests = not fix.dated or len(track) < 4 or fix.speed < quantities.RESTING_SPEED
        return self._judge(sensor, "track", time, hash(track), rests=rests) or stopped

    def _is_report_frozen(self, sensor: str, time: float, sample: Sample) -> bool:
        if isinstance(sample, Beam) and not quantities.is_blank(sample.radial_speed):
            return self._judge(sensor, "beams", time, digest(sample.radial_speed))
        if isinstance(sample, Wind) and not quantities.is_blank(sample.speed):
            if not sample.duration_s:
                return self._judge(sensor, "passes", time, digest(sample.speed, sample.vertical))
            return self._judge(
                sensor, "statistics", time, digest(sample.speed, sample.direction, sample.speed_std)
            )
        if isinstance(sample, Waves):
            values = finite((sample.hm0, sample.hmax, sample.tp, sample.tm02, sample.direction))
            # One or two rounded figures can come again by chance.
            rests = len(values) < 3 or not sample.hm0 > quantities.FLAT_SEA_M
            return self._judge(sensor, "waves", time, hash(values), rests=rests)
        if isinstance(sample, Current) and not quantities.is_blank(np.hypot(sample.east, sample.north)):
            # One or two rounded cells can come again by chance, but hardly with the same heading and tilt.
            few = np.isfinite(sample.east).sum() < 3
            attitude = np.array((sample.heading, sample.pitch, sample.roll)) if few else None
            return self._judge(
                sensor, "currents", time, digest(sample.east, sample.north, sample.up, attitude)
            )
        if isinstance(sample, HeaveBurst):
            rests = not (np.abs(sample.heave) > quantities.FLAT_SEA_M / 2).any()
            return self._judge(sensor, "waves burst", time, digest(sample.heave), rests=rests)
        return False

    def _motion(self, sensor: str, motion: Motion) -> Motion | None:
        _, pitch_rate, yaw_rate = motion.rate or (nan, nan, nan)
        tilt, heading, heave = self._frozen_motion(
            sensor,
            motion.time or 0.0,
            motion.roll,
            motion.pitch,
            motion.heading,
            motion.heave,
            pitch_rate,
            yaw_rate,
        )
        if not (tilt or heading or heave):
            return motion
        kept = Motion(motion.time, heading=motion.heading, settled=motion.settled) if tilt else motion
        kept = replace(kept, heading=nan if heading else kept.heading, heave=nan if heave else kept.heave)
        return kept if finite(kept.row()[1:-1]) else None

    def _block(self, sensor: str, block: MotionBlock) -> MotionBlock | None:
        """A block is judged on the first row of each second."""
        rows = block.rows
        firsts = np.flatnonzero(np.diff(rows[:, MotionBlock.TIME] // 1, prepend=-1))
        frozen = [self._frozen_motion(sensor, *row) for row in rows[firsts][:, _JUDGED_COLUMNS].tolist()]
        if not any(map(any, frozen)):
            return block
        tilt, heading, heave = np.repeat(frozen, np.diff(firsts, append=len(rows)), axis=0).T
        rows = rows.copy()
        rows[np.ix_(tilt, _ATTITUDE_COLUMNS)] = nan
        rows[heading, MotionBlock.HEADING] = rows[heave, MotionBlock.HEAVE] = nan
        rows = rows[np.isfinite(rows[:, 1 : MotionBlock.SETTLED]).any(axis=1)]
        return MotionBlock(rows) if len(rows) else None

    def _frozen_motion(
        self,
        sensor: str,
        time: float,
        roll: float,
        pitch: float,
        heading: float,
        heave: float,
        pitch_rate: float,
        yaw_rate: float,
    ) -> tuple[bool, bool, bool]:
        """Whether attitude, heading and heave are frozen."""
        tilt = (roll, pitch)
        tilt_frozen = isfinite(roll + pitch) and self._judge(sensor, "attitude", time, hash(tilt), tilt)
        axis_frozen = isfinite(roll + pitch) and self._is_axis_frozen(sensor, time, roll, pitch)
        if self._swings and isfinite(yaw_rate):
            for name, swing in self._swings.items():
                if swing.add(time, roll, pitch, pitch_rate, yaw_rate):
                    self._series[name]["heading"].abrupt = True
        heading_frozen = isfinite(heading) and (
            self._judge(sensor, "heading", time, hash(heading), (heading,))
            # A sensor hangs as a whole, however steady its heading was before.
            or (tilt_frozen and self._series[sensor].get("heading", ReadingSeries()).repeats > 1)
        )
        if (series := self._series[sensor].get("heading")) and series.repeats and not series.abrupt:
            self._swings.setdefault(sensor, GyroSwing(time))
        elif self._swings:
            self._swings.pop(sensor, None)
        heave_frozen = isfinite(heave) and self._judge(sensor, "heave", time, hash(heave), (heave,))
        return tilt_frozen or axis_frozen, heading_frozen, heave_frozen

    def _is_axis_frozen(self, sensor: str, time: float, roll: float, pitch: float) -> bool:
        """Whether roll or pitch is frozen while the other changes. It is judged once a second."""
        own, frozen = self._series[sensor], False
        if "attitude" not in own:
            return False
        for key, angle in (("attitude roll", roll), ("attitude pitch", pitch)):
            series = own.get(key)
            if not own["attitude"].repeats and (series is None or (series.latest or 0) // 1 != time // 1):
                frozen |= self._judge(sensor, key, time, hash(angle), (angle,))
            elif series:
                frozen |= series.frozen or self._is_in(self._recalled, sensor, key, time)
        return frozen

    def _measurement(self, sensor: str, time: float, sample: Measurement) -> Measurement | None:
        values, frozen = sample.values, set[str]()
        if (opening := self._openings.get(sensor)) is None:
            opening = self._openings[sensor] = OpeningReadings(time)
        if not opening.settled and len(opening.names) < _MOST_NAMES:
            opening.names = sorted({*opening.names, *values})
        for pair in quantities.WIND_PAIRS:
            if isfinite(speed := values.get(pair[0], nan)):
                wind = finite((speed, values.get(pair[1], nan)))
                rests = speed < quantities.CALM_SPEED
                key, names = f"anemometer {pair[0]}", quantities.WIND_NAMES
                if self._judge(sensor, key, time, hash(wind), rests=rests, names=names):
                    frozen |= names
                if not opening.settled:
                    self._judge_opening(sensor, key, time, rests=rests)
                if wind[1:] and self._is_vane_frozen(sensor, pair, time, wind[1], rests=rests):
                    frozen |= quantities.DIRECTION_NAMES
        # Any one value may be constant, so those of a frame are judged together.
        if others := {name: value for name, value in values.items() if name not in quantities.WIND_NAMES}:
            quantity = "measurements" if quantities.WEATHER_NAMES.isdisjoint(others) else "weather"
            key, level = f"{quantity} {next(iter(others))} {len(others)}", finite(others.values())
            if self._judge(
                sensor, key, time, hash(level), level, rests=quantities.may_rest(others), names=others
            ):
                frozen.update(others)
        if not frozen:
            return sample
        kept = {name: value for name, value in values.items() if name not in frozen}
        return Measurement(sample.time, kept) if kept else None

    def _judge_opening(self, sensor: str, key: str, time: float, *, rests: bool) -> None:
        opening, own = self._openings[sensor], self._series[sensor]
        if key != next((each for each in own if _quantity(each) == "anemometer"), None):
            return
        if rests or own[key].frozen:
            opening.settled = True
        elif opening.add(time, repeated=own[key].repeats > 0, loop=self._limits["anemometer"].loop):
            end, names = nextafter(opening.last_repeat, inf), {*opening.names, *quantities.WIND_NAMES}
            self._note_span(FrozenSpan(sensor, key, opening.first, end, end, tuple(sorted(names))))

    def _is_vane_frozen(
        self, sensor: str, pair: tuple[str, str], time: float, direction: float, *, rests: bool
    ) -> bool:
        """Whether the direction is frozen while the speed changes."""
        own, key = self._series[sensor], f"vane {pair[1]}"
        if (both := own.get(f"anemometer {pair[0]}")) and both.repeats:
            return key in own and own[key].frozen
        return self._judge(sensor, key, time, hash(direction), rests=rests, names=quantities.DIRECTION_NAMES)

    def _judge(
        self,
        sensor: str,
        key: str,
        time: float,
        reading: int,
        level: Sequence[float] = (),
        *,
        rests: bool = False,
        names: Iterable[str] = (),
    ) -> bool:
        """Add a reading to its series, and return whether it is frozen. One that `rests` never is."""
        limits, own = self._limits.get(_quantity(key)), self._series[sensor]
        series = own.get(key)
        if limits is None or (series is None and len(own) >= _MOST_SERIES):
            return False
        if series is None:
            series = own[key] = ReadingSeries()
        was_frozen = series.frozen
        if limits.unique and time < (series.latest or time) and reading in series.successors:
            # A file is being read again.
            return self._is_in((*self.spans, *self._recalled), sensor, key, time)
        if key.startswith("weather") and self._has_frozen(sensor, "anemometer"):
            limits = replace(limits, unique=True)  # coarse readings recur within a loop, and hide its order
        series.add(limits, time, reading, level)
        if rests:
            series.restart(time)
        if series.repeats:
            self._conclude(sensor, key, series, time, was_frozen=was_frozen, names=names)
        return series.frozen or (bool(self._recalled) and self._is_in(self._recalled, sensor, key, time))

    def _conclude(
        self,
        sensor: str,
        key: str,
        series: ReadingSeries,
        time: float,
        *,
        was_frozen: bool,
        names: Iterable[str] = (),
    ) -> None:
        """Apply the limits for a quantity that was not moving, and note the period of a frozen one."""
        quantity = _quantity(key)
        limits = self._limits[quantity]
        # On a buoy, only an anemometer that holds an average can give one wind for long.
        unproven = quantity == "anemometer" and (not series.holds or series.loops)
        if (unproven and self._moored) or ((unproven or quantity == "beams") and self._hull_moves(time)):
            series.expire(limits, limits.abrupt_s)
        elif quantity == "weather" and self._has_frozen(sensor, "anemometer"):
            series.expire(limits, self._limits["anemometer"].abrupt_s)  # a sensor hangs as a whole
        elif quantity == "heading" and not self._hull_moves(time):
            pass  # In a calm, a coarse compass can give one heading for hours.
        elif quantity in _NEVER_CONSTANT or series.changes >= _VARIED_CHANGES:
            series.expire(limits, limits.gradual_s)
        if not series.frozen:
            return
        if was_frozen and series.still_s:
            for place in reversed(range(len(self.spans))):
                span = self.spans[place]
                if (span.sensor, span.key) == (sensor, key):
                    if time < span.first or span.last < time - series.still_s:
                        break
                    self.spans[place] = replace(span, last=max(time, span.last))
                    return
        since = min(time, (series.first_repeat if quantity in _REPORTS else series.last_new) or time)
        self._note_span(FrozenSpan(sensor, key, since, time, time, tuple(sorted(names))))

    def _note_span(self, span: FrozenSpan) -> None:
        self.spans.append(span)
        self.found.append(span)
        if len(self.spans) > _MOST_SPANS:
            self.spans.remove(min(self.spans, key=lambda each: each.last))

    def _has_frozen(self, sensor: str, quantity: str) -> bool:
        return any(each.frozen and _quantity(key) == quantity for key, each in self._series[sensor].items())

    def _hull_moves(self, time: float) -> bool:
        tilts = (own["attitude"] for own in self._series.values() if "attitude" in own)
        return any(each.is_moving(self._limits["attitude"], time) for each in tilts)

    @staticmethod
    def _is_in(spans: Iterable[FrozenSpan], sensor: str, key: str, time: float) -> bool:
        return any(s.first <= time <= s.last and s.sensor == sensor and s.key == key for s in spans)


def saved_spans(snapshot: dict[str, Any] | None) -> list[FrozenSpan]:
    """The periods in a snapshot of the stage. The checkpoints of release 0.1.0 have no such snapshot."""
    spans = (FrozenSpan(*span) for span in (snapshot["spans"] if snapshot else ()))
    return [replace(span, names=tuple(span.names)) for span in spans]


def _quantity(key: str) -> str:
    return key.partition(" ")[0]
