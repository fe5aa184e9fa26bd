"""The keys of a sensor's table that say how it is fixed to the platform."""

from dataclasses import dataclass
from typing import Literal

from flsd_drivers.settings import SettingError, setting

Sign = Literal["roll", "pitch", "heading", "surge", "sway", "heave", "radial_speed", "azimuth"]


@dataclass(frozen=True, kw_only=True)
class Mounting:
    """A sensor's position, orientation and clock offset on the platform."""

    position_m: tuple[float, float, float] = setting(
        (0.0, 0.0, 0.0), "Forward, starboard and down from the (first) motion sensor", low=-200, high=200
    )
    yaw_deg: float = setting(
        0.0,
        "Its forward mark (beam 0) from the bow; with no motion sensor, from true north",
        low=-360,
        high=360,
    )
    roll_deg: float = setting(
        0.0, "Its roll when the platform is level, starboard down; 180 if upside down", low=-180, high=180
    )
    pitch_deg: float = setting(0.0, "Its pitch when the platform is level, forward end up", low=-90, high=90)
    declination_deg: float = setting(
        0.0, "For a sensor that works from magnetic north: the declination, east positive", low=-180, high=180
    )
    deviation_deg: tuple[float, float, float, float] = setting(
        (0.0, 0.0, 0.0, 0.0),
        "Compass deviation `[B, C, D, E]`: adds B sin h + C cos h + D sin 2h + E cos 2h to its reading h",
        low=-45,
        high=45,
    )
    true_heading: bool = setting(
        False,
        "Its heading is known to be true, as a GNSS compass's is: other compasses are checked against it",
    )
    reversed: tuple[Sign, ...] = setting(
        (),
        "Signs that it sends the other way round, on its own axes. `surge` and `sway` are accelerations; "
        "`radial_speed` and `azimuth` are a profiling lidar's",
    )
    wind_reference: Literal["bow", "north"] = setting(
        "bow",
        "`north` for a lidar with no beams whose directions are already from north: "
        "neither heading nor `yaw_deg` is added to them, only `declination_deg`",
    )
    window_height_m: float = setting(
        0.0, "Added to the instrument's heights to give height above the sea", low=-100, high=5000
    )
    clock_offset_s: Literal["auto"] | float = setting(
        "auto",
        "Lidar clock minus motion clock; `auto` finds it for a lidar that gives beams",
        low=-86400,
        high=86400,
    )

    def __post_init__(self) -> None:
        if twice := [name for name in self.reversed if self.reversed.count(name) > 1]:
            raise SettingError("reversed", f'"{twice[0]}" is listed twice')

    @property
    def fixed_offset_s(self) -> float:
        """What to take from the sensor's stamps before anything is found from the data."""
        return 0.0 if self.clock_offset_s == "auto" else self.clock_offset_s
