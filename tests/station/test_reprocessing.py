"""A station reprocesses its journal in the background, and the result lasts."""

import asyncio
import threading
from contextlib import asynccontextmanager, closing
from dataclasses import replace

import pytest

from flsd.core.times import format_time
from flsd.links.commands import Command
from flsd.model.entries import Received
from flsd.model.records.measurements import MeasurementRow, SensorRow
from flsd.model.records.motion import MotionRow
from flsd.model.records.record import Record
from flsd.model.records.reprocessed import ReprocessedRow
from flsd.station.backfill import Backfill
from flsd.station.reprocessing.service import Reprocessor
from flsd.storage.corrections import Recomputed, corrected
from flsd.storage.database import open_readonly
from flsd.storage.history import replacements
from flsd.storage.journal.segments import list_segments
from flsd.storage.station_database import StationDatabase
from flsd_drivers.sources.chunk import Chunk
from support.clock import NOON
from support.command import flsd, read_csv
from support.lidar_table import LIDAR, wind_file
from support.restartable_station import BUOY, RestartableStation
from support.waiting import until

TURNED = f"{BUOY}yaw_deg = 10\n"
ASKED = Command(
    int(NOON) + 9000, NOON + 99999, "reprocess", start=0.0, end=NOON + 240, reason="Compass", issuer="ana"
)


class ReprocessingStation(RestartableStation):
    @asynccontextmanager
    async def working(self):
        async with self.started(5):
            self.reprocessor = Reprocessor(self.config, self, self._store, self.recorder)
            self._backfill.after_rewrite = self.reprocessor.repeat
            yield self.reprocessor

    async def finish(self):
        """Work until nothing is left, with shore taking all that is sent. Returns the records sent."""
        while await self.reprocessor.step():
            pass
        sent = await self.send()
        await self.reprocessor.step()
        return sent

    async def send(self):
        messages = await self._store.pending("record", 10_000)
        await self._store.acknowledge([each.id for each in messages])
        return [each.body for each in messages if each.body.reprocessed]

    def reports(self):
        return [event.detail for event in self.stored("events") if event.kind == "reprocess"]

    def headings(self):
        return [record.motion.heading for record in self.stored("records")[:5]]


async def campaign(folder, tables=BUOY, then=TURNED):
    station = ReprocessingStation(folder, 60, tables)
    async with station.started():
        station.hear(100)
        station.metres = 400
        station.hear(60)
        station.metres = 50
        station.hear(270)
        await station.recorder.settle()
        await station.send()
    station.tables = then
    return station


async def test_only_what_changed_is_sent_with_its_reason_and_no_alert(tmp_path):
    station = await campaign(tmp_path)
    before, alerts = station.stored("records"), station.stored("alerts")
    assert alerts and any("adrift" in record.flags for record in before)
    async with station.working() as reprocessor:
        assert "the journal begins at" in await reprocessor.order(ASKED)
        while await reprocessor.step():
            pass
        assert not station.reports()  # shore does not have them yet
        sent = await station.finish()
        await reprocessor.order(replace(ASKED, id=5, reason="Again"))
        assert await station.finish() == []
    assert [(new.start, new.revision, new.flags) for new in sent] == [
        (old.start, 1, old.flags) for old in before[:4]
    ]
    turns = [(old.motion.heading - new.motion.heading) % 360 for old, new in zip(before, sent, strict=False)]
    assert turns == pytest.approx([10] * 4, abs=0.2)
    assert {(each.reprocessed.asked_by, each.reprocessed.reason) for each in sent} == {("ana", "Compass")}
    assert station.stored("records")[4] == before[4]
    assert station.stored("alerts") == alerts
    first, second = station.reports()
    assert "for ana (Compass)" in first and first.endswith("changed: 4, unchanged: 0")
    assert second.endswith("changed: 0, unchanged: 4")
    with closing(open_readonly(station.config.station.data_dir / "station.db")) as db:
        assert [each.old for each in replacements(db, "b")] == before[:4]


