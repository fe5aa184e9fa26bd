"""Link settings, accounts and certificates, and what `flsd check` says of them."""

import asyncio
import re
from pathlib import Path

import pytest

from flsd.config.shore import load_shore
from flsd.config.station import load_station
from flsd.core.errors import BadInputError
from flsd.links import probe
from flsd.links.probe import probe_link
from flsd.links.timing import wait
from flsd.runtime.clock import SystemClock
from support.broker import Broker, Tap
from support.builders import brief_alert, random_record
from support.command import free_port
from support.mqtt_endpoints import Buoy, Shore
from support.waiting import until

pytestmark = pytest.mark.slow


async def check(folder, table):
    return await probe_link("cell", load_station(Buoy(folder, table).file), SystemClock())


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    """Each failure is to be told by its cause, however slow the machine."""
    monkeypatch.setattr(probe, "_TIMEOUT_S", 60)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ('url = "mqqt://host"', r'links.cell.url: .* did you mean "mqtt"'),
        ('url = "127.0.0.1:1883"', "not a kind of link; write"),
        ('url = "mqtt://host:99999"', "a port from 1 to 65535"),
        ('url = "mqtt://a..b"', "expected a host"),
        ('url = "mqtt://"', "expected a host"),
        ('url = "mqtt://me:hunter2@host"', "keep the account out of it"),
        ('url = "mqtt://host"\npassword = "hunter2"', 'did you mean "password_'),
        ('url = "mqtt://host"\npassword_env = "P"', "links.cell.username: missing"),
        ('url = "mqtt://host"\nca_file = "ca.pem"', "ca_file: needs TLS"),
        ('url = "mqtt://host"\ndaily_credits = 5', "daily_credits: is for a modem"),
        ('url = "iridium:/dev/ttyUSB0"\nusername = "me"', "username: is for an MQTT link"),
        ('url = "iridium:"', "serial port"),
    ],
)
def test_a_mistake_in_a_link_names_its_key_and_no_password(tmp_path, keys, words):
    with pytest.raises(BadInputError, match=words) as caught:
        load_station(Buoy(tmp_path, f"[links.cell]\n{keys}\n").file)
    assert "hunter2" not in str(caught.value)


async def test_tls_with_client_certificates_and_a_password(tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("BROKER_PASSWORD", "hunter2")
    (tmp_path / "password").write_bytes("hunter2\r\n".encode("utf-16"))
    caplog.set_level("DEBUG")
    with Broker(tmp_path, tls=True, client_certificates=True, passwords={"me": "hunter2"}) as broker:
        shore = Shore(tmp_path, broker.link("a", username="me", password_env="BROKER_PASSWORD"))
        buoy = Buoy(tmp_path, broker.link("cell", username="me", password_file=tmp_path / "password"))
        async with shore, buoy:
            await buoy.add(random_record(0, heights=200))
            await buoy.drained()
            ashore = await probe_link("a", load_shore(shore.file), SystemClock())
    assert shore.stored("records") == [random_record(0, heights=200)]
    assert (ashore.ok, ashore.text) == (True, f"the broker at 127.0.0.1:{broker.port} answers over TLS")
    assert "hunter2" not in caplog.text


async def test_each_way_of_failing_tls_is_named(tmp_path):
    with Broker(tmp_path, tls=True, client_certificates=True) as broker, Broker(tmp_path) as plain:
        for keys, words in [
            ({"ca_file": None}, "certificate is not trusted"),
            ({"url": f"mqtts://localhost:{broker.port}"}, "mismatch"),
            ({"certificate_file": None, "private_key_file": None}, "client certificate"),
            ({"url": f"mqtts://127.0.0.1:{plain.port}"}, "TLS"),
            ({"ca_file": broker.folder / "log"}, "ca_file: .* holds no PEM certificate"),
            ({"ca_file": "absent.pem"}, "absent.pem: cannot be read"),
            ({"private_key_file": None}, "holds no PEM private key"),
            ({"private_key_file": broker.folder / "server.key"}, "is not the key of"),
        ]:
            result = await check(tmp_path, broker.link("cell", **keys))
            assert not result.ok
            assert re.search(words, result.text), result.text
        result = await check(tmp_path, f'[links.cell]\nurl = "mqtt://127.0.0.1:{broker.port}"\n')
        assert "mqtts://" in result.text


async def test_a_closed_port_a_wrong_password_and_an_absent_shore_are_told_apart(tmp_path, monkeypatch):
    closed = await check(tmp_path, f'[links.cell]\nurl = "mqtt://127.0.0.1:{free_port()}"\n')
    assert "is the broker running" in closed.text
    with Broker(tmp_path, passwords={"me": "right"}) as broker:
        table = broker.link("cell", username="me", password_env="BROKER_PASSWORD")
        assert "password_env: the environment variable" in (await check(tmp_path, table)).text
        monkeypatch.setenv("BROKER_PASSWORD", "wrong")
        assert "check username and the password" in (await check(tmp_path, table)).text
        monkeypatch.setenv("BROKER_PASSWORD", "right")
        monkeypatch.setattr(probe, "wait", lambda answered, _: wait(answered, 0.1))  # there is no shore
        result = await check(tmp_path, table)
    assert not result.ok
    assert "but shore does not; is `flsd shore` running" in result.text


async def test_a_check_neither_disturbs_a_station_nor_passes_for_one(tmp_path):
    with Broker(tmp_path) as broker, Tap(broker) as tap:
        buoy = Buoy(tmp_path, broker.link("cell"), routing="")
        async with Shore(tmp_path, broker.link("a")) as shore:
            result = await probe_link("cell", load_station(buoy.file), SystemClock())
            assert result.ok
            assert "and so does shore" in result.text
            before = shore.snapshot()["time"]
            await until(lambda: shore.snapshot()["time"] != before)
            assert shore.snapshot()["stations"]["buoy-1"]["last_heard"] is None
            async with buoy:
                await until(lambda: buoy.link("cell").up)
                assert (await probe_link("cell", load_station(buoy.file), SystemClock())).ok
                assert buoy.link("cell").up
                assert not any(b'"online":false' in payload for payload in tap.payloads("status"))


@pytest.mark.parametrize("tls", [False, True])
async def test_attempts_on_a_frozen_broker_leave_nothing_behind(tmp_path, tls, caplog):
    with Broker(tmp_path, tls=tls) as broker:
        broker.freeze()
        buoy = Buoy(tmp_path, broker.link("cell"), routing="[routing]\nack_timeout_s = 0.2\n")
        files, tasks = len(list(Path("/proc/self/fd").iterdir())), asyncio.all_tasks()
        async with buoy:
            await until(lambda: "took the connection" in buoy.link("cell").problem)
            await buoy.add(brief_alert())  # which starts the next attempt, and the stop then cuts that short
            await asyncio.sleep(0.05)
        assert len(list(Path("/proc/self/fd").iterdir())) <= files
        assert asyncio.all_tasks() == tasks
    assert not [entry for entry in caplog.records if entry.levelname == "ERROR"]
