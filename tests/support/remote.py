"""A buoy, a broker and a shore as real processes on a fast clock, which can be killed and started again."""

import json
import socket
import subprocess
import threading
import time
from contextlib import suppress

from flsd.config.kept import read_kept
from flsd.runtime.clock import ScaledClock

from .broker import Broker
from .command import FLSD, flsd, free_port
from .gnss import ANCHOR, away, rmc
from .mqtt_endpoints import key_of, stored
from .waiting import wait_for

SPEED = 20


class RemoteRig:
    """`with RemoteRig(folder) as rig:`. The buoy's receiver reports `rig.metres` from the anchor."""

    def __init__(self, folder, environment=None):
        self.folder, self.metres, self.processes = folder, 50, {}
        self.broker = Broker(folder)
        self.files = {"run": folder / "buoy" / "station.toml", "shore": folder / "shore" / "shore.toml"}
        self.data, self.shore_data = folder / "buoy" / "data", folder / "shore" / "shore-data"
        self._environment, self._port, self._ended = environment, free_port(), threading.Event()
        now = time.time()
        self.clock = ScaledClock(now, now, SPEED)
        shared = (
            f"[clock]\ngnss = false\nsimulated = {{ start = {now}, at = {now}, speed = {SPEED} }}\n"
            + self.broker.link("cell", test_s=0)
        )
        self.text = (
            f'[station]\nid = "b"\nkey_file = "b.key"\ninterval_s = 60\n[storage]\nsync_s = 0.2\n{shared}'
            f"[mooring]\nanchor = {list(ANCHOR)}\nradius_m = 250\n"
            f'[sensors.gnss]\ndriver = "nmea"\nsource = "udp://127.0.0.1:{self._port}"\n'
        )
        for file, text in zip(
            self.files.values(),
            (self.text, f'[shore]\n{shared}[stations.b]\nkey_file = "b.key"\n'),
            strict=True,
        ):
            file.parent.mkdir()
            file.write_text(text)
            (file.parent / "b.key").write_text(key_of("b").hex())

    def __enter__(self):
        self.broker.start()
        threading.Thread(target=self._give_fixes, daemon=True).start()
        for service in self.files:
            self.start(service)
        return self

    def __exit__(self, *_):
        self._ended.set()
        for service in list(self.processes):
            self.kill(service)
        self.broker.stop()

    def start(self, service):
        with (self.folder / f"{service}.log").open("ab") as log:
            self.processes[service] = subprocess.Popen(
                [FLSD, service, self.files[service]], stdout=log, stderr=log, env=self._environment
            )

    def kill(self, service):
        process = self.processes.pop(service)
        process.kill()
        process.wait()

    def send(self, *words, status=0):
        return flsd("send", self.files["shore"], "b", *words, status=status).output

    def push(self, text, *options, status=0):
        (self.folder / "pushed.toml").write_text(text)
        return self.send("config", self.folder / "pushed.toml", *options, status=status)

    def without_links(self, text):
        """The same file, with a port on which nothing listens."""
        return text.replace(self.broker.url, f"mqtt://127.0.0.1:{free_port()}")

    def await_contact(self):
        wait_for(lambda: (self.shore_data / "status.json").exists() and "is running" in self.log("run"), 120)
        self.send("status", "--wait", "120s")

    def log(self, service):
        return (self.folder / f"{service}.log").read_text()

    def kept(self):
        return read_kept(self.data, self.files["run"])

    def ring(self, data_dir):
        with suppress(FileNotFoundError):
            return json.loads((data_dir / "keys" / "b.json").read_text())
        return {"key": key_of("b").hex(), "next": ""}

    def ashore(self, part):
        return stored(self.shore_data / "shore.db", part, "b")

    def aboard(self, part):
        return stored(self.data / "station.db", part, "b")

    def _give_fixes(self):
        with socket.socket(type=socket.SOCK_DGRAM) as channel:
            while not self._ended.wait(2 / SPEED):
                second = self.clock.now() // 1
                channel.sendto(rmc(second, away(self.metres + second % 7)), ("127.0.0.1", self._port))
