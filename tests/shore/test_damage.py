"""Shore's database damaged, gone, or on a disk that takes nothing: people are told all the same."""

import asyncio
import re
import shlex
import sqlite3
import threading
from contextlib import closing
from pathlib import Path

import pytest

from flsd.core.errors import BadInputError
from flsd.core.times import format_time
from flsd.shore import inbox as inbox_module
from flsd.shore.alert_reconciler import AlertReconciler
from flsd.shore.rebuilding import DatabaseRebuilder
from flsd.shore.silence import SilenceWatch
from flsd.shore.spool import spooled_orders
from flsd.shore.writer import StoreError
from support.builders import alert, plausible_record, status
from support.clock import NOON, ManualClock
from support.command import flsd
from support.mqtt_endpoints import stored
from support.notifying_shore import notifying_shore
from support.pages import Webhook
from support.waiting import until
from support.wires import in_background

PAGE = 4096
RECORDS = [plausible_record(NOON - 600 * n, heights=4) for n in range(90, 0, -1)]
ADRIFT = "CRITICAL buoy-1: The buoy is outside its watch circle"
UNWRITABLE = "CRITICAL shore: Its database cannot be written"


@pytest.fixture
async def hook():
    async with Webhook() as webhook:
        yield webhook


@pytest.fixture
async def path(tmp_path):
    """A database with a history, a breach that nobody has acknowledged, and a warning that somebody has."""
    async with notifying_shore(tmp_path, "", stations=["buoy-1"]) as shore:
        await asyncio.gather(*(shore.inbox.store("buoy-1", each, "cell") for each in RECORDS))
        await shore.store(alert(code="tilt"))
        await shore.acknowledge()
        await shore.store(alert())
        shore.inbox.heard("buoy-1", "cell", NOON)
    return tmp_path / "shore-data" / "shore.db"


def on_duty(path, hook, clock=None, stations=("buoy-1",)):
    folder = path.parents[1]
    return notifying_shore(folder, hook.recipient(folder, "duty"), clock, stations=stations)


def rebuilding(shore):
    return DatabaseRebuilder(shore.config, shore.inbox, shore.clock)


def titles(hook):
    return [each["title"] for each in hook.of("duty")]


def overwrite(path, offset, size):
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(b"\xa5" * size)


def root_page(path, table):
    with closing(sqlite3.connect(path)) as db:
        return db.execute("SELECT rootpage FROM sqlite_master WHERE name = ?", [table]).fetchone()[0]


