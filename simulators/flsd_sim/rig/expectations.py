"""[expect]: what must follow from a scenario."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from flsd_sim.settings import REQUIRED, setting

Crossing = Literal["warning", "breach"]


@dataclass(frozen=True, kw_only=True)
class ExpectedAlert:
    code: str = setting(REQUIRED, "The alert")
    state: Literal["raised", "update", "cleared"] = setting("raised", "Its change")
    subject: str | None = setting(None, "The sensor or link that it must name")
    vessel: str | None = setting(None, "The name or MMSI of a vessel that it must name")
    after: Crossing | float = setting(
        0.0, "Its cause: a time, or when the buoy truly crosses the `warning` or the `breach` line", low=0
    )
    within_s: float = setting(REQUIRED, "It must be stamped no later than this after its cause", above=0)
    ashore: bool = setting(False, "Look in shore's records, not the station's")


@dataclass(frozen=True, kw_only=True)
class Span:
    from_s: float = setting(0.0, "Judge the intervals that start at or after this time", low=0)
    to_s: float | None = setting(None, "And end by this one; the default is the end of the run", above=0)


@dataclass(frozen=True, kw_only=True)
class ExpectedWind(Span):
    sensor: str | None = setting(None, "The lidar or measurement point; the default is every one")
    speed_pct: float | None = setting(None, "Limit on the rms error of mean speed", above=0)
    direction_deg: float | None = setting(None, "Limit on the rms error of direction", above=0)
    ti_pct: float | None = setting(None, "Limit on the mean error of TI, as a share of its value", above=0)
    merged: bool = setting(
        False, "Judge the merged series against what `sensor` should read, whoever gave it"
    )
    ashore: bool = setting(False, "Look in shore's records, not the station's")


@dataclass(frozen=True, kw_only=True)
class ExpectedCurrent(Span):
    sensor: str = setting(REQUIRED, "The profiler")
    within: float = setting(REQUIRED, "Limit on the vector error of its nearest cell, m/s", above=0)
    ashore: bool = setting(False, "Look in shore's records, not the station's")


@dataclass(frozen=True, kw_only=True)
class ExpectedWaves(Span):
    sensor: str = setting(REQUIRED, "The sensor that the sea state is taken from")
    hm0_pct: float = setting(REQUIRED, "Limit on the error of Hm0 against the hull's true heave", above=0)


@dataclass(frozen=True, kw_only=True)
class ExpectedPosition(Span):
    within_m: float = setting(REQUIRED, "Limit on the error of each interval's mean position", above=0)


@dataclass(frozen=True, kw_only=True)
class ExpectedValue(Span):
    file: str = setting(REQUIRED, "One of the export's files, such as `wind` or `measurements`")
    column: str = setting(REQUIRED, "The column to judge; every interval must have a row")
    where: dict[str, str | float] = setting(dict, "Only the rows with these cells")
    at_least: float | None = setting(None, "Each cell is a number no smaller than this")
    at_most: float | None = setting(None, "Each cell is a number no larger than this")
    has: str | None = setting(None, "Each cell holds this flag")
    empty: bool = setting(False, "Each cell is empty")
    ashore: bool = setting(False, "Look in shore's records, not the station's")


@dataclass(frozen=True, kw_only=True)
class Expectations:
    no_alerts: tuple[str, ...] = setting((), "Alerts that must never be raised")
    alert: tuple[ExpectedAlert, ...] = setting((), "Alerts that must come")
    wind: tuple[ExpectedWind, ...] = setting((), "Wind against a level lidar at rest")
    waves: tuple[ExpectedWaves, ...] = setting((), "Sea state against the true heave")
    current: tuple[ExpectedCurrent, ...] = setting((), "Current against the true stream at the surface")
    position: tuple[ExpectedPosition, ...] = setting((), "Position against the true one")
    value: tuple[ExpectedValue, ...] = setting((), "Any other column of the export")

    def spans(self) -> Iterator[tuple[str, Span]]:
        """Those that judge intervals, each with its key."""
        for kind in ("wind", "waves", "current", "position", "value"):
            for number, span in enumerate(getattr(self, kind), 1):
                yield f"expect.{kind}[{number}]", span
