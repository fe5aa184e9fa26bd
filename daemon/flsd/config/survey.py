"""The survey file of `flsd align`: hard targets, and where one lidar saw them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from flsd.config.files import config_errors, read_toml
from flsd.config.names import check_names
from flsd.config.scanning import SCANNING_DRIVERS, SitePosition
from flsd.config.schema import KeyProblemError, build, shown, suggestion
from flsd.config.station import StationConfig
from flsd_drivers.settings import REQUIRED, SettingError, setting


@dataclass(frozen=True, kw_only=True)
class TargetSettings(SitePosition):
    """The keys of one `[targets.NAME]`: a surveyed hard target."""

    height_m: float = setting(REQUIRED, "Surveyed height above the sea", low=-100, high=9000)
    measured_deg: tuple[float, float] | None = setting(
        None, "Azimuth and elevation at which the lidar reports it; or give `cnr_map`", low=-360, high=360
    )
    cnr_map: Path | None = setting(None, "The lidar's file, or a pattern of files, of a fine scan across it")
    part: Literal["middle", "top"] = setting("middle", "What of the map's echo was surveyed")
    turned: bool = setting(
        False, "The lidar's body was turned for this sighting, so only its elevation counts"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.measured_deg is None) == (self.cnr_map is None):
            raise SettingError("measured_deg", "give either this, as [azimuth, elevation], or cnr_map")
        if self.measured_deg and abs(self.measured_deg[1]) > 60:
            raise SettingError("measured_deg", "the elevation is too steep; azimuth comes first")


@dataclass(frozen=True, kw_only=True)
class Survey:
    """A survey file: one lidar and its hard targets."""

    sensor: str = setting(REQUIRED, "The lidar, as the station file names it")
    targets: dict[str, TargetSettings] = setting(REQUIRED, "Hard targets; three, 120 degrees apart, are best")

    def __post_init__(self) -> None:
        check_names("targets", self.targets)
        if all(target.turned for target in self.targets.values()):
            raise SettingError(
                "targets", "give at least one that was sighted with the lidar in its final place"
            )


def load_survey(path: Path, config: StationConfig) -> Survey:
    """Read a survey file, and check it against the station's. Raises BadInputError."""
    with config_errors(path):
        survey = build(Survey, read_toml(path), "", path.absolute().parent)
        scanners = [name for name, sensor in config.sensors.items() if sensor.driver in SCANNING_DRIVERS]
        if survey.sensor not in scanners:
            problem = f"{shown(survey.sensor)} is not a scanning lidar of {config.path.name}"
            raise KeyProblemError("sensor", f"{problem}; {suggestion(survey.sensor, scanners)}")
        for name, target in survey.targets.items():
            if target.location and config.sensors[survey.sensor].siting.location is None:
                problem = f"needs sensors.{survey.sensor}.location in {config.path.name}"
                raise KeyProblemError(f"targets.{name}.location", problem)
    return survey
