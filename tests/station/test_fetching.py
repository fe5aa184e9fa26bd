"""What `fetch` packs, and that no secret is in it."""

import gzip
import logging
import tarfile

import pytest

from flsd.core.times import format_time
from flsd.links.commands import Command
from flsd.model.entries import Received
from flsd.station import log_file
from flsd.station.fetching.packing import pack
from flsd.station.reprocessing.ashore import opened_journal
from flsd.storage.journal.reader import read_journal
from flsd_drivers.sources.chunk import Chunk
from support.clock import NOON
from support.gnss import away, rmc
from support.lidar_table import LIDAR, wind_file
from support.restartable_station import BUOY, RestartableStation

SECRETS = (b"LOGIN hunter22", b"web-password", b"ab" * 32, b"ftp-pass")
TABLES = (
    f'key_file = "b.key"\n{BUOY}source = "tcp://127.0.0.1:1"\nsend_on_open = ["LOGIN hunter22\\r\\n"]\n'
    f'{LIDAR}[web]\nlisten = "127.0.0.1:1"\npassword_file = "web.txt"\n'
)


@pytest.fixture
async def station(tmp_path):
    station = RestartableStation(tmp_path, 60, TABLES)
    (tmp_path / "station.toml").write_text(f'[station]\nid = "b"\n{TABLES}')
    (tmp_path / "b.key").write_text("ab" * 32)
    (tmp_path / "web.txt").write_text("web-password\n")
    async with station.started():
        station.hear(30)
        for piece in (b"LOG", b"IN hun", b"ter22\r\n"):
            station.recorder.add(Received("imu", Chunk(piece)))
        station.recorder.add(Received("lidar", Chunk(wind_file(NOON, 20), "../x/a b.csv", True, True)))
    await station.run(10, after_s=3600)
    with log_file.logging_to_file(station.config.station.data_dir, station):
        logging.getLogger("flsd").error("%s\nweb-password at ftp://me:ftp-pass@host/", "ab" * 32)
    return station


def packed(station, what, start=NOON, end=NOON + 9000, room=1e9, **more):
    out = station.folder / "out.tgz"
    notes = pack(
        station.config, Command(1, 0, "pack", what=what, start=start, end=end, **more), out, room, {}
    )
    with tarfile.open(out) as archive:
        files = {each.name.partition("/")[2]: archive.extractfile(each).read() for each in archive}
    return {
        name: gzip.decompress(data) if name.endswith(".gz") else data for name, data in files.items()
    }, notes


async def test_raw_bytes_are_those_of_the_sensor_and_the_period(station):
    fixes = b"".join(rmc(NOON + n, away(50 + (NOON + n) % 3)) for n in range(5, 8))
    assert packed(station, "raw", NOON + 5, NOON + 8, sensor="gnss") == ({"gnss.raw": fixes}, [])
    assert packed(station, "raw", sensor="lidar")[0] == {"a_b.csv": wind_file(NOON, 20)}
    with pytest.raises(ValueError, match="holds nothing of that period; the journal begins at"):
        packed(station, "raw", 0, 100, sensor="gnss")


async def test_what_does_not_fit_is_named(station):
    files, notes = packed(station, "journal", NOON + 1, room=10)
    assert len(files) == 1
    assert notes == [f"it ends at {format_time(NOON + 3630)}, so fetch the rest from then"]


async def test_no_secret_is_in_any_fetch(station):
    for what, more in (("log", {}), ("bundle", {}), ("raw", {"sensor": "imu"}), ("journal", {})):
        content = b"".join(packed(station, what, **more)[0].values())
        assert b"***" in content and not any(secret in content for secret in SECRETS), what
    with opened_journal(station.folder / "out.tgz") as folder:
        pairs = list(zip(read_journal(station.recorder.folder), read_journal(folder), strict=True))
    assert [ours[1].chunk.data for theirs, ours in pairs if theirs != ours] == [
        b"***",
        b"******",
        b"*****\r\n",
    ]
    assert {"settings.json", "system.txt", "station.log", "b/events.csv"} <= packed(station, "bundle")[
        0
    ].keys()


async def test_the_log_is_limited_in_size_and_cut_to_the_period(station, monkeypatch):
    monkeypatch.setattr(log_file, "_FILE_BYTES", 300)
    data_dir = station.config.station.data_dir
    with log_file.logging_to_file(data_dir, station):
        for number in range(52):
            station.time = NOON + number
            logging.getLogger("flsd").error("line %d\nand more", number)
    assert sum(path.stat().st_size for path in data_dir.glob("station.log*")) < 700
    files, _ = packed(station, "log", NOON + 50, NOON + 51)
    assert files == {"station.log": b"2027-01-01T12:00:50Z ERROR line 50\n  and more\n"}
