"""An edit to the station file never changes what was measured before it."""

import json

import pytest

from flsd.config.station import load_station
from flsd.core.times import format_time
from flsd.model.entries import OperatorOverrides, Received, SettingsInForce, SystemState
from flsd.processing.pipeline import Pipeline
from flsd.station.recorder import Recorder
from flsd.station.replay.edits import JournalEdits
from flsd.station.replay.journal import replay_journal
from flsd.station.replay.reprocess import reprocess
from flsd.storage.journal.reader import read_journal, read_segment
from flsd.storage.journal.segments import list_segments
from flsd.storage.station_database import StationDatabase
from flsd_drivers.sources.chunk import Chunk
from support.clock import NOON
from support.command import flsd, read_csv
from support.gnss import ANCHOR, away, rmc
from support.health import attitude, rolling
from support.lidar_table import LIDAR, wind_file
from support.restartable_station import RestartableStation
from support.station import RunningStation
from support.waiting import until

MOORING = f"[mooring]\nanchor = {list(ANCHOR)}\nradius_m = 250\n"
MOVED = f"[mooring]\nanchor = {list(away(5000))}\nradius_m = 250\n"
GNSS = '[sensors.gnss]\ndriver = "nmea"\nsource = "serial:/dev/a"\n'
GPS = GNSS.replace("gnss", "gps")
IMU = '[sensors.imu]\ndriver = "nmea"\nsource = "serial:/dev/b"\n'
TURNED = f"{IMU}yaw_deg = 30\n"


class EditedStation(RestartableStation):
    """A station whose receiver goes by whatever name the file gives it."""

    def __init__(self, folder, tables=MOORING + GNSS + IMU, interval_s=60):
        super().__init__(folder, interval_s, tables)

    def hear(self, seconds):
        receiver = "gps" if "sensors.gps" in self.tables else "gnss"
        for _ in range(seconds):
            self.time = self.time // 1 + 1
            self.recorder.add(Received(receiver, Chunk(rmc(self.time, away(self.metres + self.time % 3)))))
            self.recorder.add(Received("imu", Chunk(rolling(self.time))))

    async def run_until_killed(self, stored_s, unprocessed_s):
        async with self.started(killed=True):
            self.hear(stored_s)
            await self.recorder.settle()
            self.hear(unprocessed_s)

    def save(self):
        file = self.folder / "station.toml"
        file.write_text(f'[station]\nid = "b"\ninterval_s = {self.interval_s}\n{self.tables}')
        return file

    def remove_database(self):
        for path in self.config.station.data_dir.glob("station.db*"):
            path.unlink()

    def headings(self):
        return [record.motion.heading for record in self.stored("records")]

    def assert_replay_as_stored_agrees(self):
        database, edits = StationDatabase(None, "b"), JournalEdits(self.config, as_stored=True)
        for change in replay_journal(self.config, self.recorder.folder, edits):
            database.apply(change)
        for part in ("records", "alerts", "events"):
            assert self.stored(part) == list(getattr(database.archive, part)("b"))
        database.close()


@pytest.fixture
def last_release(monkeypatch):
    """Journals are written without settings until `undo` is called."""
    monkeypatch.setattr(Recorder, "_add_settings", lambda _: None)
    return monkeypatch


@pytest.mark.parametrize(("tables", "metres"), [(MOVED + GNSS + IMU, 5050), (MOORING + GPS + IMU, 50)])
async def test_a_kill_and_an_edit_raise_no_alert(tmp_path, tables, metres):
    station = EditedStation(tmp_path)
    await station.run_until_killed(100, 160)
    station.tables, station.metres = tables, metres
    await station.run(200, after_s=10)
    records = station.stored("records")
    assert station.stored("alerts") == []
    assert [record.position.fixes for record in records[1:4]] == [60] * 3
    assert max(record.position.distance_max_m for record in records) < 55
    assert [record.start for record in records if "settings_changed" in record.flags] == [NOON + 240]
    station.assert_replay_as_stored_agrees()


async def test_a_true_breach_before_the_kill_is_still_told(tmp_path):
    station = EditedStation(tmp_path)
    async with station.started(killed=True):
        station.hear(100)
        await station.recorder.settle()
        station.metres = 300
        station.hear(30)
    station.tables = MOORING.replace("250", "1000") + GNSS + IMU
    await station.run(100, after_s=10)
    breach = [
        alert
        for alert in station.stored("alerts")
        if alert.code == "watch_breach" and alert.state != "update"
    ]
    assert [alert.state for alert in breach] == ["raised", "cleared"]
    assert "radius 250 m" in breach[0].detail


