"""The `[alarms.NAME]` tables: the user's own limits on any measurement."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from flsd.config.names import check_names
from flsd.config.schema import join, shown, suggestion
from flsd.model.alerts import Severity
from flsd_drivers.settings import REQUIRED, SettingError, setting

_WEEK_S = 7 * 86400


@dataclass(frozen=True, kw_only=True)
class AlarmSettings:
    """One `[alarms.NAME]`: a measurement, its limits, and how long they must be passed."""

    sensor: str = setting(REQUIRED, "The sensor that gives the measurement")
    name: str = setting(REQUIRED, "The measurement, as measurements.csv names it")
    above: float | None = setting(None, "Raise the alarm when a reading is above this")
    below: float | None = setting(None, "Or below this; with both, outside the band between them")
    hold_s: float = setting(
        0.0, "How long the readings must stay past the limit; 0 raises on the first", low=0, high=_WEEK_S
    )
    hysteresis: float = setting(0.0, "How far back inside the limit a reading must be to clear it", low=0)
    clear_s: float = setting(60.0, "How long the readings must stay there", low=0, high=_WEEK_S)
    severity: Severity = setting("warning", "Of the alarm, and of `alarm_no_data` for it")
    missing_s: float | None = setting(
        None,
        "Raise `alarm_no_data` after this long with no reading; the default is that of `sensor_silent`",
        low=10,
        high=_WEEK_S,
    )
    in_maintenance: bool = setting(True, "Raise it in maintenance mode too; turn this off for a hatch")

    def __post_init__(self) -> None:
        if not self.name:
            raise SettingError("name", "is empty; give the measurement's name, as in measurements.csv")
        if self.above is None and self.below is None:
            raise SettingError("above", "missing; an alarm needs above, below or both")
        if self.above is None or self.below is None:
            return
        if self.below >= self.above:
            raise SettingError("below", f"must be less than above, {self.above:g}, or every reading alarms")
        if 2 * self.hysteresis > self.above - self.below:
            raise SettingError(
                "hysteresis", "is over half the band between the limits, so it could not clear"
            )

    def is_outside(self, value: float, margin: float = 0.0) -> bool:
        """Whether a reading is past a limit, with both limits moved inwards by `margin`."""
        high = self.above is not None and value > self.above - margin
        return high or (self.below is not None and value < self.below + margin)

    def describe(self, value: float) -> str:
        """A reading beside the limits, in words."""
        limits = (("above", self.above), ("below", self.below))
        words = " or ".join(f"{side} {limit:g}" for side, limit in limits if limit is not None)
        return f"{self.name} of {self.sensor} is {value:g} (alarm {words})"


def check_alarms(alarms: Mapping[str, AlarmSettings], sensors: Collection[str]) -> None:
    check_names("alarms", alarms)
    for name, alarm in alarms.items():
        if alarm.sensor not in sensors:
            problem = f"{shown(alarm.sensor)} is not a sensor; {suggestion(alarm.sensor, sensors)}"
            raise SettingError(join(join("alarms", name), "sensor"), problem)
