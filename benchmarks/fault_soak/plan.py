"""Draws what happens in one run from its seed."""

import random
from dataclasses import dataclass, field
from typing import Literal, get_args

from flsd_sim.rig.events import Event, FaultName

INTERVAL_S = 120
END_S = 1500
CALM_S = 1080
"""From here on the services run, the link works and the receivers tell the time. Sensors may stay broken."""
RADIUS_M = 200.0
TOW_M, TOW_S = 600.0, 60

_FIRST_S, _LAST_S = 60, 840
_STEPS_S = (900.0, 2592000.0, 619315200.0, -86400.0)
_COMPUTER_ERRORS_S = (-2e9, -86400.0, 900.0, 2592000.0)

StationAction = Literal["kill", "move_anchor", "rename_gnss", "turn_lidar", "remove_database", "replace_disk"]
ActionName = Literal[StationAction, "kill_shore", "restore_shore", "clone", "maintenance", "dated_turn"]
STATION_ACTIONS = get_args(StationAction)
"""Each begins with a kill of the station, which starts again after `for_s`."""


@dataclass(frozen=True)
class Action:
    """Something that happens to a service, and not to the rig."""

    name: ActionName
    at_s: int
    for_s: int

    @property
    def end_s(self) -> int:
        return self.at_s + self.for_s


@dataclass
class Plan:
    seed: int
    receivers: tuple[str, ...] = ("gnss",)
    compass: bool = False
    commanded: bool = False
    """The watch circle comes by `watch-circle`, and the station file's is too wide to notice a drift."""
    computer_error_s: float = 0.0
    events: list[Event] = field(default_factory=list)
    actions: list[Action] = field(default_factory=list)
    only: tuple[str, ...] = ()
    """If any are named, only these sensors send, which makes a run cheaper."""

    def all(self, *names: str) -> list[Action]:
        return [each for each in self.actions if each.name in names]

    @property
    def faults(self) -> list[str]:
        names = [*(str(each.fault) for each in self.events), *(each.name for each in self.actions)]
        return names + ["computer_clock"] * bool(self.computer_error_s)

    def __str__(self) -> str:
        timed = [(each.at_s, str(each)) for each in self.events]
        timed += [(each.at_s, f"{each.name} for_s={each.for_s}") for each in self.actions]
        head = (
            f"receivers={len(self.receivers)} compass={self.compass} commanded={self.commanded}"
            f" computer_error_s={self.computer_error_s:g}"
        )
        return "; ".join(
            [head, *(words if "at_s" in words else f"{at:g}: {words}" for at, words in sorted(timed))]
        )


def draw(seed: int) -> Plan:
    """Each kind of fault is drawn by itself, so most runs have several at once."""
    rng = random.Random(seed)
    plan = Plan(seed, rng.choice([("gnss",), ("gnss", "gnss2")]), rng.random() < 0.3, rng.random() < 0.5)
    _draw_actions(rng, plan)
    _draw_sensor_faults(rng, plan)
    if rng.random() < 0.5:
        (at_s, for_s), step_s = _period(rng, 480), rng.choice(_STEPS_S)
        for name in rng.choice([plan.receivers, plan.receivers[:1]]):
            plan.events.append(Event(at_s=at_s, for_s=for_s, fault="clock_step", sensor=name, step_s=step_s))
    if rng.random() < 0.25:
        plan.computer_error_s = rng.choice(_COMPUTER_ERRORS_S)
    if rng.random() < 0.6:
        at_s, for_s = _period(rng, 700)
        plan.events.append(Event(at_s=at_s, for_s=for_s, fault="cellular_down"))
    if rng.random() < 0.6:
        at_s = max([rng.randint(_FIRST_S, _LAST_S), *(each.end_s for each in plan.all("move_anchor"))])
        speed, course = round(rng.uniform(1.2, 2.0), 2), rng.randrange(360)
        plan.events.append(Event(at_s=at_s, fault="mooring_break", speed=speed, course=course))
    return plan


def _period(rng: random.Random, longest_s: int, shortest_s: int = 20) -> tuple[int, int]:
    at_s = rng.randint(_FIRST_S, _LAST_S)
    return at_s, min(rng.randint(shortest_s, longest_s), CALM_S - at_s)


def _draw_actions(rng: random.Random, plan: Plan) -> None:
    def add(name: ActionName, among: tuple[str, ...], longest_s: int, shortest_s: int) -> None:
        """A service cannot be stopped while it is stopped, so an overlap is drawn again."""
        for _ in range(5):
            new = Action(name, *_period(rng, longest_s, shortest_s))
            if all(new.end_s + 5 < each.at_s or each.end_s + 5 < new.at_s for each in plan.all(*among)):
                plan.actions.append(new)
                return

    for name in STATION_ACTIONS:
        if rng.random() < (0.4 if name == "kill" else 0.2):
            add(name, STATION_ACTIONS, 120, TOW_S + 20 if name == "move_anchor" else 5)
    shore = ("kill_shore", "restore_shore")
    if rng.random() < 0.2:
        add("kill_shore", shore, 200, 5)
    if rng.random() < 0.3:
        add("restore_shore", shore, 400, 100)
    if rng.random() < 0.15:
        add("clone", (), 400, 100)
    if rng.random() < 0.25:
        add("maintenance", (), 240, 60)
    if rng.random() < 0.15 and not plan.all("turn_lidar"):
        plan.actions.append(Action("dated_turn", rng.randint(_FIRST_S, _LAST_S), 0))


def _draw_sensor_faults(rng: random.Random, plan: Plan) -> None:
    common: tuple[FaultName, ...] = ("freeze", "freeze", "hang", "hang", "flood", "no_samples", "unplug")
    choices: dict[str, tuple[FaultName, ...]] = {
        "lidar": common,
        "imu": (*common, "stuck_heading", "stuck_heading"),
        "weather": common,
        **dict.fromkeys(["compass"] * plan.compass, common),
        **dict.fromkeys(plan.receivers, (*common, "not_valid")),
    }
    # Nothing can show a creep but a second receiver that works.
    if len(plan.receivers) > 1 and rng.random() < 0.2:
        at_s, for_s = _period(rng, 600, 200)
        name, course = rng.choice(plan.receivers), rng.randrange(360)
        plan.events.append(Event(at_s=at_s, for_s=for_s, fault="gnss_creep", sensor=name, course=course))
        choices = {name: faults for name, faults in choices.items() if name not in plan.receivers}
    for name, faults in choices.items():
        if rng.random() < 0.35:
            fault, (at_s, for_s) = rng.choice(faults), _period(rng, 600)
            plan.events.append(
                Event(
                    at_s=at_s,
                    for_s=rng.choice([for_s, for_s, None]),
                    fault=fault,
                    sensor=name,
                    frames=rng.choice([1, 2, 3]) if fault == "hang" else None,
                    bytes_per_s=2e5 if fault == "flood" else None,
                )
            )
