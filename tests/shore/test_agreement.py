"""Whole services on a real broker: shore ends equal to the buoy, whatever either of them lost."""

import asyncio
import shutil
import sqlite3
import time
from contextlib import closing
from dataclasses import replace

import pytest

from flsd.model.alerts import Event
from flsd.model.records.measurements import SensorRow
from flsd.model.records.record import Record
from flsd.storage.station_database import Change
from support.broker import Broker
from support.builders import brief_alert, random_record
from support.clock import NOON
from support.command import flsd
from support.mqtt_endpoints import Buoy, Shore
from support.station import RunningStation
from support.waiting import until

pytestmark = pytest.mark.slow

OFTEN = "[shore]\ncompare_s = 0.5\n"
PARTS = ("records", "alerts", "events")


@pytest.fixture
def broker(tmp_path):
    with Broker(tmp_path) as running:
        yield running


def rows(shore, query):
    with closing(sqlite3.connect(shore.database)) as db:
        return db.execute(query).fetchall()


def active(shore):
    return sorted(code for (code,) in rows(shore, "SELECT code FROM incidents WHERE standing"))


def equal(shore, buoy):
    return all(shore.stored(part) == buoy.stored(part) for part in PARTS)


async def test_a_restored_backup_gets_back_records_revisions_alerts_and_events(tmp_path, broker):
    shore, buoy = Shore(tmp_path, OFTEN + broker.link("cell")), Buoy(tmp_path, broker.link("cell"))
    async with buoy:
        async with shore:
            await buoy.add(*map(random_record, range(3)))
            await buoy.drained()
        shutil.copy(shore.database, tmp_path / "backup.db")
        async with shore:
            await buoy.add(*map(random_record, range(3, 8)), Event(NOON + 0.25, "power", "Off"))
            await buoy.add(brief_alert(), brief_alert(NOON + 60, state="cleared"))
            await buoy.store.apply(Change(revised=[replace(random_record(1), clock="holdover")]))
            await buoy.drained()
        shutil.copy(tmp_path / "backup.db", shore.database)
        assert len(shore.stored("records")) == 3
        async with shore:
            await until(lambda: equal(shore, buoy))
    assert shore.stored("records")[1].revision == random_record(1).revision + 1
    assert (active(shore), buoy.executed) == ([], [])


async def test_each_of_two_shores_gets_what_the_other_acknowledged_on_another_broker(tmp_path, broker):
    (tmp_path / "second").mkdir()
    with Broker(tmp_path / "second") as second:
        buoy = Buoy(tmp_path, broker.link("cell") + second.link("vsat"))
        first = Shore(tmp_path, OFTEN + broker.link("cell"))
        other = Shore(tmp_path, OFTEN + second.link("vsat"), name="other")
        breach, usual = brief_alert(time.time()), buoy.status
        buoy.status = lambda: replace(usual(), alerts=(breach,))
        async with buoy, first:
            await buoy.add(*map(random_record, range(5)), breach, Event(NOON, "start"))
            await buoy.drained()
            async with other:
                await until(lambda: equal(other, buoy))
            assert buoy.link("cell").active
    assert equal(first, buoy)
    assert active(other) == ["watch_breach"]


async def test_a_spent_allowance_stops_the_repair_and_not_the_live_data(tmp_path, broker):
    buoy = Buoy(tmp_path, broker.link("cell", compare_mb_per_day=0.02))
    await buoy.open()
    await buoy.store.apply(Change(unsent=[random_record(n) for n in range(100)]))
    async with buoy, Shore(tmp_path, OFTEN + broker.link("cell")) as shore:
        await until(lambda: shore.stored("records"))
        await asyncio.sleep(1.5)
        await buoy.add(random_record(100))
        await buoy.drained()
        assert buoy.link("cell").bytes_sent < 100_000
    assert random_record(100) in shore.stored("records")
    assert len(shore.stored("records")) < 30


def measured(n, samples):
    return Record(NOON + 600 * n, sensors=(SensorRow("gnss", samples, 0),))


async def test_a_clone_is_told_apart_and_both_keep_their_records(tmp_path, broker):
    """The clone shares the outbox's epoch and numbers, and every other stored identifier."""
    one = Buoy(tmp_path / "one", broker.link("cell", client_id="one"))
    async with Shore(tmp_path, OFTEN + broker.link("cell")) as shore:
        async with one:
            await one.add(measured(0, 600))
            await one.drained()
        two = Buoy(tmp_path / "two", broker.link("cell", client_id="two"))
        shutil.copytree(one.folder / "data", two.folder / "data")
        async with one:
            await one.add(measured(1, 600), brief_alert())
            await one.drained()
            async with two:
                await two.add(measured(1, 111))
                await until(lambda: active(shore) == ["station_duplicated", "watch_breach"])
                await one.add(measured(2, 600))
                await two.add(measured(2, 222), brief_alert(NOON + 60, state="cleared"))
                await two.drained()
                (name,) = rows(
                    shore, "SELECT DISTINCT station FROM records WHERE station GLOB '*~[0-9a-f]*'"
                )[0]
                await until(lambda: shore.stored("records", name) == two.stored("records"))
                await until(lambda: shore.stored("records") == one.stored("records"))
                assert "watch_breach" in active(shore)


async def test_after_a_replaced_disk_the_orders_return_and_the_breach_stays(tmp_path, broker):
    station = RunningStation(tmp_path, broker.link("cell"))
    async with station, Shore(tmp_path, station.clock_table + broker.link("cell")) as shore:
        await station.start()
        for words in (["watch-circle", "--radius", "30"], ["link", "cell"]):
            await asyncio.to_thread(flsd, "send", shore.file, "buoy-1", *words)
        await until(lambda: "watch_breach" in active(shore))
        await station.stop()
        shutil.rmtree(station.data_dir)
        await station.start()
        await station.sees(lambda status: status.radius_m == 30)
        await station.raises("watch_breach")
        await until(lambda: len(rows(shore, "SELECT 1 FROM commands WHERE ok AND issuer = 'shore'")) == 2)
    assert [
        each for each in shore.stored("alerts") if (each.code, each.state) == ("watch_breach", "cleared")
    ] == []
    assert "station_duplicated" not in active(shore)
