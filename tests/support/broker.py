"""An MQTT broker on loopback, in a process of its own: mosquitto, or amqtt where that is missing."""

import getpass
import shutil
import signal
import socket
import subprocess
import sys
import threading
import warnings
from pathlib import Path

import paho.mqtt.client as paho

from .command import free_port
from .needs import program
from .waiting import wait_for

_EMBEDDED = """
import asyncio, sys
from amqtt.broker import Broker

async def main():
    await Broker({
        "listeners": {"default": {"type": "tcp", "bind": f"127.0.0.1:{sys.argv[1]}"}},
        "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
    }).start()
    await asyncio.Event().wait()

asyncio.run(main())
"""


class Broker:
    """`with Broker(folder) as broker:`. TLS, passwords and an ACL need mosquitto; so does `real=True`."""

    def __init__(self, folder, *, tls=False, client_certificates=False, passwords=None, acl=None, real=False):
        self.port = free_port()
        self.folder = Path(folder) / f"broker-{self.port}"
        self.folder.mkdir(parents=True)
        self.url = f"{'mqtts' if tls else 'mqtt'}://127.0.0.1:{self.port}"
        self._process = None
        self._link_keys = {"url": self.url}
        if not (tls or passwords or acl is not None or real or _has_mosquitto()):
            warnings.warn("mosquitto is not installed: using the embedded amqtt broker", stacklevel=2)
            self._command = [sys.executable, "-c", _EMBEDDED, str(self.port)]
            return
        self._command = [program("mosquitto"), "-c", str(self.folder / "mosquitto.conf")]
        lines = [
            f"user {getpass.getuser()}",
            "persistence false",
            "set_tcp_nodelay true",
            f"allow_anonymous {'false' if passwords else 'true'}",
        ]
        if passwords:
            path = self._write("passwords", "".join(f"{user}:{word}\n" for user, word in passwords.items()))
            subprocess.run([program("mosquitto_passwd"), "-U", path], check=True, capture_output=True)
            lines.append(f"password_file {path}")
        if acl is not None:
            lines.append(f"acl_file {self._write('acl', acl)}")
        lines.append(f"listener {self.port} 127.0.0.1")
        if tls:
            lines += self._certificates(client_certificates)
        self._write("mosquitto.conf", "\n".join(lines) + "\n")

    def link(self, name, **keys):
        """The `[links.NAME]` table of a station or shore file. A key set to None is left out."""
        keys = {key: value for key, value in {**self._link_keys, **keys}.items() if value is not None}
        lines = [
            f"{key} = {value if isinstance(value, int | float) else repr(str(value))}"
            for key, value in keys.items()
        ]
        return f"[links.{name}]\n" + "\n".join(lines) + "\n"

    def start(self):
        with (self.folder / "log").open("ab") as log:
            self._process = subprocess.Popen(self._command, stdout=log, stderr=log)
        wait_for(self._listening)

    def stop(self):
        """Kill it, and whatever it held."""
        if self._process is not None:
            self._process.kill()
            self._process.wait()
            self._process = None

    def freeze(self):
        """Connections stay open, and nothing passes."""
        self._process.send_signal(signal.SIGSTOP)

    def thaw(self):
        self._process.send_signal(signal.SIGCONT)

    def set_acl(self, acl):
        self._write("acl", acl)
        self._process.send_signal(signal.SIGHUP)

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    def _listening(self):
        assert self._process.poll() is None, (self.folder / "log").read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def _write(self, name, text):
        path = self.folder / name
        path.write_text(text)
        return path

    def _certificates(self, clients):
        import trustme

        authority = trustme.CA()
        ca = self._link_keys["ca_file"] = self._write("ca.pem", authority.cert_pem.bytes().decode())
        pairs = {}
        for name, subject in (("server", "127.0.0.1"), ("client", "station.example")):
            issued = authority.issue_cert(subject)
            pairs[name] = (
                self._write(f"{name}.pem", issued.cert_chain_pems[0].bytes().decode()),
                self._write(f"{name}.key", issued.private_key_pem.bytes().decode()),
            )
        if clients:
            self._link_keys["certificate_file"], self._link_keys["private_key_file"] = pairs["client"]
        return [
            f"cafile {ca}",
            f"certfile {pairs['server'][0]}",
            f"keyfile {pairs['server'][1]}",
            f"require_certificate {'true' if clients else 'false'}",
        ]


def _has_mosquitto():
    return shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin")


class Tap:
    """`with Tap(broker) as tap:` a plain client that keeps `(topic, payload, retained)` of all it hears."""

    def __init__(self, broker, topic="flsd/#"):
        self.messages = []
        self._port, self._topic = broker.port, topic
        self._client = paho.Client(paho.CallbackAPIVersion.VERSION2)

    def __enter__(self):
        subscribed = threading.Event()
        self._client.on_connect = lambda client, *_: client.subscribe(self._topic, qos=1)
        self._client.on_subscribe = lambda *_: subscribed.set()
        self._client.on_message = lambda _, __, m: self.messages.append((m.topic, m.payload, bool(m.retain)))
        self._client.connect("127.0.0.1", self._port)
        self._client.loop_start()
        assert subscribed.wait(60)
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()

    def payloads(self, name):
        """Of the topics that end in `name`."""
        return [payload for topic, payload, _ in list(self.messages) if topic.endswith(f"/{name}")]

    def publish(self, topic, payload, retain=False):
        self._client.publish(topic, payload, qos=1, retain=retain).wait_for_publish(60)
