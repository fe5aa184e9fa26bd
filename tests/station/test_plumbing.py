"""Faults between the station's own parts: hangs, exceptions, cancellation and damaged state."""

import asyncio
import sqlite3
import threading
from contextlib import closing

import pytest

from flsd.config.station import load_station
from flsd.model.alerts import Event
from flsd.model.entries import Received
from flsd.processing.processor import Processor
from flsd.runtime.clock import SystemClock
from flsd.station import backfill, recorder, recovery
from flsd.station.timekeeping import StationClock
from flsd.storage import disk_thread, memory_outbox
from flsd.storage.journal.writer import JournalWriter
from flsd.storage.station_database import Change, StationDatabase
from flsd.storage.station_store import StationStore
from support.broker import Broker
from support.builders import brief_alert, random_record
from support.clock import NOON
from support.mqtt_endpoints import Shore, stored
from support.station import RunningStation, assert_replay_agrees, assert_unbroken, station_running
from support.waiting import until


@pytest.fixture
def released():
    """What a hung call waits for."""
    event = threading.Event()
    yield event
    event.set()


@pytest.fixture
def bare(tmp_path):
    (tmp_path / "s.toml").write_text('[station]\nid = "b"\ninterval_s = 10')
    return tmp_path / "s.toml"


@pytest.fixture
async def parts(bare):
    store = StationStore(bare.parent / "data", "b")
    await store.open()
    way_in = recorder.Recorder(load_station(bare), StationClock(SystemClock(), 0, 0.0), store, print)
    await way_in.recover(None, None)
    yield way_in, store
    await way_in.close()
    await store.close()


def hanging(function, released):
    return lambda *args: released.wait() and function(*args)


async def test_an_alert_does_not_wait_for_the_journal(parts, monkeypatch, released):
    way_in, store = parts
    monkeypatch.setattr(disk_thread, "TIMEOUT_S", 600)
    monkeypatch.setattr(JournalWriter, "flush", hanging(JournalWriter.flush, released))
    way_in.processor.pipeline.outputs += [random_record(0), brief_alert()]
    settling = asyncio.create_task(way_in.settle())
    await until(lambda: stored(store.path, "alerts", "b"))
    assert not stored(store.path, "records", "b")
    released.set()
    await settling
    assert stored(store.path, "records", "b") == [random_record(0)]


async def test_cancelling_whoever_waits_for_processing_loses_nothing(parts, monkeypatch, released):
    way_in, store = parts
    monkeypatch.setattr(Processor, "feed", hanging(Processor.feed, released))
    way_in.add(Event(NOON, "command", "status"))
    settling = asyncio.create_task(way_in.settle())
    await asyncio.sleep(0.1)
    settling.cancel()
    released.set()
    await way_in.settle()
    assert stored(store.path, "events", "b") == [Event(NOON, "command", "status")]


@pytest.mark.faults
async def test_an_entry_that_fails_takes_no_other_with_it(parts):
    way_in, store = parts
    way_in.processor.decoding["imu"] = "no decoding"
    way_in._queue.append((NOON, Received("imu", None)))
    way_in.add(brief_alert())
    await way_in.settle()
    assert stored(store.path, "alerts", "b") == [brief_alert()]


@pytest.mark.slow
async def test_a_disk_that_hangs_from_the_start(tmp_path, monkeypatch, released):
    with Broker(tmp_path) as broker:
        async with Shore(tmp_path, broker.link("cell")) as shore, RunningStation(tmp_path) as station:
            await station.start()
            await station.records(1)
            await station.stop()
            monkeypatch.setattr(disk_thread, "TIMEOUT_S", 0.3)
            monkeypatch.setattr(StationDatabase, "__init__", hanging(StationDatabase.__init__, released))
            monkeypatch.setattr(JournalWriter, "flush", hanging(JournalWriter.flush, released))
            monkeypatch.setattr(recovery, "last_entry", hanging(recovery.last_entry, released))
            station.tables = broker.link("cell")
            await station.start()
            await station.breaks_loose(shore)
            await station.raises("storage_failed")
            monkeypatch.undo()
            released.set()
            await station.sees(lambda status: "storage_failed" not in [each.code for each in status.alerts])
    assert_unbroken(station.stored("records"))
    assert "watch_breach" in [each.code for each in station.stored("alerts")]