def spoil_middle_of_wind(path):
    """The children of an inner page, by SQLite's file format, 1.6."""
    page = path.read_bytes()[(root_page(path, "wind") - 1) * PAGE :][:PAGE]
    cell = int.from_bytes(page[12 + int.from_bytes(page[3:5]) // 2 * 2 :][:2])
    overwrite(path, (int.from_bytes(page[cell : cell + 4]) - 1) * PAGE, PAGE)


def cut_short(path):
    path.write_bytes(path.read_bytes()[: -PAGE // 2])


def rebuilt(path):
    return [each for each in stored(path, "alerts", "buoy-1") if each.code == "shore_rebuilt"]


def asked_for(path):
    """Run the command that the alert gives, and return the records of its period."""
    _, *words = shlex.split(re.search(r"flsd send .*Z", rebuilt(path)[0].detail)[0])
    flsd(words[0], path.parents[1] / words[1], *words[2:], "--no-wait")
    (order,) = spooled_orders(path.parent)
    return [each for each in RECORDS if order.command.start <= each.start < order.command.end]


async def fill_disk(shore):
    """Every write fails, and reading goes on."""

    def refuse(db):
        for table in ("alerts", "notices", "records"):
            for change in ("INSERT", "UPDATE"):
                db.execute(
                    f"CREATE TEMP TRIGGER {table}_{change} BEFORE {change} ON {table}"
                    " WHEN is_full() BEGIN SELECT RAISE(ROLLBACK, 'disk is full'); END"
                )
        db.conn.create_function("is_full", 0, full.is_set)

    full = threading.Event()
    full.set()
    await shore.inbox.writer.run(refuse)
    return full


async def test_with_its_first_page_gone_nothing_is_lost(path, hook):
    overwrite(path, 0, PAGE)
    damaged = path.read_bytes()
    for _ in range(2):  # and a restart does not do it again
        async with on_duty(path, hook) as shore:
            assert shore.inbox.contacts["buoy-1"].heard == NOON
            await rebuilding(shore).step()
            await shore.wait()
    assert titles(hook) == [ADRIFT, "WARNING buoy-1: Shore's database was damaged, and has been rebuilt"]
    assert "90 records were copied back from shore-corrupt-1.db, and none seems to be missing" in str(
        hook.taken
    )
    assert stored(path, "records", "buoy-1") == RECORDS
    assert path.with_name("shore-corrupt-1.db").read_bytes() == damaged

    async with on_duty(path, hook) as shore:
        await shore.acknowledge()
        await rebuilding(shore).step()
    assert [each.state for each in rebuilt(path)] == ["raised", "cleared"]


@pytest.mark.parametrize("damage", [spoil_middle_of_wind, cut_short])
async def test_the_alert_asks_for_what_could_not_be_read_and_little_more(path, hook, damage):
    damage(path)
    async with on_duty(path, hook) as shore:
        await rebuilding(shore).check()
        await rebuilding(shore).step()
        await shore.wait()
    kept, asked = stored(path, "records", "buoy-1"), asked_for(path)
    assert {*kept, *asked} >= set(RECORDS)
    assert {each.start for each in set(kept) - set(RECORDS)} <= {each.start for each in asked}
    assert asked[0] not in kept and asked[-1] not in kept
    assert len(asked) < len(RECORDS) / 3
    assert titles(hook)[0] == ADRIFT


async def test_with_nothing_readable_an_active_alert_is_taken_from_the_next_status(path, hook):
    path.write_text("not a database" * 99)
    async with on_duty(path, hook) as shore:
        watch = AlertReconciler(shore.config, shore.inbox, shore.clock)
        await rebuilding(shore).step()
        await shore.inbox.store_status("buoy-1", status(alerts=(alert(),)), NOON)
        await watch.check()
        await shore.wait()
        assert await shore.notifications.acknowledge(1, "a page from before") is None
    assert titles(hook)[0] == ADRIFT
    assert asked_for(path) == RECORDS


@pytest.mark.parametrize("lose", [Path.unlink, lambda path: path.write_text("not a database" * 99)])
async def test_a_file_from_an_earlier_loss_raises_nothing_old_and_hides_no_gap(path, hook, lose):
    overwrite(path, 0, PAGE)
    async with on_duty(path, hook) as shore:
        await rebuilding(shore).step()
        await shore.store(alert(NOON + 60, state="cleared"), plausible_record(NOON))
    lose(path)
    async with on_duty(path, hook, ManualClock(NOON + 3600)) as shore:
        await rebuilding(shore).step()
        (incident,) = await shore.active()
    period = f"from {format_time(NOON)} to {format_time(NOON + 3600)}"
    assert incident.alert.detail.startswith(f"Records {period} may be missing")
    assert stored(path, "records", "buoy-1") == RECORDS


async def test_a_breach_that_meets_damage_is_stored_in_the_new_database(path, hook):
    overwrite(path, (root_page(path, "alerts") - 1) * PAGE, PAGE)
    async with on_duty(path, hook, stations=["buoy-1", "buoy-2"]) as shore:
        await shore.store(alert(), station="buoy-2")
        await shore.wait()
        await rebuilding(shore).step()
    assert titles(hook) == [ADRIFT, ADRIFT.replace("buoy-1", "buoy-2")]
    assert alert() in stored(path, "alerts", "buoy-2")
    assert stored(path, "records", "buoy-1") == RECORDS


async def test_a_database_that_is_deleted_under_shore_comes_back(path, hook):
    async with on_duty(path, hook) as shore:
        await shore.store(plausible_record(NOON))
        path.unlink()
        await shore.store(plausible_record(NOON + 600))
        await rebuilding(shore).step()
    assert stored(path, "records", "buoy-1") == [
        *RECORDS,
        plausible_record(NOON),
        plausible_record(NOON + 600),
    ]


async def test_garbled_text_in_a_row_holds_up_no_notification(path, hook):
    with closing(sqlite3.connect(path)) as db, db:
        db.execute("UPDATE incidents SET alert = '{\"ti'")
        db.execute("INSERT INTO statuses VALUES ('buoy-1', 0, 1, '[')")
    async with on_duty(path, hook) as shore:
        await shore.wait()
    assert titles(hook) == [ADRIFT]


async def test_a_newer_releases_database_is_refused_and_left_alone(path, hook):
    with closing(sqlite3.connect(path)) as db, db:
        db.execute("INSERT INTO _sqlite_migrations (migration_set, name) VALUES ('shore', 'm099_later')")
    before = path.read_bytes()
    with pytest.raises(BadInputError, match=r"shore\.db: written by a newer flsd .*m099_later"):
        async with on_duty(path, hook):
            pass
    assert path.read_bytes() == before


async def test_on_a_disk_that_takes_nothing_shore_starts_tells_and_confirms_nothing(path, hook):
    (blocked := path.with_name("shore.db-wal")).mkdir()  # permissions would not stop root
    capsize = alert(code="capsize")
    async with on_duty(path, hook) as shore:
        await shore.wait()
        assert titles(hook) == [UNWRITABLE]
        for item in (capsize, plausible_record(NOON)):
            with pytest.raises(StoreError, match=r"shore\.db cannot be opened"):
                await shore.store(item)
        await shore.wait(60)
        assert titles(hook)[1:] == ["CRITICAL buoy-1: The buoy is on its side or upside down"]
        assert len(await shore.active()) == 2
        blocked.rmdir()
        await shore.wait(60)
        await shore.store(capsize, plausible_record(NOON))
        assert (shore.inbox.problem, shore.inbox.unstored) == ("", {})
    assert stored(path, "records", "buoy-1") == [*RECORDS, plausible_record(NOON)]


async def test_a_file_that_opens_only_for_reading_is_opened_again(path, hook):
    def set_write_version(version):  # SQLite's file format, 1.3.3: above 2, the file is read-only
        with path.open("r+b") as file:
            file.seek(18)
            file.write(bytes([version]))

    set_write_version(3)
    async with on_duty(path, hook) as shore:
        await shore.wait()
        assert titles(hook) == [UNWRITABLE]
        set_write_version(2)
        await shore.wait(60)
        await shore.store(plausible_record(NOON))


async def test_on_a_full_disk_each_queued_notification_keeps_its_pace(path, hook):
    async with on_duty(path, hook, stations=["buoy-1", "buoy-2"]) as shore:
        await shore.store(alert(), station="buoy-2")
        await fill_disk(shore)
        await shore.wait(1500)
    assert titles(hook) == [ADRIFT, ADRIFT.replace("buoy-1", "buoy-2")] * 2


async def test_on_a_full_disk_each_silence_is_told_ends_and_is_stored_later(tmp_path, hook):
    path, clock = tmp_path / "shore-data" / "shore.db", ManualClock()
    async with on_duty(path, hook, clock, stations=["a", "b"]) as shore:
        watch = SilenceWatch(shore.config, shore.inbox, clock, list)
        await watch.load()
        full = await fill_disk(shore)
        for minute in range(70):
            for station in "ab" if minute == 0 or minute > 35 else "":
                shore.inbox.heard(station, "cell", clock.now())
            await watch.check()
            await shore.wait(60)
        full.clear()
        await watch.check()
    assert [each for each in titles(hook) if each != UNWRITABLE] == [
        f"CRITICAL {station}: Shore hears nothing from the station" for station in "ab"
    ]
    assert [each.state for each in stored(path, "alerts", "b")] == ["raised", "cleared"]


async def test_a_disk_that_hangs_does_not_hold_a_breach(tmp_path, hook, monkeypatch):
    monkeypatch.setattr(inbox_module, "HUNG_S", 0)
    path, answers = tmp_path / "shore-data" / "shore.db", threading.Event()
    async with on_duty(path, hook) as shore:
        hung = shore.inbox.writer.run(lambda db: answers.wait(), urgent=True)
        storing = asyncio.create_task(shore.store(alert()))
        try:
            await until(lambda: shore.inbox.unstored)
            async with in_background(shore.notifications.run()):
                await until(lambda: ADRIFT in titles(hook))
            assert not storing.done()
        finally:
            answers.set()
        await asyncio.gather(hung, storing)
        assert shore.inbox.unstored == {}
