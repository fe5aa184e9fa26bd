"""Single scanning lidar: a wind from each sector scan.

The fit is equation 5.5 of the NEDO guidebook, and the filters are those of Mano et al. 2024.
"""

from dataclasses import dataclass, replace

import numpy as np

from flsd.config.scanning import PointSettings, ScanningSettings
from flsd.model.records.record import Record
from flsd.model.records.scanning import ScanRow
from flsd.model.records.wind import WindRow
from flsd.processing.scanning.beam_log import Gates, Mask, nearest_height
from flsd.processing.scanning.geometry import Sight
from flsd.processing.scanning.pointing import turn
from flsd.processing.scanning.rows import PointResult, finish, without_turbulence
from flsd.processing.wind.retrieval import beam_vectors, fit_wind
from flsd.processing.wind.statistics import ratio
from flsd_drivers.samples import Floats

_JITTER_DEG = 0.1
"""Allowed for in a span, as the head's angles are never quite on their steps."""
_SAME_ELEVATION_DEG = 0.1
_LEAST_SHARE = 2 / 3
"""A sweep that covers less of a point's sector was meant for another point."""


@dataclass(frozen=True, slots=True)
class _Scans:
    """Scans as rows of a table, padded to the longest."""

    beam: np.ndarray
    """Indexes into the `Gates`."""
    present: Mask
    step_deg: Floats
    duration_s: Floats


def sector_rows(
    name: str,
    point: PointSettings,
    sight: Sight,
    gates: Gates,
    record: Record,
    limits: ScanningSettings,
    min_availability_pct: float,
) -> list[tuple[WindRow, ScanRow]]:
    across = turn(gates.azimuth - sight.azimuth)
    scans = _find_scans(gates, across, point.sector_deg, limits.min_span_deg, record)
    status, valid = (passed[scans.beam] & scans.present for passed in gates.passed(limits))
    beams = beam_vectors(gates.azimuth + sight.convergence, gates.elevation)[scans.beam, :2]
    fit = fit_wind(beams, np.where(valid, gates.radial_speed[scans.beam], np.nan))
    wide = valid.sum(axis=1) >= limits.min_beams
    wide &= _span(across[scans.beam], valid, scans.step_deg) + _JITTER_DEG >= limits.min_span_deg
    good = wide & (fit.residual <= limits.max_residual)
    elevation = ratio((gates.elevation[scans.beam] * scans.present).sum(axis=1), scans.present.sum(axis=1))
    served = nearest_height(sight, elevation, point.heights_m, limits.height_tolerance_m)

    rows = []
    for height in point.heights_m:
        here = served == height
        accepted = here & good
        used = scans.beam[accepted][valid[accepted]]
        counts = ScanRow(
            name,
            height,
            method="single",
            beams=int(scans.present[here].sum()),
            removed_status=int((scans.present & ~status)[here].sum()),
            removed_cnr=int((status & ~valid)[here].sum()),
            removed_span=int(valid[here & ~wide].sum()),
            removed_residual=int(valid[here & wide & ~good].sum()),
            used=len(used),
            coverage_pct=min(100 * float(scans.duration_s[accepted].sum()) / record.duration_s, 100.0),
        )
        expected = int(here.sum()) / (gates.uptime or 1.0)
        outcome = PointResult(
            counts, fit.wind[accepted], gates.cnr[used], gates.height_m[used], expected, gates.uptime > 0
        )
        wind, counts = finish(outcome, limits, limits.min_scans, min_availability_pct)
        rows.append((_flag_crosswind(without_turbulence(wind), sight, limits), counts))
    return rows


def _flag_crosswind(row: WindRow, sight: Sight, limits: ScanningSettings) -> WindRow:
    """NEDO guidebook, 5.1.1."""
    if (
        row.direction is not None
        and abs(abs(turn(row.direction - sight.azimuth)) - 90) <= limits.crosswind_deg
    ):
        return replace(row, flags=(*row.flags, "crosswind"))
    return row


def _span(across: Floats, chosen: Mask, step_deg: Floats) -> Floats:
    """Inclusive: the 3rd to the 11th beam at steps of 3 degrees span 27 (Mano et al., figure 1b)."""
    widest = across.max(axis=1, where=chosen, initial=-180.0) - across.min(
        axis=1, where=chosen, initial=180.0
    )
    span: Floats = widest + step_deg
    return span


def _find_scans(
    gates: Gates, across: Floats, sector_deg: float, min_span_deg: float, record: Record
) -> _Scans:
    """Each pass of the head through the sector that ended in this interval."""
    inside = np.abs(across) <= sector_deg / 2 + _JITTER_DEG
    joined = _sweeping(gates) & inside[:-1] & inside[1:]
    first, last = np.flatnonzero(np.diff(joined, prepend=False, append=False)).reshape(-1, 2).T
    links = last - first
    step_s = (gates.time[last] - gates.time[first]) / links
    swept = np.abs(across[last] - across[first])
    # Until its next beam is overdue, a scan may still be running: then it belongs to the next interval.
    ended = gates.time[last] + 1.5 * step_s
    keep = (ended >= record.start) & (ended < record.end)
    keep &= swept + swept / links + _JITTER_DEG >= min(min_span_deg, _LEAST_SHARE * sector_deg)
    first, last, links = first[keep], last[keep], links[keep]
    beam = first[:, None] + np.arange(links.max(initial=1) + 1)
    present = beam <= last[:, None]
    beam = np.minimum(beam, last[:, None])
    # The median, so that a lost ray does not widen its neighbours.
    steps = np.sort(np.where(present[:, 1:], np.abs(np.diff(across[beam])), np.inf))
    step_deg = steps[np.arange(len(beam)), (links - 1) // 2]
    return _Scans(beam, present, step_deg, step_s[keep] * links * (1 + ratio(step_deg, swept[keep])))


def _sweeping(gates: Gates) -> Mask:
    """For each beam but the last, whether the next carries on the same sweep.

    Sweeps are told from their motion alone, as files do not mark them reliably: the head turns one way at a
    steady rate and one elevation. A fly-back, a pause or a turn-about ends one.
    """
    seconds, degrees = np.diff(gates.time), turn(np.diff(gates.azimuth))
    moving = (np.abs(degrees) > _JITTER_DEG / 2) & (np.abs(np.diff(gates.elevation)) <= _SAME_ELEVATION_DEG)
    rate = np.where(moving, ratio(degrees, seconds), np.nan)
    change = rate[1:] / rate[:-1]
    steady = (change > 0.5) & (change < 2)
    as_before, as_after = np.zeros((2, len(rate)), dtype=bool)
    as_before[1:], as_after[:-1] = steady, steady
    joined = as_before | as_after
    joined[1:] &= as_before[1:] | ~joined[:-1]
    return joined
