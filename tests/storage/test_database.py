import itertools
import shutil
import sqlite3
import threading
from contextlib import closing
from dataclasses import replace

import pytest
from sqlite_utils import Migrations

from flsd.model.alerts import BY_SATELLITE, Event
from flsd.model.records.codec import from_json, to_json
from flsd.model.records.record import Record
from flsd.storage import disk_thread
from flsd.storage.archive import Archive
from flsd.storage.database import open_database, open_readonly
from flsd.storage.salvage import is_corrupt, salvage
from flsd.storage.station_database import Change, StationDatabase
from flsd.storage.station_store import StationStore
from support.builders import brief_alert, random_record
from support.clock import NOON
from support.command import flsd, read_csv


def bodies(database, kind="record"):
    return [message.body for message in database.pending(kind, 1000, False, ())]


def test_records_read_back_whole_through_sqlite_and_json():
    with closing(open_database(None)) as db:
        archive, records = Archive(db), [random_record(n) for n in range(300)]
        for each in reversed(records):
            archive.put_record("a'; DROP TABLE wind; --", each)
        assert list(archive.records(archive.stations()[0])) == records
    assert from_json(Record, to_json(records[0])) == records[0]


@pytest.mark.parametrize(
    "wrong", [{"start": 5}, {"wind": [{"sensor": 1}]}, {"revision": 2**70}, {"clock": "\ud800"}]
)
def test_json_of_the_wrong_type_is_refused_by_name(wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        from_json(Record, to_json(random_record(0)) | wrong)


def test_any_order_of_arrival_gives_the_same_rows():
    full = replace(random_record(0), revision=1)
    copies = [random_record(0), full, replace(random_record(0, heights=1), revision=3, flags=("compact",))]
    alerts = [brief_alert(), replace(brief_alert(), detail="a longer, coarser account" + BY_SATELLITE)]
    for order in itertools.permutations([*copies, *alerts]):
        with closing(open_database(None)) as db:
            archive = Archive(db)
            new = [
                (archive.put_record if each in copies else archive.put_alert)("b", each) for each in order * 2
            ]
            assert (list(archive.records("b")), list(archive.alerts("b"))) == ([full], [brief_alert()])
            assert not any(new[5:])


def test_a_record_and_its_outbox_row_are_one_transaction(tmp_path):
    with closing(StationDatabase(tmp_path / "s.db", "b")) as database:
        with pytest.raises(TypeError):
            database.apply(Change([random_record(0)], state={"not JSON": object()}))
        assert (list(database.archive.records("b")), database.backlog()) == ([], 0)
        database.apply(Change([random_record(0)]))
        assert bodies(database) == [random_record(0)]


def test_sequence_numbers_are_never_used_again_and_a_new_database_has_a_new_epoch(tmp_path):
    ids = []
    for name, number in (("s.db", 0), ("s.db", 1), ("other.db", 2)):
        with closing(StationDatabase(tmp_path / name, "b")) as database:
            database.apply(Change([random_record(number)]))
            (message,) = database.pending("record", 9, False, ())
            database.acknowledge([message.id])
            ids.append(message.id)
    assert [each.seq for each in ids] == [1, 2, 1]
    assert ids[0].epoch == ids[1].epoch != ids[2].epoch


def test_renaming_the_station_keeps_its_data_and_its_outbox(tmp_path):
    with closing(StationDatabase(tmp_path / "s.db", "old")) as database:
        database.apply(Change([random_record(0)]))
    with closing(StationDatabase(tmp_path / "s.db", "new")) as database:
        assert bodies(database) == [random_record(0)]


def test_a_second_pass_over_an_interval_loses_neither_record():
    with closing(StationDatabase(None, "b")) as database:
        first, second = replace(random_record(0), clock="system"), replace(random_record(1), start=NOON)
        for each in (first, first, second, replace(random_record(2), start=NOON)):
            database.apply(Change([each]))
        assert bodies(database) == [replace(second, revision=1)]
        assert database.archive.db.execute("SELECT count(*) FROM set_aside").fetchone() == (2,)


def test_a_revision_that_knows_less_takes_nothing_away():
    with closing(StationDatabase(None, "b")) as database:
        database.apply(Change([replace(random_record(0), wind=())]))
        database.apply(Change(revised=[Record(NOON, wind=random_record(0).wind)]))
        assert bodies(database) == [replace(random_record(0), revision=1)]


@pytest.mark.parametrize("command", [["run"], ["export", "--out", "out"]])
def test_a_newer_database_is_refused_and_left_alone(tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "s.toml").write_text('[station]\nid = "b"')
    path = tmp_path / "data/station.db"
    StationDatabase(path, "b").close()
    with closing(sqlite3.connect(path)) as db, db:
        db.execute("INSERT INTO _sqlite_migrations (migration_set, name) VALUES ('archive', 'm099_future')")
    before = path.read_bytes()
    assert "station.db: written by a newer flsd" in flsd(*command, "s.toml", status=2).stderr
    assert path.read_bytes() == before


async def test_a_garbled_migration_name_is_damage_and_not_a_newer_release(tmp_path):
    StationDatabase(tmp_path / "station.db", "b").close()
    with closing(sqlite3.connect(tmp_path / "station.db")) as db, db:
        db.execute("UPDATE _sqlite_migrations SET name = 'm901' || substr(name, 5) WHERE name LIKE 'm001%'")
    store = StationStore(tmp_path, "b")
    await store.open()
    assert (store.set_aside, store.problem) == (tmp_path / "station-corrupt-1.db", "")
    await store.close()


def test_a_database_that_is_not_migrated_yet_is_read_and_left_alone(tmp_path):
    (tmp_path / "s.db").touch()
    with closing(open_readonly(tmp_path / "s.db")) as db:
        assert Archive(db).stations() == []
    assert (tmp_path / "s.db").stat().st_size == 0


def test_a_migration_keeps_the_data_and_leaves_a_copy_for_the_release_before(tmp_path):
    with closing(StationDatabase(tmp_path / "s.db", "b")) as database:
        database.apply(Change([random_record(0)]))
    later = Migrations("later")

    @later()
    def m001_add(db):
        db.execute("ALTER TABLE records ADD COLUMN extra TEXT")

    with closing(open_database(tmp_path / "s.db", later)) as db:
        assert list(Archive(db).records("b")) == [random_record(0)]
    with closing(StationDatabase(tmp_path / "s-before-upgrade.db", "b")) as database:
        assert bodies(database) == [random_record(0)]
        assert "extra" not in database.archive.db.table("records").columns_dict


def test_export_reads_beside_a_writer(tmp_path):
    (tmp_path / "s.toml").write_text('[station]\nid = "b"')
    with closing(StationDatabase(tmp_path / "data/station.db", "b")) as database:
        database.apply(Change([random_record(0), Event(NOON, "command", '=HYPERLINK("x"),\n')]))
        flsd("export", tmp_path / "s.toml", "--out", tmp_path / "out")
    assert float(read_csv(tmp_path / "out/wind.csv")[1]["speed"]) == random_record(0).wind[1].speed
    assert read_csv(tmp_path / "out/events.csv")[0]["detail"] == '\'=HYPERLINK("x"),\n'


def test_what_is_readable_in_a_corrupt_database_is_salvaged(tmp_path):
    path, records = tmp_path / "s.db", [random_record(n, heights=12) for n in range(200)]
    with closing(StationDatabase(path, "b")) as database:
        database.apply(Change(records[150:], unsent=records[:150]))
    assert not is_corrupt(path)
    with closing(sqlite3.connect(path)) as db:
        (page,) = db.execute(
            "SELECT max(pageno) FROM dbstat WHERE name = 'wind' AND pagetype = 'leaf'"
        ).fetchone()
    with path.open("r+b") as file:
        file.seek((page - 1) * 4096)
        file.write(b"\xff" * 4096)
    assert is_corrupt(path)
    changes = list(salvage(path, "b"))
    pending, sent = [r for c in changes for r in c.items], [r for c in changes for r in c.unsent]
    assert 190 <= len(pending) + len(sent) < 200
    assert set(pending) <= set(records[150:])
    assert set(sent) <= set(records[:150])


async def test_with_no_disk_messages_still_go_and_the_disk_gets_them_later(tmp_path):
    folder = tmp_path / "data"
    folder.write_text("in the way")
    store = StationStore(folder, "b")
    await store.open()
    await store.apply(Change([random_record(0), random_record(1), brief_alert()], state={"budget": 3}))
    assert store.problem
    (message,) = await store.pending("record", 1)
    await store.acknowledge([message.id])
    assert [each.body for each in await store.pending("alert", 9)] == [brief_alert()]
    folder.unlink()
    await store.retry_writes()
    assert not store.problem
    await store.close()
    with closing(StationDatabase(store.path, "b")) as database:
        assert list(database.archive.records("b")) == [random_record(0), random_record(1)]
        assert (bodies(database), bodies(database, "alert")) == ([random_record(1)], [brief_alert()])
        assert database.state()["budget"] == 3


async def test_a_database_that_opened_only_for_reading_is_written_once_it_can_be(tmp_path, monkeypatch):
    with closing(StationDatabase(tmp_path / "station.db", "b")) as database:
        database.apply(Change([random_record(0)]))
    connect = sqlite3.connect  # as SQLite does on a read-only disk; permissions would not stop root
    monkeypatch.setattr(sqlite3, "connect", lambda path: connect(f"file:{path}?mode=ro", uri=True))
    store = StationStore(tmp_path, "b")
    await store.open()
    await store.acknowledge([each.id for each in await store.pending("record", 9)])
    await store.apply(Change([random_record(1)]))
    await store.retry_writes()
    assert "readonly" in store.problem
    assert [each.body for each in await store.pending("record", 9)] == [random_record(1)]
    monkeypatch.undo()
    await store.retry_writes()
    assert not store.problem
    await store.close()
    with closing(StationDatabase(store.path, "b")) as database:
        assert bodies(database) == [random_record(1)]


@pytest.mark.parametrize("replaced", [False, True])
async def test_a_database_that_is_taken_from_a_running_station_is_put_back(tmp_path, replaced):
    folder = tmp_path / "data"
    store = StationStore(folder, "b")
    await store.open()
    await store.apply(Change([random_record(0)]))
    shutil.rmtree(folder)
    if replaced:
        folder.mkdir()
        store.path.write_text("a backup")
    await store.apply(Change([random_record(1)]))
    await store.retry_writes()
    await store.apply(Change([random_record(2)]))
    assert not store.problem
    await store.close()
    with closing(StationDatabase(store.path, "b")) as database:
        assert bodies(database) == [random_record(0), random_record(1), random_record(2)]
    assert [each.read_text() for each in folder.glob("*corrupt*")] == ["a backup"] * replaced


@pytest.mark.slow
async def test_a_hung_disk_does_not_hold_an_alert(tmp_path, monkeypatch):
    store = StationStore(tmp_path, "b")
    await store.open()
    monkeypatch.setattr(disk_thread, "TIMEOUT_S", 0.2)
    released = threading.Event()
    monkeypatch.setattr(StationDatabase, "apply", lambda *_: released.wait())
    await store.apply(Change([brief_alert()]))
    assert [each.body for each in await store.pending("alert", 9)] == [brief_alert()]
    assert "does not answer" in store.problem
    released.set()
    monkeypatch.undo()
    await store.close()


async def test_an_item_that_cannot_be_stored_costs_neither_the_database_nor_its_neighbours(tmp_path):
    store = StationStore(tmp_path, "b")
    await store.open()
    await store.apply(
        Change([Event(NOON, "x", "\udcf8"), replace(brief_alert(NOON + 1), severity="?"), brief_alert()])
    )
    assert [each.body for each in await store.pending("alert", 9)] == [brief_alert()]
    assert (store.problem, store.set_aside) == ("", None)
    await store.close()


async def test_a_garbled_value_costs_no_other_and_the_need_to_rebuild_outlasts_a_restart(tmp_path):
    with closing(StationDatabase(tmp_path / "station.db", "b")) as database:
        database.apply(Change(state={"a": 1, "b": 2, "c": 3}))
    with closing(sqlite3.connect(tmp_path / "station.db")) as db, db:
        db.execute("UPDATE state SET value = CAST(x'7bff' AS TEXT) WHERE key = 'b'")
    for _ in range(2):
        store = StationStore(tmp_path, "b")
        await store.open()
        await store.quarantine(store.replaced - 1)  # a verdict on the file before this one
        assert [store.state(key) for key in "abc"] == [1, None, 3]
        assert store.set_aside == tmp_path / "station-corrupt-1.db"
        await store.close()


def test_the_mark_of_a_file_that_has_moved_is_forgotten():
    with closing(StationDatabase(None, "b")) as database:
        database.apply(Change(marks={("lidar", "a"): "1", ("lidar", "b"): "2"}))
        database.apply(Change(marks={("lidar", "a"): "moved"}))
        assert database.marks() == {("lidar", "b"): "2"}