async def test_a_rebuild_after_an_edit_gives_the_records_that_were_stored(tmp_path):
    station = EditedStation(tmp_path)
    await station.run(200)
    station.tables = MOORING + GNSS + TURNED
    await station.run(200, after_s=5)
    before = station.stored("records")
    assert station.headings() == [10] * 3 + [340] * 3
    station.remove_database()
    station.tables = MOVED + GPS + TURNED.replace("30", "90")
    await station.run(0, after_s=1)
    assert station.rebuilt
    assert station.stored("records") == before
    assert station.stored("alerts") == []


async def test_an_edit_costs_an_unchanged_sensor_nothing(tmp_path):
    station = EditedStation(tmp_path, interval_s=600)
    await station.run(300)
    station.tables = MOORING + GPS + TURNED
    await station.run(400)
    (record,) = station.stored("records")
    assert {row.sensor: row.samples for row in record.sensors} == {"gps": 599, "imu": 299}


async def test_every_segment_carries_the_settings_and_no_secret(tmp_path):
    link = '[links.cell]\nurl = "mqtt://127.0.0.1:1"\nusername = "skipper"\npassword_env = "WORD"\n'
    station = EditedStation(tmp_path, f'key_file = "private"\n{MOORING}{GNSS}{TURNED}{link}')
    station.time += 3500
    await station.run(300)
    first, second = list_segments(station.recorder.folder)
    for secret in (b"skipper", b"WORD", b"private", b"127.0.0.1"):
        assert secret not in first.read()[0] + second.read()[0]
    head = next(read_segment(second))[1]
    assert json.loads(head.table)["sensors"]["imu"]["yaw_deg"] == 30
    first.delete()
    station.remove_database()
    station.tables = MOORING + GNSS + IMU
    await station.run(0, after_s=1)
    assert station.headings() == [340, 340, 340]


async def test_a_late_file_is_worked_with_the_settings_of_its_time(tmp_path):
    station = EditedStation(tmp_path, GNSS + LIDAR)
    await station.run(120)
    station.tables = GNSS + LIDAR.replace("sensors.lidar", "sensors.top") + "yaw_deg = 20\n"
    async with station.started(after_s=1):
        station.hear(200)
        await station.deliver("top", Chunk(wind_file(NOON, 240), "a.csv", True, True))
    winds = [(row.sensor, row.direction) for record in station.stored("records") for row in record.wind]
    assert winds[:4] == [("lidar", 200), ("lidar", 200), ("top", 220), ("top", 220)]
    station.assert_replay_as_stored_agrees()


async def test_replay_tries_the_file_and_says_what_differs(tmp_path):
    station = EditedStation(tmp_path)
    await station.run(200)
    station.tables = MOORING + GPS + TURNED
    result = flsd("replay", station.save(), "--out", tmp_path / "tried")
    assert "sensors.gnss renamed gps; sensors.imu.yaw_deg (not set) -> 30" in result.stderr
    assert [row["heading"] for row in read_csv(tmp_path / "tried/motion.csv")] == ["340"] * 2
    positions = read_csv(tmp_path / "tried/position.csv")
    assert [(row["sensor"], row["fixes"]) for row in positions] == [("gps", "59"), ("gps", "60")]

    station.tables = IMU
    assert 'the data of "gnss" is left out' in flsd("replay", station.save(), "--out", tmp_path / "x").stderr
    assert not flsd("replay", station.save(), "--as-stored", "--out", tmp_path / "stored").stderr
    flsd("export", station.save(), "--out", tmp_path / "exported")
    for path in (tmp_path / "exported").iterdir():
        assert read_csv(tmp_path / "stored" / path.name) == read_csv(path), path.name
    flsd("replay", station.save(), "imu=x", "--as-stored", "--out", tmp_path / "x", status=2)


async def test_a_period_is_reprocessed_with_given_settings(tmp_path):
    station = EditedStation(tmp_path)
    await station.run(400)
    station.tables = f"{MOORING}{GPS}{IMU}[[sensors.imu.changes]]\ndate_from = '{at(120)}'\nyaw_deg = 30\n"
    records = reprocess(station.config, station.recorder.folder, NOON + 60, NOON + 240, read_only=True)
    found = [(record.start - NOON, record.motion.heading, record.position.fixes) for record in records]
    assert found == [(60, 10, 60), (120, 340, 60), (180, 340, 60)]


