"""What release 0.1.0 wrote opens, whole, in this one."""

import asyncio
import hashlib
import json
import shutil
import time
from collections import Counter, defaultdict
from contextlib import closing
from pathlib import Path

import pytest

from flsd.config.shore import load_shore
from flsd.core.times import parse_time
from flsd.links import envelope
from flsd.links.commands import Command, CommandResult
from flsd.links.iridium import frames
from flsd.links.iridium.compact import SensorNames
from flsd.links.iridium.downlink import read_downlink
from flsd.links.iridium.uplink import read_uplink
from flsd.model.alerts import Alert, Event
from flsd.model.entries import Received
from flsd.model.records.codec import tidy, to_json
from flsd.model.records.record import Record
from flsd.model.status import Status
from flsd.runtime.clock import ScaledClock
from flsd.shore.service import run_shore
from flsd.station.status_socket import ask
from flsd.storage.journal.reader import read_journal
from flsd.storage.station_database import StationDatabase
from support.command import flsd, read_csv
from support.formats import as_then
from support.mqtt_endpoints import key_of, stored
from support.station import assert_unbroken, station_running
from support.waiting import until

V1 = Path(__file__).parent.parent / "fixtures/v1"
EXPECTED = json.loads((V1 / "expected.json").read_text())
STATION = "sim-buoy"


@pytest.fixture
def copy(tmp_path):
    shutil.copytree(V1, tmp_path, dirs_exist_ok=True)
    (tmp_path / f"{STATION}.key").write_text(key_of(STATION).hex())
    return tmp_path


def assert_holds(database, expected):
    for part, then in expected.items():
        assert then
        assert as_then([to_json(item) for item in stored(database, part, STATION)[: len(then)]], then) == then


def test_the_stations_database_keeps_its_archive_and_its_outbox(copy):
    assert_holds(copy / "data/station.db", EXPECTED["station"])
    with closing(StationDatabase(copy / "data/station.db", STATION)) as database:
        for kind, ids in EXPECTED["outbox"].items():
            assert [list(message.id) for message in database.pending(kind, 99, False, ())] == ids
    assert_holds(copy / "data/station.db", EXPECTED["station"])


@pytest.mark.slow
async def test_a_station_carries_on_from_its_checkpoint(copy):
    database, then = copy / "data/station.db", EXPECTED["station"]
    clock = ScaledClock(parse_time(then["records"][-1]["start"]) + 600, time.time(), 1)
    async with station_running(copy / "station.toml", clock):
        await until(lambda: len(stored(database, "records", STATION)) > len(then["records"]) + 5)
        status = await asyncio.to_thread(ask, copy / "data")
    assert "watch_breach" in [alert.code for alert in status.alerts]
    assert_unbroken(stored(database, "records", STATION))
    assert_holds(database, then)


async def test_shore_opens_its_database(copy):
    stop = asyncio.Event()
    shore = asyncio.create_task(run_shore(load_shore(copy / "shore.toml"), stop))
    snapshot = copy / "shore-data/status.json"
    await until(lambda: shore.done() or snapshot.exists())
    known = json.loads(snapshot.read_text())["stations"][STATION]
    stop.set()
    await shore
    assert known["status"]["radius_m"] == 100
    assert_holds(copy / "shore-data/shore.db", {"records": EXPECTED["shore"]["records"]})
    alerts = [to_json(alert) for alert in stored(copy / "shore-data/shore.db", "alerts", STATION)]
    assert all(any(as_then(now, then) == then for now in alerts) for then in EXPECTED["shore"]["alerts"])


def test_the_journal_gives_every_entry_and_replays(copy):
    kinds, raw = Counter(), defaultdict(hashlib.sha256)
    for _, content in read_journal(copy / "data/journal"):
        # The fixture counts entries by the class names of its release.
        kinds[type(content).__name__.replace("SystemState", "Facts")] += 1
        if isinstance(content, Received):
            raw[content.sensor].update(content.chunk.data)
    assert {"entries": kinds, "sha256": {name: each.hexdigest() for name, each in raw.items()}} == EXPECTED[
        "journal"
    ]
    flsd("replay", copy / "station.toml", "--out", copy / "csv")
    fixes = [record["position"]["fixes"] for record in EXPECTED["station"]["records"]]
    assert [int(row["fixes"]) for row in read_csv(copy / "csv/position.csv")] == fixes
    assert "watch_breach" in [row["code"] for row in read_csv(copy / "csv/alerts.csv")]


MESSAGES = {
    "record": [Record],
    "alert": [Alert],
    "event": [Event],
    "status": [Status, envelope.Presence],
    "result": [CommandResult],
    "ping": [envelope.Ping],
    "ack": [envelope.Ack],
    "command": [Command],
}


@pytest.mark.parametrize("topic", MESSAGES)
def test_an_mqtt_message_verifies_and_loses_no_member(topic):
    payload = (V1 / f"mqtt/{topic}.json").read_bytes()
    opened = envelope.MessageSigner(STATION, key_of(STATION)).open(topic, payload)
    read, then = to_json(opened.envelope), json.loads(payload)
    for body in MESSAGES[topic]:
        read |= to_json(opened.read(body))
    del then["hmac"]
    assert as_then(read, then) == then


@pytest.mark.parametrize("name", EXPECTED["satellite"])
def test_a_satellite_frame_decodes(name):
    frame, then = (V1 / f"satellite/{name}.sbd").read_bytes(), EXPECTED["satellite"][name]
    (item,) = read_uplink(frames.FrameSigner(STATION, key_of(STATION)), frame, SensorNames())
    assert as_then(to_json(tidy(item)), then) == then


def test_a_frame_from_shore_decodes():
    frame = (V1 / "satellite/down.sbd").read_bytes()
    receipts, (command,) = read_downlink(frames.FrameSigner(STATION, key_of(STATION)), frame)
    assert (receipts, command.id, command.name, command.radius_m) == ([99], 1234, "watch-circle", 300)
    assert (command.latitude, command.longitude) == pytest.approx((40.97, -124.59), abs=1e-5)
