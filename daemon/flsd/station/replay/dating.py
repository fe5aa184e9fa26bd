"""Finds the day of a capture whose sentences give only times of day."""

from collections.abc import Sequence

from flsd.config.station import StationConfig
from flsd.core.times import format_time
from flsd.station.replay.reading import UNTIMED, Capture, timed_samples
from flsd_drivers.dates import DAY_S
from flsd_drivers.text.dates import time_in_name


def date_captures(config: StationConfig, captures: Sequence[Capture], day: float | None) -> None:
    """Set `near` where a capture needs it. `day` is the midnight that the user has named, if any."""
    undated = []
    for capture in captures:
        if not hasattr(config.sensors[capture.sensor].options, "near"):
            continue
        if first := next(timed_samples(config, capture), None):
            # Sentences that come before the first with a date belong to that day too.
            capture.near = first[0]
        elif capture.left_out[UNTIMED]:
            undated.append(capture)
    if undated:
        firsts = (next(timed_samples(config, each), None) for each in captures if each not in undated)
        _guess_days(config, undated, day, [first[0] for first in firsts if first])


def _guess_days(
    config: StationConfig, undated: list[Capture], day: float | None, starts: list[float]
) -> None:
    ends: dict[str, float] = {}
    for capture in undated:
        named = time_in_name(capture.path.name)
        if day is None and named is not None:
            capture.near, clue = named if named % DAY_S else named + DAY_S / 2, "its name"
        elif capture.sensor in ends:
            capture.near, clue = ends[capture.sensor], "the capture before it"
        elif day is not None:
            capture.near, clue = day + DAY_S / 2, ""
        elif starts:
            capture.near, clue = min(starts), "the other captures"
        else:
            capture.near, clue = capture.path.stat().st_mtime, "when the file was last written"
            if span := _span(config, capture):
                capture.near -= span[1] - span[0]
        if span := _span(config, capture):
            ends[capture.sensor] = span[1]
            capture.dated_by = clue and f"{format_time(span[0] // 1)}, going by {clue}"


def _span(config: StationConfig, capture: Capture) -> tuple[float, float] | None:
    times = (time for time, _, _ in timed_samples(config, capture))
    first = next(times, None)
    return None if first is None else (first, max(times, default=first))