async def test_reprocessing_leaves_out_a_sensor_that_hung_long_before(tmp_path):
    station = EditedStation(tmp_path, GNSS + IMU, interval_s=600)
    async with station.started():
        for second in range(0, 3700, 2):
            station.time = NOON + second
            station.recorder.add(Received("imu", Chunk(rolling(NOON + min(second, 100)))))
            station.recorder.add(Received("gnss", Chunk(rmc(station.time, away(50)))))
    (record,) = reprocess(station.config, station.recorder.folder, NOON + 3000, NOON + 3600, read_only=True)
    assert (record.motion.heading, "frozen" in record.flags) == (None, True)


async def test_a_database_lost_just_after_the_anchor_was_moved_raises_no_breach(tmp_path):
    station = EditedStation(tmp_path)
    await station.run(100)
    station.tables, station.metres = MOVED + GNSS + IMU, 5050
    await station.run(20, after_s=22)
    station.remove_database()
    await station.run(100, after_s=5)
    assert station.stored("alerts") == []


async def test_a_sensor_is_watched_until_its_dated_change(tmp_path):
    station = EditedStation(
        tmp_path, f"{IMU}[[sensors.imu.changes]]\ndate_from = {at(1100)}\nyaw_deg = 30\n", 600
    )
    async with station.started(after_s=699):
        for second in range(700, 1000):
            station.time = NOON + second
            station.recorder.add(Received("imu", Chunk(attitude(120 + second % 17, second % 13))))
    assert [alert.code for alert in station.stored("alerts")] == ["capsize"]


def at(seconds):
    return format_time(NOON + seconds)


@pytest.mark.parametrize("killed_at", [None, 100, 140, 160, 200])
async def test_a_dated_setting_takes_effect_live_and_through_a_kill(tmp_path, killed_at):
    change = f'[[sensors.imu.changes]]\ndate_from = {at(150)}\nyaw_deg = 30\nserial_number = "B2"\n'
    station = EditedStation(tmp_path, f'{MOORING}{GNSS}{IMU}serial_number = "A1"\n{change}')
    if killed_at:
        await station.run_until_killed(killed_at - 15, 15)
    await station.run(340 - (killed_at or 0))
    records = station.stored("records")
    assert station.headings() == [10, 10, 340, 340, 340]
    assert ["settings_changed" in record.flags for record in records] == [False, False, True, False, False]
    assert [row.samples for row in records[2].sensors] == [60, 30]
    (event,) = (event for event in station.stored("events") if event.kind == "configuration")
    assert event.time == NOON + 150
    assert 'sensors.imu.serial_number "A1" -> "B2"' in event.detail
    assert station.stored("alerts") == []
    station.assert_replay_agrees()
    station.assert_replay_as_stored_agrees()


async def test_a_setting_dated_back_leaves_stored_records_alone(tmp_path):
    station = EditedStation(tmp_path)
    await station.run(200)
    station.tables += f"[[sensors.imu.changes]]\ndate_from = {at(60)}\nyaw_deg = 30\n"
    await station.run(80, after_s=1)
    station.remove_database()
    await station.run(0, after_s=1)
    assert station.headings() == [10, 10, 10, 340]


@pytest.mark.parametrize("upgraded", [False, True])
async def test_a_breach_ends_when_the_mooring_is_removed(tmp_path, last_release, upgraded):
    if not upgraded:
        last_release.undo()
    station = EditedStation(tmp_path)
    station.metres = 400
    await station.run(100)
    last_release.undo()
    station.tables = GNSS + IMU
    await station.run(200, after_s=5)
    last = station.stored("alerts")[-1]
    assert (last.code, last.state, last.distance_m) == ("watch_breach", "cleared", None)
    assert "[mooring] was removed" in last.detail
    assert "does not show that the buoy is safe" in last.detail
    assert not station.recorder.processor.pipeline.active
    assert ["adrift" in record.flags for record in station.stored("records")] == [True, True, False, False]


@pytest.mark.parametrize("removed", ["gnss", "spare"])
async def test_a_disagreement_ends_when_either_receiver_is_removed(tmp_path, removed):
    tables = {"gnss": GNSS, "spare": '[sensors.spare]\ndriver = "nmea"\nsource = "serial:/dev/c"\n'}
    station = EditedStation(tmp_path, "".join(tables.values()))
    async with station.started():
        for _ in range(90):
            station.hear(1)
            station.recorder.add(Received("spare", Chunk(rmc(station.time, away(900 + station.time % 3)))))
    assert [(alert.code, alert.state) for alert in station.stored("alerts")] == [
        ("sensors_disagree", "raised")
    ]
    del tables[removed]
    station.tables = "".join(tables.values())
    await station.run(5, after_s=5)
    assert f"{removed} was removed from the station file" in station.stored("alerts")[-1].detail
    assert not station.recorder.processor.pipeline.active


