"""The optional settings file of `verify`, `fill`, `report` and `deliver`."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from flsd.availability.limits import AccuracyLimits, AvailabilityLimits
from flsd.config.files import config_errors, read_toml
from flsd.config.schema import build, shown
from flsd.core.times import parse_time
from flsd_drivers.settings import REQUIRED, SettingError, setting


def _moment(value: Any) -> float:
    try:
        return parse_time(value.isoformat() if isinstance(value, datetime) else str(value))
    except ValueError:
        raise ValueError(f"{shown(value)} is not a time such as 2024-05-01T08:00:00Z") from None


@dataclass(frozen=True, kw_only=True)
class CupSettings:
    """The reference anemometer's standard uncertainties (IEC 61400-12-1, as Ecofys 2016 applies it)."""

    calibration_ms: float = setting(0.015, "Standard error of the calibration's linear fit, m/s", low=0)
    tunnel_ms: float = setting(0.025, "Uncertainty of the wind tunnel, m/s", low=0)
    class_number: float = setting(0.9, "The anemometer's class number, k", low=0)
    mast_pct: float = setting(0.3, "Flow distortion by the mast", low=0)
    boom_pct: float = setting(0.5, "Flow distortion by the boom", low=0)
    logger_pct: float = setting(0.1, "Data acquisition", low=0)
    top_mounted_m: tuple[float, ...] = setting((), "Heights whose cups have no mast or boom term")
    total_pct: float | None = setting(None, "One figure in place of all these, as for a fixed lidar", low=0)


@dataclass(frozen=True, kw_only=True)
class UncertaintySettings:
    cup: CupSettings = setting(CupSettings, "The reference")
    mounting_pct: float = setting(0.5, "Mounting of the device during the verification", low=0)
    separation_m: float = setting(0.0, "Distance between the device and the reference", low=0)
    accuracy_class: float | None = setting(None, "The device type's class; absent: from sensitivities", low=0)
    site_mounting_pct: float = setting(0.5, "Mounting of the device during the campaign", low=0)
    site_flow_pct: float = setting(0.0, "Uneven flow in the measured volume during the campaign", low=0)
    mean_speed: float | None = setting(None, "Weight by a Rayleigh distribution with this mean", above=0)


@dataclass(frozen=True, kw_only=True)
class Visit:
    start: float = setting(REQUIRED, "When work began; UTC unless a zone is given", parse=_moment)
    end: float = setting(REQUIRED, "When it ended", parse=_moment)
    planned: bool = setting(True, "Whether the visit was scheduled")
    note: str = setting("", "What was done")

    def __post_init__(self) -> None:
        if self.end < self.start:
            raise SettingError("end", "is before the visit's start")


@dataclass(frozen=True, kw_only=True)
class AssessmentSettings:
    title: str = setting("", "The heading of a report")
    organisation: str = setting("", "Who makes a delivery, for its Task 43 metadata")
    setup: dict[str, str] = setting(dict, "Lines for a report's set-up table, such as client or datum")
    visits: tuple[Visit, ...] = setting((), "Maintenance visits, besides those that the station logged")
    accuracy: AccuracyLimits = setting(AccuracyLimits, "Accuracy criteria, as [best practice, minimum]")
    availability: AvailabilityLimits = setting(AvailabilityLimits, "Criteria, as [monthly, overall]")
    uncertainty: UncertaintySettings = setting(UncertaintySettings, "The uncertainty budget")


def load_settings(path: Path | None) -> AssessmentSettings:
    if path is None:
        return AssessmentSettings()
    with config_errors(path):
        return build(AssessmentSettings, read_toml(path), "", path.parent)
