"""The four invariants, and the deadlines and tolerances by which they are judged."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from benchmarks.fault_soak.buoy import LAST_S, STATION
from benchmarks.fault_soak.plan import END_S, RADIUS_M, STATION_ACTIONS
from benchmarks.fault_soak.run import LOOK_S, Outcome
from benchmarks.fault_soak.simulation import START
from flsd.core.geodesy import offset_m
from flsd.model.records.record import Record
from flsd_sim.truth import true_state

DEADLINE_S = 240
"""For a drift to reach shore while both ends run and the link works: 60 s to find a position frozen, 120 s
for `position_lost`, and 60 s for a link to come back."""
EDGE_M = 15.0
"""Within this of the circle, waves and noise decide."""
NO_FIX_S = 60
"""`position_lost` is false unless a running station has been without a sound receiver for this long."""
TOLERANCES = {
    "speed": 0.05,  # of the true speed
    "direction": 5.0,
    "ti": 0.03,
    "heading": 5.0,
    "tilt_rms": 0.25,  # of the true value
    "air_temperature": 0.5,
    "position": 15.0,  # metres from the interval's true track
}
DISAGREE_M = 100.0
"""Two receivers may be this far apart before either is doubted, so a creep adds it to the tolerance."""

_WIND_DOUBTS = {
    *("no_data", "low_availability", "frozen", "uncompensated", "no_heading", "heading_mismatch"),
    *("motion_gap", "motion_frozen", "motion_unsettled", "flooding", "under_way", "no_position"),
}
_MOTION_DOUBTS = {"no_data", "gaps", "frozen", "unsettled", "disagree", "flooding"}
_CLOCK_DOUBTS = {"unset", "disputed", "slewing"}
"""Only these excuse a value. A flag that blames something else, such as `motion_mismatch`, does not."""
_SHORE_CODES = ("station_", "records_", "link_test", "availability_", "shore_", "restore_")
_RECONCILED = ("The station no longer reports it", "The station still reports it")

Seconds = NDArray[np.bool_]


@dataclass
class Verdict:
    failures: list[tuple[str, str]] = field(default_factory=list)
    """Each with its invariant: `drift`, `false_alert`, `value`, `equal`, or else `exception`."""
    counts: Counter[str] = field(default_factory=Counter)


def judge(outcome: Outcome) -> Verdict:
    verdict, truth = Verdict(), _Truth(outcome)
    checks = {
        "drift": _drifts(outcome, truth, verdict.counts),
        "false_alert": _false_alerts(outcome, truth),
        "value": _values(outcome, truth, verdict.counts),
        "equal": _differences(outcome),
        "exception": iter(outcome.exceptions),
    }
    verdict.failures = [(name, text) for name, found in checks.items() for text in found]
    return verdict


class _Truth:
    """What held in each second of a run."""

    def __init__(self, outcome: Outcome) -> None:
        buoy, plan = outcome.buoy, outcome.buoy.plan
        times = self.times = np.arange(float(LAST_S))
        self.track_m = buoy.world.mooring.offset_m(times)
        from_anchor = self.track_m - [buoy.anchor_m(time) for time in times]

        def during(*names: str) -> Seconds:
            found = np.zeros(len(times), bool)
            for each in plan.all(*names):
                found[each.at_s : each.end_s] = True
            return found

        def sound(name: str) -> Seconds:
            faults = buoy.instruments[name].faults
            spells = (faults.frozen, faults.hung, faults.idle, faults.not_valid, faults.unplugged)
            return np.asarray(~np.any([each(times) for each in spells], axis=0))

        self.running = ~during(*STATION_ACTIONS)
        self.maintenance = during("maintenance")
        self.connected = self.running & ~during("kill_shore") & ~buoy.victims.cellular_down(times)
        self.restored = np.isin(times, [each.end_s for each in plan.all("restore_shore")])
        self.adrift = (np.hypot(*from_anchor.T) > RADIUS_M + EDGE_M) & ~during("move_anchor")
        self.has_fix, self.creeping, self.seems_outside = (np.zeros(len(times), bool) for _ in range(3))
        self.has_weather = self.running & sound("weather")
        for name in plan.receivers:
            faults = buoy.instruments[name].faults
            self.has_fix |= sound(name)
            error_m = np.column_stack([track(times) for track in faults.jump_m])
            self.creeping |= np.hypot(*error_m.T) > 1
            self.seems_outside |= self.running & (np.hypot(*(from_anchor + error_m).T) > RADIUS_M - EDGE_M)


def _drifts(outcome: Outcome, truth: _Truth, counts: Counter[str]) -> Iterator[str]:
    """A drift is active ashore by its deadline, and a breach does not end while the buoy is adrift."""
    due = truth.adrift & truth.connected & ~truth.maintenance & ~truth.restored
    breached = None
    for time, active in outcome.active.items():
        recent = slice(max(0, time - DEADLINE_S), time + 1)
        accepted = {"watch_breach"} if truth.has_fix[recent].all() else {"watch_breach", "position_lost"}
        if due[recent].all() and not active & accepted:
            yield f"at {time} s the buoy is adrift, and shore has only {sorted(active)}"
            return
        # A clearing for maintenance may reach shore long after it, just before the new breach.
        may_end = truth.maintenance[:time].any() or truth.restored[max(0, time - 2 * LOOK_S) : time + 1].any()
        if breached and "watch_breach" not in active and not may_end:
            yield f"at {time} s shore has ended the breach of a buoy that is adrift"
            return
        breached = time if "watch_breach" in active and truth.adrift[time] else None
    if due[END_S - DEADLINE_S : END_S].all():
        counts["breaches" if breached else "drifts as position_lost"] += 1


def _false_alerts(outcome: Outcome, truth: _Truth) -> Iterator[str]:
    """A receiver that creeps out of the circle must reach a person, so that breach is not false."""
    if (time := outcome.raised.get("watch_breach")) and not truth.seems_outside[: time + 1].any():
        yield f"a breach by {time} s"
    without_fix = truth.running & ~truth.has_fix
    if (time := outcome.raised.get("position_lost")) and without_fix[: time + 1].sum() < NO_FIX_S:
        yield f"position_lost by {time} s"


def _values(outcome: Outcome, truth: _Truth, counts: Counter[str]) -> Iterator[str]:
    records = set(outcome.aboard_later.records)
    if "station_duplicated" not in outcome.raised:  # or shore has said that some may be another buoy's
        records |= set(outcome.ashore[STATION].records)
    for record in sorted(records, key=lambda each: each.start):
        start = record.start - START
        if record.clock in _CLOCK_DOUBTS or "no_data" in record.flags:
            counts["records empty or with a doubted clock"] += 1
        elif not 0 <= start <= LAST_S - record.duration_s:
            yield f"a record is dated {start:.0f} s, with clock {record.clock}"
        else:
            for name, error, excused in _errors(record, outcome, truth):
                counts["values flagged" if excused else "values judged"] += 1
                if not excused and abs(error) > TOLERANCES[name]:
                    yield f"{name} of {start:.0f} s is off by {error:.3g} ({record.clock}, {record.flags})"


def _errors(record: Record, outcome: Outcome, truth: _Truth) -> Iterator[tuple[str, float, bool]]:
    """Each stored value's name and error, and whether it is flagged."""
    world, start, end = outcome.buoy.world, record.start - START, record.end - START
    seconds = slice(int(start), int(end))
    for row in record.wind:
        if row.speed is not None:
            (true,) = outcome.buoy.lidar(end).true_wind(start, end)
            excused = not _WIND_DOUBTS.isdisjoint(row.flags)
            yield "speed", row.speed / true.speed - 1, excused
            if row.direction is not None:
                yield "direction", _turn(row.direction - true.direction), excused
            if row.ti is not None:
                near = excused or abs(row.ti - true.ti) < TOLERANCES["ti"] / 2  # saves most of the work
                yield "ti", row.ti - (true.ti if near else outcome.buoy.mean_true_ti(start, end)), excused
    if motion := record.motion:
        state, excused = true_state(world, start, end), not _MOTION_DOUBTS.isdisjoint(motion.flags)
        if motion.heading is not None:
            yield "heading", _turn(motion.heading - state.heading), excused
        if motion.tilt_rms is not None:
            yield "tilt_rms", motion.tilt_rms / state.tilt_rms - 1, excused
    for each in record.measurements:
        if each.name == "air_temperature" and each.mean is not None:
            # The row is the mean of its `count` readings, so its truth is of the time that gave readings.
            measured = truth.times[seconds][truth.has_weather[seconds]]
            middle = measured.mean() if len(measured) else (start + end) / 2
            yield each.name, each.mean - float(world.timeline[each.name](middle)), False
    if (place := record.position) and place.latitude is not None and place.longitude is not None:
        stored_m = offset_m((world.site.latitude, world.site.longitude), (place.latitude, place.longitude))
        error_m = float(np.hypot(*(truth.track_m[seconds] - stored_m).T).min())
        allowed_m = DISAGREE_M * truth.creeping[seconds].any()
        yield "position", max(0.0, error_m - allowed_m), "position_doubtful" in record.flags


