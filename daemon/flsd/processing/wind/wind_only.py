"""One lidar that gives wind but no beams: true direction, the 180-degree ambiguity, modelled turbulence."""

from dataclasses import replace

import numpy as np

from flsd.config.station import StationConfig
from flsd.model.records.record import Record
from flsd.model.records.wind import WindRow
from flsd.processing.motion.signals import Mask
from flsd.processing.motion.stage import CONTEXT_S, Platform
from flsd.processing.motion.trace import Trace
from flsd.processing.stage import LEAD_S
from flsd.processing.wind.ambiguity import Votes, often_reversed, reversed_winds, surface_wind
from flsd.processing.wind.modelled import CONTINUOUS, PULSED, motion_variance, turbulent_variance
from flsd.processing.wind.passes import variance_by_pass
from flsd.processing.wind.reports import ReportHistory, Reports, pooled
from flsd.processing.wind.retrieval import speed_and_direction, wind_vectors
from flsd.processing.wind.statistics import moments, ratio, wind_rows, with_shear
from flsd.processing.wind.window import Freedoms, Window, trouble_flags
from flsd_drivers.samples import Floats

_DOMINATED = 0.2
"""With less than this share of the measured variance left, turbulence is poorly known."""
_LONGEST_PASS_S = 30.0


class WindOnlyLidar:
    """Builds the wind rows of one lidar that reports wind vectors and no radial speeds."""

    def __init__(self, name: str, config: StationConfig) -> None:
        self._name = name
        self._config = config
        self._mounting = config.sensors[name].mounting
        self._from_north = self._mounting.wind_reference == "north"
        span_s = max(config.station.interval_s, CONTEXT_S) + LEAD_S
        self.history = ReportHistory(self._mounting.fixed_offset_s, span_s)
        self.votes = Votes()
        # A register map need not say what kind of lidar it reads.
        self._may_be_ambiguous = getattr(config.sensors[name].options, "ambiguous", False) is None
        self._reach_s = config.wind.offset_search_s + _LONGEST_PASS_S / 2
        """How far from its stamp the middle of a pass may lie."""

    def rows(self, record: Record, platform: Platform, anemometers: dict[str, Floats]) -> list[WindRow]:
        """One row for each height, or none if the interval has no reports."""
        reports = self.history.between(record.start, record.end)
        if reports is None:
            return []
        pace_s = self.history.pace_s(min(record.start, record.end - CONTEXT_S), record.end)
        centre, width_s = reports.time + reports.duration_s / 2, reports.duration_s
        if not reports.are_statistics:
            width_s = np.full(len(centre), np.fmin(pace_s, _LONGEST_PASS_S))
        trace = platform.trace if platform.moving else None
        start, end = float(reports.time[0]), float((centre + width_s / 2)[-1])
        freedoms = Freedoms() if trace is None else Freedoms.known_in(trace, trace.span(start, end))
        oriented = self._from_north or freedoms.heading or not platform.moving
        turn = np.full(
            len(centre), self._mounting.declination_deg if self._from_north else self._mounting.yaw_deg
        )
        if trace is not None and freedoms.heading and not self._from_north:
            turn += _heading(trace, centre, width_s)
        reports = replace(
            reports,
            height_m=reports.height_m + self._mounting.window_height_m,
            direction=reports.direction + turn[:, None],
        )
        flipped = np.zeros(len(reports.height_m), dtype=bool)
        unconfirmed = np.zeros(len(reports.height_m), dtype=bool)
        if reports.ambiguous or self._may_be_ambiguous:
            # The lidar's own vane comes last: it is what misled the lidar in the first place.
            names = sorted(anemometers if oriented else (), key=lambda name: name == self._name)
            surface = surface_wind([anemometers[name] for name in names], centre, width_s)
            if reports.ambiguous:
                reports, flipped = self._resolved(reports, surface, record)
                unconfirmed[:] = oriented and np.isnan(surface).any()
            else:
                unconfirmed = often_reversed(wind_vectors(reports.speed, reports.direction), surface)
        rows = self._summary(reports, record, pace_s)
        if platform.moving:
            rows = self._corrected(rows, reports, trace, freedoms, (start, end))
        offset_s = None if self._mounting.clock_offset_s == "auto" else self._mounting.fixed_offset_s
        return [
            row
            if "no_data" in row.flags
            else replace(
                row,
                direction=row.direction if oriented else None,
                clock_offset_s=offset_s,
                flags=(
                    *row.flags,
                    *(("direction_ambiguous",) if is_unconfirmed else ()),
                    *(("flipped",) if is_flipped and oriented else ()),
                ),
            )
            for row, is_flipped, is_unconfirmed in zip(rows, flipped, unconfirmed, strict=True)
        ]

    def _resolved(self, reports: Reports, surface: Floats, record: Record) -> tuple[Reports, Mask]:
        wind = wind_vectors(reports.speed, reports.direction)
        self.votes = self.votes.with_interval(wind, record.end, record.duration_s)
        wrong = reversed_winds(
            wind, np.where(np.isnan(surface), (self.votes.north, self.votes.east), surface)
        )
        # The lidar mistook the sign of every radial speed, so its vertical wind is reversed too.
        vertical = np.where(wrong, -reports.vertical, reports.vertical)
        resolved = replace(reports, direction=reports.direction + 180 * wrong, vertical=vertical)
        return resolved, np.logical_or.reduce(wrong)

    def _summary(self, reports: Reports, record: Record, pace_s: float) -> list[WindRow]:
        least_pct = self._config.wind.min_availability_pct
        if reports.are_statistics:
            rows = pooled(self._name, reports, record.duration_s, least_pct)
        else:
            rows = wind_rows(
                self._name,
                reports.height_m,
                reports.speed,
                reports.direction,
                expected=np.fmax(np.floor(record.duration_s / pace_s), 1),
                min_availability_pct=least_pct,
                vertical=reports.vertical,
                cnr=reports.cnr,
            )
        return [replace(row, speed_raw=row.speed, speed_std_raw=row.speed_std) for row in rows]

    def _corrected(
        self,
        rows: list[WindRow],
        reports: Reports,
        trace: Trace | None,
        freedoms: Freedoms,
        span: tuple[float, float],
    ) -> list[WindRow]:
        left = np.full(len(rows), np.nan)
        flags: tuple[str, ...] = ("comp_heading",) if freedoms.heading else ("no_heading",)
        if self._from_north:
            flags = ()
        if self._config.wind.compensation:
            window = None
            # A direction from north cannot be set against the hull's motion without the heading.
            if trace is not None and freedoms.attitude and (freedoms.heading or not self._from_north):
                margin_s = self._reach_s + _LONGEST_PASS_S / 2
                trace = trace.cut(span[0] - margin_s, span[1] + margin_s)
                window = Window(trace, self._mounting.position_m, freedoms)
                left = self._turbulent_share(rows, reports, window, span)
            flags += trouble_flags(trace, window, *span)
        return [_without_motion(row, share, flags) for row, share in zip(rows, left.tolist(), strict=True)]

    def _turbulent_share(
        self, rows: list[WindRow], reports: Reports, window: Window, span: tuple[float, float]
    ) -> Floats:
        """The share of the measured variance at each height that is turbulence, not motion."""
        speed, std, count = np.array([(row.speed, row.speed_std, row.count) for row in rows], dtype=float).T
        direction = speed_and_direction(moments(wind_vectors(reports.speed, reports.direction)).mean)[1]
        wind = wind_vectors(speed, direction)
        if reports.ambiguous and not reports.are_statistics:
            measured = np.array([reports.speed, reports.vertical])
            variance = variance_by_pass(window, wind, reports.time, measured, self._reach_s)
            if variance is not None:
                return ratio(variance, std**2)
        shear = next((row.shear for row in with_shear(rows) if row.shear is not None), 0.0)
        scan = CONTINUOUS if reports.ambiguous else PULSED
        added = motion_variance(window, scan, self._mounting.yaw_deg, span, wind, min(max(shear, -0.5), 0.5))
        if reports.are_statistics:
            count = np.fmin(count, (span[1] - span[0]) / scan.independent_s)
        return ratio(turbulent_variance(std**2, added, count), std**2)


def _heading(trace: Trace, centre: Floats, width_s: Floats) -> Floats:
    """The mean heading over each period, or over as much of it as the trace covers."""
    start, end = centre - width_s / 2, np.minimum(centre + width_s / 2, trace.time[-1])
    return trace.mean_heading((start + end) / 2, end - start)


def _without_motion(row: WindRow, left: float, flags: tuple[str, ...]) -> WindRow:
    """Scale a row's turbulence to the share `left` of its variance, or flag it `uncompensated`."""
    if "no_data" in row.flags:
        return row
    if row.speed_std is None or not left >= 0:
        return replace(row, flags=(*row.flags, "uncompensated", *flags))
    scale = left**0.5
    return replace(
        row,
        speed_std=row.speed_std * scale,
        ti=None if row.ti is None else row.ti * scale,
        flags=(*row.flags, "modelled", *(("motion_dominated",) if left < _DOMINATED else ()), *flags),
    )
