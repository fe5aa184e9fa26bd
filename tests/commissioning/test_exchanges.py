"""`flsd check` shows what it sent, and what was answered."""

import asyncio
import os

from flsd.commissioning.diagnosis import diagnose
from flsd.commissioning.listening import listen
from flsd.commissioning.settings import clashes
from flsd.config.station import station_from_table
from support.simulated_time import SimulatedLoop
from support.wires import Adapter

HULL = {"driver": "pattern", "pattern": r"T=(?P<t>\d+)", "source": "serial:port", "poll_s": 5}


def check(folder, replies, **sensors):
    config = station_from_table({"station": {"id": "a"}, "sensors": sensors}, folder / "station.toml")
    with Adapter(folder / "port") as port, asyncio.Runner(loop_factory=SimulatedLoop) as runner:
        loop = runner.get_loop()
        loop.add_reader(port.fd, lambda: port.send(replies.get(os.read(port.fd, 999), b"")))
        heard = runner.run(listen(config, loop, 9))
    assert not list(clashes(config))
    return [str(diagnose(name, each, config)) for name, each in heard.items()]


def test_each_sensor_on_a_line_has_its_own_commands_and_verdict(tmp_path):
    wake = [{"hex": "A5 01"}, {"text": "GO\r", "expect": "OK"}]
    good, dead = check(
        tmp_path,
        {b"GO\r": b"OK\r\n", b"1?": b"T=11\r\n"},
        good={**HULL, "poll": "1?", "send_on_open": wake},
        dead={**HULL, "poll": "2?"},
    )
    assert good.startswith("ok") and [line.strip() for line in good.splitlines()[-3:]] == [
        "sent A5 01; no answer",
        r"sent 'GO\r'; answered 'OK\r\n'",
        r"sent '1?' 2 times; answered 2, as 'T=11\r\n'",
    ]
    assert dead.startswith("FAIL  sensors.dead: port: no answer to '2?'")


def test_a_refused_command_is_named(tmp_path):
    replies = {bytes.fromhex("faff3000d1"): bytes.fromhex("faff420104ba")}
    (text,) = check(tmp_path, replies, imu={"driver": "xsens", "source": "serial:port", "configure": True})
    assert "it refused" in text and "sent FA FF 30 00 D1" in text and "FA FF 42 01 04 BA" in text


def test_a_silent_sensor_that_was_sent_nothing_gets_advice(tmp_path):
    (text,) = check(tmp_path, {}, imu={"driver": "microstrain", "source": "serial:port"})
    assert "set configure = true" in text
