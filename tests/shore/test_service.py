"""`flsd shore` as a process, and its file."""

import errno
import os
import socket

import pytest

from support.broker import Broker
from support.builders import random_record
from support.command import flsd, running
from support.mqtt_endpoints import Buoy, Shore
from support.waiting import until

pytestmark = pytest.mark.slow


def test_it_tells_systemd_keeps_its_folder_and_stops_cleanly_with_a_frozen_broker(tmp_path):
    with Broker(tmp_path) as broker, socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        name = f"flsd-test-{os.getpid()}"
        systemd.bind(f"\0{name}")
        systemd.settimeout(60)
        shore = Shore(tmp_path, broker.link("a"))
        environment = {**os.environ, "NOTIFY_SOCKET": f"@{name}"}
        with running("shore", shore.file, log=tmp_path / "log", env=environment) as process:
            assert [systemd.recv(99), systemd.recv(99)] == [b"READY=1", b"WATCHDOG=1"]
            assert shore.snapshot()["pid"] == process.pid
            assert "another flsd shore is using" in flsd("shore", shore.file, status=1).output
            assert shore.snapshot()
            broker.freeze()
    assert process.returncode == 0
    assert shore.snapshot() is None
    assert "Traceback" not in (tmp_path / "log").read_text()


async def test_status_and_ack_need_no_disk_to_say_that_it_takes_nothing(tmp_path):
    shore = Shore(tmp_path, "")
    async with shore:
        pass
    for name in ("shore.db-wal", "status.json.part"):  # permissions would not stop root
        (shore.data_dir / name).mkdir()
    with running("shore", shore.file, log=tmp_path / "log"):
        await until(lambda: "shore is serving" in (tmp_path / "log").read_text())
        assert "NOT STORING" in flsd("status", shore.file).output
        for more in ((), ("buoy-1",)):
            assert "shore is not storing" in flsd("ack", shore.file, *more, status=1).output


def test_the_status_file_of_a_killed_shore_is_not_believed(tmp_path):
    shore = Shore(tmp_path, "")
    shore.data_dir.mkdir()
    (shore.data_dir / "status.json").write_text(f'{{"pid": {os.getpid()}}}')
    assert "shore is not running" in flsd("status", shore.file, status=1).output


def test_a_command_that_finds_the_disk_full_names_the_file_and_leaves_none(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    shore = Shore(tmp_path, "")
    output = flsd("send", shore.file, "buoy-1", "status", status=1).output
    assert output.startswith(f"flsd: {shore.data_dir / 'commands'}/")
    assert not list((shore.data_dir / "commands").iterdir())


async def test_killing_shore_in_the_middle_of_a_backlog_loses_nothing(tmp_path):
    with Broker(tmp_path) as broker:
        shore, buoy = Shore(tmp_path, broker.link("a")), Buoy(tmp_path, broker.link("cell"))
        await buoy.add(*map(random_record, range(300)))
        async with buoy:
            with running("shore", shore.file, log=tmp_path / "log") as process:
                await until(lambda: "buoy-1 record" in (tmp_path / "log").read_text())
                process.kill()
            async with shore:
                await buoy.drained()
    assert shore.stored("records") == [random_record(i) for i in range(300)]


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ('[station]\nid = "a"', "this is a station file"),
        ("[shore]\nsilent = 5", 'shore.silent: unknown key; did you mean "silent_s"'),
        ("[stations.a]", "stations.a.key_file: missing"),
        ('[stations.a]\nkey_file = "absent.key"', "absent.key: cannot be read"),
        ('[stations."a/#"]\nkey_file = "k"', "use up to 64 letters"),
        ('[links.sky]\nurl = "iridium:/dev/ttyUSB0"', "shore has no modem"),
        (
            "".join(f'[stations.{name}]\nkey_file = "k"\nimei = "300234010000001"\n' for name in "ab"),
            "stations.b.imei: a has the same modem",
        ),
    ],
)
def test_a_mistake_in_the_shore_file_is_one_line(tmp_path, text, problem):
    (tmp_path / "shore.toml").write_text(text)
    output = flsd("shore", tmp_path / "shore.toml", status=2).output
    assert problem in output
    assert output.count("\n") == 1
