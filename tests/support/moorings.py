"""Weeks and years on a simulated mooring, given to the station's pipeline as fixes."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from flsd.model.alerts import Alert
from flsd.processing.pipeline import Pipeline
from flsd_drivers.samples import Fix, Floats
from flsd_sim.world.conditions import Site
from flsd_sim.world.noise import Wander
from flsd_sim.world.world import World

from .gnss import station_config

HOUR_S, DAY_S = 3600.0, 86400.0
_AROUND_GLITCH_S = np.arange(-15.0, 20.0)


@dataclass(frozen=True)
class MooringCase:
    """A simulated site, and the mooring settings that the station is given for it."""

    name: str
    site: Site
    misplaced_m: float = 0.0
    """How far the station file's anchor is from the true one."""
    keys: str = ""


MOORING_CASES = (
    MooringCase("tidal", Site()),
    MooringCase("weak tide, anchor 40 m out", Site(tide_speed=0.1), 40.0),
    MooringCase("strong tide, date line", Site(tide_speed=1.5, latitude=-17.0, longitude=179.9998)),
    MooringCase("tight circle", Site(tide_speed=0.2, radius_m=110.0)),
    MooringCase("deep water", Site(tide_speed=0.2, swing_m=900.0, radius_m=1500.0), 100.0),
    MooringCase("tidal, swing_m stated", Site(), keys="swing_m = 80"),
)


class Campaign:
    """Weather with calms, steady spells and storms; a receiver with noise, jumps and outages."""

    def __init__(self, case: MooringCase, seed: int, days: float) -> None:
        self.case, self.world = case, World(site=case.site, seed=seed)
        self.rng = rng = np.random.default_rng(seed)
        self.storms = 0
        self._make_weather(days)
        turn = rng.uniform(0, 2 * np.pi)
        self.nominal_m = case.misplaced_m * np.array([np.cos(turn), np.sin(turn)])
        anchor = [float(each[0]) for each in self.world.mooring.coordinates(self.nominal_m[None])]
        self.config = station_config(
            '[station]\nid = "b"\ninterval_s = 3600\n[sensors.gnss]\ndriver = "nmea"\n'
            f"[mooring]\nanchor = {anchor}\nradius_m = {case.site.radius_m}\n{case.keys}"
        )
        self.pipeline = Pipeline(self.config)
        self.alerts: list[Alert] = []
        self.outages: list[tuple[float, float]] = []
        self.fixes = self.glitches = 0

    def sail(self, start: float, end: float, step_s: float, glitches_a_day: float = 10) -> None:
        """A fix every `step_s`, and every second around each glitch."""
        pipeline, zero = self.pipeline, self.world.start
        for first in np.arange(start, end, 10 * DAY_S).tolist():
            for time, *place in self._fixes(first, min(first + 10 * DAY_S, end), step_s, glitches_a_day):
                pipeline.advance(zero + time)
                if not math.isnan(place[0]):
                    pipeline.accept("gnss", Fix(zero + time, place[0], place[1]))
            self.alerts += [each for each in pipeline.outputs if isinstance(each, Alert)]
            pipeline.outputs.clear()

    def plan_outages(self, days: float) -> None:
        """One in five days, from a minute to twelve hours long."""
        starts = self.rng.uniform(0, days * DAY_S, round(days / 5)).tolist()
        self.outages += [(start, start + 60 * 720 ** self.rng.random()) for start in starts]

    def raised(self, code: str) -> list[float]:
        times = [alert.time for alert in self.alerts if (alert.code, alert.state) == (code, "raised")]
        return [time - self.world.start for time in times]

    def crossing(self, start: float, end: float, step_s: float) -> float:
        """When the buoy, waves aside, first leaves the watch circle."""
        times = np.arange(start, end, step_s)
        distance = np.hypot(*(self.world.mooring.offset_m(times) - self.nominal_m).T)
        return float(times[distance > self.case.site.radius_m][0])

    def _make_weather(self, days: float) -> None:
        rng, time = self.rng, -DAY_S
        while time < days * DAY_S:
            # The campaign starts in summer, so that the mooring is learnt before the worst weather.
            winter = (1 - math.cos(2 * math.pi * time / (365 * DAY_S))) / 2
            storm = rng.random() < 0.01 + 0.12 * winter
            speed = rng.uniform(25, 40) if storm else min(24, (7 + 5 * winter) * rng.weibull(2))
            direction = rng.normal(250, 70) % 360
            self.storms += storm
            self.world.change(
                time, 6 * HOUR_S, wind_speed=speed, wind_direction=direction, hs_m=0.3 + 0.008 * speed**2
            )
            time += rng.uniform(3, 7) * DAY_S if rng.random() < 0.04 else rng.uniform(6, 36) * HOUR_S

    def _fixes(self, start: float, end: float, step_s: float, glitches_a_day: float) -> Iterator[list[float]]:
        rng, world = self.rng, self.world
        glitches = np.floor(rng.uniform(start, end, rng.poisson(glitches_a_day * (end - start) / DAY_S)))
        times = np.union1d(np.arange(start, end, step_s), (glitches[:, None] + _AROUND_GLITCH_S).ravel())
        times = times[(times >= start) & (times < end)]
        offset = world.mooring.offset_m(times) + self._scatter_m(times)
        # Glitches that ran into each other would be one sustained jump, which is meant to alarm.
        glitches.sort()
        for glitch in glitches[np.diff(glitches, prepend=start) > 15]:
            size, turn = 10 ** rng.uniform(1.5, 5.5), rng.uniform(0, 2 * np.pi)
            first, last = times.searchsorted((glitch, glitch + rng.integers(1, 6)))
            offset[first:last] += size * np.cos(turn), size * np.sin(turn)
            self.glitches += 1
        for began, ended in self.outages:
            offset[slice(*times.searchsorted((began, ended)))] = np.nan
        self.fixes += int(np.isfinite(offset[:, 0]).sum())
        return iter(np.column_stack((times, *world.mooring.coordinates(offset))).tolist())

    def _scatter_m(self, times: Floats) -> Floats:
        """Surge in the waves, and the receiver's wander and noise."""
        seed, hs_m = self.world.seed, self.world.timeline["hs_m"](times)
        slow = [
            hs_m / 4 * Wander(seed, f"surge {axis}", 6, 14)(times) + 1.5 * Wander(seed, axis, 60, 3000)(times)
            for axis in "ne"
        ]
        return np.column_stack(slow) + self.rng.normal(0, 0.5, (len(times), 2))


