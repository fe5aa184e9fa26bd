"""What the world is like: the site, which stays, and the weather, which a scenario changes."""

from dataclasses import dataclass, fields
from typing import Literal

from flsd_sim.settings import setting
from flsd_sim.world.track import Track

__all__ = ["HullName", "Site", "Timeline", "Weather"]

HullName = Literal["marine", "boat", "spar", "fixed"]
"""The kinds of hull that can be simulated."""


@dataclass(frozen=True, kw_only=True)
class Site:
    """The simulated buoy's hull, place and mooring."""

    hull: HullName = setting("marine", "A round marine buoy, a boat-shaped hull, a spar, or a fixed platform")
    latitude: float = setting(54.5, "Of the anchor, degrees north", low=-85, high=85)
    longitude: float = setting(2.5, "Of the anchor, degrees east", low=-180, high=180)
    radius_m: float = setting(250.0, "Radius of the watch circle", above=0, high=50000)
    swing_m: float = setting(80.0, "How far from its anchor the mooring lets the buoy go", low=0, high=50000)
    tide_range_m: float = setting(3.0, "Spring range of the tide", low=0, high=20)
    tide_speed: float = setting(0.5, "Spring peak of the tidal stream, m/s", low=0, high=5)
    water_depth_m: float = setting(
        40.0, "Depth of the sea, which shapes the current's profile", low=2, high=11000
    )
    battery_ah: float = setting(400.0, "Capacity of the 12 V battery", above=0, high=1e5)
    battery_soc_pct: float = setting(85.0, "Its charge at the start", low=0, high=100)
    solar_w: float = setting(400.0, "Panel output with the sun overhead in a clear sky", low=0, high=1e4)


@dataclass(frozen=True, kw_only=True)
class Weather:
    """The wind, sea and air at the start of a simulation."""

    wind_speed: float = setting(10.0, "Mean speed at 100 m, m/s", low=0, high=70)
    wind_direction: float = setting(250.0, "Where the wind at 100 m comes from", low=-360, high=720)
    ti: float = setting(0.07, "Turbulence intensity at a point at 100 m", low=0, high=0.5)
    shear: float = setting(0.12, "Exponent of the power-law profile", low=-0.5, high=1)
    veer_deg: float = setting(3.0, "Clockwise turn of the wind in each 100 m of height", low=-90, high=90)
    hs_m: float = setting(2.0, "Significant wave height", low=0, high=20)
    tp_s: float = setting(0.0, "Peak period; 0 takes 2 + 4 sqrt(hs_m), as in a wind sea", low=0, high=25)
    wave_direction: float = setting(260.0, "Where the waves come from", low=-360, high=720)
    wave_spread_deg: float = setting(25.0, "Standard deviation of their direction", low=0, high=80)
    heading: float = setting(0.0, "The heading that the hull swings about", low=-3600, high=3600)
    visibility_m: float = setting(20000.0, "Fog of 100 m blinds a lidar", low=10, high=1e5)
    rain_mm_h: float = setting(0.0, "Rain, which shortens a scanning lidar's reach", low=0, high=200)
    air_temperature: float = setting(9.0, "Celsius", low=-50, high=60)
    water_temperature: float = setting(8.0, "Celsius", low=-2, high=40)
    air_pressure: float = setting(1013.0, "hPa", low=850, high=1100)
    relative_humidity: float = setting(80.0, "Per cent", low=0, high=100)
    sunshine: float = setting(0.6, "Share of clear-sky sun that reaches the panels", low=0, high=1)
    load_w: float = setting(70.0, "What the buoy draws from its battery", low=0, high=1e4)


class Timeline:
    """Every key of `Weather` as a track through time: `timeline["hs_m"](times)`."""

    def __init__(self, weather: Weather) -> None:
        self._tracks = {item.name: Track(getattr(weather, item.name)) for item in fields(Weather)}

    def __getitem__(self, key: str) -> Track:
        return self._tracks[key]

    def change(self, at: float, over_s: float, **values: float) -> None:
        """Ramp some keys to new values. Wind and waves turn the short way round."""
        for key, value in values.items():
            track = self._tracks[key]
            if key.endswith("direction"):
                now = float(track(at))
                value = now + (value - now + 180) % 360 - 180
            track.ramp(at, value, over_s)
