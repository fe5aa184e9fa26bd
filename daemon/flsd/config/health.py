"""The `[health]` table: the limits and delays of the health alerts."""

from dataclasses import dataclass

from flsd_drivers.settings import SettingError, setting


@dataclass(frozen=True, kw_only=True)
class HealthSettings:
    """The keys of `[health]`."""

    repeat_s: float = setting(
        300.0,
        "An alert that comes back within a day clears only after this long, and four times as long each time",
        low=0,
        high=43200,
    )

    silent_s: float = setting(
        120.0, "A sensor is silent after this long with no sample, or its `silence_s` if longer", low=1
    )
    silent_files_s: float = setting(
        3900.0, "The same for a sensor that delivers files and has no `silence_s`", low=1
    )
    frozen_s: float = setting(
        120.0, "`sensor_frozen` is raised once a sensor has repeated itself this long", low=5
    )
    frozen_anemometer_s: float = setting(1800.0, "And an anemometer, which may hold a mean, this long", low=5)
    noisy_pct: float = setting(20.0, "A sensor is noisy if this share is unreadable", above=0, high=99)
    noisy_s: float = setting(180.0, "And stays so this long", low=15)

    availability_pct: float = setting(50.0, "Least availability of a lidar's median height", low=0, high=100)
    availability_s: float = setting(3600.0, "It may be lower for this long", low=0)
    cnr_db: float = setting(-20.0, "Least mean CNR of a profiler's best height", low=-60, high=20)
    cnr_s: float = setting(21600.0, "It may be lower for this long", low=0)
    max_speed: float = setting(70.0, "A higher mean wind speed is implausible, m/s", above=0)
    max_ti: float = setting(0.6, "So is a higher turbulence intensity in a wind of 6 m/s or more", above=0)
    implausible_s: float = setting(1800.0, "The wind may be implausible for this long", low=0)
    anemometer_height_m: float = setting(
        4.0, "Height above the sea of an anemometer that has no `window_height_m`", low=0.5, high=300
    )
    mismatch_pct: float = setting(
        25.0, "Lidar and anemometer may differ by this much more than shear explains", above=0, high=90
    )
    mismatch_deg: float = setting(35.0, "And in direction by this much", above=0, high=180)
    mismatch_s: float = setting(7200.0, "They may differ by more for this long", low=0)

    tilt_deg: float = setting(10.0, "The buoy is listing if its mean tilt is greater", above=0, high=90)
    tilt_s: float = setting(1800.0, "And stays so this long", low=0)
    capsize_deg: float = setting(60.0, "The buoy has capsized if its tilt is greater", low=20, high=170)
    capsize_s: float = setting(5.0, "And stays so this long", low=0, high=600)

    battery_low_v: float | None = setting(
        None, "The battery is low below this; by default 11.9 V for each 12 V of the bank", above=0, high=1000
    )
    battery_critical_v: float | None = setting(
        None, "And nearly flat below this; by default 11.2 V for each 12 V", above=0, high=1000
    )
    battery_low_pct: float = setting(30.0, "It is also low below this state of charge", low=0, high=90)
    battery_critical_pct: float = setting(15.0, "And nearly flat below this one", low=0, high=90)
    battery_s: float = setting(120.0, "The mean may be below a level for this long", low=0)

    disk_days: float = setting(30.0, "Without `storage.campaign_end`, the disk must last this long", low=0)
    disk_s: float = setting(3600.0, "The forecast may fall short for this long", low=0)
    clock_s: float = setting(900.0, "The clock may be `unset` or `slewing` for this long", low=0)
    holdover_s: float = setting(21600.0, "And in `holdover` for this long", low=0)
    link_down_s: float = setting(1800.0, "A link may be down for this long", low=0)

    def __post_init__(self) -> None:
        for unit in ("v", "pct"):
            low, critical = (getattr(self, f"battery_{level}_{unit}") for level in ("low", "critical"))
            if low is not None and critical is not None and critical > low:
                raise SettingError(
                    f"battery_critical_{unit}", f"must not be above battery_low_{unit}, which is {low:g}"
                )
        if self.tilt_deg >= self.capsize_deg:
            raise SettingError("tilt_deg", f"must be below capsize_deg, which is {self.capsize_deg:g}")
