"""motion.csv: how the platform moved."""

from dataclasses import dataclass

from flsd.model.records.columns import column


@dataclass(frozen=True, slots=True)
class MotionRow:
    """One interval's statistics of the platform's motion."""

    tilt_max: float | None = column("Greatest angle from the vertical, degrees", digits=2)
    tilt_rms: float | None = column("Root mean square of that angle, degrees", digits=2)
    heading: float | None = column("Mean heading, degrees from true north", digits=1, angle=True)
    flags: tuple[str, ...] = column("Flag words", default=())
    sensor: str = column("The sensor that gave most of the attitude, or else of the heading", default="")
    availability_pct: float | None = column("Share of the interval with a usable attitude", digits=1)
    roll_mean: float | None = column("Mean roll, degrees, starboard down", digits=2)
    pitch_mean: float | None = column("Mean pitch, degrees, bow up", digits=2)
    heading_std: float | None = column("Circular standard deviation of heading, degrees", digits=1)
    tilt_rate_max: float | None = column("Greatest rate of turn about a horizontal axis, deg/s", digits=2)
    yaw_rate_max: float | None = column("Greatest rate of turn about the mast, deg/s", digits=2)
    heave_std: float | None = column("Standard deviation of heave, m", digits=3)
    heave_range: float | None = column("Highest minus lowest heave, m", digits=2)
    horizontal_velocity_max: float | None = column("Greatest horizontal velocity, m/s", digits=2)
    vertical_velocity_max: float | None = column("Greatest vertical velocity, up or down, m/s", digits=2)
    acceleration_max: float | None = column("Greatest acceleration without gravity, m/s2", digits=2)
    acceleration_rms: float | None = column("Its root mean square, m/s2", digits=3)


MOTION_FLAGS = {
    "no_data": "The motion sensor gave nothing usable",
    "gaps": "The attitude is missing for more than 1 % of the interval",
    "frozen": "A motion sensor repeated its values, which were left out",
    "flooding": "A motion sensor sent more than its input budget, and most of that was dropped",
    "unsettled": "A motion sensor said that it was not to be trusted, and was left out",
    "fallback": "A second sensor stood in for the first",
    "disagree": "Two sensors disagree on tilt or heading",
    "no_heading": "No sensor gave a heading",
    "tilt_rebuilt": "The sensor's tilt follows apparent gravity, so the attitude was taken from its gyros",
    "tilt_apparent": "Its tilt follows apparent gravity and it has no usable gyros, so tilt is in doubt",
    "outside_envelope": "The motion went beyond `motion.envelope`",
}
