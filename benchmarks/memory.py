"""The station's peak memory over its first intervals, in two minutes.

python -m benchmarks.memory [SCENARIO.toml]

The station is that of `benchmarks.live`, or the scenario's without its events, on a clock that runs 20 times
as fast. It is started by `flsd run`.
Compile the bytecode first, as an installed station has it.
"""

import re
import sys
import tempfile
import time
import urllib.request
from pathlib import Path

from tests.support.command import free_port, running
from tests.support.waiting import wait_for

from benchmarks.long_captures import HEIGHTS_M
from flsd.station.status_socket import ask

_SPEED = 20
_UPTIME_S = 2100
_SCENARIO = f"""links = {{ cellular = true, satellite = true }}
[instruments]
lidar = {{ model = "windcube", position_m = [0.6, -0.4, -2.0], heights_m = {list(HEIGHTS_M)} }}
imu = {{ model = "microstrain", rate_hz = 10 }}
gnss = {{ model = "nmea" }}"""


def _mib(pid: int, name: str) -> float:
    return int(Path(f"/proc/{pid}/status").read_text().partition(f"{name}:")[2].split()[0]) / 1024


def main(folder: Path, scenario: str) -> None:
    rig, log, port = folder / "rig", folder / "log", free_port()
    scenario = re.sub(r"(?ms)^(duration|interval)_s = \d+|^\[\[events]].*", "", scenario)
    (folder / "trial.toml").write_text(
        f'duration_s = 6000\ninterval_s = 600\nstation.web.listen = "127.0.0.1:{port}"\n{scenario}'
    )
    browser = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with running("sim", folder / "trial.toml", "--dir", rig, "--speed", _SPEED, "--wait", log=log):
        wait_for(lambda: "Start the station" in log.read_text(), 120)
        with (
            running("shore", rig / "shore.toml", log=log),
            running("run", rig / "station.toml", log=log) as station,
        ):
            wait_for(lambda: ask(rig / "run/data"), 120)
            print("uptime s  resident MiB  peak MiB")
            uptime_s = 0.0
            while uptime_s < _UPTIME_S and station.poll() is None:
                time.sleep(5)
                if status := ask(rig / "run/data"):
                    uptime_s = status.uptime_s or 0
                if uptime_s > 200:
                    browser.open(f"http://127.0.0.1:{port}/").read()
                print(
                    f"{uptime_s:8.0f}  {_mib(station.pid, 'VmRSS'):12.1f}  {_mib(station.pid, 'VmHWM'):8.1f}"
                )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary), Path(sys.argv[1]).read_text() if sys.argv[1:] else _SCENARIO)
