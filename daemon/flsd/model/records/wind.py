"""wind.csv: one row for each sensor and height."""

from dataclasses import dataclass

from flsd.model.records.columns import column


@dataclass(frozen=True, slots=True)
class WindRow:
    """One interval's wind statistics from one sensor at one height."""

    sensor: str = column("The lidar, measurement point or mast", required=True)
    height_m: float = column("Height above the sea", required=True, digits=2)
    speed: float | None = column("Scalar mean of horizontal speed, m/s", digits=3)
    speed_std: float | None = column("Its standard deviation (n - 1), m/s", digits=4)
    speed_min: float | None = column("Lowest speed, m/s", digits=3)
    speed_max: float | None = column("Highest speed, m/s", digits=3)
    direction: float | None = column("Vector-mean direction, from true north", digits=2, angle=True)
    vertical: float | None = column("Mean vertical wind, positive up, m/s", digits=3)
    ti: float | None = column("Turbulence intensity, as a fraction", digits=5)
    availability_pct: float | None = column("Valid samples against the expected count", digits=1)
    speed_raw: float | None = column("`speed` without motion compensation", digits=3)
    speed_std_raw: float | None = column("`speed_std` without motion compensation", digits=4)
    clock_offset_s: float | None = column("Lidar clock minus motion clock", digits=3)
    flags: tuple[str, ...] = column("Flag words", default=())
    count: int | None = column("Valid samples")
    vertical_std: float | None = column("Standard deviation of vertical wind, m/s", digits=4)
    shear: float | None = column("Power-law shear exponent of the profile", digits=4)
    cnr: float | None = column("Mean carrier-to-noise ratio, dB", digits=1)
    clock_confidence: float | None = column(
        "From this interval's data, the chance that an automatic clock offset is right to 0.1 s", digits=2
    )
    direction_std: float | None = column(
        "Standard deviation of the direction, by Yamartino's method, degrees", digits=2
    )
    spikes: int | None = column("Wild radial speeds that were removed; empty if none were looked for")
    ti_cup: float | None = column(
        "The turbulence intensity that a cup's one-second means would give, modelled from the beams", digits=4
    )
    ti_cup_uncertainty: float | None = column("Its standard uncertainty, in the same unit", digits=4)
    ti_cup_flag: str | None = column("Why a profiling lidar's row has wind but no `ti_cup`")


TI_CUP_FLAGS = {
    "no_beams": "The lidar gives no radial speeds",
    "scan_pattern": "It does not scan four slanted beams and a vertical one, in under 8 s",
    "short_interval": "The interval holds fewer than 60 cycles of beams",
    "doubtful_beams": "Motion or another fault may be left in the beams: see `flags`",
    "light_wind": "Speed is under 3 m/s or `ti` over 0.4, so the eddies do not simply ride on the wind",
    "few_beams": "One of the five beams is valid for under 75 % of the interval",
    "misfit": "No air of the model explains the beams' statistics",
    "uncertain": "The uncertainty would be over 25 % of the value",
}


WIND_FLAGS = {
    "no_data": "No valid wind at this height",
    "low_availability": "Availability is below `wind.min_availability_pct`; the values are kept",
    "frozen": "The instrument repeated itself; those readings are not valid, and are left out",
    "flooding": "The instrument or a motion sensor sent more than its input budget, and most was dropped",
    "under_way": "Over 0.15 m/s of drift may be left in the wind; reports and availability leave it out",
    "no_position": "The interval began or ended with no position, so a drift may be left in the wind",
    "compensated": "Each beam is corrected in all six degrees of freedom",
    "comp_attitude": "Not all six: beams are corrected for roll, pitch and the lever arm",
    "comp_heading": "Not all six: direction is turned to true north by the heading",
    "comp_heave": "Not all six: beams are corrected for vertical velocity and height",
    "comp_surge_sway": "Not all six: beams are corrected for horizontal velocity",
    "uncompensated": "The platform moves, and speed and turbulence are not corrected for it",
    "modelled": "The variance that the measured motion adds was modelled and subtracted",
    "motion_dominated": "That variance was nearly all there is, so turbulence is poorly known",
    "no_heading": "The platform's heading is not known, so there is no direction",
    "motion_gap": "The motion is missing for some or all of the interval",
    "motion_frozen": "The motion sensor repeated its values for some or all of the interval",
    "motion_unsettled": "The motion sensor said that it was not to be trusted",
    "motion_mismatch": "The lidar does not show the measured motion: check clocks and mounting",
    "yaw_mismatch": "The beams fit the motion at another `yaw_deg`, so direction is in doubt",
    "mounting_mismatch": "The beams fit other angles, another arm or a reversed sign, so TI is in doubt",
    "heading_mismatch": "A second heading or the beams show a compass error, so direction is in doubt",
    "despiked": "Wild radial speeds were removed; `spikes` counts them",
    "stamps_fitted": "The lidar's stamps are whole seconds, so beam times were fitted to its steady pace",
    "stamps_coarse": "Its stamps are whole seconds and show no steady pace; on a buoy, TI reads high",
    "tilt_rebuilt": "The sensor's tilt follows apparent gravity, so the attitude was taken from its gyros",
    "tilt_apparent": "Its tilt follows apparent gravity and it has no usable gyros; TI is approximate",
    "motion_fitted": "Motion that the sensors miss or misread was fitted to the beams; TI is approximate",
    "tilt_limit": "Beams were measured beyond `motion.max_tilt_deg`",
    "outside_envelope": "The motion went beyond `motion.envelope`",
    "offset_held": "The clock offset is the last good one: this interval did not show it",
    "offset_unknown": "No clock offset has been found for sure yet; the best guess is used, or else 0",
    "instrument": "From the lidar's own statistics",
    "long_period": "Those statistics cover a longer period, which starts in this interval",
    "not_merged": "Left out of the merged series of several lidars, by the sensor's `merge` key",
    "flipped": "Some or all directions were turned by 180 degrees",
    "direction_ambiguous": "No anemometer confirmed the direction, which may be 180 degrees wrong",
}
