"""The station's peak memory before and while it reprocesses, and how long that takes.

python -m benchmarks.reprocessing

The sensors are those of `benchmarks.live`, on a clock that runs 20 times as fast.
"""

import tempfile
import time
from pathlib import Path

from tests.support.command import flsd, running
from tests.support.waiting import wait_for

from benchmarks.long_captures import HEIGHTS_M
from flsd.station.status_socket import ask

_UPTIME_S = 2700
_SCENARIO = f"""duration_s = 6000\ninterval_s = 600
links = {{ cellular = true, satellite = true }}
[instruments]
lidar = {{ model = "windcube", position_m = [0.6, -0.4, -2.0], heights_m = {list(HEIGHTS_M)} }}
imu = {{ model = "microstrain", rate_hz = 10 }}
gnss = {{ model = "nmea" }}"""


def _peak_mib(pid: int) -> float:
    return int(Path(f"/proc/{pid}/status").read_text().partition("VmHWM:")[2].split()[0]) / 1024


def main(folder: Path) -> None:
    rig, log = folder / "rig", folder / "log"
    (folder / "trial.toml").write_text(_SCENARIO)
    with running("sim", folder / "trial.toml", "--dir", rig, "--speed", 20, "--wait", log=log):
        wait_for(lambda: "Start the station" in log.read_text(), 120)
        with (
            running("shore", rig / "shore.toml", log=log),
            running("run", rig / "station.toml", log=log) as station,
        ):
            while not ((status := ask(rig / "run/data")) and (status.uptime_s or 0) > _UPTIME_S):
                time.sleep(2)
            print(f"peak before: {_peak_mib(station.pid):.1f} MiB")
            send, period = ("send", rig / "shore.toml", "sim-buoy"), ("2000-01-01", "2100-01-01")
            for words in (
                ("reprocess", *period, "--reason", "Benchmark"),
                ("fetch", "journal", *period, "--yes", "--out", folder / "journal.tar.gz"),
            ):
                began = time.monotonic()
                print(flsd(*send, *words, "--wait", "5m").output.splitlines()[-1])
                took_s = time.monotonic() - began
                print(f"peak with {words[0]}: {_peak_mib(station.pid):.1f} MiB; {took_s:.0f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
