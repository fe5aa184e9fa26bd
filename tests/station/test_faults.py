"""Whatever fails, a breach arrives ashore. Field failures 5 to 9 and 16 to 19."""

import os
import shutil
import sqlite3
import subprocess
from contextlib import closing, contextmanager

import pytest

from flsd.storage.journal.reader import read_journal
from flsd.storage.journal.segments import Segment, list_segments
from flsd.storage.station_database import Change, StationDatabase
from flsd.storage.station_store import StationStore
from support.broker import Broker
from support.clock import NOON
from support.mqtt_endpoints import Shore
from support.needs import missing
from support.station import RunningStation, assert_replay_agrees, assert_unbroken
from support.waiting import until

pytestmark = pytest.mark.slow


@pytest.fixture
async def ashore(tmp_path):
    with Broker(tmp_path) as broker:
        async with Shore(tmp_path, broker.link("cell")) as shore:
            yield broker.link("cell"), shore


@contextmanager
def small_disk(folder, size="3m"):
    folder.mkdir()
    if subprocess.run(
        ["mount", "-t", "tmpfs", "-o", f"size={size}", "none", folder], capture_output=True
    ).returncode:
        missing("the right to mount a tmpfs")
    try:
        yield folder
    finally:
        subprocess.run(["umount", "--lazy", folder], check=True)


def fill(path):
    with pytest.raises(OSError, match="No space"), path.open("ab", buffering=0) as file:
        while True:
            file.write(bytes(4096))


async def all_ashore(station, shore):
    await until(lambda: shore.stored("records") == station.stored("records"))


async def test_a_full_disk_loses_the_oldest_raw_data_first(tmp_path, ashore):
    link, shore = ashore
    with small_disk(tmp_path / "disk") as disk:
        (disk / "journal").mkdir()
        old = [Segment.starting(disk / "journal", 0, NOON - 3600 * hours) for hours in (3, 2, 1)]
        for segment in old:
            segment.packed.write_bytes(os.urandom(600_000))
        async with RunningStation(tmp_path, link + "[storage]\nreserve_mb = 1.3\n", data_dir=disk) as station:
            await station.start()
            await station.raises("disk_full")
            assert not old[0].packed.exists()
            assert old[2].packed.exists()
            await station.breaks_loose(shore)
            assert "storage" in [event.kind for event in station.stored("events")]


async def test_a_disk_filled_by_something_else_loses_no_record(tmp_path, ashore):
    link, shore = ashore
    with small_disk(tmp_path / "disk") as disk:
        async with RunningStation(
            tmp_path, link + "[storage]\nreserve_mb = 0\nsync_s = 0.1\n", data_dir=disk
        ) as station:
            await station.start()
            await station.records(1)
            fill(disk / "ballast")
            await station.raises("storage_failed")
            await station.breaks_loose(shore)
            await station.records(2)
            (disk / "ballast").unlink()
            await station.sees(lambda status: "storage_failed" not in [alert.code for alert in status.alerts])
            await all_ashore(station, shore)
        assert_unbroken(station.stored("records"))
        assert_replay_agrees(station.file, tmp_path)


@pytest.mark.parametrize("used", [False, True])
async def test_a_read_only_disk(tmp_path, ashore, used):
    link, shore = ashore
    with small_disk(tmp_path / "disk") as disk:
        async with RunningStation(
            tmp_path, link + "[storage]\nreserve_mb = 0\n", data_dir=disk / "data"
        ) as station:
            if used:
                await station.start()
                await station.records(1)
                await station.stop()
            subprocess.run(["mount", "-o", "remount,ro", disk], check=True)
            await station.start()
            assert "disk/data" in (await station.raises("storage_failed")).detail
            await station.breaks_loose(shore)
            now = station.true.now()
            await until(lambda: any(record.start > now for record in shore.stored("records")))
            assert_unbroken(shore.stored("records"))


@pytest.mark.parametrize("fault", ["full", "read-only"])
async def test_a_disk_that_cannot_be_written_still_gives_its_state(tmp_path, fault):
    with small_disk(tmp_path / "disk") as disk:
        with closing(StationDatabase(disk / "station.db", "b")) as database:
            database.apply(Change(state={"credits": 190}))
        if fault == "full":
            fill(disk / "ballast")
        else:
            subprocess.run(["mount", "-o", "remount,ro", disk], check=True)
        store = StationStore(disk, "b")
        await store.open()
        assert store.problem
        assert store.state("credits") == 190
        await store.close()


