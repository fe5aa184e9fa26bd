"""What `flsd calibrate` prints. It is valid TOML: all but the station-file lines are comments."""

import json
import re
from collections.abc import Iterator

import numpy as np

from flsd.commissioning.calibrate.findings import CompassFindings, LidarFindings
from flsd.commissioning.calibrate.run import Calibration
from flsd.core.geodesy import wrap
from flsd.core.times import format_time
from flsd.processing.motion.frames import wrapped
from flsd.processing.mounting.model import ANGLES, GEOMETRY
from flsd.processing.mounting.proposal import ANGLE_KEYS, UNKNOWN_DEG, UNKNOWN_M, toml_value
from flsd.station.replay.run import counted
from flsd_drivers.samples import Floats

_ROWS = (*ANGLE_KEYS, "position_m forward", "position_m starboard", "position_m down")
_SECTOR_DEG = 10
_FLAGS = frozenset({"mounting_mismatch", "yaw_mismatch", "heading_mismatch"})


def report(calibration: Calibration) -> str:
    before, after = calibration.before.findings, calibration.after.findings
    notes: list[str] = []
    for name, lidar in before.lidars.items():
        notes += [*_lidar(lidar, after.lidars.get(name, lidar)), ""]
    for name, compass in before.compasses.items():
        notes += [*_compass(name, compass), ""]
    if not calibration.changes:
        verdict = "Nothing to change" if before.show_anything else "No value could be checked"
        return "\n".join(_comments([*notes, f"{verdict} in {calibration.config.path.name}."]))
    notes.append(f"Put these in {calibration.config.path.name}, in place of any lines for the same keys:")
    return "\n".join([*_comments(notes), *_lines(calibration), "", *_comments([*_effects(calibration)])])


def _comments(lines: list[str]) -> list[str]:
    return [f"# {line}".rstrip() for line in lines]


def _lidar(given: LidarFindings, fitted: LidarFindings) -> Iterator[str]:
    installation, evidence = given.installation, fitted.evidence
    left_out = "".join(f"; {count} left out: {why}" for why, count in fitted.left_out.items())
    used = counted(evidence.stretches, "period")
    yield f"{installation.lidar} against {installation.motion}: {used} used{left_out}"
    if not evidence.stretches:
        yield "  The data does not show its mounting."
        return
    if given.has_changed:
        yield f"  The mounting or its settings changed: only the data from {format_time(given.since)} counts."
    yield f"  {'':22}{'in the file':>12}{'fits':>9}  95 % limits"
    value = evidence.value.copy()
    value[ANGLES] = wrapped(value[ANGLES])
    columns = _ROWS, installation.surveyed[GEOMETRY], value[GEOMETRY], evidence.sigma[GEOMETRY]
    for name, surveyed, fits, sigma in zip(*columns, strict=True):
        unknown, digits = (UNKNOWN_DEG, 1) if name in ANGLE_KEYS else (UNKNOWN_M, 2)
        found = f"{fits:9.{digits}f}  +-{2 * sigma:.{digits}f}"
        yield f"  {name:22}{surveyed:12.{digits}f}{found if sigma <= unknown else '  not shown by this sea'}"
    if not evidence.has_surge:
        yield "  Surge and sway are not measured, which widens the limits."
    size, sigma = (given if given.headings and not given.evidence.signs else fitted).deviation
    deviation = f"{size:.1f} +-{2 * sigma:.1f} degrees rms"
    if sigma > UNKNOWN_DEG:
        deviation = "not shown; the hull must swing further"
    yield f"  Deviation of {installation.compass}, from the beams: {deviation} ({_seen(fitted.headings)})."
    yield "  The beams cannot show an error of heading that is the same at all headings."


def _compass(name: str, compass: CompassFindings) -> Iterator[str]:
    evidence = compass.evidence
    size, sigma = evidence.error_at(np.concatenate(compass.readings))
    yield f"{name} against the heading of {compass.reference}: {counted(evidence.stretches, 'period')} used"
    yield f"  It is out by {size:.1f} +-{2 * sigma:.1f} degrees rms ({_seen(compass.readings)})."
    if evidence.value[1:].any():
        terms = zip("ABCDE", evidence.value, evidence.sigma, strict=True)
        yield "  " + ", ".join(f"{term} {value:+.1f} +-{2 * error:.1f}" for term, value, error in terms)
        yield "  The curve holds only for the headings that were seen."
    yield f"  If it is {name} that is right, give it true_heading = true and run this again."


def _seen(readings: list[Floats]) -> str:
    sectors = set((np.concatenate(readings) % 360 // _SECTOR_DEG).tolist())
    return f"{len(sectors) * _SECTOR_DEG} degrees of heading seen"


def _lines(calibration: Calibration) -> Iterator[str]:
    for sensor, table in calibration.config.table["sensors"].items():
        own = {key: value for (name, key), value in calibration.changes.items() if name == sensor}
        if own:
            yield ""
            yield f"[sensors.{sensor if re.fullmatch(r'[A-Za-z0-9_-]+', sensor) else json.dumps(sensor)}]"
        for key, value in own.items():
            is_dated = any(key in change for change in table.get("changes", ()))
            yield (
                f"{key} = {toml_value(value)}"
                + "  # a dated change sets this key: correct it there" * is_dated
            )


def _effects(calibration: Calibration) -> Iterator[str]:
    before, after = calibration.before.wind, calibration.after.wind
    yield "With them, in the same data:"
    for sensor in dict.fromkeys(name for _, name, _ in after):
        pairs = [(before[key], row) for key, row in after.items() if key[1] == sensor and key in before]
        ti = [(old.ti, new.ti) for old, new in pairs if old.ti and new.ti]
        speed = [(old.speed, new.speed) for old, new in pairs if old.speed and new.speed]
        turns = [
            wrap(new.direction - old.direction)
            for old, new in pairs
            if old.direction is not None and new.direction is not None
        ]
        if ti:
            was, now = np.mean(ti, axis=0)
            yield f"  {sensor}: mean TI goes from {was:.4f} to {now:.4f} ({100 * (now / was - 1):+.1f} %)"
        if speed:
            was, now = np.mean(speed, axis=0)
            yield f"  {sensor}: mean speed changes by {100 * (now / was - 1):+.2f} %"
        if turns:
            mean = np.angle(np.exp(1j * np.radians(turns)).sum(), deg=True)
            rms = np.sqrt(np.mean(np.square(turns)))
            yield f"  {sensor}: direction turns by {mean:+.1f} degrees in the mean, {rms:.1f} rms"
        flagged = [sum(bool(_FLAGS.intersection(pair[side].flags)) for pair in pairs) for side in (0, 1)]
        yield f"  {sensor}: {flagged[1]} of {len(pairs)} rows have a mounting flag ({flagged[0]} before)"
    if calibration.after.findings.changes():
        yield "The fit has not settled: run this again with the new values."