def _turn(degrees: float) -> float:
    return (degrees + 180) % 360 - 180


def _differences(outcome: Outcome) -> Iterator[str]:
    """Shore holds all that the buoy holds, and nothing that no disk ever held."""
    two_copies = bool(outcome.buoy.plan.all("clone", "replace_disk"))
    copies = list(outcome.ashore.values()) if two_copies else [outcome.ashore[STATION]]
    disks = [outcome.aboard, outcome.aboard_later, *outcome.other_disks]
    # A copy that shore has set aside, or has from a buoy that is gone, may have been revised aboard since.
    revised = {(r.start, earlier) for each in disks for r in each.records for earlier in range(r.revision)}
    displaced = {
        r for each in copies for r in each.records if two_copies and (r.start, r.revision) in revised
    }
    for part in ("records", "alerts", "events"):
        ashore = {item for each in copies for item in getattr(each, part)}
        kept = set(getattr(outcome.aboard, part)) & set(getattr(outcome.aboard_later, part))
        for item in kept - ashore:
            yield f"shore lacks {item!r:.230}"
        for item in ashore - {item for each in disks for item in getattr(each, part)} - displaced:
            if not (part == "alerts" and _is_shores_own(item.code, item.detail)):
                yield f"only shore has {item!r:.230}"
    if len(outcome.aboard_later.records) < END_S // 240 and not two_copies:
        yield f"the buoy holds only {len(outcome.aboard_later.records)} records"


def _is_shores_own(code: str, detail: str) -> bool:
    return code.startswith(_SHORE_CODES) or detail.startswith(_RECONCILED)
