"""What each fault does, and how it is mended."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from flsd_sim.instruments.faults import Faults, Spells
from flsd_sim.rig.events import Event, FaultName
from flsd_sim.world.world import World


@dataclass(frozen=True)
class Victims:
    """What faults happen to."""

    world: World
    cellular_down: Spells = field(default_factory=Spells)
    sky_blocked: Spells = field(default_factory=Spells)
    power_off: Spells = field(default_factory=Spells)
    disk_full: Spells = field(default_factory=Spells)


@dataclass(frozen=True)
class Blow:
    """One event's beginning or end, with the fault's defaults filled in."""

    at: float
    victims: Victims
    sensor: Faults
    keys: Mapping[str, Any]


@dataclass(frozen=True)
class Fault:
    summary: str
    begin: Callable[[Blow], None]
    end: Callable[[Blow], None]
    strikes: Literal["sensor", "gnss", "buoy", "cellular", "satellite"]
    defaults: Mapping[str, float | None] = field(default_factory=dict)
    """The keys of an event that it takes."""

    def blow(self, event: Event, at: float, victims: Victims, sensor: Faults) -> Blow:
        return Blow(at, victims, sensor, {**self.defaults, **event.given()})


def _hang(blow: Blow) -> None:
    blow.sensor.loop_frames.ramp(blow.at - 0.01, blow.keys["frames"])
    blow.sensor.hung.begin(blow.at)


def _jump(blow: Blow) -> None:
    distance_m, course = blow.keys["distance_m"], math.radians(blow.keys["course"])
    for track, share in zip(blow.sensor.jump_m, (math.cos, math.sin), strict=True):
        track.ramp(blow.at - 0.01, distance_m * share(course), blow.keys.get("over_s", 0.0))


def _spoof(blow: Blow) -> None:
    blow.sensor.spoofed.begin(blow.at - 0.01)
    _jump(blow)


def _end_spoofing(blow: Blow) -> None:
    blow.sensor.spoofed.end(blow.at - 0.01)
    _jump(replace(blow, keys={"distance_m": 0, "course": 0}))


def _hold_anchor(blow: Blow) -> None:
    blow.victims.world.mooring.drag(blow.at, 0.0)


FAULTS: dict[FaultName, Fault] = {
    "unplug": Fault(
        "The port disappears, or the connection drops",
        lambda b: b.sensor.unplugged.begin(b.at),
        lambda b: b.sensor.unplugged.end(b.at),
        "sensor",
    ),
    "brownout": Fault(
        "One instrument loses power, and forgets what it was told; its port stays open",
        lambda b: b.sensor.unpowered.begin(b.at),
        lambda b: b.sensor.unpowered.end(b.at),
        "sensor",
    ),
    "line_noise": Fault(
        "Bytes are corrupted at random",
        lambda b: b.sensor.byte_errors.ramp(b.at, b.keys["share"]),
        lambda b: b.sensor.byte_errors.ramp(b.at, 0),
        "sensor",
        {"share": 0.01},
    ),
    "freeze": Fault(
        "Readings stay as they are, while stamps go on",
        lambda b: b.sensor.frozen.begin(b.at),
        lambda b: b.sensor.frozen.end(b.at),
        "sensor",
    ),
    "hang": Fault(
        "The last frames come again and again, with their stamps",
        _hang,
        lambda b: b.sensor.hung.end(b.at),
        "sensor",
        {"frames": 1},
    ),
    "stuck_heading": Fault(
        "A motion sensor's heading stays as it is, while its other readings go on",
        lambda b: b.sensor.heading_stuck.begin(b.at),
        lambda b: b.sensor.heading_stuck.end(b.at),
        "sensor",
    ),
    "no_samples": Fault(
        "Frames keep coming, but hold no reading",
        lambda b: b.sensor.idle.begin(b.at),
        lambda b: b.sensor.idle.end(b.at),
        "sensor",
    ),
    "not_valid": Fault(
        "An Xsens, SBG, VectorNav, Seapath or receiver marks its readings as not valid; other models cannot",
        lambda b: b.sensor.not_valid.begin(b.at),
        lambda b: b.sensor.not_valid.end(b.at),
        "sensor",
    ),
    "flood": Fault(
        "Each frame is repeated, far beyond the baud rate",
        lambda b: b.sensor.flood_bytes_per_s.ramp(b.at, b.keys["bytes_per_s"]),
        lambda b: b.sensor.flood_bytes_per_s.ramp(b.at, 0),
        "sensor",
        {"bytes_per_s": 1e6},
    ),
    "clock_drift": Fault(
        "The instrument's clock gains",
        lambda b: b.sensor.clock_drift_ppm.ramp(b.at, b.keys["ppm"]),
        lambda b: b.sensor.clock_drift_ppm.ramp(b.at, 0),
        "sensor",
        {"ppm": 100.0},
    ),
    "clock_step": Fault(
        "The instrument's clock jumps",
        lambda b: b.sensor.clock_step_s.ramp(b.at, b.keys["step_s"]),
        lambda b: b.sensor.clock_step_s.ramp(b.at, 0),
        "sensor",
        {"step_s": 5.0},
    ),
    "gnss_loss": Fault(
        "The receiver has no fix, and prints 0/0",
        lambda b: b.sensor.no_fix.begin(b.at - 0.01),
        lambda b: b.sensor.no_fix.end(b.at - 0.01),
        "gnss",
    ),
    "gnss_jump": Fault(
        "The receiver gives a wrong position as a valid fix",
        _jump,
        lambda b: _jump(replace(b, keys={"distance_m": 0, "course": 0})),
        "gnss",
        {"distance_m": 2000.0, "course": 45.0},
    ),
    "gnss_creep": Fault(
        "The receiver's position moves off slowly, so that no jump shows it to be wrong",
        _jump,
        lambda b: _jump(replace(b, keys={"distance_m": 0, "course": 0})),
        "gnss",
        {"distance_m": 900.0, "course": 45.0, "over_s": 300.0},
    ),
    "gnss_jamming": Fault(
        "The receiver loses its fix, and a `ubx` says that it is jammed",
        lambda b: b.sensor.jammed.begin(b.at - 0.01),
        lambda b: b.sensor.jammed.end(b.at - 0.01),
        "gnss",
    ),
    "gnss_spoofing": Fault(
        "The receiver gives a wrong position as a valid fix, and a `ubx` says that it is spoofed",
        _spoof,
        _end_spoofing,
        "gnss",
        {"distance_m": 2000.0, "course": 45.0},
    ),
    "vessel_alongside": Fault(
        "An `ais` hears a trawler 60 m from the buoy; other models cannot",
        lambda b: b.sensor.visited.begin(b.at),
        lambda b: b.sensor.visited.end(b.at),
        "sensor",
    ),
    "mooring_break": Fault(
        "The buoy drifts off; mending stops it where it is",
        lambda b: b.victims.world.mooring.part(b.at, b.keys["speed"], b.keys["course"]),
        _hold_anchor,
        "buoy",
        {"speed": 0.8, "course": None},
    ),
    "anchor_drag": Fault(
        "The anchor creeps, and the buoy still swings about it",
        lambda b: b.victims.world.mooring.drag(b.at, b.keys["speed"], b.keys["course"]),
        _hold_anchor,
        "buoy",
        {"speed": 0.01, "course": None},
    ),
    "flat_battery": Fault(
        "The charge runs down and stays down",
        lambda b: b.victims.world.battery.drain(b.at, b.keys["soc_pct"], b.keys["over_s"]),
        lambda b: b.victims.world.battery.mend(b.at),
        "buoy",
        {"soc_pct": 3.0, "over_s": 60.0},
    ),
    "power_cut": Fault(
        "The whole buoy loses power: instruments forget what they were told, and the rig's station is killed",
        lambda b: b.victims.power_off.begin(b.at),
        lambda b: b.victims.power_off.end(b.at),
        "buoy",
    ),
    "full_disk": Fault(
        "The station that the rig started can write to no file",
        lambda b: b.victims.disk_full.begin(b.at),
        lambda b: b.victims.disk_full.end(b.at),
        "buoy",
    ),
    "cellular_down": Fault(
        "The way to the broker swallows everything",
        lambda b: b.victims.cellular_down.begin(b.at),
        lambda b: b.victims.cellular_down.end(b.at),
        "cellular",
    ),
    "sky_blocked": Fault(
        "Satellite sessions fail",
        lambda b: b.victims.sky_blocked.begin(b.at),
        lambda b: b.victims.sky_blocked.end(b.at),
        "satellite",
    ),
}
