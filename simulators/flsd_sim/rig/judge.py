"""A station's export, judged against what a scenario expects. It reads files and nothing else."""

import cmath
import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from flsd_sim.rig.expectations import (
    Expectations,
    ExpectedAlert,
    ExpectedCurrent,
    ExpectedPosition,
    ExpectedValue,
    ExpectedWaves,
    ExpectedWind,
    Span,
)
from flsd_sim.rig.folder import RigFolder
from flsd_sim.rig.tables import Row, read_rows

EARLY_S = 3.0
"""An alert may be stamped this long before its cause: stamps are whole seconds, and positions are noisy."""

_M_PER_DEGREE = 111_195.0


@dataclass(frozen=True)
class Verdict:
    name: str
    passed: bool
    found: str


class Judge:
    def __init__(self, folder: RigFolder, station_export: Path, shore_export: Path | None = None) -> None:
        self.run = folder.load()
        self._folder, self._station, self._shore = folder, station_export, shore_export
        self._states = read_rows(folder.true_state, self.run.start, "start")

    def verdicts(self, expect: Expectations) -> list[Verdict]:
        found = [self._records()]
        if not self.run.finished:
            found.append(Verdict("the scenario ran to its end", False, f"{self.run.played_s:.0f} s ran"))
        found += [self._alert(each, expect.alert) for each in expect.alert]
        found += [self._silence(code) for code in expect.no_alerts]
        found += [verdict for each in expect.wind for verdict in self._wind(each)]
        found += [self._waves(each) for each in expect.waves]
        found += [self._current(each) for each in expect.current]
        found += [self._position(each) for each in expect.position]
        found += [self._value(each) for each in expect.value]
        return found

    def station_versions(self) -> list[str]:
        """The releases that the station's start events name, from the last one before time zero."""
        if not (self._station / "events.csv").exists():
            return []
        starts = [row for row in self._rows("events", "time", "kind") if row.text("kind") == "start"]
        since = max((row.time for row in starts if row.time <= 0), default=0.0)
        during = (row for row in starts if since <= row.time <= self.run.played_s)
        return list(dict.fromkeys(row.text("detail").partition(";")[0] for row in during))

    def _rows(self, file: str, *columns: str, ashore: bool = False) -> list[Row]:
        folder = self._shore if ashore else self._station
        return read_rows(folder / f"{file}.csv", self.run.start, *columns) if folder else []

    def _states_in(self, span: Span) -> list[Row]:
        last = (span.to_s or math.inf) - self.run.interval_s
        return [row for row in self._states if span.from_s <= row.time <= last]

    def _records(self) -> Verdict:
        stored = {row.time for row in self._rows("records", "start")}
        count = sum(row.time in stored for row in self._states)
        found = f"{count} of {len(self._states)}" if self._states else "the run was too short for one"
        return Verdict("a record for every interval", count == len(self._states), found)

    def _alerts(self, code: str, state: str, since: float = 0.0, *, ashore: bool = False) -> list[Row]:
        """Of this run alone: a separate station's export may hold others."""
        rows = self._rows("alerts", "time", "code", "state", ashore=ashore)
        return [
            row for row in rows if row.time >= since - EARLY_S and row.matches({"code": code, "state": state})
        ]

    def _alert(self, expected: ExpectedAlert, every: Sequence[ExpectedAlert]) -> Verdict:
        after = expected.after
        cause = f"crossing the {after} line" if isinstance(after, str) else f"{after:g} s"
        name = _words(expected.code, expected.subject and f"({expected.subject})", expected.state)
        name = _words(name, expected.vessel and f"naming {expected.vessel}")
        name = _words(name, f"within {expected.within_s:g} s of {cause}", expected.ashore and "ashore")
        origin = self._origin(expected)
        if origin is None:
            return Verdict(name, False, "the buoy never crossed it")
        if expected.ashore and not self._shore:
            return Verdict(name, False, "shore's export was not given")
        # An injected fault can take the buoy over the line before time zero.
        rows = self._alerts(expected.code, expected.state, min(origin, 0), ashore=expected.ashore)
        others = {row.text("subject") for row in rows if expected.subject not in (None, row.text("subject"))}
        rows = [row for row in rows if row.text("subject") not in others]
        due = [row.time - origin for row in rows if row.time >= origin - EARLY_S]
        early = [row for row in rows if row.time < origin - EARLY_S]
        # Updates repeat, and another expectation may ask for an earlier alert; any other is a false alarm.
        false = [row for row in early if expected.state != "update" and not self._is_wanted(row, every)]
        if false or (early and not due):
            ahead_s = origin - max(row.time for row in false or early)
            return Verdict(name, False, f"it came {ahead_s:.0f} s before its cause")
        if due and expected.vessel:
            named = _vessels(min((row for row in rows if row not in early), key=lambda row: row.time))
            if expected.vessel not in named:
                return Verdict(name, False, f"it names {', '.join(named) or 'no vessel'}")
        if due:
            return Verdict(name, min(due) <= expected.within_s, f"after {min(due):.0f} s")
        elsewhere = f", except for {', '.join(sorted(others))}" if any(others) else ""
        return Verdict(name, False, f"it never came{elsewhere}")

    def _origin(self, expected: ExpectedAlert) -> float | None:
        return self.run.crossings.get(expected.after) if isinstance(expected.after, str) else expected.after

    def _is_wanted(self, row: Row, every: Sequence[ExpectedAlert]) -> bool:
        return any(
            row.matches({"code": each.code, "state": each.state})
            and each.subject in (None, row.text("subject"))
            and (origin := self._origin(each)) is not None
            and -EARLY_S <= row.time - origin <= each.within_s
            for each in every
        )

    def _silence(self, code: str) -> Verdict:
        rows = [row for row in self._alerts(code, "raised") if row.time <= self.run.played_s]
        found = f"raised at {rows[0].time:.0f} s: {rows[0].text('detail')}" if rows else "none"
        return Verdict(f"no {code}", not rows, found)

    def _wind(self, expected: ExpectedWind) -> Iterator[Verdict]:
        def key(row: Row) -> tuple[float, str, float]:
            return row.time, "" if expected.merged else row.text("sensor"), round(row.number("height_m"), 1)

        starts = {row.time for row in self._states_in(expected)}
        truths = [
            row
            for row in read_rows(self._folder.true_wind, self.run.start, "start")
            if row.time in starts and expected.sensor in (None, row.text("sensor"))
        ]
        file = "merged" if expected.merged else "wind"
        rows = self._rows(file, "start", "sensor", "height_m", ashore=expected.ashore)
        stored = {key(row): row for row in rows}
        subject = file if expected.merged else expected.sensor or file
        for column, limit, unit in (
            ("speed", expected.speed_pct, "% rms"),
            ("direction", expected.direction_deg, "degrees rms"),
            ("ti", expected.ti_pct, "% in the mean"),
        ):
            if limit is None:
                continue
            name = _words(
                subject, column, f"within {limit:g} {unit}", _when(expected), expected.ashore and "ashore"
            )
            true = np.array([row.number(column) for row in truths])
            got = np.array(
                [stored[key(row)].number(column) if key(row) in stored else np.nan for row in truths]
            )
            if gap := _gap(got):
                yield Verdict(name, False, gap)
                continue
            with np.errstate(all="ignore"):
                errors = (got - true + 180) % 360 - 180 if column == "direction" else 100 * (got / true - 1)
            error = errors.mean() if column == "ti" else np.sqrt(np.mean(errors**2))
            yield Verdict(name, bool(abs(error) <= limit), f"{error:.2f} over {len(errors)} values")

    def _waves(self, expected: ExpectedWaves) -> Verdict:
        name = _words(expected.sensor, f"Hm0 within {expected.hm0_pct:g} %", _when(expected))
        rows = self._rows("waves", "start", "sensor", "hm0")
        stored = {row.time: row for row in rows if row.text("sensor") == expected.sensor}
        errors = []
        for state in self._states_in(expected):
            row = stored.get(state.time, Row(0, {}))
            # The station's window ends with the interval, and reaches back over earlier ones.
            reach_s = max(row.number("duration_s") - self.run.interval_s / 2, 1)
            window = [
                each.number("heave_hm0") for each in self._states if 0 <= state.time - each.time < reach_s
            ]
            true = math.hypot(*window) / math.sqrt(len(window) or 1)
            errors.append(100 * (row.number("hm0") / (true or math.nan) - 1))
        return _worst(name, errors, expected.hm0_pct, "%")

    def _current(self, expected: ExpectedCurrent) -> Verdict:
        rows = self._rows("currents", "start", "sensor", "range_m", ashore=expected.ashore)
        rows = [row for row in rows if row.text("sensor") == expected.sensor]
        nearest = {row.time: row for row in sorted(rows, key=lambda row: -row.number("range_m"))}
        errors = []
        for state in self._states_in(expected):
            row = nearest.get(state.time, Row(0, {}))
            found = cmath.rect(row.number("speed"), math.radians(row.number("direction")))
            errors.append(
                100 * abs(found - complex(state.number("current_north"), state.number("current_east")))
            )
        name = _words(expected.sensor, f"current within {expected.within:g} m/s", _when(expected))
        return _worst(_words(name, expected.ashore and "ashore"), errors, 100 * expected.within, "cm/s")

    def _position(self, expected: ExpectedPosition) -> Verdict:
        stored = {row.time: row for row in self._rows("position", "start", "latitude", "longitude")}
        errors = []
        for state in self._states_in(expected):
            row = stored.get(state.time, Row(0, {}))
            north = row.number("latitude") - state.number("latitude")
            east = (row.number("longitude") - state.number("longitude") + 180) % 360 - 180
            errors.append(
                _M_PER_DEGREE * math.hypot(north, east * math.cos(math.radians(state.number("latitude"))))
            )
        return _worst(
            _words(f"position within {expected.within_m:g} m", _when(expected)),
            errors,
            expected.within_m,
            "m",
        )

    def _value(self, expected: ExpectedValue) -> Verdict:
        name = _words(
            f"{expected.file}.{expected.column}",
            expected.where and f"({', '.join(map(str, expected.where.values()))})",
            expected.at_least is not None and f"at least {expected.at_least:g}",
            expected.at_most is not None and f"at most {expected.at_most:g}",
            expected.has and f"has {expected.has}",
            expected.empty and "is empty",
            _when(expected),
            expected.ashore and "ashore",
        )
        starts = {row.time for row in self._states_in(expected)}
        rows = self._rows(expected.file, "start", expected.column, *expected.where, ashore=expected.ashore)
        rows = [row for row in rows if row.time in starts and row.matches(expected.where)]
        if not starts:
            return Verdict(name, False, _NO_INTERVAL)
        if absent := starts - {row.time for row in rows}:
            return Verdict(name, False, f"no row at {min(absent):.0f} s")
        for row in rows:
            if not _holds(expected, row):
                return Verdict(name, False, f"{row.text(expected.column) or 'empty'} at {row.time:.0f} s")
        return Verdict(name, True, f"in {len(rows)} rows")