def break_delay_s(seed: int) -> float | None:
    """From the crossing to the alert, at 1 Hz with a glitch every few minutes. None if it is missed.

    Every fifth buoy crosses during a blackout, and its delay counts from the end of that.
    """
    campaign = Campaign(MOORING_CASES[seed % 4], seed, 60)
    rng = campaign.rng
    at, speed = float(rng.integers(0, 50 * DAY_S)), 0.05 * 40 ** rng.random()
    campaign.world.mooring.part(at, speed, rng.uniform(0, 360))
    visible = crossing = campaign.crossing(at, at + 4 * HOUR_S, 1)
    if seed % 5 == 0:
        visible = crossing + float(rng.integers(60, 1800))
        campaign.outages.append((crossing - 120, visible))
    campaign.sail(at - 300, visible + 600, 1, glitches_a_day=300)
    return next((time - visible for time in campaign.raised("watch_breach") if time >= at), None)


def drag_warning(
    case: MooringCase, seed: int, metres_an_hour: float, day: float
) -> tuple[float, float] | None:
    """How far the anchor had dragged at the alert, and the hours left to the breach. None if it was late."""
    longest_s = 2 * case.site.radius_m / metres_an_hour * HOUR_S
    at = day * DAY_S
    campaign = Campaign(case, seed, day + longest_s / DAY_S)
    campaign.world.mooring.drag(at, metres_an_hour / HOUR_S, campaign.rng.uniform(0, 360))
    crossing = campaign.crossing(at, at + longest_s, 60)
    campaign.sail(0, at, 300, glitches_a_day=1)
    campaign.sail(at, crossing, 60, glitches_a_day=1)
    for time in campaign.raised("anchor_drag")[:1]:
        assert time > at, "a false alert"
        return (time - at) / HOUR_S * metres_an_hour, (crossing - time) / HOUR_S
    return None


def stuck_delay_h(case: MooringCase, seed: int, day: float, patience_days: float) -> float | None:
    campaign = Campaign(case, seed, day + patience_days)
    campaign.world.mooring.part(day * DAY_S, 0.0)
    campaign.sail(0, (day + patience_days) * DAY_S, 300, glitches_a_day=1)
    return next((time / HOUR_S - 24 * day for time in campaign.raised("mooring_stuck")), None)