def ruin_header(path):
    path.write_bytes(b"not a database" * 99 + path.read_bytes()[1386:])


def ruin_old_rows(path):
    with closing(sqlite3.connect(path)) as db:
        (page,) = db.execute("SELECT rootpage FROM sqlite_master WHERE name = 'position'").fetchone()
    with path.open("r+b") as file:
        file.seek((page - 1) * 4096)
        file.write(b"\xff" * 4096)


@pytest.mark.parametrize("ruin", [ruin_header, ruin_old_rows, os.unlink])
async def test_a_corrupt_or_lost_database_is_rebuilt_from_the_journal(tmp_path, ashore, ruin):
    link, shore = ashore
    async with RunningStation(tmp_path) as station:
        await station.start()
        await station.records(3)
        await station.stop()
        before = station.stored("records")
        ruin(station.data_dir / "station.db")
        station.tables = link
        await station.start()
        await station.breaks_loose(shore)
        await until(lambda: shore.stored("records")[: len(before)] == before)
        if ruin is not os.unlink:
            await until(lambda: "database_rebuilt" in [alert.code for alert in shore.stored("alerts")])
            assert (station.data_dir / "station-corrupt-1.db").exists()
    assert_unbroken(station.stored("records"))
    assert_replay_agrees(station.file, tmp_path)


async def test_a_missing_mirror_is_told_and_catches_up(tmp_path, ashore):
    link, shore = ashore
    mirror = tmp_path / "second"
    async with RunningStation(tmp_path, link + '[storage]\nmirror_dir = "second"\n') as station:
        await station.start()
        await station.stop()
        await station.start()
        await station.raises("mirror_missing")
        await station.breaks_loose(shore)
        assert not mirror.exists()
        written = list(read_journal(station.data_dir / "journal"))
        mirror.mkdir()
        await until((mirror / "station.db").exists)
        await station.sees(lambda status: "mirror_missing" not in [alert.code for alert in status.alerts])
    assert list(read_journal(mirror / "journal"))[: len(written)] == written
    assert list_segments(mirror / "journal")[0].packed.exists()
    first = station.stored("records")[0]
    shutil.rmtree(station.data_dir)
    mirror.rename(station.data_dir)
    assert station.stored("records")[0] == first


@pytest.mark.parametrize(
    "error_s", [-NOON, -7200, 200, 86400 * 400], ids=["1970", "behind", "ahead", "far ahead"]
)
async def test_a_wrong_clock_at_the_start(tmp_path, ashore, error_s):
    link, shore = ashore
    async with RunningStation(tmp_path, link) as station:
        station.computer.error_s = error_s
        await station.start()
        await station.sees(lambda status: status.clock == ("slewing" if error_s == 200 else "gnss"))
        await station.breaks_loose(shore)
        await station.sees(lambda status: status.last_record and abs(status.last_record - status.time) < 100)
        await station.records(2)
        await all_ashore(station, shore)
    records = station.stored("records")
    if error_s == 200:
        assert_unbroken(records)
        assert records[-1].clock == "slewing"
    else:
        recent = [record for record in records if NOON <= record.start < station.true.now()]
        assert_unbroken(recent)
        assert recent[-1].clock == "gnss"
        assert recent[-1].position.fixes
    assert len(records) < 400
    assert_replay_agrees(station.file, tmp_path)


@pytest.mark.parametrize(
    ("computer_s", "gnss_s"),
    [(3600, 0), (-3600, 0), (0, -1), (0, -1024 * 7 * 86400)],
    ids=["step forward", "step back", "leap second", "week rollover"],
)
async def test_a_clock_fault_while_running(tmp_path, ashore, computer_s, gnss_s):
    link, shore = ashore
    async with RunningStation(tmp_path, link) as station:
        await station.start()
        await station.sees(lambda status: status.clock == "gnss" and status.last_record)
        before = station.stored("records")
        station.computer.error_s, station.gnss.error_s = computer_s, gnss_s
        await station.breaks_loose(shore)
        await station.records(2)
    records = station.stored("records")
    assert records[: len(before)] == before
    assert_unbroken(records)
    assert records[-1].end < station.true.now()
    assert records[-1].clock == "gnss"