async def test_it_resumes_with_its_own_settings_after_a_failure_midway(tmp_path, monkeypatch):
    station, correct = await campaign(tmp_path), StationDatabase.correct
    before = station.headings()

    def failing(self, recomputed):
        if recomputed.start > NOON + 60:
            raise OSError("power cut")
        return correct(self, recomputed)

    with monkeypatch.context() as patch:
        patch.setattr(StationDatabase, "correct", failing)
        async with station.working() as reprocessor:
            await reprocessor.order(ASKED)
            while await reprocessor.step():
                pass
    assert [record.revision for record in station.stored("records")[:4]] == [1, 1, 0, 0]
    station.tables = f"{BUOY}yaw_deg = 50\n"
    async with station.working():
        await station.finish()
    assert [record.revision for record in station.stored("records")[:5]] == [1, 1, 1, 1, 0]
    assert (before[3] - station.headings()[3]) % 360 == pytest.approx(10, abs=0.2)
    assert station.reports()[0].endswith("changed: 4, unchanged: 0")


async def test_a_rebuild_repeats_it_and_says_so(tmp_path, monkeypatch):
    station = await campaign(tmp_path)
    async with station.working() as reprocessor:
        await reprocessor.order(ASKED)
        await station.finish()
    records = station.stored("records")[:5]
    for path in station.config.station.data_dir.glob("station.db*"):
        path.unlink()
    rebuild = Backfill.rebuild

    async def wired(self):
        self.after_rewrite = Reprocessor(station.config, station, station._store, station.recorder).repeat
        await rebuild(self)

    monkeypatch.setattr(Backfill, "rebuild", wired)
    async with station.working():
        assert station.stored("records")[:5] != records
        await station.finish()
    assert station.stored("records")[:5] == records
    assert "again after the database was rebuilt: records changed: 4" in station.reports()[-1]


async def test_a_late_file_gets_the_corrected_settings(tmp_path):
    station = await campaign(tmp_path, BUOY + LIDAR, TURNED + LIDAR)
    async with station.working() as reprocessor:
        await reprocessor.order(ASKED)
        await station.finish()
        headings = station.headings()
        await station.deliver("lidar", Chunk(wind_file(NOON, 300), "a.csv", True, True))
        await station.finish()
    assert station.headings() == headings
    assert all(record.wind[0].speed and record.reprocessed for record in station.stored("records")[:4])


async def test_records_that_the_journal_has_lost_are_named_and_left_alone(tmp_path):
    station = ReprocessingStation(tmp_path, 60)
    await station.run(150)
    await station.run(280, after_s=1)
    list_segments(station.recorder.folder)[0].delete()
    before, station.tables = station.stored("records"), TURNED
    async with station.working() as reprocessor:
        await reprocessor.order(ASKED)
        await station.finish()
        with pytest.raises(ValueError, match="no record starts"):
            await reprocessor.order(replace(ASKED, start=NOON + 9000, end=NOON + 9600))
    assert station.stored("records")[:3] == before[:3]
    assert station.reports()[0].endswith(
        f"changed: 1, unchanged: 0; left alone: 3 from {format_time(NOON)} to {format_time(NOON + 120)},"
        " because the journal no longer holds all their data"
    )


def made(heading=0.0, clock="gnss", **samples):
    rows = tuple(SensorRow(name, count) for name, count in samples.items())
    motion = MotionRow(heading=heading, sensor=next(iter(samples)))
    return Record(NOON, clock=clock, motion=motion, sensors=rows)


@pytest.mark.parametrize(
    ("stored", "records", "outcome", "heading"),
    [
        (made(imu=600), [made(1, imu=598)], "changed", 1),
        (made(imu=600), [made(1, imu=500)], "no_journal", None),
        (made(imu=600), [replace(made(1, imu=0), sensors=(SensorRow("imu", 0, 600),))], "undecoded", None),
        (made(old=600), [made(1, imu=600)], "changed", 1),
        (made(old=600), [made(1, imu=6000)], "sensor_gone", None),
        (made(imu=600), [made(1, imu=600), made(2, "unset", imu=600), made(3, imu=900)], "changed", 1),
        (made(imu=600), [replace(made(1, imu=600), duration_s=60)], "interval", None),
        (replace(made(imu=60), flags=("frozen",)), [made(1, imu=600)], "frozen", None),
        (Record(NOON, flags=("misdated", "no_data")), [made(1, imu=600)], None, None),
        (Record(NOON, flags=("no_data",)), [], None, None),
        (Record(NOON, flags=("compact",)), [made(1, imu=600)], "changed", 1),
    ],
)
def test_what_may_replace_a_stored_record(stored, records, outcome, heading):
    found, record = corrected(stored, Recomputed(NOON, records, ReprocessedRow(NOON), {"imu"}))
    assert (found, record and record.motion.heading) == (outcome, heading)


