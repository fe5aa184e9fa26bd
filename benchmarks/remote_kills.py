"""Kill the station or shore during remote operations, and check that no contact and no record is lost.

python -m benchmarks.remote_kills [KILLS [SEED [OPERATION]]]
"""

import random
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from functools import reduce
from itertools import count, cycle, islice, pairwise, repeat
from operator import add
from pathlib import Path

from tests.support.gnss import ANCHOR, away
from tests.support.remote import RemoteRig
from tests.support.waiting import wait_for

from flsd.config.shore import load_shore
from flsd.core.times import format_time
from flsd.shore.sending import commands_of, reprocessing_reports

_RIGS = 4
"""Run side by side, since each mostly waits."""


@dataclass(frozen=True)
class RemoteOperation:
    """Something that shore starts, and that a kill may interrupt."""

    begin: Callable[[RemoteRig, random.Random], object]
    """Hands the command to shore, without waiting."""
    lasts_s: float
    """The kill falls within this many real seconds."""
    has_ended: Callable[[RemoteRig], bool]
    """Asked once the command has its result."""
    victims: tuple[str, ...] = ("run", "run", "shore")


def _push(rig: RemoteRig, rng: random.Random, *, cutting: bool = False) -> None:
    text = rig.text.replace("radius_m = 250", f"radius_m = {rng.randint(251, 9999)}")
    text += f"# {rng.randbytes(30_000).hex()}\n"  # so that it takes several chunks
    rig.push(rig.without_links(text) if cutting else text, "--confirm-within", "5m", "--no-wait")


def _trial_has_ended(rig: RemoteRig) -> bool:
    return not rig.kept().trial


def _keys_agree(rig: RemoteRig) -> bool:
    aboard = rig.ring(rig.data)
    return not aboard["next"] and aboard["key"] == rig.ring(rig.shore_data)["key"]


def _reprocess(rig: RemoteRig, rng: random.Random) -> None:
    """Move the anchor a little, so that every record changes."""
    wait_for(lambda: _trial_has_ended(rig), 180)
    rig.push(rig.text.replace(str(list(ANCHOR)), str(list(away(rng.uniform(1, 40))))), "--wait", "120s")
    wait_for(lambda: rig.aboard("records"), 120)
    end = format_time(rig.aboard("records")[-1].end)
    rig.send("reprocess", "2000-01-01", end, "--reason", "The anchor was surveyed", "--no-wait")


def _has_reprocessed(rig: RemoteRig) -> bool:
    config = load_shore(rig.files["shore"])
    last = [each for each in commands_of(config, "b", 5) if each.command.name == "reprocess"][-1]
    # A command that the kill interrupted is reported as such, and is not run again.
    return bool(last.result and (not last.result.ok or reprocessing_reports(config, "b", last.command.id)))


OPERATIONS = {
    "push": RemoteOperation(_push, 4.0, _trial_has_ended),
    "rotate-key": RemoteOperation(
        lambda rig, _: rig.send("rotate-key", "--overlap", "4s", "--no-wait"), 0.6, _keys_agree
    ),
    "reprocess": RemoteOperation(_reprocess, 1.2, _has_reprocessed),
    "push that cuts the links": RemoteOperation(
        lambda rig, rng: _push(rig, rng, cutting=True), 4.0, _trial_has_ended, ("run",)
    ),
}


@dataclass
class KillOutcome:
    kills: Counter[str] = field(default_factory=Counter)
    ends: Counter[str] = field(default_factory=Counter)
    out_of_reach: int = 0
    records: int = 0
    lost: int = 0
    """Intervals with no record aboard, and records that shore lacks or holds differently."""
    tracebacks: int = 0


def kill_during_operations(folder: Path, kills: int, seed: int, only: str = "") -> KillOutcome:
    rng, outcome = random.Random(seed), KillOutcome()
    with RemoteRig(folder) as rig:
        rig.await_contact()
        for name in islice(cycle([only] if only else OPERATIONS), kills):
            operation = OPERATIONS[name]
            victim = rng.choice(operation.victims)
            operation.begin(rig, rng)
            time.sleep(rng.uniform(0, operation.lasts_s))
            rig.kill(victim)
            rig.start(victim)
            outcome.kills[f"{'station' if victim == 'run' else victim} in {name}"] += 1
            try:
                _await_end(rig, operation)
            except AssertionError as error:
                print(f"out of reach after {outcome.kills.total()} kills, the last in {name}: {error}")
                outcome.out_of_reach += 1
                break
        _judge(rig, outcome)
    return outcome


def _await_end(rig: RemoteRig, operation: RemoteOperation) -> None:
    config = load_shore(rig.files["shore"])
    rig.await_contact()  # by then a shore that was killed has taken the operation's command from its spool
    wait_for(lambda: all(each.result for each in commands_of(config, "b", 3)), 180)
    wait_for(lambda: operation.has_ended(rig), 180)
    rig.await_contact()


def _judge(rig: RemoteRig, outcome: KillOutcome) -> None:
    wait_for(lambda: rig.aboard("records"))
    last = rig.aboard("records")[-1].start

    def missing() -> int:
        ashore = {record.start: record for record in rig.ashore("records")}
        return sum(ashore.get(each.start) != each for each in rig.aboard("records") if each.start <= last)

    deadline = time.monotonic() + 60
    while missing() and time.monotonic() < deadline:
        time.sleep(0.5)
    records = [each for each in rig.aboard("records") if each.start <= last]
    outcome.records = len(records)
    outcome.lost = missing() + sum(round((b.start - a.end) / a.duration_s) for a, b in pairwise(records))
    details = {event.detail for event in rig.aboard("events")}
    for end in ("is confirmed", "was rolled back", "is in use", "records changed", "left alone"):
        outcome.ends[end] = sum(end in detail for detail in details)
    outcome.tracebacks = sum(rig.log(service).count("Traceback") for service in rig.files)


def _on_one_rig(kills: int, seed: int, only: str) -> KillOutcome:
    with tempfile.TemporaryDirectory() as folder:
        return kill_during_operations(Path(folder), kills, seed, only)


def main(kills: int = 100, seed: int = 1, only: str = "") -> int:
    shares = [len(range(rig, kills, _RIGS)) for rig in range(_RIGS)]
    with ProcessPoolExecutor(_RIGS) as pool:
        parts = list(pool.map(_on_one_rig, shares, count(seed * _RIGS), repeat(only)))
    outcome = KillOutcome(
        *(reduce(add, each) for each in zip(*(vars(part).values() for part in parts), strict=True))
    )
    for what, number in sorted(outcome.kills.items()):
        print(f"{number:4d} kills of {what}")
    print(", ".join(f"{number} {end}" for end, number in outcome.ends.items()))
    print(f"{outcome.out_of_reach} out of reach; {outcome.lost} of {outcome.records} records lost")
    print(f"{outcome.tracebacks} tracebacks")
    return int(bool(outcome.out_of_reach or outcome.lost or outcome.tracebacks))


if __name__ == "__main__":
    given = [*sys.argv[1:], *("100", "1", "")[len(sys.argv) - 1 :]]
    sys.exit(main(int(given[0]), int(given[1]), given[2]))
