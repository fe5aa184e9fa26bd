"""deploy/time against Debian's gpsd, on a pty. The test does the work of udev and systemd."""

import os
import re
import shlex
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import pytest

from support.builders import sentence
from support.command import free_port
from support.needs import program
from support.waiting import wait_for

pytestmark = pytest.mark.slow

TIME = Path(__file__).parents[2] / "deploy/time"
DEFAULTS = dict(re.findall(r'^(\w+)="(.*)"', (TIME / "gpsd").read_text(), re.MULTILINE))
# As root, gpsd would open the shared memory from which chrony sets this computer's clock.
UNPRIVILEGED = {"user": 65534, "group": 65534, "extra_groups": []} if os.geteuid() == 0 else {}


def unit_for(device):
    """The unit that the shipped udev rule starts when `device` appears."""
    link = re.escape(device.removeprefix("/dev/"))
    rule = rf'^[^#\n]*SYMLINK=="{link}", TAG\+="systemd", ENV{{SYSTEMD_WANTS}}\+="(.+)"$'
    return TIME / re.search(rule, (TIME / "72-flsd-gpsd.rules").read_text(), re.MULTILINE)[1]


@contextmanager
def receiver(link):
    master, slave = os.openpty()
    os.fchmod(slave, 0o666)
    os.set_blocking(master, False)
    link.symlink_to(os.ttyname(slave))
    os.close(slave)
    try:
        yield master
    finally:
        link.unlink()
        os.close(master)


def hears(client, master, minutes):
    """Send a fix, and say whether gpsd has passed on one with these minutes of latitude."""
    clock = time.strftime("%H%M%S", time.gmtime())
    with suppress(OSError):
        os.write(master, sentence(f"GPGGA,{clock},40{minutes}.000,N,12435.000,W,1,09,0.9,1.0,M,0.0,M,,"))
    try:
        return f",40{minutes}.000,".encode() in client.recv(65536)
    except TimeoutError:
        return False


def test_gpsd_forgets_a_receiver_that_vanishes_and_the_shipped_unit_gives_it_back():
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        folder.chmod(0o777)
        link, control, log, port = folder / "gnss", folder / "control", folder / "log", free_port()
        own = {"GPSD_SOCKET": str(control), "DBUS_SYSTEM_BUS_ADDRESS": f"unix:path={folder}/no-bus"}
        options = [*DEFAULTS["GPSD_OPTIONS"].split(), "-N", "-D", "2", "-S", str(port), "-F", control]
        with log.open("wb") as output:
            command = [program("gpsd"), *options, link]
            gpsd = stack.enter_context(subprocess.Popen(command, env=own, stderr=output, **UNPRIVILEGED))
        stack.callback(gpsd.terminate)
        client = stack.enter_context(socket.socket())
        wait_for(lambda: client.connect_ex(("127.0.0.1", port)) == 0, 20)
        client.settimeout(0.1)

        def port_appears():
            unit = unit_for(DEFAULTS["DEVICES"]).read_text().replace(DEFAULTS["DEVICES"], str(link))
            assert gpsd.poll() is None  # or gpsdctl would start one on the usual port
            for optional, line in re.findall("^ExecStart=(-?)(.*)", unit, re.MULTILINE):
                subprocess.run(shlex.split(line), env=own, check=not optional, timeout=20, **UNPRIVILEGED)

        # The port is away from the start, because gpsd 3.22 may take a minute to notice that one has gone.
        watch = b'?WATCH={"enable":true,"nmea":true};\n'
        wait_for(lambda: client.send(watch) and "freeing device" in log.read_text(), 20, pause_s=0.2)
        with receiver(link) as master:
            assert not any(hears(client, master, 11) for _ in range(25))  # gpsd retries a known port in 2 s
            port_appears()
            wait_for(lambda: hears(client, master, 22), 20)
        with receiver(link) as master:  # a USB reset
            port_appears()
            wait_for(lambda: hears(client, master, 33), 20)


def test_systemd_accepts_the_unit():
    program("gpsdctl")
    command = [program("systemd-analyze"), "verify", "--recursive-errors=no", unit_for(DEFAULTS["DEVICES"])]
    subprocess.run(command, check=True)