_NO_INTERVAL = "no interval with a true value lies in that time"


def _vessels(alert: Row) -> list[str]:
    """The names and numbers of the vessels that an alert names."""
    try:
        vessels = json.loads(alert.text("vessels"))
        return [str(each[key]) for each in vessels for key in ("name", "mmsi") if each.get(key)]
    except (ValueError, TypeError, AttributeError):
        return []


def _holds(expected: ExpectedValue, row: Row) -> bool:
    text, number = row.text(expected.column), row.number(expected.column)
    return (
        (expected.at_least is None or number >= expected.at_least)
        and (expected.at_most is None or number <= expected.at_most)
        and (expected.has is None or expected.has in text.split("|"))
        and not (expected.empty and text)
    )


def _gap(values: np.ndarray) -> str:
    """Why these values cannot be judged, if they cannot. What is missing never passes."""
    if not len(values):
        return _NO_INTERVAL
    missing = np.isnan(values).sum()
    return f"{missing} of {len(values)} values are missing" if missing else ""


def _worst(name: str, errors: list[float], limit: float, unit: str) -> Verdict:
    if gap := _gap(np.array(errors)):
        return Verdict(name, False, gap)
    worst = max(errors, key=abs)
    return Verdict(name, abs(worst) <= limit, f"at worst {worst:.1f} {unit}")


def _when(span: Span) -> str:
    return _words(span.from_s and f"from {span.from_s:g} s", span.to_s and f"to {span.to_s:g} s")


def _words(*parts: object) -> str:
    return " ".join(str(part) for part in parts if part)
