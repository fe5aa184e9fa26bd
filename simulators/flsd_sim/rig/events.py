"""[[events]]: the changes of weather and the faults of a timeline, and how each is typed during a run."""

import shlex
from dataclasses import dataclass, fields
from typing import Any, Literal

from flsd_sim.settings import ScenarioError, setting
from flsd_sim.world.conditions import Weather

FaultName = Literal[
    "unplug",
    "brownout",
    "line_noise",
    "freeze",
    "hang",
    "stuck_heading",
    "no_samples",
    "not_valid",
    "flood",
    "clock_drift",
    "clock_step",
    "gnss_loss",
    "gnss_jump",
    "gnss_creep",
    "gnss_jamming",
    "gnss_spoofing",
    "vessel_alongside",
    "mooring_break",
    "anchor_drag",
    "flat_battery",
    "power_cut",
    "full_disk",
    "cellular_down",
    "sky_blocked",
]


@dataclass(frozen=True, kw_only=True)
class Event:
    at_s: float = setting(0.0, "When it begins", low=0, high=1e9)
    for_s: float | None = setting(None, "How long it lasts; the default is to the end", above=0, high=1e9)
    over_s: float | None = setting(
        None, "How long the weather, the battery or a creep takes to change", low=0, high=1e9
    )
    weather: dict[str, Any] = setting(dict, "New values for keys of `[weather]`")
    fault: FaultName | None = setting(None, "What goes wrong")
    mend: bool = setting(False, "End that fault instead")
    sensor: str | None = setting(None, "The instrument that it happens to")
    share: float | None = setting(None, "Share of bytes that noise corrupts", above=0, high=1)
    frames: int | None = setting(None, "How many frames a hung instrument loops over", low=1, high=1000)
    bytes_per_s: float | None = setting(None, "The rate of a flood", above=0, high=1e8)
    ppm: float | None = setting(None, "How fast the clock gains", low=-1e5, high=1e5)
    step_s: float | None = setting(None, "How far the clock jumps", low=-1e9, high=1e9)
    distance_m: float | None = setting(None, "How far the position jumps", low=0, high=1e6)
    speed: float | None = setting(None, "Speed of the drift, m/s", low=0, high=10)
    course: float | None = setting(None, "Where to; a drift goes down the wind by default", low=0, high=360)
    soc_pct: float | None = setting(None, "The charge that is left", low=0, high=100)

    def given(self) -> dict[str, Any]:
        """The keys that are set."""
        return {key: value for key, value in vars(self).items() if value != getattr(_BLANK, key)}

    def __str__(self) -> str:
        """As it would be typed."""
        keys = {**self.weather, **self.given()}
        words = [
            f"{key}={value:g}" if isinstance(value, float) else f"{key}={value}"
            for key, value in keys.items()
            if key not in _UNSPOKEN
        ]
        return " ".join([*(["mend"] if self.mend else []), self.fault or "weather", *words])


_BLANK = Event()
_UNSPOKEN = ("at_s", "weather", "fault", "mend")


def typed_event(line: str) -> dict[str, Any]:
    """The table of a line such as `unplug sensor=imu for_s=30`, `weather hs_m=5` or `mend unplug`."""
    try:
        words = shlex.split(line)
    except ValueError as error:
        raise ScenarioError("", str(error).lower()) from None
    table: dict[str, Any] = {}
    if words[:1] == ["mend"]:
        table["mend"], words = True, words[1:]
    if not words:
        raise ScenarioError("", "name a fault, as in: unplug sensor=imu for_s=30")
    if words[0] != "weather":
        table["fault"] = words[0].replace("-", "_")
    own = {item.name for item in fields(Event)} - {item.name for item in fields(Weather)}
    for word in words[1:]:
        key, equals, text = word.partition("=")
        if not equals or key in _UNSPOKEN:
            raise ScenarioError("", f"{word[:40]!r} is not a KEY=VALUE of an event that happens now")
        place = table if key in own or "fault" in table else table.setdefault("weather", {})
        place[key] = text if key == "sensor" else _number(text)
    return table


def _number(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text
