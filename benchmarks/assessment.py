"""A simulated year of twelve heights: verified, reported, and compared beside brightwind.

Run as `python -m benchmarks.assessment [FOLDER]`. With a folder, the data and the reports are kept there.
"""

import contextlib
import importlib.util
import io
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does

import numpy as np
from scipy.signal import lfilter

from flsd.assessment.dataset import Channel, Dataset
from flsd.assessment.exports.wide import write_wide
from flsd.assessment.pairing import Pairing
from flsd.assessment.reading.load import load_dataset
from flsd.assessment.settings import AssessmentSettings
from flsd.assessment.statistics.basics import Floats
from flsd.assessment.verification import verify
from flsd.availability.limits import AvailabilityLimits
from flsd.availability.live import LiveAvailability
from flsd.core.times import parse_time
from flsd.model.alerts import Alert, Event
from flsd.model.records.motion import MotionRow
from flsd.model.records.position import PositionRow
from flsd.model.records.record import Record
from flsd.model.records.waves import WaveRow
from flsd.model.records.wind import WindRow
from flsd.storage.archive import Archive
from flsd.storage.database import STATION_DATABASE, open_database, open_readonly

HEIGHTS_M = (40, 60, 80, 90, 100, 120, 140, 160, 180, 200, 220, 240)
START = np.arange(52_560) * 600 + int(parse_time("2023-01-01"))
TARGET_S = 10
STATION = '[station]\nid = "buoy-1"\n[mooring]\nanchor = [54.0, 6.5]\nradius_m = 120\n'

_random = np.random.default_rng(1)


def _weather(memory: float) -> Floats:
    """Noise of unit variance that changes over `memory` records."""
    keep = 1 - 1 / memory
    return np.asarray(lfilter([np.sqrt(1 - keep**2)], [1, -keep], _random.normal(size=len(START))))


def _year() -> tuple[Dataset, Iterator[Record]]:
    """A mast, and a buoy beside it that reads a little high in rough seas and has some gaps."""
    east, north = 3 + 6.8 * _weather(200), 1.5 + 6.8 * _weather(200)
    speed, direction = np.hypot(east, north), np.degrees(np.arctan2(-east, -north))
    hm0 = np.abs(0.3 + 0.012 * speed**2 + 0.25 * _weather(80))
    heights = np.array(HEIGHTS_M, dtype=float)[:, None]
    speeds = speed * (heights / 100) ** (0.09 + 0.04 * _weather(60))
    stds = (0.045 * speeds + 0.15) * np.exp(0.25 * _weather(10)) * (heights / 100) ** -0.15
    true = {"speed": speeds, "speed_std": stds, "direction": (direction + 0.03 * heights) % 360}
    mast = tuple(
        Channel("", quantity, float(height), "", values.round(3))
        for quantity, table in true.items()
        for height, values in zip(HEIGHTS_M, table, strict=True)
    )
    noise = _random.normal(size=(3, *speeds.shape))
    seen = np.abs(speeds * (1 + 0.003 * hm0) + 0.15 * noise[0]), np.abs(stds * (0.98 + 0.08 * noise[1]))
    lidar = np.stack([*seen, (true["direction"] + 1.2 + 2 * noise[2]) % 360]).round(3).T.tolist()
    foggy = (_weather(50) > 3.4 - heights / 120).T.tolist()
    swing = [80 * part / (speed + 3) + 6 * _weather(20) for part in (east, north)]

    def records() -> Iterator[Record]:
        for i in np.flatnonzero((START - START[0]) // 86400 // 3 != 55).tolist():
            wind = tuple(
                WindRow("lidar", height, mean, std, direction=towards, flags=("low_availability",) * fog)
                for height, (mean, std, towards), fog in zip(HEIGHTS_M, lidar[i], foggy[i], strict=True)
            )
            yield Record(
                float(START[i]),
                wind=wind,
                position=PositionRow(54 + swing[1][i] / 111_300, 6.5 + swing[0][i] / 65_600),
                motion=MotionRow(4 * hm0[i], 1.5 * hm0[i]),
                waves=(WaveRow(hm0=hm0[i], hmax=1.7 * hm0[i], tm02=3.5 + 2 * hm0[i] ** 0.5),),
            )

    return Dataset("mast", "", START, 600, mast), records()


def _prepare(folder: Path) -> None:
    mast, records = _year()
    write_wide(folder / "mast.csv", mast)
    (folder / "station.toml").write_text(STATION)
    with contextlib.closing(open_database(folder / "data" / STATION_DATABASE)) as db, db.atomic():
        archive = Archive(db)
        for record in records:
            archive.put_record("buoy-1", record)
        archive.put_event("buoy-1", Event(float(START[0]), "start", "The station started"))
        silent = Alert(float(START[165 * 144]), "sensor_silent", "raised", "warning", subject="lidar")
        archive.put_alert("buoy-1", silent)
        archive.put_alert("buoy-1", replace(silent, time=silent.time + 3 * 86400, state="cleared"))
    write_wide(folder / "buoy.csv", load_dataset(folder / "station.toml"))


def _timed(work: Callable[[], object]) -> float:
    """CPU seconds, of this process and of those it waits for. All the work is on one thread."""

    def used() -> float:
        children = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.process_time() + children.ru_utime + children.ru_stime

    began = used()
    work()
    return used() - began


def _flsd(folder: Path, arguments: str) -> float:
    command = [sys.executable, "-m", "flsd", *arguments.split()]
    return _timed(lambda: subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL))


