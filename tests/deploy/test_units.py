"""The systemd units, and what the services tell systemd."""

import os
import re
import socket
import subprocess
from pathlib import Path

import pytest

from flsd.runtime.systemd import notify, watchdog_interval_s
from support.command import FLSD, running
from support.needs import program

ROOT = Path(__file__).parents[2]
UNITS = ["flsd.service", "flsd-shore.service"]


def succeeds(*command):
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stdout + result.stderr


@pytest.mark.parametrize("name", UNITS)
def test_systemd_accepts_every_line(tmp_path, name):
    unit = tmp_path / name
    unit.write_text((ROOT / "systemd" / name).read_text().replace("/opt/flsd/current/bin/flsd", FLSD))
    succeeds(program("systemd-analyze"), "verify", "--recursive-errors=no", unit)


@pytest.mark.parametrize("name", UNITS)
def test_exposure_is_at_most_2(name):
    succeeds(
        program("systemd-analyze"), "security", "--offline=true", "--threshold=20", ROOT / "systemd" / name
    )


def test_the_station_keeps_its_ports_and_gpio_and_is_never_given_up():
    lines = (ROOT / "systemd" / "flsd.service").read_text().splitlines()
    devices = {f"DeviceAllow=char-{kind} rw" for kind in ("ttyUSB", "ttyACM", "ttyS", "ttyAMA", "gpiochip")}
    assert {*devices, "Type=notify", "User=flsd", "Restart=always", "StartLimitIntervalSec=0"} <= set(lines)
    assert "PrivateDevices=yes" not in lines


def test_the_reboot_units_are_valid_and_watch_the_file_that_the_station_makes():
    station, path, service = (
        ROOT / "systemd" / f"flsd{end}" for end in (".service", "-reboot.path", "-reboot.service")
    )
    succeeds(program("systemd-analyze"), "verify", "--recursive-errors=no", path, service)
    request = re.search(r"FLSD_REBOOT_FILE=(/run/(\w+)/.*)", station.read_text())
    assert {f"RuntimeDirectory={request[2]}", f"Wants={path.name}"} <= set(station.read_text().splitlines())
    assert f"PathExists={request[1]}\n" in path.read_text() and f"rm {request[1]}\n" in service.read_text()


def system_calls(name):
    """Of one of systemd's groups, or one call alone."""
    if not name.startswith("@"):
        return {name}
    listing = subprocess.check_output([program("systemd-analyze"), "syscall-filter", name], text=True)
    lines = [line.strip() for line in listing.splitlines()[1:]]
    return {call for line in lines if line and line[0] != "#" for call in system_calls(line)}


def test_the_station_may_start_limit_and_kill_its_netcdf_reader():
    unit = (ROOT / "systemd" / "flsd.service").read_text()
    allowed = set()
    for names in re.findall(r"^SystemCallFilter=(.*)", unit, re.M):
        calls = {call for name in names.lstrip("~").split() for call in system_calls(name)}
        allowed = allowed - calls if names.startswith("~") else allowed | calls
    assert {"vfork", "clone", "execve", "pipe2", "prlimit64", "setitimer", "kill", "wait4"} <= allowed
    assert "mount" not in allowed
    assert not re.search(r"^(TasksMax|LimitNPROC|NoExecPaths)=", unit, re.M)


@pytest.mark.slow
def test_scripts_pass_shellcheck():
    scripts = sorted((ROOT / "deploy").rglob("*.sh"))
    assert len(scripts) >= 3 and all(os.access(script, os.X_OK) for script in scripts)
    succeeds(program("shellcheck"), *scripts)


@pytest.fixture
def systemd(tmp_path_factory):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind(str(tmp_path_factory.mktemp("s") / "notify"))
        listener.settimeout(60)
        yield listener


@pytest.mark.slow
@pytest.mark.parametrize(("command", "text"), [("run", '[station]\nid = "a"'), ("shore", "[shore]")])
def test_a_service_says_ready_feeds_the_watchdog_and_says_stopping(tmp_path, systemd, command, text):
    (tmp_path / "file.toml").write_text(text)
    environment = {**os.environ, "NOTIFY_SOCKET": systemd.getsockname(), "WATCHDOG_USEC": "400000"}
    with running(command, tmp_path / "file.toml", log=tmp_path / "log", env=environment) as service:
        heard = []
        while heard.count(b"WATCHDOG=1") < 2 or b"READY=1" not in heard:
            heard.append(systemd.recv(4096))
        service.terminate()
        while systemd.recv(4096) != b"STOPPING=1":
            pass
        assert service.wait(60) == 0


def test_an_abstract_socket_works_and_a_dead_one_does_no_harm(monkeypatch):
    name = f"flsd-test-{os.getpid()}"
    monkeypatch.setenv("NOTIFY_SOCKET", f"@{name}")
    notify("nobody listens")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind(f"\0{name}")
        for _ in range(1000):  # far more than its queue holds
            notify("READY=1")
        assert listener.recv(100) == b"READY=1"


@pytest.mark.parametrize(
    ("limit", "ours", "interval"),
    [("120000000", True, 60), ("120000000", False, None), ("0", True, None), ("x", True, None)],
)
def test_the_watchdog_interval(monkeypatch, limit, ours, interval):
    monkeypatch.setenv("WATCHDOG_USEC", limit)
    monkeypatch.setenv("WATCHDOG_PID", str(os.getpid() + (not ours)))
    assert watchdog_interval_s() == interval
