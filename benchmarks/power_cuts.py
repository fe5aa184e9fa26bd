"""Kill a running station again and again, some times tearing its journal, and check what it has stored.

python -m benchmarks.power_cuts [KILLS [SEED]]
"""

import json
import random
import sqlite3
import sys
import tempfile
import time
from collections import deque
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from tests.support.command import flsd, read_csv, running
from tests.support.waiting import wait_for

from flsd.core.times import parse_time
from flsd.storage.journal.blocks import decode_segment
from flsd.storage.journal.segments import list_segments

SCENARIO = """
summary = "Power cuts"
duration_s = 600
interval_s = 60
[instruments]
lidar = { model = "windcube", position_m = [0.6, -0.4, -2.0], output = "files", clock_offset_s = 0.37 }
imu = { model = "microstrain", output = "tcp" }
gnss = { model = "nmea", output = "tcp" }
anemometer = { model = "gill", output = "tcp" }
[station.storage]
sync_s = 0.2
"""
SPEED = 20
TABLES = ("records", "wind", "position", "motion", "waves", "measurements", "sensors")


@dataclass
class Outcome:
    torn: int = 0
    records: int = 0
    with_wind: int = 0
    missing: int = 0
    differing: int = 0
    """Rows in which the database and a replay of the journal differ."""
    sound: bool = False
    tracebacks: int = 0


def stored_until(data: Path) -> float:
    """The station syncs its journal before it stores a record, so no power cut can reach back past this."""
    try:
        with closing(sqlite3.connect(f"{(data / 'station.db').as_uri()}?mode=ro", uri=True)) as db:
            row = db.execute("SELECT value FROM state WHERE key = 'checkpoint'").fetchone()
    except sqlite3.OperationalError:
        return 0.0
    return float(json.loads(row[0])["time"]) if row else 0.0


def tear(data: Path, rng: random.Random) -> bool:
    segments = list_segments(data / "journal")
    if not (segments and segments[-1].plain.exists()):
        return False
    whole = segments[-1].plain.read_bytes()
    kept = whole[: -rng.randint(1, 20000)]
    last = deque(decode_segment(kept, "", lambda *_: None), maxlen=1)
    if (last[0][0] if last else segments[-1].start) <= stored_until(data):
        return False
    segments[-1].plain.write_bytes(kept.ljust(len(whole) * rng.randint(0, 1), b"\0"))
    return True


def cut_power(folder: Path, kills: int, seed: int) -> Outcome:
    rng, outcome = random.Random(seed), Outcome()
    (folder / "cuts.toml").write_text(SCENARIO)
    file, data, log = folder / "rig/station.toml", folder / "rig/run/data", folder / "station.log"
    arguments = ("--dir", folder / "rig", "--speed", SPEED, "--duration", "inf")
    with running("sim", folder / "cuts.toml", *arguments, log=folder / "rig.log"):
        wait_for(file.exists)
        for _ in range(kills):
            log.touch()
            starts = log.read_text().count("is running")
            with running("run", file, log=log) as station:
                if rng.random() < 0.85:  # the others die while they start
                    wait_for(lambda: log.read_text().count("is running") > starts)  # noqa: B023
                time.sleep(rng.uniform(0, 1.0) if rng.random() < 0.5 else rng.uniform(1, 6))
                station.kill()
            outcome.torn += rng.random() < 0.4 and tear(data, rng)
        records = log.read_text().count(" record ")
        with running("run", file, log=log):
            wait_for(lambda: log.read_text().count(" record ") > records + 3, 120)
            wait_for(lambda: not _revisions_waiting(data), 120)
    _judge(folder, file, data, outcome)
    outcome.tracebacks = log.read_text().count("Traceback")
    return outcome


def _revisions_waiting(data: Path) -> bool:
    with closing(sqlite3.connect(f"{(data / 'station.db').as_uri()}?mode=ro", uri=True)) as db:
        return bool(db.execute("SELECT 1 FROM state WHERE key = 'revisions' AND value != '[]'").fetchone())


def _judge(folder: Path, file: Path, data: Path, outcome: Outcome) -> None:
    with closing(sqlite3.connect(data / "station.db")) as db:
        outcome.sound = db.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
    flsd("export", file, "--out", folder / "stored")
    flsd("replay", file, "--out", folder / "replayed")
    for table in TABLES:
        stored, replayed = (
            {tuple(row.values()) for row in read_csv(folder / side / f"{table}.csv")}
            for side in ("stored", "replayed")
        )
        outcome.differing += len(stored ^ replayed)
    starts = [parse_time(row["start"]) for row in read_csv(folder / "stored/records.csv")]
    outcome.records = len(starts)
    outcome.missing = round((starts[-1] - starts[0]) / 60) + 1 - len(starts)
    outcome.with_wind = len({row["start"] for row in read_csv(folder / "stored/wind.csv") if row["speed"]})


def main(kills: int = 200, seed: int = 1) -> None:
    folder = Path(tempfile.mkdtemp(prefix="flsd-power-cuts-"))
    outcome = cut_power(folder, kills, seed)
    print(f"{kills} kills: {outcome}\nThe files are in {folder}")
    sys.exit(not outcome.sound or bool(outcome.missing or outcome.differing or outcome.tracebacks))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
