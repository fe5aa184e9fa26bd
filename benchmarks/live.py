"""The live station in real time: a 12-height lidar, motion and GNSS on ptys, both links, and pages.

python -m benchmarks.live [SECONDS [MOTION_HZ]]

The baseline is an empty event loop that runs at the same time, with the same probe of its delays.
"""

import asyncio
import json
import os
import sys
import tempfile
import time
import urllib.request
from collections.abc import Awaitable, Callable
from pathlib import Path

_PROBE_S = 0.05


async def _probed(
    service: Callable[[asyncio.Event], Awaitable[object]], stop: asyncio.Event, out: Path
) -> None:
    """Run a service, and write down the longest that its loop was held, once it had started."""
    task = asyncio.ensure_future(service(stop))
    await asyncio.sleep(5)
    longest = 0.0
    while not stop.is_set():
        before = time.monotonic()
        await asyncio.sleep(_PROBE_S)
        longest = max(longest, time.monotonic() - before - _PROBE_S)
    out.write_text(json.dumps(longest))
    await task


def child(out: Path, file: Path | None) -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from flsd.cli.service import serve

    if file is None:
        serve(lambda stop: _probed(asyncio.Event.wait, stop, out))
        return
    from flsd.config.station import load_station
    from flsd.station.service import run_station

    config = load_station(file)
    serve(lambda stop: _probed(lambda stop: run_station(config, stop), stop, out))


def _used(pid: int) -> tuple[float, float, int]:
    """Processor seconds, peak MiB, and bytes sent to the block layer."""
    ticks = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    facts = dict(
        line.split()[:2]
        for name in ("status", "io")
        for line in Path(f"/proc/{pid}/{name}").read_text().splitlines()
        if line.startswith(("VmHWM", "write_bytes"))
    )
    return (
        sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK"),
        int(facts["VmHWM:"]) / 1024,
        int(facts["write_bytes:"]),
    )


def main(seconds: float = 1500, motion_hz: float = 10) -> None:
    import subprocess
    import zlib

    from tests.support.command import flsd, free_port, read_csv, running
    from tests.support.waiting import wait_for

    from benchmarks.long_captures import HEIGHTS_M
    from flsd.station.status_socket import ask
    from flsd.storage.journal.segments import list_segments

    folder, port = Path(tempfile.mkdtemp(prefix="flsd-live-")), free_port()
    (folder / "live.toml").write_text(
        f"""summary = "Benchmark"\nduration_s = 600\ninterval_s = {600 if seconds > 1300 else 60}
        links = {{ cellular = true, satellite = true }}
        station.web.listen = "127.0.0.1:{port}"
        [instruments]
        lidar = {{ model = "windcube", position_m = [0.6, -0.4, -2.0], heights_m = {list(HEIGHTS_M)} }}
        imu = {{ model = "microstrain", rate_hz = {motion_hz} }}
        gnss = {{ model = "nmea" }}"""
    )
    rig, logs = folder / "rig", folder / "log"
    with running("sim", folder / "live.toml", "--dir", rig, "--duration", "inf", log=logs):
        wait_for((rig / "shore.toml").exists)
        with running("shore", rig / "shore.toml", log=logs), logs.open("ab") as log:
            time.sleep(10)
            command, began = [sys.executable, "-m", "benchmarks.live", "child"], time.monotonic()
            station = subprocess.Popen([*command, folder / "flsd", rig / "station.toml"], stderr=log)
            wait_for(lambda: (status := ask(rig / "data")) and all(each.connected for each in status.sensors))
            print(f"sensors open {time.monotonic() - began:.2f} s after the start")
            processes = {"flsd": station, "empty loop": subprocess.Popen([*command, folder / "empty loop"])}
            time.sleep(10)
            before, began = {name: _used(each.pid) for name, each in processes.items()}, time.monotonic()
            while time.monotonic() - began < seconds:
                time.sleep(30)
                urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
                    f"http://127.0.0.1:{port}/"
                ).read()
            elapsed, status = time.monotonic() - began, ask(rig / "data")
            print("            % of a core  peak MiB  longest hold ms  MB to disk a day")
            for name, process in processes.items():
                cpu_s, peak, written = _used(process.pid)
                process.terminate()
                process.wait()
                print(
                    f"{name:10}  {100 * (cpu_s - before[name][0]) / elapsed:11.2f}  {peak:8.1f}"
                    f"  {1000 * json.loads((folder / name).read_text()):15.0f}"
                    f"  {(written - before[name][2]) / elapsed * 0.0864:16.0f}"
                )
    assert status and status.uptime_s
    days = status.uptime_s / 86400
    raw = b"".join(segment.read()[0] for segment in list_segments(rig / "data/journal"))
    plain, packed = (len(data) / days / 1e6 for data in (raw, zlib.compress(raw)))
    print(f"journal: {plain:.0f} MB a day, {packed:.0f} compressed")
    for link in status.links:
        print(f"link {link.name}: {link.bytes_sent / days / 1e6:.2f} MB of payload a day")
    flsd("export", rig / "station.toml", "--out", folder / "csv")
    counts = [int(row["samples"]) for row in read_csv(folder / "csv/sensors.csv") if row["sensor"] == "imu"][
        1:
    ]
    sent = len(counts) * status.interval_s * motion_hz
    print(f"motion samples in whole intervals: {sum(counts)} of {sent:.0f}")


if __name__ == "__main__":
    if sys.argv[1:2] == ["child"]:
        child(Path(sys.argv[2]), Path(sys.argv[3]) if sys.argv[3:] else None)
    else:
        main(*map(float, sys.argv[1:]))