@pytest.mark.slow
async def test_a_stop_does_not_wait_for_recovery(tmp_path, monkeypatch, released):
    async with RunningStation(tmp_path) as station:
        await station.start()
        await station.records(0)
        await station.stop()
        begun = threading.Event()
        with monkeypatch.context() as patch:
            patch.setattr(Processor, "recover", lambda *_: begun.set() or released.wait())
            async with asyncio.timeout(60), station_running(station.file, station.computer):
                await until(begun.is_set)
        await station.start()
        await station.records(1)
    assert_unbroken(station.stored("records"))
    assert_replay_agrees(station.file, tmp_path)


@pytest.mark.slow
@pytest.mark.faults
@pytest.mark.parametrize("damage", ["next_start", "facts"])
async def test_state_of_the_wrong_shape_does_not_stop_the_watch(tmp_path, damage):
    async with RunningStation(tmp_path) as station:
        await station.start()
        await station.records(0)
        await station.stop()
        with closing(sqlite3.connect(station.data_dir / "station.db")) as db, db:
            db.execute("UPDATE state SET value = replace(value, ?, 'x') WHERE key = 'checkpoint'", [damage])
            db.execute("UPDATE state SET value = '7' WHERE key = 'configuration'")
            db.execute("INSERT OR REPLACE INTO state VALUES ('rebuild', '[1]'), ('revisions', '[1]')")
        station.gnss.metres = 400
        await station.start()
        await station.raises("watch_breach")
        await until(
            lambda: any("Revising records failed" in each.detail for each in station.stored("events"))
        )
    assert_unbroken(station.stored("records"))


@pytest.mark.slow
async def test_a_breach_that_was_lost_with_the_database_is_told_before_any_rebuild(tmp_path, monkeypatch):
    async with RunningStation(tmp_path) as station:
        station.gnss.metres = 400
        await station.start()
        breach = await station.raises("watch_breach")
        await station.stop()
        (station.data_dir / "station.db").unlink()
        monkeypatch.setattr(backfill.Backfill, "rebuild", lambda _: asyncio.sleep(0))
        await station.start()
        await until(lambda: breach in station.stored("alerts"))


@pytest.mark.slow
async def test_every_readable_record_is_salvaged(bare):
    path, records = (
        bare.parent / "data/station.db",
        [random_record(n, origin=1.6e9 // 600 * 600) for n in range(350)],
    )
    with closing(StationDatabase(path, "b")) as database:
        database.apply(Change(unsent=records))
    with closing(sqlite3.connect(path)) as db, db:
        db.execute("INSERT INTO state VALUES ('garbled', '{')")
    async with station_running(bare):
        await until(path.with_name("station-corrupt-1.db").exists)
        await until(lambda: path.exists() and stored(path, "records", "b")[:350] == records)


@pytest.mark.slow
async def test_records_that_memory_could_not_hold_come_back_from_the_journal(tmp_path, monkeypatch):
    def refuse(*_):
        raise sqlite3.OperationalError("database is locked")

    monkeypatch.setattr(memory_outbox, "LIMIT", 1)
    async with RunningStation(tmp_path, interval_s=10) as station:
        await station.start()
        await station.records(0)
        with monkeypatch.context() as patch:
            patch.setattr(StationDatabase, "apply", refuse)
            await station.records(4)
        last = (await station.sees(bool)).last_record
        first = station.stored("records")[0].start
        await until(
            lambda: sum(r.start <= last for r in station.stored("records")) == (last - first) / 10 + 1
        )
    assert_unbroken(station.stored("records"))
