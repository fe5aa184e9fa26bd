"""One lidar that gives beams: its clock, its compensation and its rows."""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from flsd.config.station import StationConfig
from flsd.model.records.record import Record
from flsd.model.records.wind import WindRow
from flsd.processing.motion.signals import RATE_HZ, Mask
from flsd.processing.motion.stage import CONTEXT_S, MARGIN_S, Platform
from flsd.processing.motion.trace import Trace
from flsd.processing.stage import LEAD_S
from flsd.processing.wind.beams import BeamHistory, BeamSeries, Indices
from flsd.processing.wind.compensation import Levelled, earth_beams, levelled
from flsd.processing.wind.cup.columns import USUAL_GATE_M, CupInput, with_ti_cup
from flsd.processing.wind.lidar_clock import LidarClock, Timing
from flsd.processing.wind.retrieval import speed_and_direction
from flsd.processing.wind.spikes import despiked
from flsd.processing.wind.statistics import moments, wind_rows
from flsd.processing.wind.unmeasured import with_fitted_motion
from flsd.processing.wind.window import ENOUGH, Freedoms, Window, WindowPose, trouble_flags
from flsd_drivers.samples import Floats

_BEFORE_S = 30.0
"""Beams from this long before an interval complete its first cycles."""


@dataclass(frozen=True, slots=True)
class _Samples:
    """One interval's wind samples, each (cycles, heights). `vertical` uses vertical beams if any."""

    speed: Floats
    direction: Floats
    vertical: Floats
    level: Levelled
    """The beams that these come from."""
    flags: tuple[str, ...] = ()


class BeamLidar:
    """Builds the motion-compensated wind rows of one lidar that reports radial speeds."""

    def __init__(self, name: str, config: StationConfig) -> None:
        self._name = name
        self._config = config
        self._mounting = config.sensors[name].mounting
        self._context_s = max(config.station.interval_s, CONTEXT_S)
        self.history = BeamHistory(self._mounting, config.wind.min_cnr_db, self._context_s + 3 * LEAD_S)
        self.clock = LidarClock(self._mounting, config.wind.offset_search_s, self._context_s)
        self._timing = Timing()

    def rows(self, record: Record, platform: Platform) -> list[WindRow]:
        """One row for each height, or none if the interval has no beams."""
        trace = platform.trace if platform.moving else None
        window, freedoms = None, Freedoms()
        if trace is not None:
            trace = trace.cut(record.end - self._context_s - _BEFORE_S - MARGIN_S, np.inf)
            freedoms = Freedoms.known_in(trace, self._while_measuring(record, trace))
            if freedoms.attitude and self._config.wind.compensation:
                window = Window(trace, self._mounting.position_m, freedoms)
        clock = self._timing = self.clock.timing(record, self.history, window)
        beams = self._beams(record, clock)
        if beams is None or not (beams.slanted & (beams.time >= record.start)).any():
            return []
        inside = beams.time >= record.start
        trouble: tuple[str, ...] = ()
        if platform.moving and self._config.wind.compensation:
            trouble = trouble_flags(trace, window, float(beams.time[inside][0]), float(beams.time[-1]))
        pose = None if window is None else window.pose(beams.time, beams.dwell_s)
        del window  # Its running sums would add a third to the peak of memory.
        spikes = None
        if self._config.wind.despike:
            beams, wild = despiked(beams, pose)
            spikes = wild[inside].sum(axis=0)
        raw = _samples(beams, beams.direction, beams.radial_speed, inside)
        final, flags = None, (*clock.flags, *beams.flags)
        if pose is not None:
            first, last = (stamp - clock.offset_s for stamp in clock.misfit)
            tilted = pose.rotation[2, 2] < np.cos(np.radians(self._config.motion.max_tilt_deg))
            pose = pose.without(tilted)
            misfit = (beams.time >= first) & (beams.time < last) & ~tilted
            if (
                trace
                and not freedoms.surge_sway
                and (fitted := with_fitted_motion(beams, pose, trace, misfit))
            ):
                # Motion that is missed or misread pulls the clock search aside, however sharp its minimum.
                pose, clock, flags = fitted, replace(clock, confidence=None), (*flags, "motion_fitted")
            final = _compensated(beams, inside, pose, freedoms, misfit)
            flags += ("motion_mismatch",) if misfit[inside].any() else ()
            flags += ("tilt_limit",) if tilted[inside].any() else ()
        if final is None:
            final = _turned(raw, beams, inside, trace, freedoms) if platform.moving else raw
        final = replace(final, flags=(*final.flags, *flags, *trouble))
        rows = self._summary(record, beams, inside, raw, final, clock, spikes)
        own = raw.level if pose is None else Levelled(*earth_beams(beams, pose))
        gate_m = self._config.sensors[self._name].siting.gate_length_m or USUAL_GATE_M
        given = CupInput(beams, inside, final.level, own, record.duration_s, gate_m)
        del raw, final, pose  # The fit is the peak of memory.
        rows = with_ti_cup(rows, given)
        return list(compress(rows, np.logical_or.reduce(beams.measured[inside & beams.slanted])))

    def timed_beams(self, period: Record) -> tuple[BeamSeries, float] | None:
        """The beams of a period that ends with the latest rows, and the offset that was taken off them."""
        beams = self._beams(period, self._timing, 0.0)
        return None if beams is None else (beams, self._timing.offset_s)

    def _while_measuring(self, record: Record, trace: Trace) -> slice:
        """The part of the interval between the lidar's first beam and its last."""
        held = self.clock.held_s
        first, last = self.history.extent(record.start + held, record.end + held)
        return trace.span(first - held, last - held + 1 / RATE_HZ)

    def _beams(self, record: Record, clock: Timing, before_s: float = _BEFORE_S) -> BeamSeries | None:
        """Up to the interval's end, stamped on the motion's clock."""
        middle = record.start + record.duration_s / 2
        end = record.end + clock.offset_s + clock.drift * record.duration_s / 2
        beams = self.history.between(record.start - before_s + clock.offset_s, end)
        if beams is None or not (clock.offset_s or clock.drift):
            return beams
        return replace(beams, time=middle + (beams.time - clock.offset_s - middle) / (1 + clock.drift))

    def _summary(
        self,
        record: Record,
        beams: BeamSeries,
        inside: Mask,
        raw: _Samples,
        final: _Samples,
        clock: Timing,
        spikes: Indices | None,
    ) -> list[WindRow]:
        rows = wind_rows(
            self._name,
            beams.height_m + self._mounting.window_height_m,
            final.speed,
            final.direction,
            expected=beams.cycles.expected(record.duration_s, len(final.speed)),
            min_availability_pct=self._config.wind.min_availability_pct,
            vertical=final.vertical,
            cnr=beams.cnr[inside],
            flags=final.flags,
        )
        if spikes is not None:
            rows = [
                replace(
                    row, spikes=count, flags=(*row.flags, "despiked") if count and row.count else row.flags
                )
                for row, count in zip(rows, spikes.tolist(), strict=True)
            ]
        before = moments(raw.speed)
        return [
            replace(
                row,
                speed_raw=speed,
                speed_std_raw=std,
                clock_offset_s=clock.reported_s,
                clock_confidence=clock.confidence,
                # If the lidar saw wind and all of it was dropped, say why.
                flags=(*row.flags, *_why_dropped(final.flags))
                if not row.count and speed == speed
                else row.flags,
            )
            for row, speed, std in zip(rows, before.mean.tolist(), before.std.tolist(), strict=True)
        ]