def test_a_removed_sensor_keeps_its_measurements():
    stored = replace(made(imu=600, ctd=10), measurements=(MeasurementRow("ctd", "salinity", 35.0),))
    _, record = corrected(stored, Recomputed(NOON, [made(1, imu=600)], ReprocessedRow(NOON), {"imu"}))
    assert (record.measurements, record.sensors) == (stored.measurements, stored.sensors)


async def test_replay_takes_a_period_and_finds_its_late_files(tmp_path):
    station = await campaign(tmp_path, BUOY + LIDAR, BUOY + LIDAR)
    later = NOON + 40000
    async with station.started(later - station.time):
        station.hear(200)
        await station.deliver("lidar", Chunk(wind_file(NOON, 300), "a.csv", True, True))
    file = tmp_path / "station.toml"
    file.write_text(f'[station]\nid = "b"\ninterval_s = 60\n{station.tables}')
    flsd("replay", file, "--out", tmp_path / "all")
    for start in (NOON + 60, later + 20):
        first, last = format_time(start), format_time(start + 120)
        flsd("replay", file, "--start", first, "--end", last, "--out", tmp_path / "part")
        for name in ("motion.csv", "position.csv", "wind.csv"):
            rows = [row for row in read_csv(tmp_path / "all" / name) if first <= row["start"] < last]
            assert read_csv(tmp_path / "part" / name) == rows
        assert len(read_csv(tmp_path / "part/records.csv")) == 2
    flsd("replay", file, "--start", "2001-01-02", "--end", "2001-01-01", "--out", tmp_path / "x", status=2)
    flsd("replay", file, "--end", "2001-01-01", "--out", tmp_path / "x", status=2)


async def test_a_header_that_a_wire_sent_once_is_found_hours_later(tmp_path):
    station = ReprocessingStation(tmp_path, 60, LIDAR.replace("files:lidar/*.csv", "tcp://127.0.0.1:1"))
    later = NOON + 9 * 3600
    async with station.started():
        for start, seconds in ((NOON, 5), (NOON + 4000, 5), (later - 9000, 5), (later, 200)):
            header, *rows = wind_file(start, seconds).splitlines(keepends=True)
            for second, row in enumerate(rows):
                station.time = start + second + 0.5
                first = start + second == NOON
                station.recorder.add(Received("lidar", Chunk(header * first + row, first=first)))
    station.tables += "yaw_deg = 20\n"
    async with station.working() as reprocessor:
        await reprocessor.order(replace(ASKED, start=later, end=later + 120))
        assert [record.wind[0].direction for record in await station.finish()] == [220, 220]
    file = tmp_path / "station.toml"
    file.write_text(f'[station]\nid = "b"\ninterval_s = 60\n{station.tables}')
    flsd("replay", file, "--start", format_time(later), "--out", tmp_path / "out")
    assert read_csv(tmp_path / "out/wind.csv")[0]["direction"] == "220"


async def test_a_breach_is_stored_while_a_reprocessing_is_stuck(tmp_path, monkeypatch):
    station, stuck, freed = await campaign(tmp_path), threading.Event(), threading.Event()
    async with station.working() as reprocessor:
        await reprocessor.order(ASKED)
        monkeypatch.setattr(station.recorder, "give_way", lambda: stuck.set() or freed.wait(60))
        work = asyncio.create_task(station.finish())
        await until(stuck.is_set)
        station.metres = 400
        station.hear(30)
        await station.recorder.settle()
        assert [each.state for each in station.stored("alerts") if each.code == "watch_breach"].count(
            "raised"
        ) == 2
        assert not work.done()
        freed.set()
        assert len(await work) == 4
