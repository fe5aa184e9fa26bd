"""A year on each of several simulated moorings, then breaks, drags and foulings, through the real pipeline.

    python -m benchmarks.mooring_year [--days 365] [--step 60] [--breaks 100] [--trials 4] [--fits 50]

The years have a fix every `--step` seconds, and one a second around each glitch. Breaks run wholly at 1 Hz.
A count of 0 leaves its part out. Exits with 1 on a false alert or a missed break.
"""

import sys
import time
from statistics import median

import click
import numpy as np
from tests.support.moorings import DAY_S, MOORING_CASES, Campaign, break_delay_s, drag_warning, stuck_delay_h

from flsd.assessment.mooring.survey import survey_track
from flsd.core.geodesy import distance_m

_NEVER = ("watch_breach", "watch_warning", "anchor_drag", "mooring_stuck")
_FAULT_DAY = 20


def _years(days: int, step_s: int) -> int:
    false = 0
    for seed, case in enumerate(MOORING_CASES):
        campaign, began = Campaign(case, seed, days), time.process_time()
        campaign.plan_outages(days)
        campaign.sail(0, days * DAY_S, step_s)
        counts = {code: len(campaign.raised(code)) for code in _NEVER}
        false += sum(counts.values())
        print(
            f"{case.name}: {days} days, {campaign.fixes} fixes, {campaign.storms} storms, "
            f"{campaign.glitches} glitches, {len(campaign.outages)} outages "
            f"({len(campaign.raised('position_lost'))} position_lost); false alerts {counts}; "
            f"{time.process_time() - began:.0f} s of processor",
            flush=True,
        )
    return false


def _breaks(count: int) -> int:
    delays = [delay for seed in range(count) if (delay := break_delay_s(seed)) is not None]
    print(f"breaks reported: {len(delays)} of {count}", flush=True)
    if delays:
        print(
            f"  after the crossing: median {median(delays):.0f} s, {min(delays):.0f} to {max(delays):.0f} s; "
            f"{sum(delay <= 20 for delay in delays)} within 20 s"
        )
    return count - len(delays)


def _drags(trials: int) -> None:
    for case in MOORING_CASES:
        for speed in (2, 20, 100):
            runs = [drag_warning(case, 1000 * speed + trial, speed, _FAULT_DAY) for trial in range(trials)]
            caught = [run for run in runs if run]
            line = f"drag at {speed} m/h, {case.name}: {len(caught)} of {trials} before the crossing"
            if caught:
                metres, hours = (median(each) for each in zip(*caught, strict=True))
                line += f"; median {metres:.0f} m dragged, {hours:.1f} h ahead"
            print(line, flush=True)


def _foulings(trials: int) -> None:
    for case in MOORING_CASES[:-1]:
        runs = [stuck_delay_h(case, 500 + trial, _FAULT_DAY, 12) for trial in range(trials)]
        hours = sorted(round(run) for run in runs if run is not None)
        print(f"stuck, {case.name}: {len(hours)} of {trials} within 12 days, after {hours} h", flush=True)


def _fits(count: int) -> None:
    for days in (2, 30, 180):
        times, fits = np.arange(0, days * DAY_S, 600), []
        for seed in range(100, 100 + count):
            case = MOORING_CASES[seed % 5]
            mooring = Campaign(case, seed, days).world.mooring
            latitude, longitude = mooring.coordinates(mooring.offset_m(times))
            if anchor := survey_track(times, latitude, longitude, None).anchor:
                error_m = distance_m(
                    (case.site.latitude, case.site.longitude), (anchor.latitude, anchor.longitude)
                )
                fits.append((error_m / case.site.swing_m, anchor.uncertainty_m / case.site.swing_m))
        line = f"anchor fits on {days} days: {len(fits)} of {count} given"
        if fits:
            error, stated = (median(each) for each in zip(*fits, strict=True))
            line += f", {sum(a <= b for a, b in fits)} within their uncertainty"
            line += f"; median error {error:.0%} of the swing, stated {stated:.0%}"
        print(line, flush=True)


@click.command()
@click.option("--days", default=365, show_default=True)
@click.option("--step", default=60, show_default=True, help="Seconds between the years' fixes.")
@click.option("--breaks", default=100, show_default=True)
@click.option("--trials", default=4, show_default=True, help="Drags and foulings of each kind.")
@click.option("--fits", default=50, show_default=True, help="Tracks of each length to fit the anchor to.")
def main(days: int, step: int, breaks: int, trials: int, fits: int) -> None:
    failures = (_breaks(breaks) if breaks else 0) + (_years(days, step) if days else 0)
    if trials:
        _drags(trials)
        _foulings(trials)
    if fits:
        _fits(fits)
    sys.exit(bool(failures))


if __name__ == "__main__":
    main()