def _brightwind(folder: Path) -> None:
    """Load both files, and run the three regressions of one height: all twelve would take minutes."""
    import brightwind

    ours, theirs = (brightwind.load_csv(str(folder / name)) for name in ("buoy.csv", "mast.csv"))
    speed, direction = "speed_100m", "direction_100m"
    windy, working = theirs[speed] > 2, theirs[speed].between(4, 16, inclusive="left")
    for column, used in ((speed, windy), (speed, working), (direction, windy)):
        brightwind.Correl.OrdinaryLeastSquares(
            theirs[column][used], ours[column], "10min", forced_intercept_origin=column == speed
        ).run(show_params=False)


def _verify(folder: Path) -> None:
    ours, theirs = (load_dataset(folder / name) for name in ("buoy.csv", "mast.csv"))
    verify(ours, theirs, Pairing(), AssessmentSettings())


def _measure(folder: Path) -> None:
    print(f"A simulated year of {len(HEIGHTS_M)} heights, in CPU seconds. Whole commands, with pages:")
    for name, device in (("wide CSV", "buoy.csv"), ("store", "station.toml")):
        verified = _flsd(folder, f"verify {device} mast.csv --out verification")
        reported = _flsd(folder, f"report {device} --out report")
        both = f"together {verified + reported:.1f} s (target {TARGET_S} s)"
        print(f"  from a {name}: verify {verified:.1f} s, report {reported:.1f} s, {both}")
    print(f"  most memory: {resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss >> 10} MiB")
    ours = _timed(lambda: _verify(folder))
    print(f"Reading two CSV files and every figure of verify, without imports: {ours:.1f} s")
    if importlib.util.find_spec("brightwind"):
        importlib.import_module("brightwind")
        with contextlib.redirect_stdout(io.StringIO()):
            theirs = _timed(lambda: _brightwind(folder))
        print(f"  brightwind, reading them and the regressions of one height only: {theirs:.1f} s")
    with contextlib.closing(open_readonly(folder / "data" / STATION_DATABASE)) as db:
        live, now = LiveAvailability("buoy-1"), float(START[-1])
        month = _timed(lambda: live.outlook(db.conn, now - 6 * 86400, AvailabilityLimits().stage_2))
        first, again = (
            _timed(lambda: live.summary(db.conn, now)),
            _timed(lambda: live.summary(db.conn, now + 600)),
        )
    print(f"Live availability: a month {month:.3f} s; the year {first:.3f} s at first, then {again:.3f} s")


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(sys.argv[1] if len(sys.argv) > 1 else scratch)
        folder.mkdir(parents=True, exist_ok=True)
        if not (folder / "buoy.csv").exists():
            _prepare(folder)
        _measure(folder)


if __name__ == "__main__":
    main()
