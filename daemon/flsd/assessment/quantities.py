"""What a column can hold: its unit, its plausible range, and its names in other people's vocabularies."""

from dataclasses import dataclass
from typing import Literal

Average = Literal["mean", "angle", "min", "max", "pooled", "intensity"]


@dataclass(frozen=True)
class Quantity:
    name: str
    title: str
    unit: str
    """As the WRA Data Model spells it, if it has the unit."""
    low: float
    high: float
    wra_type: str
    cf_name: str = ""
    wra_statistic: str = "avg"
    average: Average = "mean"
    """How short intervals combine into a longer one."""
    wra_note: str = ""
    """Tells apart quantities that the WRA Data Model gives one name."""
    cf_method: str = ""
    """The statistic, where CF has a word for it and the WRA Data Model has none."""

    @property
    def in_water(self) -> bool:
        """Its channels are cells of a current profile, whose heights are below the surface."""
        return self.name.startswith("cell_current_")


_WAVE = "sea_surface_wave"
_TM02 = f"{_WAVE}_mean_period_from_variance_spectral_density_second_frequency_moment"
_TP = f"{_WAVE}_period_at_variance_spectral_density_maximum"
_TOWARDS = "sea_water_velocity_to_direction"
_SPEED, _DIRECTION = "wind_speed", "wind_direction"

