"""Sample values, in words that can be compared with an instrument's own display."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import fields

import numpy as np

from flsd.commissioning.probe_capture import ProbeCapture
from flsd.config.coordinates import format_position
from flsd.core.times import format_time
from flsd_drivers.samples import (
    Beam,
    Current,
    Fix,
    Floats,
    HeaveBurst,
    Interference,
    Measurement,
    Motion,
    Sample,
    Spectrum,
    Vessel,
    Wind,
)

_LEVELS = ("unknown", "none", "suspected", "severe")


def sample_values(heard: ProbeCapture) -> Iterator[str]:
    """A line for each kind of sample."""
    for kind, samples in heard.latest.items():
        newest = samples[-1]
        stamp = f" at {format_time(math.floor(newest.time))}" if newest.time and newest.time < 2e11 else ""
        yield f"{kind}{stamp}: {_describe(newest, samples, heard.values)}"


def _describe(sample: Sample, earlier: Sequence[Sample], values: dict[str, float]) -> str:
    match sample:
        case Fix():
            return format_position(sample.latitude, sample.longitude)
        case Measurement():
            return ", ".join(f"{name} {value:g}" for name, value in values.items())
        case Beam():
            aim = f"azimuth {sample.azimuth:.1f}, elevation {sample.elevation:.1f}"
            signal = f"radial speed {_span(sample.radial_speed)} m/s, CNR {_span(sample.cnr)} dB"
            return f"{aim}, {len(sample.range_m)} gates, {signal}"
        case Wind():
            rows = zip(sample.height_m, sample.speed, sample.direction, strict=True)
            valid = [f"{h:g} m {v:.1f} m/s from {d:.0f}" for h, v, d in rows if not math.isnan(v)]
            return ", ".join(valid[:: len(valid) // 4 + 1]) or "no valid height"
        case Current():
            speeds, towards = np.hypot(sample.east, sample.north), np.arctan2(sample.east, sample.north)
            cells = zip(sample.range_m, speeds, np.degrees(towards) % 360, strict=True)
            valid = [f"{r:g} m {v:.2f} m/s towards {d:.0f}" for r, v, d in cells if not math.isnan(v)]
            flow = ", ".join(valid[:: len(valid) // 4 + 1]) or "no valid cell"
            return f"{len(sample.range_m)} cells, looking {sample.looking or 'up or down'}: {flow}"
        case Spectrum():
            return f"{len(sample.frequency_hz)} bands"
        case HeaveBurst():
            return f"{len(sample.heave)} points, {_span(sample.heave)} m"
    return _describe_others(sample, earlier)


def _describe_others(sample: Sample, earlier: Sequence[Sample]) -> str:
    if isinstance(sample, Interference):
        reports = [each for each in earlier if isinstance(each, Interference)]
        jamming, spoofing = max(each.jamming for each in reports), max(each.spoofing for each in reports)
        return f"jamming {_LEVELS[jamming]}, spoofing {_LEVELS[spoofing]}"
    if isinstance(sample, Vessel):
        place = "" if math.isnan(sample.latitude) else format_position(sample.latitude, sample.longitude)
        return ", ".join(filter(None, (f"MMSI {sample.mmsi:09d}", sample.name, place)))
    # Heading and attitude often come in sentences of their own.
    known = {}
    for each in earlier if isinstance(sample, Motion) else (sample,):
        for item in fields(each)[1:]:
            value = getattr(each, item.name)
            if isinstance(value, tuple):
                known[item.name] = "(" + ", ".join(f"{part:.2f}" for part in value) + ")"
            elif isinstance(value, float) and not math.isnan(value):
                known[item.name] = f"{value:.2f}"
    return ", ".join(f"{name} {value}" for name, value in known.items())


def _span(values: Floats) -> str:
    valid = values[np.isfinite(values)]
    return f"{valid.min():.1f} to {valid.max():.1f}" if valid.size else "none"