def _why_dropped(flags: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(flag for flag in flags if flag.startswith("motion_") or flag == "tilt_limit")


def _samples(beams: BeamSeries, direction: Floats, radial_speed: Floats, inside: Mask) -> _Samples:
    cycles = beams.cycles
    wind = cycles.wind(cycles.solver(direction), radial_speed)[inside[cycles.beam]]
    upright = inside & ~beams.slanted
    if upright.any():
        # The vertical beam of a lidar that is mounted askew also sees the horizontal wind.
        across = direction[upright, :2] @ np.nan_to_num(moments(wind[:, :2]).mean)
        vertical = (radial_speed[upright] - across) / -direction[upright, 2:]
    else:
        vertical = -wind[:, 2]
    return _Samples(*speed_and_direction(wind.swapaxes(1, 2)), vertical, Levelled(direction, radial_speed))


def _compensated(
    beams: BeamSeries, inside: Mask, pose: WindowPose, freedoms: Freedoms, misfit: Mask
) -> _Samples | None:
    """Wind samples with the motion removed, or None if too few beams can be corrected."""
    if misfit[inside].mean() > ENOUGH or np.isfinite(pose.heave[inside]).mean() < ENOUGH**2:
        return None
    level = levelled(beams, pose.without(misfit))
    samples = _samples(beams, level.direction, level.radial_speed, inside)
    direction = samples.direction if freedoms.heading else np.full_like(samples.direction, np.nan)
    return replace(samples, direction=direction, flags=freedoms.flags)


def _turned(
    raw: _Samples, beams: BeamSeries, inside: Mask, trace: Trace | None, freedoms: Freedoms
) -> _Samples:
    """Uncompensated wind of a moving lidar: all that can be done is to turn it by the heading."""
    heading = np.full(len(raw.speed), np.nan)
    if trace is not None and freedoms.heading and beams.cycles.period_s > 0:
        period_s = beams.cycles.period_s
        heading = trace.mean_heading(beams.time[inside & beams.slanted] - 0.375 * period_s, period_s)
    flags = Freedoms(heading=freedoms.heading).flags
    return replace(raw, direction=raw.direction + heading[:, None], flags=flags)
