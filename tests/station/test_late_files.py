"""A lidar's file that comes hours late is compensated with the motion in the journal."""

import time

import pytest

from flsd.config.journalled import journal_text
from flsd.config.station import load_station
from flsd.core.times import format_time, parse_time
from flsd.model.entries import Received, Resume, SettingsInForce
from flsd.storage.journal.reader import read_journal
from flsd.storage.journal.writer import JournalWriter
from flsd_drivers.sources.chunk import Chunk
from support.broker import Broker
from support.command import flsd, read_csv
from support.mqtt_endpoints import BRISK, Shore, key_of, stored
from support.needs import field_data
from support.station import assert_replay_agrees, station_running
from support.waiting import until

pytestmark = pytest.mark.slow

MIDNIGHT = parse_time("2020-12-01")
FRAME = 96


def journal_the_buoys_motion(folder, file):
    """As if a station had heard the DOE buoy's motion sensor live, a second at a time."""
    motion = field_data("doe_buoy", "buoy.z05.00.20201201.000000.imu.bin").read_bytes()
    writer = JournalWriter(folder)
    writer.append((MIDNIGHT, Resume()))
    writer.append((MIDNIGHT + 0.001, SettingsInForce(journal_text(load_station(file)))))
    for second, at in enumerate(range(0, len(motion), 10 * FRAME)):
        writer.append((MIDNIGHT + 9.5 + second, Received("imu", Chunk(motion[at : at + 10 * FRAME]))))
    writer.flush()
    writer.close()


def winds(records):
    return [record for record in records if any(row.speed for row in record.wind)]


def beams_in(records):
    return [row.samples for record in records for row in record.sensors if row.sensor == "lidar"]


async def test_a_late_file_gives_revised_records_aboard_and_ashore(tmp_path):
    rtd = field_data("moving_lidar", "moving.rtd")
    (tmp_path / "lidar").mkdir()
    (tmp_path / "key").write_text(key_of("buoy-1").hex())
    file, database = tmp_path / "station.toml", tmp_path / "data/station.db"

    def settings(link):
        file.write_text(
            f'[station]\nid = "buoy-1"\nkey_file = "key"\n{BRISK}{link}'
            f"[clock]\nsimulated = {{start = {MIDNIGHT + 3 * 3600}, at = {time.time()}, speed = 20}}\n"
            '[sensors.imu]\ndriver = "microstrain"\nsource = "serial:unplugged"\n'
            '[sensors.lidar]\ndriver = "windcube"\nsource = "files:lidar/*.rtd"\n'
            "position_m = [0.6, -0.4, -2.2]\n"
        )

    settings("")
    motion = field_data("doe_buoy", "buoy.z05.00.20201201.000000.imu.bin")
    flsd("replay", file, f"lidar={rtd}", f"imu={motion}", "--out", tmp_path / "on-time")
    beams = [
        int(row["samples"]) for row in read_csv(tmp_path / "on-time/sensors.csv") if row["sensor"] == "lidar"
    ]

    with Broker(tmp_path) as broker:
        settings(broker.link("cell"))
        journal_the_buoys_motion(tmp_path / "data/journal", file)
        async with Shore(tmp_path, broker.link("cell")) as shore:
            async with station_running(file):
                await until(lambda: len(shore.stored("records")) >= 17)
                assert not winds(shore.stored("records"))
                (tmp_path / "lidar/a.rtd").write_bytes(rtd.read_bytes()[:500_000])
                await until(lambda: winds(shore.stored("records")))
            with (tmp_path / "lidar/a.rtd").open("ab") as growing:
                growing.write(rtd.read_bytes()[500_000:])
            async with station_running(file):
                await until(lambda: beams_in(shore.stored("records")[: len(beams)]) == beams)
                await until(lambda: shore.stored("records") == stored(database, "records", "buoy-1"))
            revised = winds(shore.stored("records"))
    assert len(revised) == 3
    assert revised == winds(stored(database, "records", "buoy-1"))
    assert all(record.revision >= 1 and record.motion.tilt_max > 5 for record in revised)
    rows = {(format_time(record.start), row.height_m): row for record in revised for row in record.wind}
    on_time = read_csv(tmp_path / "on-time/wind.csv")
    assert len(on_time) == len(rows)
    for expected in on_time:
        row = rows[expected["start"], float(expected["height_m"])]
        assert "compensated" in row.flags
        assert (row.speed, row.speed_std) == pytest.approx(
            (float(expected["speed"]), float(expected["speed_std"])), abs=0.002
        )
    received = (each for _, each in read_journal(tmp_path / "data/journal") if isinstance(each, Received))
    assert b"".join(each.chunk.data for each in received if each.sensor == "lidar") == rtd.read_bytes()
    assert_replay_agrees(file, tmp_path)
