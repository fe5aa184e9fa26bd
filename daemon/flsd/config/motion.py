"""The `[motion]` table: how motion sensors are checked and used."""

from dataclasses import dataclass

from flsd_drivers.settings import setting


@dataclass(frozen=True, kw_only=True)
class EnvelopeSettings:
    """[motion.envelope]: each key bounds the column of motion.csv that has its name."""

    tilt_max: float | None = setting(None, "Tilt, degrees", above=0, high=180)
    tilt_rms: float | None = setting(None, "Root mean square of tilt, degrees", above=0, high=180)
    tilt_rate_max: float | None = setting(None, "Rate of tilting, deg/s", above=0)
    yaw_rate_max: float | None = setting(None, "Rate of yawing, deg/s", above=0)
    heave_range: float | None = setting(None, "Highest minus lowest heave, m", above=0)
    horizontal_velocity_max: float | None = setting(None, "Horizontal velocity, m/s", above=0)
    vertical_velocity_max: float | None = setting(None, "Vertical velocity, m/s", above=0)
    acceleration_max: float | None = setting(None, "Acceleration without gravity, m/s2", above=0)


@dataclass(frozen=True, kw_only=True)
class MotionSettings:
    """The keys of `[motion]`."""

    fixed: bool = setting(
        False,
        "The platform stands still: its motion sensors are only recorded, and every `yaw_deg` is from north",
    )
    max_tilt_deg: float = setting(25.0, "A beam measured at a greater tilt is dropped", above=0, high=45)
    max_gap_s: float = setting(
        0.55,
        "A beam in a longer gap of the attitude is dropped; a sensor slower than 5 Hz may miss one sample",
        low=0.2,
        high=5,
    )
    frozen_s: float = setting(
        10.0, "A motion sensor that repeats its values for this long is not believed", low=2, high=600
    )
    low_cut_hz: float = setting(
        0.04, "Slower motion is left out when acceleration is integrated", low=0.02, high=0.2
    )
    disagree_tilt_deg: float = setting(
        3.0, "Two motion sensors disagree if their tilts differ by more than this rms", above=0, high=180
    )
    disagree_heading_deg: float = setting(
        10.0, "Two sensors disagree if their headings differ by more than this rms", above=0, high=180
    )
    envelope: EnvelopeSettings = setting(
        EnvelopeSettings, "The motion within which the system was validated; beyond it, records are flagged"
    )