# fmt: off
_TABLE = (
    Quantity("speed", "Mean wind speed", "m/s", 0, 90, _SPEED, _SPEED),
    Quantity("speed_std", "Standard deviation of wind speed", "m/s", 0, 40, _SPEED, _SPEED, "sd", "pooled"),
    Quantity("speed_min", "Lowest wind speed", "m/s", 0, 90, _SPEED, _SPEED, "min", "min"),
    Quantity("speed_max", "Highest wind speed", "m/s", 0, 98, _SPEED, _SPEED, "max", "max"),
    Quantity("direction", "Wind direction", "deg", 0, 360, _DIRECTION, "wind_from_direction",
             average="angle"),
    Quantity("vertical", "Vertical wind", "m/s", -40, 40, "vertical_wind_speed", "upward_air_velocity"),
    Quantity("ti", "Turbulence intensity", "-", 0, 90, _SPEED, wra_statistic="ti", average="intensity"),
    Quantity("ti_cup", "Turbulence intensity as a cup would give it, modelled", "-", 0, 90, _SPEED,
             wra_statistic="ti", average="intensity", wra_note="cup_equivalent"),
    Quantity("ti_cup_uncertainty", "Standard uncertainty of the modelled turbulence intensity", "-", 0, 90,
             "other", wra_note="ti_cup_uncertainty"),
    Quantity("availability_pct", "Valid samples", "%", 0, 200, "availability", wra_statistic="availability"),
    Quantity("cnr", "Carrier-to-noise ratio, dB", "dB", -98, 98, "carrier_to_noise_ratio"),
    Quantity("speed_raw", "Wind speed before correction", "m/s", 0, 90, _SPEED, wra_note="raw"),
    Quantity("speed_std_raw", "Standard deviation before correction", "m/s", 0, 40, _SPEED,
             wra_statistic="sd", wra_note="raw"),
    Quantity("speed_filled", "1 where speed is filled", "-", 0, 1, "flag", average="max", wra_note="speed"),
    Quantity("speed_std_filled", "1 where standard deviation is filled", "-", 0, 1, "flag", average="max",
             wra_note="std"),
    Quantity("direction_filled", "1 where direction is filled", "-", 0, 1, "flag", average="max",
             wra_note="direction"),
    Quantity("disturbed", "1 where a cup was shadowed or iced", "-", 0, 1, "flag", average="max",
             wra_note="disturbed"),
    Quantity("in_merged", "1 where this lidar gave the merged series its value", "-", 0, 1, "flag",
             average="max", wra_note="in_merged"),
    Quantity("hm0", "Significant wave height", "m", 0, 30, "wave_significant_height",
             f"{_WAVE}_significant_height"),
    Quantity("hmax", "Maximum wave height", "m", 0, 50, "wave_maximum_height", f"{_WAVE}_maximum_height",
             "max", "max"),
    Quantity("tp", "Peak wave period", "s", 0, 60, "wave_peak_period", _TP),
    Quantity("tm02", "Mean wave period", "s", 0, 60, "wave_period", _TM02),
    Quantity("wave_direction", "Wave direction", "deg", 0, 360, "wave_direction", f"{_WAVE}_from_direction",
             average="angle"),
    Quantity("water_level", "Tide height", "m", -20, 20, "water_level"),
    Quantity("current_speed", "Current speed", "m/s", 0, 10, "water_speed", "sea_water_speed"),
    Quantity("current_direction", "Direction that the current flows towards", "deg", 0, 360,
             "water_direction", _TOWARDS, average="angle", wra_note="towards"),
    Quantity("cell_current_speed", "Current speed at depth", "m/s", 0, 10, "water_speed", "sea_water_speed"),
    Quantity("cell_current_direction", "Direction that the current at depth flows towards", "deg", 0, 360,
             "water_direction", _TOWARDS, average="angle", wra_note="towards"),
    Quantity("cell_current_up", "Upward current at depth", "m/s", -10, 10, "vertical_water_speed",
             "upward_sea_water_velocity"),
    Quantity("tilt", "Tilt", "deg", 0, 180, "tilt", cf_method="root_mean_square"),
    Quantity("tilt_max", "Greatest tilt", "deg", 0, 180, "tilt", wra_statistic="max", average="max"),
    Quantity("heading", "Heading", "deg", 0, 360, "orientation", "platform_orientation", average="angle"),
    Quantity("roll", "Mean roll", "deg", -180, 180, "tilt_x", "platform_roll_starboard_down"),
    Quantity("pitch", "Mean pitch", "deg", -90, 90, "tilt_y", "platform_pitch_fore_up"),
    Quantity("heave_std", "Standard deviation of heave", "m", 0, 15, "other", "platform_heave_up", "sd",
             wra_note="heave"),
    Quantity("acceleration", "Acceleration without gravity", "m/s^2", 0, 100, "other",
             wra_note="acceleration", cf_method="root_mean_square"),
    Quantity("tilt_rate_max", "Greatest rate of tilt, deg/s", "deg/s", 0, 2000, "other", "", "max", "max",
             "tilt_rate"),
    Quantity("yaw_rate_max", "Greatest rate of yaw, deg/s", "deg/s", 0, 2000, "other", "", "max", "max",
             "yaw_rate"),
    Quantity("latitude", "Latitude", "deg", -90, 90, "gps_coordinates", "latitude", wra_note="latitude"),
    Quantity("longitude", "Longitude", "deg", -180, 180, "gps_coordinates", "longitude", average="angle",
             wra_note="longitude"),
    Quantity("air_temperature", "Air temperature", "deg_C", -60, 60, "air_temperature", "air_temperature"),
    Quantity("water_temperature", "Water temperature", "deg_C", -5, 45, "water_temperature",
             "sea_water_temperature"),
    Quantity("air_pressure", "Air pressure", "hPa", 500, 1100, "air_pressure", "air_pressure"),
    Quantity("relative_humidity", "Relative humidity", "%", 0, 110, "relative_humidity", "relative_humidity"),
    Quantity("rain", "Rain", "-", 0, 500, "precipitation"),
    Quantity("visibility", "Visibility", "m", 0, 500_000, "other", "visibility_in_air",
             wra_note="visibility"),
    Quantity("cloud_cover", "Cloud cover", "%", 0, 100, "other", "cloud_area_fraction",
             wra_note="cloud_cover"),
    Quantity("battery_voltage", "Battery voltage", "V", 0, 400, "voltage"),
    Quantity("maintenance", "1 during maintenance", "-", 0, 1, "status", average="max",
             wra_note="maintenance"),
    # Exports keep this order, so new quantities go last.
    Quantity("salinity", "Practical salinity", "psu", 0, 60, "salinity", "sea_water_practical_salinity"),
    Quantity("conductivity", "Conductivity of the water", "S/m", 0, 12, "conductivity",
             "sea_water_electrical_conductivity"),
)
# fmt: on

QUANTITIES = {quantity.name: quantity for quantity in _TABLE}

FILLABLE = ("speed", "speed_std", "direction")
"""`flsd fill` marks each of these with a column of its own: NAME_filled."""

FILLED_FILE = "filled.csv"


def column_name(quantity: str, height_m: float | None, sensor: str = "") -> str:
    """flsd's name for a column of a wide table: `hm0`, `speed_100m`, or `speed_100m__mast`."""
    return quantity + ("" if height_m is None else f"_{height_m:g}m") + (f"__{sensor}" if sensor else "")
