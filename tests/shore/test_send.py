"""`flsd send`, through shore and a real broker to a station."""

import asyncio
import shutil
import time

import pytest

from flsd.shore.spool import spooled_orders
from support.broker import Broker
from support.builders import random_record
from support.clock import NOON, ManualClock
from support.command import flsd
from support.mqtt_endpoints import Buoy, Shore
from support.waiting import until

pytestmark = pytest.mark.slow


@pytest.fixture
def broker(tmp_path):
    with Broker(tmp_path) as running:
        yield running


async def send(shore, *words, status=0):
    return (await asyncio.to_thread(flsd, "send", shore.file, "buoy-1", *words, status=status)).output


async def test_each_command_arrives_typed_and_its_result_is_printed_and_logged(tmp_path, broker):
    async with Shore(tmp_path, broker.link("a")) as shore, Buoy(tmp_path, broker.link("cell")) as buoy:
        assert await send(shore, "status") == "buoy-1: did status\n"
        await send(shore, "watch-circle", "--anchor", "40 58.248 N, 124 35.406 W", "--radius", "300")
        await send(shore, "maintenance", "12h")
        await send(shore, "maintenance", "off")
        await send(shore, "resend", "2027-01-01T13:00+01:00", "2027-01-02")
        await send(shore, "power-cycle", "lidar; $(id)")
        assert "failed: there is no link 'wifi'" in await send(shore, "link", "wifi", status=1)
        log = (await send(shore, "log")).splitlines()
    _, circle, on, off, resend, cycle, _ = buoy.executed
    assert (circle.latitude, circle.longitude, circle.radius_m) == (40.9708, -124.5901, 300)
    assert (on.until, off.until) == (pytest.approx(time.time() + 12 * 3600, abs=300), None)
    assert (resend.start, resend.end, cycle.sensor) == (NOON, NOON + 43200, "lidar; $(id)")
    assert [line.split()[1] for line in log] == ["done"] * 6 + ["failed"]
    assert log[3].endswith("maintenance off: did maintenance off")


async def test_a_command_outlives_restarts_of_shore_and_waits_for_its_station(tmp_path, broker):
    shore = Shore(tmp_path, broker.link("a"))
    assert "queued" in await send(shore, "restart", "imu", "--no-wait")
    assert "waiting" in await send(shore, "log")
    (spooled,) = (shore.data_dir / "commands").iterdir()
    text = spooled.read_text()
    async with shore:
        await until(lambda: not spooled.exists())
    spooled.write_text(text)  # as if shore had died between its commit and the deletion
    async with shore, Buoy(tmp_path, broker.link("cell")) as buoy:
        await until(lambda: shore.snapshot()["counts"].get("results"))
    assert [command.sensor for command in buoy.executed] == ["imu"]
    assert [line.split()[1] for line in (await send(shore, "log")).splitlines()] == ["done"]


async def test_a_replaced_shore_database_gets_its_records_back_and_its_commands_run(tmp_path, broker):
    shore = Shore(tmp_path, broker.link("a"))
    async with Buoy(tmp_path, broker.link("cell")) as buoy:
        async with shore:
            await buoy.add(*map(random_record, range(3)))
            await buoy.drained()
            await send(shore, "status")
        shutil.rmtree(shore.data_dir)
        await until(lambda: time.time() > buoy.executed[0].id + 1)
        async with shore:
            await send(shore, "resend", "2027-01-01", "2027-01-02")
            await buoy.drained()
    assert shore.stored("records") == [random_record(i) for i in range(3)]


async def test_expiry_goes_by_shores_clock_when_the_stations_is_wrong(tmp_path, broker):
    buoy = Buoy(tmp_path, broker.link("cell"), clock=ManualClock(time.time() + 365 * 86400))
    async with Shore(tmp_path, broker.link("a")) as shore, buoy:
        assert "did status" in await send(shore, "status")


async def test_an_expired_command_is_never_sent(tmp_path, broker):
    async with Shore(tmp_path, broker.link("a")) as shore:
        words = await send(shore, "restart", "imu", "--expires", "1s", "--wait", "2s", status=1)
        assert "has not answered" in words
        async with Buoy(tmp_path, broker.link("cell")) as buoy:
            await send(shore, "status")
        assert "expired" in (await send(shore, "log")).splitlines()[0]
    assert [command.name for command in buoy.executed] == ["status"]


async def test_a_stopped_shore_is_named_and_a_spoilt_file_is_set_aside(tmp_path):
    shore = Shore(tmp_path, "")
    assert "is `flsd shore" in await send(shore, "status", "--wait", "1s", status=1)
    (shore.data_dir / "commands" / "0.json").write_text("[" * 70000)
    async with shore:
        await until(lambda: [path.name for path in (shore.data_dir / "commands").iterdir()] == ["0.refused"])
        assert "waiting" in await send(shore, "log")


@pytest.mark.parametrize(
    ("words", "problem"),
    [
        (["buoy1", "status"], 'did you mean "buoy-1"'),
        (["buoy-1", "scuttle"], "No such command"),
        (["buoy-1", "watch-circle"], "give --anchor"),
        (["buoy-1", "watch-circle", "--anchor", "-124.59, 40.97"], "latitude comes first"),
        (["buoy-1", "watch-circle", "--radius", "0"], "from 1 to 50000 m"),
        (["buoy-1", "maintenance", "12"], "write it as 90s"),
        (["buoy-1", "maintenance", "365d"], "30 days"),
        (["buoy-1", "resend", "yesterday", "2027-01-01"], "is not a time"),
        (["buoy-1", "resend", "2027-01-02", "2027-01-01"], "must end after"),
    ],
)
def test_a_mistaken_command_is_explained_and_not_sent(tmp_path, words, problem):
    shore = Shore(tmp_path, "")
    assert problem in flsd("send", shore.file, *words, status=2).output
    assert spooled_orders(shore.data_dir) == []
