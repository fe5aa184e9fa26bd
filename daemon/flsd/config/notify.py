"""The `[notify.NAME]` tables: the recipients of shore's notifications."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from typing import get_args

from flsd.config.names import check_names
from flsd.config.schema import suggestion
from flsd.model.alerts import CODES, Alert, Severity
from flsd_drivers.settings import SettingError, setting

SEVERITIES: tuple[Severity, ...] = get_args(Severity)
"""Mildest first."""


@dataclass(frozen=True, kw_only=True)
class RecipientSettings:
    """The keys of one `[notify.NAME]`: where notifications go, and for which alerts."""

    url_file: Path | None = setting(None, "Holds the recipient's Apprise URL, which is a secret")
    url_env: str | None = setting(None, "Or the environment variable that holds it")
    severity: Severity = setting("warning", "The mildest alerts that are sent")
    stations: tuple[str, ...] = setting((), "Only these stations, where `*` stands for any text; else all")
    ignore: tuple[str, ...] = setting((), "Alert codes that are never sent")
    after_s: float = setting(
        0.0, "Escalation: send only once an alert has gone unacknowledged for this long", low=0
    )
    repeat_s: float = setting(900.0, "Repeat a critical alert until it is acknowledged; 0 for never", low=0)
    warning_repeat_s: float = setting(21600.0, "The same for milder alerts", low=0)
    cleared: bool = setting(True, "Also say when an alert clears")

    def __post_init__(self) -> None:
        if self.url_file and self.url_env:
            raise SettingError("url_env", "give this or url_file, not both")
        if not self.url_file and not self.url_env:
            raise SettingError("url_file", "missing; name a file that holds an Apprise URL, or set url_env")
        for code in self.ignore:
            if code not in CODES:
                raise SettingError("ignore", f"{code[:40]!r} is not an alert code; {suggestion(code, CODES)}")

    def repeat_gap_s(self, alert: Alert) -> float:
        """0 for never."""
        return self.repeat_s if alert.severity == "critical" else self.warning_repeat_s

    def wants(self, station: str, alert: Alert) -> bool:
        return (
            SEVERITIES.index(alert.severity) >= SEVERITIES.index(self.severity)
            and alert.code not in self.ignore
            and (not self.stations or any(fnmatchcase(station, pattern) for pattern in self.stations))
        )


def check_recipients(recipients: Mapping[str, RecipientSettings], stations: Collection[str]) -> None:
    """Check the stations that recipients name: a misspelt one would silently get no alerts sent."""
    check_names("notify", recipients)
    for name, recipient in recipients.items():
        for pattern in recipient.stations:
            if not any(fnmatchcase(station, pattern) for station in stations):
                problem = f"{pattern[:70]!r} matches no station; {suggestion(pattern, stations)}"
                raise SettingError(f"notify.{name}.stations", problem)
