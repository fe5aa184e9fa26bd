"""The motion envelope of an interval (IEA Wind RP 18: note 17, RP 33 and RP 90)."""

from dataclasses import asdict, replace

import numpy as np

from flsd.config.motion import EnvelopeSettings
from flsd.model.records.motion import MotionRow
from flsd.processing.motion.frames import sine_and_cosine, tilt_of, wrapped
from flsd.processing.motion.signals import RATE_HZ
from flsd.processing.motion.trace import Trace
from flsd_drivers.samples import Floats


def envelope(trace: Trace, span: slice, limits: EnvelopeSettings) -> MotionRow:
    """The motion row of one interval.

    Extremes come from the sensor's own samples where it measures the quantity, and otherwise from the grid.
    """
    known = trace.has_attitude[span]
    down = np.where(known, trace.rotation[2, :, span], np.nan)
    tilt = tilt_of(down)
    velocity, heave, heading = trace.velocity[:, span], _known(trace.heave[span]), trace.heading[span]
    peak_tilt, tilt_rate, yaw_rate, acceleration = trace.peaks[:, span]
    if np.isnan(tilt_rate).all():
        tilt_rate = np.degrees(np.sqrt((np.diff(down) ** 2).sum(axis=0))) * RATE_HZ
    if np.isnan(yaw_rate).all():
        yaw_rate = abs(wrapped(np.diff(heading))) * RATE_HZ
    if np.isnan(acceleration).all():
        change = np.diff(velocity) * RATE_HZ
        acceleration = np.sqrt(np.nansum(change[:2] ** 2, axis=0) + change[2] ** 2)
    pointing = _mean_direction(heading)
    row = MotionRow(
        tilt_max=float(np.fmax(_greatest(peak_tilt), _greatest(tilt))),
        tilt_rms=_rms(tilt),
        heading=float(np.degrees(np.angle(pointing)) % 360),
        heading_std=float(np.degrees(np.sqrt(-2 * np.log(np.clip(abs(pointing), 1e-9, 1))))),
        availability_pct=100 * float(known.mean()),
        roll_mean=float(np.degrees(np.arctan2(_mean(down[1]), _mean(down[2])))),
        pitch_mean=_mean(trace.attitude[1, span]),
        tilt_rate_max=_greatest(tilt_rate),
        yaw_rate_max=_greatest(yaw_rate),
        heave_std=_rms(heave - _mean(heave)),
        heave_range=_greatest(heave) + _greatest(-heave),
        horizontal_velocity_max=_greatest(velocity[0] ** 2 + velocity[1] ** 2) ** 0.5,
        vertical_velocity_max=_greatest(abs(velocity[2])),
        acceleration_max=_greatest(acceleration),
        acceleration_rms=_rms(acceleration),
    )
    outside = any(limit is not None and getattr(row, name) > limit for name, limit in asdict(limits).items())
    return replace(row, flags=("outside_envelope",)) if outside else row


def _known(values: Floats) -> Floats:
    return values[np.isfinite(values)]


def _mean(values: Floats) -> float:
    values = _known(values)
    return float(values.mean()) if len(values) else np.nan


def _rms(values: Floats) -> float:
    return float(np.sqrt(_mean(values**2)))


def _greatest(values: Floats) -> float:
    return float(np.fmax.reduce(values, initial=np.nan))


def _mean_direction(heading: Floats) -> complex:
    east, north = sine_and_cosine(heading)
    return complex(_mean(north), _mean(east))