async def test_the_alert_of_a_removed_link_ends(tmp_path):
    link = '[links.cell]\nurl = "mqtt://127.0.0.1:1"\n'
    station = EditedStation(tmp_path, f'key_file = "k"\n{GNSS}{IMU}[health]\nlink_down_s = 60\n{link}')
    async with station.started():
        station.recorder.add(SystemState(clock="gnss", links_down=("cell",)))
        station.hear(100)
    station.tables = GNSS + IMU
    await station.run(5, after_s=5)
    raised, ended = station.stored("alerts")
    assert (raised.code, ended.state) == ("link_down", "cleared")
    assert "no longer has it" in ended.detail


async def test_rows_taken_adrift_or_in_maintenance_are_flagged_also_when_revised(tmp_path):
    station = EditedStation(tmp_path, MOORING + GNSS + IMU + LIDAR)
    async with station.started():
        station.hear(70)
        station.metres = 300
        station.hear(20)
        station.metres = 245  # inside, but not by enough to clear the breach
        station.hear(2000)
    async with station.started(after_s=1):
        station.recorder.add(SystemState("gnss", OperatorOverrides(station.time + 60)))
        station.hear(170)
        await station.deliver("lidar", Chunk(wind_file(NOON + 2040, 180), "a.csv", True, True))
    records = station.stored("records")

    def words(item):
        return [word for word in ("adrift", "maintenance") if word in item.flags]

    assert [words(record.motion) for record in records[:3]] == [[], ["adrift"], ["adrift"]]
    assert [words(record.wind[0]) for record in records[34:37]] == [
        ["adrift", "maintenance"],
        ["maintenance"],
        [],
    ]
    assert records[34].revision == 1


async def test_an_old_journal_and_an_edit_raise_no_alert(tmp_path, last_release):
    station = EditedStation(tmp_path)
    await station.run_until_killed(100, 160)
    assert not any(isinstance(entry[1], SettingsInForce) for entry in read_journal(station.recorder.folder))
    last_release.undo()
    station.tables, station.metres = MOVED + GNSS + IMU, 5050
    station.edited = True
    await station.run(200, after_s=10)
    assert station.stored("alerts") == []
    flagged = ["settings_assumed" in record.flags for record in station.stored("records")]
    assert flagged == [False, True, True, True, True, False, False]
    assert "adrift" not in station.stored("records")[-1].flags


async def test_a_rebuild_from_an_old_journal_says_that_it_assumed_the_settings(tmp_path, last_release):
    station = EditedStation(tmp_path)
    await station.run(200)
    last_release.undo()
    station.remove_database()
    station.tables, station.metres = MOVED + GNSS + TURNED, 5050
    await station.run(150, after_s=5)
    assert station.stored("alerts") == []
    assert ["settings_assumed" in record.flags for record in station.stored("records")] == [True] * 4 + [
        False
    ]
    assert any("carries no settings" in event.detail for event in station.stored("events"))
    assert "carries no settings" in flsd("replay", station.save(), "--as-stored", "--out", tmp_path).stderr


@pytest.mark.slow
async def test_a_renamed_lidar_does_not_read_its_files_again(tmp_path):
    (tmp_path / "lidar").mkdir()
    (tmp_path / "lidar/a.csv").write_bytes(wind_file(NOON - 60, 40))

    def read():
        entries = (content for _, content in read_journal(tmp_path / "data/journal"))
        return [
            (e.sensor, e.chunk.stream)
            for e in entries
            if isinstance(e, Received) and e.chunk.first and e.chunk.stream
        ]

    async with RunningStation(tmp_path, LIDAR + "[storage]\nsync_s = 0.5\n") as station:
        await station.start()
        await until(read)
        await station.stop()
        station.tables = station.tables.replace("sensors.lidar", "sensors.top")
        await station.start()
        (tmp_path / "lidar/b.csv").write_bytes(wind_file(NOON - 20, 10))
        await until(lambda: ("top", "b.csv") in read())
    assert read() == [("lidar", "a.csv"), ("top", "b.csv")]


def test_a_sensor_that_the_recovering_settings_lack_is_waiting(tmp_path):
    pipeline = Pipeline(load_station(EditedStation(tmp_path).save()))
    assert pipeline.sensor_state("renamed") == "waiting"
