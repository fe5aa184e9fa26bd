"""What the second version of the formats holds opens, whole."""

import asyncio
import json
import shutil
import sqlite3
import time
from collections import Counter
from contextlib import closing
from pathlib import Path

import pytest

from flsd.config.kept import read_kept
from flsd.config.shore import load_shore
from flsd.core.times import parse_time
from flsd.links import envelope
from flsd.links.commands import Command, CommandResult
from flsd.model import comparison, rotation, transfer
from flsd.model.alerts import Alert, Event
from flsd.model.records.codec import columns, to_json
from flsd.model.records.record import Record
from flsd.model.status import Status
from flsd.runtime.clock import ScaledClock
from flsd.shore.schema import open_shore_database
from flsd.shore.service import run_shore
from flsd.station.status_socket import ask
from flsd.storage.journal.reader import read_journal
from flsd.storage.station_database import StationDatabase
from support.command import flsd, read_csv
from support.formats import as_then
from support.mqtt_endpoints import key_of, stored
from support.station import assert_unbroken, station_running
from support.waiting import until

V2 = Path(__file__).parent.parent / "fixtures/v2"
EXPECTED = json.loads((V2 / "expected.json").read_text())
STATION_DB, SHORE_DB = "data/station.db", "shore-data/shore.db"
BODIES = {
    "record": [Record],
    "alert": [Alert],
    "event": [Event],
    "status": [Status, envelope.Presence, comparison.KnownOrders],
    "result": [CommandResult],
    "ping": [envelope.Ping, comparison.AnswerCarrier, transfer.ChunkReplyCarrier, rotation.KeyGrant],
    "ack": [envelope.Ack, comparison.Addressing, transfer.ChunkRequestCarrier, rotation.KeyRequest],
    "command": [Command],
}


def copied(folder, name):
    shutil.copytree(V2 / name, folder, dirs_exist_ok=True)
    station = EXPECTED[name]["station"]
    (folder / f"{station}.key").write_text(key_of(station).hex())
    return station


def tables(path):
    with closing(sqlite3.connect(path)) as db:
        db.row_factory = sqlite3.Row
        names = [name for (name,) in db.execute("SELECT name FROM sqlite_master WHERE type = 'table'")]
        return {name: [dict(row) for row in db.execute(f'SELECT * FROM "{name}"')] for name in names}


@pytest.mark.parametrize("name", EXPECTED)
@pytest.mark.parametrize("file", [STATION_DB, SHORE_DB])
def test_a_database_keeps_every_row_of_every_table(tmp_path, name, file):
    station, path = copied(tmp_path, name), tmp_path / file
    then = tables(path)
    (StationDatabase(path, station) if file == STATION_DB else open_shore_database(path)).close()
    now = tables(path)
    for table, rows in then.items():
        assert all(any(row.items() <= each.items() for each in now[table]) for row in rows), table
    for part, items in EXPECTED[name][file].items():
        assert as_then([to_json(item) for item in stored(path, part, station)], items) == items


@pytest.mark.parametrize("name", EXPECTED)
def test_a_journal_gives_every_entry(name):
    kinds = Counter(type(content).__name__ for _, content in read_journal(V2 / name / "data/journal"))
    assert kinds == EXPECTED[name]["journal"]


@pytest.mark.slow
async def test_a_station_replays_its_journal_and_carries_on_from_its_checkpoint(tmp_path):
    station, then = copied(tmp_path, "measuring"), EXPECTED["measuring"][STATION_DB]["records"]
    await asyncio.to_thread(
        flsd, "replay", tmp_path / "station.toml", "--as-stored", "--out", tmp_path / "csv"
    )
    assert len(read_csv(tmp_path / "csv/currents.csv")) >= sum(len(each["currents"]) for each in then) > 0
    clock = ScaledClock(parse_time(then[-1]["start"]) + 600, time.time(), 1)
    async with station_running(tmp_path / "station.toml", clock):
        await until(lambda: len(stored(tmp_path / STATION_DB, "records", station)) > len(then) + 5)
        status = await asyncio.to_thread(ask, tmp_path / "data")
    assert {"watch_breach", "alarm"} <= {alert.code for alert in status.alerts}
    assert_unbroken(stored(tmp_path / STATION_DB, "records", station))


async def test_shore_starts_with_its_acknowledgement_and_the_station_with_its_pushed_file(tmp_path):
    copied(tmp_path, "managed")
    stop = asyncio.Event()
    shore = asyncio.create_task(run_shore(load_shore(tmp_path / "shore.toml"), stop))
    await until(lambda: shore.done() or (tmp_path / "shore-data/status.json").exists())
    stop.set()
    await shore
    assert "Boat is on its way" in flsd("ack", tmp_path / "shore.toml").output
    assert "radius_m = 240" in read_kept(tmp_path / "data", Path("/etc/flsd/station.toml")).pushed


def test_every_mqtt_message_verifies_and_loses_no_member():
    lines = (V2 / "mqtt.txt").read_text(encoding="utf-8").splitlines()
    assert len(lines) > 20
    for line in lines:
        topic, payload = line.removeprefix("flsd/b/").split(" ", 1)
        opened = envelope.MessageSigner("b", key_of("b")).open(topic, payload.encode())
        read, then = to_json(opened.envelope), json.loads(payload)
        for body in (*BODIES[topic], comparison.Origin, rotation.KeyOffer):
            if any(column.name in then for column in columns(body)):
                read |= to_json(opened.read(body))
        del then["hmac"]
        assert as_then(read, then) == then
