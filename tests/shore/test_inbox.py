import asyncio
import random
import sqlite3
import threading
from contextlib import closing
from dataclasses import replace

import pytest

from flsd.config.shore import load_shore
from flsd.model.alerts import Event
from flsd.shore.service import open_inbox
from flsd.shore.writer import StoreError
from support.builders import brief_alert, random_record
from support.clock import NOON, ManualClock
from support.mqtt_endpoints import Shore

pytestmark = pytest.mark.slow


def opened(shore):
    return open_inbox(load_shore(shore.file), ManualClock())


async def test_repeats_and_any_order_give_the_same_database(tmp_path):
    items = [
        *map(random_record, range(4)),
        replace(random_record(9), start=NOON, revision=1),
        brief_alert(),
        Event(NOON, "start"),
    ]
    items += [replace(random_record(1), wind=(), flags=("compact",)), replace(brief_alert(), detail="")]
    contents = []
    for seed in range(4):
        shore = Shore(tmp_path, "", name=f"shore-{seed}")
        arrivals = random.Random(seed).sample(items * (seed + 1), len(items) * (seed + 1))
        async with opened(shore) as inbox:
            await asyncio.gather(*(inbox.store("buoy-1", item, "a") for item in arrivals))
        contents.append([shore.stored(part) for part in ("records", "alerts", "events")])
    assert contents == [[[items[4], *items[1:4]], [brief_alert()], [items[6]]]] * 4


async def test_the_alert_hook_shares_the_transaction_and_runs_once(tmp_path):
    shore, broken = Shore(tmp_path, ""), [True]

    def hook(db, station, new):
        db.execute("INSERT INTO queued VALUES (?, ?)", [station, new.code])
        if broken[0]:
            raise sqlite3.OperationalError("no room")

    async with opened(shore) as inbox:
        await inbox.writer.run(lambda db: db.execute("CREATE TABLE queued (station, code)").close())
        inbox.on_alert(hook)
        with pytest.raises(StoreError):
            await inbox.store("buoy-1", brief_alert(), "a")
        assert shore.stored("alerts") == []
        broken[0] = False
        assert [await inbox.store("buoy-1", brief_alert(), link) for link in "ab"] == [True, False]
    with closing(sqlite3.connect(shore.database)) as db:
        assert db.execute("SELECT * FROM queued").fetchall() == [("buoy-1", "watch_breach")]


async def test_an_alert_is_committed_ahead_of_the_records_that_wait(tmp_path):
    order, busy = [], threading.Event()
    async with opened(Shore(tmp_path, "")) as inbox:
        inbox.on_stored(lambda station, item: order.append(item))
        held = inbox.writer.run(lambda db: busy.wait(), urgent=True)
        stores = asyncio.gather(
            *(inbox.store("buoy-1", item, "a") for item in [*map(random_record, range(50)), brief_alert()])
        )
        await asyncio.sleep(0)
        busy.set()
        await asyncio.gather(held, stores)
    assert order[0] == brief_alert()
    assert len(order) == 51


async def test_on_a_full_disk_exactly_what_was_confirmed_is_stored(tmp_path):
    shore = Shore(tmp_path, "")
    async with opened(shore) as inbox:
        await inbox.store("buoy-1", random_record(0), "a")
        await inbox.writer.run(lambda db: db.execute("PRAGMA max_page_count = 1").fetchone())
        stores = (inbox.store("buoy-1", random_record(i, heights=12), "a") for i in range(1, 40))
        outcomes = await asyncio.gather(*stores, return_exceptions=True)
        confirmed = [random_record(i, heights=12) for i, outcome in enumerate(outcomes, 1) if outcome is True]
        assert isinstance(outcomes[-1], StoreError)
        assert shore.stored("records") == [random_record(0), *confirmed]
        await inbox.writer.run(lambda db: db.execute("PRAGMA max_page_count = 99999").fetchone())
        assert await inbox.store("buoy-1", random_record(39), "a")
