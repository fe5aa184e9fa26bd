"""The installed commands as processes, in real time, with a pty and a real broker."""

import os
import threading
import time
import tty
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from flsd.core.errors import FlsdError
from support.broker import Broker
from support.command import flsd, running
from support.gnss import ANCHOR, away, gga, rmc
from support.mqtt_endpoints import stored
from support.station import assert_replay_agrees, assert_unbroken
from support.waiting import wait_for


@contextmanager
def receiver(place, sent):
    """`sent` is given the position that went with each stamp."""
    master, slave = os.openpty()
    tty.setraw(slave)
    os.set_blocking(master, False)
    done = threading.Event()

    def talk():
        while not done.wait(1 - time.time() % 1):
            now = round(time.time())
            with suppress(BlockingIOError):
                position = sent.setdefault(now, place[0])
                os.write(master, gga(now, position) + rmc(now, position))

    thread = threading.Thread(target=talk)
    thread.start()
    try:
        yield os.ttyname(slave)
    finally:
        done.set()
        thread.join()
        os.close(master)
        os.close(slave)


@pytest.mark.slow(seconds=40)
def test_records_survive_a_broker_restart_and_a_drift_alert_arrives_in_time(tmp_path):
    def read(database, part):
        try:
            return stored(tmp_path / database, part, "buoy-1")
        except FlsdError:
            return []

    def aboard(part="records"):
        return read("data/station.db", part)

    def ashore(part="records"):
        return read("shore-data/shore.db", part)

    flsd("init", tmp_path)
    place, sent, file = [away(100)], {}, tmp_path / "station.toml"
    with Broker(tmp_path) as broker, receiver(place, sent) as port:
        (tmp_path / "shore.toml").write_text(
            f'{broker.link("cell")}[stations.buoy-1]\nkey_file = "buoy-1.key"'
        )
        file.write_text(
            f'[station]\nid = "buoy-1"\nkey_file = "buoy-1.key"\ninterval_s = 10\n{broker.link("cell")}'
            f"[mooring]\nanchor = {list(ANCHOR)}\nradius_m = 250\n"
            f'[sensors.gnss]\ndriver = "nmea"\nsource = "serial:{port}"\n'
            '[sensors.imu]\ndriver = "microstrain"\nsource = "serial:not-plugged-in"\n'
        )
        with (
            running("shore", tmp_path / "shore.toml", log=tmp_path / "shore.log") as shore,
            running("run", file, log=tmp_path / "station.log") as station,
        ):
            wait_for(ashore)
            broker.stop()
            count = len(aboard())
            wait_for(lambda: len(aboard()) > count)
            broker.start()
            wait_for(lambda: len(ashore()) > max(count, 2))

            place[0], crossed = away(270), time.monotonic()
            (breach,) = wait_for(
                lambda: [alert for alert in ashore("alerts") if alert.code == "watch_breach"]
            )
            assert time.monotonic() - crossed <= 20
            assert breach.time >= 10 + min(stamp for stamp in list(sent) if sent[stamp] == place[0])
            assert breach.distance_m == 270

            loaded = Path(f"/proc/{station.pid}/maps").read_text()
            assert not [name for name in ("pandas", "matplotlib", "scipy") if f"/{name}/" in loaded]
            station.terminate()
            assert station.wait(30) == 0
            wait_for(lambda: ashore() == aboard())
            shore.terminate()
            assert shore.wait(30) == 0
    assert_unbroken(ashore())
    whole = ashore()[2]  # the port may have opened a little way into the second
    assert whole.position.distance_m == 100
    assert whole.position.fixes == sum(whole.start <= stamp < whole.end for stamp in sent) > 0
    assert_replay_agrees(file, tmp_path)
    assert "Traceback" not in (tmp_path / "station.log").read_text() + (tmp_path / "shore.log").read_text()
