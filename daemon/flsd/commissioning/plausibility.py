"""Checks for samples that decode but point to an installation error."""

from collections.abc import Iterator

import numpy as np

from flsd.commissioning.findings import Verdict
from flsd.commissioning.probe_capture import ProbeCapture
from flsd.config.mooring import MooringSettings
from flsd.config.station import StationConfig
from flsd.core.geodesy import distance_m, offset_m
from flsd.model.entries import OperatorOverrides
from flsd.processing.currents import is_tilted, turn_to_true_deg
from flsd.processing.mooring.area import watch_area
from flsd.processing.motion.frames import GRAVITY, down_in_body, rotation, tilt_of
from flsd_drivers.samples import Beam, Current, Fix, Motion, Wind

Doubt = tuple[Verdict, str]

UPSIDE_DOWN_DEG = 135.0
ON_ITS_SIDE_DEG = 45.0


def doubts(heard: ProbeCapture, config: StationConfig) -> Iterator[Doubt]:
    """Yield a verdict and a message for each implausible position, attitude or wind."""
    samples = [sample for latest in heard.latest.values() for sample in latest]
    fixes = [sample for sample in samples if isinstance(sample, Fix)]
    if fixes and config.mooring:
        yield from _position(fixes[-1], config.mooring)
    yield from _attitude([sample for sample in samples if isinstance(sample, Motion)], heard)
    if profiles := [sample for sample in samples if isinstance(sample, Current)]:
        yield from _current(profiles[-1], heard)
    speeds = [sample.speed for sample in samples if isinstance(sample, Wind)]
    speeds += [sample.radial_speed for sample in samples if isinstance(sample, Beam)]
    if speeds and all(np.isnan(each).all() for each in speeds):
        yield "warn", "no valid wind at any height; is the window covered, or is there fog?"


def _current(profile: Current, heard: ProbeCapture) -> Iterator[Doubt]:
    if profile.withheld:
        yield "FAIL", f"its currents are withheld: {profile.withheld}"
    elif is_tilted(profile):
        yield "warn", "it leans too far to give currents; is it still on deck?"
    elif np.isnan(profile.east[~(profile.range_m > profile.clear_range_m)]).all():
        yield "warn", "no valid current in any cell; is it in the water?"
    if turn_to_true_deg(profile, heard.settings.mounting) is None:
        yield "warn", "its north is magnetic; set declination_deg, or true_heading if it corrects itself"
    if np.isnan(profile.depth_m):
        yield "warn", "it gives no pressure, so its cells have no depth; set depth_m"
    elif np.isnan(profile.clear_range_m):
        key = "water_depth_m" if profile.looking else "looking"
        yield "warn", f"cells beyond the seabed or the surface cannot be told from good ones; set {key}"


def _position(fix: Fix, mooring: MooringSettings) -> Iterator[Doubt]:
    area, position = watch_area(mooring, OperatorOverrides()), (fix.latitude, fix.longitude)
    if area.outside_m(offset_m(area.anchor, position)) <= 0:
        return
    latitude, longitude = area.anchor
    slips = {
        "the anchor's longitude has the wrong sign": (latitude, -longitude),
        "the anchor's latitude has the wrong sign": (-latitude, longitude),
        "the anchor's latitude and longitude are swapped": (max(-90.0, min(90.0, longitude)), latitude),
    }
    distance = distance_m(area.anchor, position)
    likely = (slip for slip, anchor in slips.items() if distance_m(anchor, position) < distance / 20)
    cause = next(likely, "the station would raise watch_breach")
    yield "FAIL", f"position outside the watch circle, {distance:,.0f} m from the anchor: {cause}"


def _attitude(samples: list[Motion], heard: ProbeCapture) -> Iterator[Doubt]:
    """The platform is taken to be upright on average, so `down` should be the platform's own z axis."""
    mounting = heard.settings.mounting
    to_platform = rotation(mounting.roll_deg, mounting.pitch_deg, mounting.yaw_deg)
    angles = np.array([(each.roll, each.pitch) for each in samples]).reshape(-1, 2)
    angles = angles[np.isfinite(angles).all(axis=1)]
    forces = np.array([each.acceleration for each in samples if each.acceleration]).reshape(-1, 3)
    forces = forces[np.isfinite(forces).all(axis=1)]
    downs = [down_in_body(angles[:, 0], angles[:, 1]).mean(axis=1)] if angles.size else []
    if forces.size:
        force = forces.mean(axis=0)
        if abs((size := np.linalg.norm(force)) - GRAVITY) < GRAVITY / 2:
            downs.append(-force)
        else:
            yield (
                "warn",
                f"its mean acceleration is {size:.1f} m/s2 where gravity alone is 9.8; check its units",
            )
    tilt = max((float(tilt_of(to_platform @ down)) for down in downs), default=0.0)
    if tilt > UPSIDE_DOWN_DEG:
        setting = 0 if abs(mounting.roll_deg) > 90 else 180
        yield (
            "FAIL",
            f"sensor upside down (tilt {tilt:.0f} degrees); turn it over, or set roll_deg = {setting}",
        )
    elif tilt > ON_ITS_SIDE_DEG:
        yield "FAIL", f"sensor on its side (tilt {tilt:.0f} degrees); level it, or set roll_deg and pitch_deg"
    if samples and not any(each.settled for each in samples):
        yield "warn", "it says that its solution has not settled; check again in a few minutes"
