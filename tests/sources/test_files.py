"""Followed files, on a real disk, polled by hand."""

import lzma
import os
import random
import shutil
from collections import Counter

import pytest

from flsd.config.sensors import build_sensor
from flsd.processing.decoding import SensorDecoding
from flsd_drivers.sources.chunk import HEAD_BYTES
from flsd_drivers.sources.folder import Folder
from flsd_drivers.sources.followed import CHUNK_BYTES, Rules
from support.clock import ManualClock
from support.needs import field_data
from support.waiting import until
from support.wires import collecting, spec


class Follower:
    """Keeps the last mark of each stream, as the journal does."""

    def __init__(self, folder, pattern="*", text=True, whole=False):
        self.folder, self.pattern = folder, pattern
        self.rules = Rules(text, whole, settle_s=3, silence_s=600)
        self.marks, self.chunks, self.now, self.written = {}, [], 0.0, 0
        self.restart()

    def restart(self):
        self.source = Folder(self.pattern, self.folder, self.rules, dict(self.marks))

    def poll(self, seconds=1, at_most=None):
        self.now += seconds
        start = len(self.chunks)
        for chunk in self.source.poll(self.now):
            self.marks[chunk.stream] = chunk.mark
            self.chunks.append(chunk)
            if len(self.chunks) - start == at_most:
                break
        return b"".join(chunk.data for chunk in self.chunks[start:])

    def settle(self):
        return b"".join(self.poll(4) for _ in range(4))

    def write(self, name, data, mode="ab"):
        """Each write gets a later time than the last, however coarse the disk's clock."""
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open(mode) as file:
            file.write(data)
        self.written = max(self.written + 1000, path.stat().st_mtime_ns)
        os.utime(path, ns=(self.written, self.written))

    def rename(self, old, new):
        (self.folder / old).rename(self.folder / new)


@pytest.fixture
def f(tmp_path):
    return Follower(tmp_path)


@pytest.mark.parametrize(
    ("pattern", "problem"), [("lidar", "lidar is a folder"), (".", "is a folder"), ("lidar/*", "no file in")]
)
def test_a_pattern_that_finds_only_folders_is_a_problem(tmp_path, pattern, problem):
    f = Follower(tmp_path, pattern)
    f.write("lidar/2024/a.txt", b"1\n")
    assert f.settle() == b"" and problem in f.source.problem


def test_the_home_of_an_unknown_user_is_a_missing_folder(tmp_path):
    f = Follower(tmp_path, "~nobody-by-this-name/*")
    with pytest.raises(OSError, match="~nobody-by-this-name: no such folder"):
        f.poll()


def test_a_half_written_line_waits_for_its_end(f):
    f.write("a.txt", b"head\r\n12.")
    assert f.poll() == b"head\r\n"
    assert f.settle() == b""
    f.write("a.txt", b"5\r\n")
    assert f.poll() == b"12.5\r\n"
    assert [(c.first, c.last, c.head) for c in f.chunks] == [(True, False, b""), (False, False, b"head\r\n")]


def test_the_tail_is_given_up_once_the_next_file_of_the_series_exists(f):
    f.write("wind_01.rtd", b"one\ntail")
    f.poll()
    f.write("wind_01.sta", b"other\n")
    assert f.settle() == b"other\n"
    f.write("wind_02.rtd", b"two\n")
    assert f.poll() == b"tailtwo\n"
    assert [(c.stream, c.last) for c in f.chunks[-2:]] == [("wind_01.rtd", True), ("wind_02.rtd", False)]


def test_files_that_grow_side_by_side_do_not_finish_each_other(f):
    f.write("mast1.csv", b"a\n")
    f.write("mast2.csv", b"b\n")
    f.poll()
    f.write("mast1.csv", b"c")
    f.poll()
    f.write("mast2.csv", b"d\n")
    assert f.settle() == b"d\n"


def test_a_line_given_up_after_long_silence_comes_again_whole_if_it_goes_on(f):
    f.write("a.txt", b"one\n12.")
    f.poll()
    assert f.poll(600) == b"12."
    assert f.chunks[-1].last
    f.write("a.txt", b"5\n")
    assert f.poll() == b"12.5\n"


@pytest.mark.parametrize("pattern", ["log*", "log"])
@pytest.mark.parametrize("restart", [False, True])
def test_rotation_by_rename_loses_and_repeats_nothing(tmp_path, pattern, restart):
    f = Follower(tmp_path, pattern)
    f.write("log", b"head\none\n")
    f.poll()
    f.write("log", b"two\n")
    f.rename("log", "log.1")
    f.write("log", b"head\nthree\n")
    if restart:
        f.restart()
    assert f.poll() == b"two\nhead\nthree\n"
    assert [(c.stream, c.first) for c in f.chunks if c.data] == [("log", True), ("log", False), ("log", True)]
    f.restart()
    assert f.settle() == b""


def test_rotation_by_copy_and_truncate(f):
    f.write("log", b"head\none\n")
    f.poll()
    f.write("log", b"two\n")
    shutil.copy(f.folder / "log", f.folder / "log.1")
    f.write("log", b"head\n", "wb")
    assert f.settle() == b"two\nhead\n"


@pytest.mark.parametrize("new", [b"x\n", b"head\nTWO\n", b"head\nsomething longer\n"])
def test_a_rewritten_file_is_read_from_its_start(f, new):
    f.write("a", b"head\none\n")
    f.poll()
    f.write("a", new, "wb")
    assert f.settle() == new
    assert f.chunks[-1].first


def test_a_change_in_the_middle_of_a_large_file_is_seen(f):
    f.write("a", b"1\n" * 5000)
    f.poll()
    f.write("a", changed := b"1\n" * 2500 + b"2\n" + b"1\n" * 2499, "wb")
    assert f.poll() == changed


def test_a_longer_copy_uploaded_over_a_file_gives_only_its_new_lines(f):
    f.write("a", b"one\ntwo\n")
    f.poll()
    f.write("a", b"on", "wb")
    assert f.poll() == b""
    f.write("a", b"e\ntwo\nthree\n")
    assert f.poll() == b"three\n"
    f.write(".a.tmp", b"one\ntwo\nthree\nfour\n")
    f.rename(".a.tmp", "a")
    assert f.poll() == b"four\n"


@pytest.mark.parametrize("whole", [False, True])
def test_touching_renaming_or_moving_to_another_disk_delivers_nothing(tmp_path, whole):
    f = Follower(tmp_path / "lidar", whole=whole)
    for n in range(30):
        f.write(f"{n:02}.dat", b"head\n%02d\n" % n)
    assert len(f.settle()) == 30 * 8
    f.write("03.dat", b"")
    f.rename("04.dat", "renamed.dat")
    assert f.settle() == b""
    f.folder = shutil.copytree(f.folder, tmp_path / "copy", copy_function=shutil.copy)
    f.rename("05.dat", "also.dat")
    f.restart()
    assert f.settle() == b""


def test_oldest_first_by_the_date_in_the_name_or_else_by_the_disk(tmp_path):
    dated, plain = Follower(tmp_path / "dated", "**/*.rtd"), Follower(tmp_path / "plain")
    for day in (3, 1, 2):
        dated.write(f"{day % 2}/WLS7-2096_2027_01_0{day}__00_00_00.rtd", b"%d\n" % day)
    for number in (2, 1, 0):
        plain.write(f"log.{number}", b"%d\n" % number)
    assert (dated.poll(), plain.poll()) == (b"1\n2\n3\n", b"2\n1\n0\n")


def test_a_packed_file_comes_once_it_is_still_and_again_if_it_changes(f):
    packed = lzma.compress(random.Random(1).randbytes(50000), lzma.FORMAT_ALONE)
    f.write("a.rtd.7z", packed[:20000])
    assert f.poll() == b""
    f.write("a.rtd.7z", packed[20000:30000])
    assert f.poll(2) + f.poll(2) == b""
    assert f.poll(2) == packed[:30000]  # the upload stalled
    f.write("a.rtd.7z", packed[30000:])
    f.chunks.clear()
    assert f.settle() == packed
    assert (f.chunks[0].first, f.chunks[-1].last, sum(c.first + c.last for c in f.chunks)) == (True, True, 2)


def test_a_packed_file_cut_short_by_a_restart_comes_again_and_before_newer_files(f):
    f.write("1.7z", packed := bytes(30000))
    f.write("2.txt", b"new\n")
    f.poll()
    f.poll(4, at_most=2)
    f.restart()
    assert f.settle() == packed + b"new\n"


def test_chunks_are_bounded_and_resume_exactly_with_the_header(f):
    data = b"".join(b"line %d\n" % n for n in range(40000)) + b"x" * 200_000 + b"\n"
    f.write("a", data)
    for _ in range(20):
        f.poll(at_most=1)
        f.restart()
    assert b"".join(c.data for c in f.chunks) == data
    assert max(len(c.data) for c in f.chunks) <= CHUNK_BYTES
    assert {c.head for c in f.chunks[1:]} == {data[: data.rindex(b"\n", 0, HEAD_BYTES) + 1]}
    assert [c.first for c in f.chunks].count(True) == 1


def test_utf16_and_bare_carriage_returns_are_cut_at_whole_lines(f):
    f.write("wide", "\ufeffa\r\nb".encode("utf-16-le"))
    assert f.poll().decode("utf-16") == "a\r\n"
    f.write("mac", b"a\rb")
    assert f.poll() == b"a\r"


def test_binary_is_not_held_back(tmp_path):
    f = Follower(tmp_path, text=False)
    f.write("imu.bin", b"\0\n\1")
    assert f.poll() == b"\0\n\1"


def test_odd_entries_are_passed_over_and_odd_names_are_text(f):
    os.mkfifo(f.folder / "pipe")
    (f.folder / "folder").mkdir()
    (f.folder / "dangling").symlink_to("nowhere")
    f.write("empty", b"")
    f.write(os.fsdecode(b"caf\xe9"), b"one\n")
    assert f.settle() == b"one\n"
    assert f.chunks[0].stream == "caf\\xe9"


def test_a_share_that_goes_away_and_comes_back_repeats_nothing(tmp_path):
    f = Follower(tmp_path / "share")
    f.write("a", b"one\n")
    f.poll()
    f.folder.rename(tmp_path / "away")
    f.folder.mkdir()
    assert f.settle() == b""
    assert "no file" in f.source.problem
    (tmp_path / "away").rename(f.folder)
    f.write("a", b"two\n")
    assert f.settle() == b"two\n"


def test_old_files_are_never_opened_and_seldom_looked_at(f, monkeypatch):
    for n in range(3000):
        f.write(f"{n:04}.dat", b"%d\n" % n)
    f.poll()
    f.restart()
    calls = Counter()
    for name in ("stat", "pread"):
        real = getattr(os, name)
        monkeypatch.setattr(
            os, name, lambda *a, name=name, real=real, **k: calls.update([name]) or real(*a, **k)
        )
    assert f.poll() == b""
    assert calls["pread"] < 10
    calls.clear()
    f.write("3000.dat", b"new\n")
    assert f.poll() + f.poll() + f.poll() == b"new\n"
    assert calls["stat"] < 50
    f.write("0007.dat", b"late\n")
    assert f.poll(10) == b"late\n"


@pytest.mark.parametrize("seed", range(25))
def test_every_line_comes_once_whatever_the_writer_and_the_station_do(tmp_path, seed):
    dice, f, lines, kept = random.Random(seed), Follower(tmp_path, "log*"), [], 0
    for n in range(120):
        lines.append(b"line %d" % n)
        cut = dice.randrange(len(lines[-1]))
        for part in (lines[-1][:cut], lines[-1][cut:] + b"\n"):
            f.write("log", part)
            if dice.random() < 0.3:
                f.poll()
            elif dice.random() < 0.1:
                f.poll(at_most=dice.randint(1, 3))
                f.restart()
        if dice.random() < 0.1:
            kept += 1
            for number in range(kept, 0, -1):
                f.rename(f"log.{number - 1}" if number > 1 else "log", f"log.{number}")
    f.settle()
    assert sorted(b"".join(c.data for c in f.chunks).splitlines()) == sorted(lines)


def test_a_real_lidar_file_followed_through_restarts_gives_the_same_beams(f):
    data = field_data("windcube", "WLS7-96_2012_11_16__23_26_35.rtd").read_bytes()[:400_000]
    data = data[: data.rindex(b"\n") + 1]
    sensor, times = build_sensor({"driver": "windcube"}, "lidar", f.folder), []
    for start in range(0, len(data), 77_777):
        f.write("a.rtd", data[start : start + 77_777])
        f.restart()
        f.chunks.clear()
        f.poll()
        decoding = SensorDecoding("lidar", sensor)
        times += [s.time for c in f.chunks for s in decoding.feed(c, 0.0)[0] if s.kind == "beam"]
    at_once = sensor.protocol.decoder(sensor.options, "a.rtd").feed(data, 0.0)
    assert times == [s.time for s in at_once if s.kind == "beam"] != []


async def test_the_folder_may_be_missing_at_the_start(tmp_path):
    clock = ManualClock()
    async with collecting(spec("lidar", "files:lidar/*.rtd", tmp_path, "windcube"), clock=clock) as got:
        await until(lambda: "no such folder" in got.status("lidar").problem, clock=clock)
        (tmp_path / "lidar").mkdir()
        await until(lambda: "matches *.rtd" in got.status("lidar").problem, clock=clock)
        (tmp_path / "lidar" / "a.rtd").write_bytes(b"one\n")
        await until(lambda: got.data("lidar") == b"one\n" and not got.status("lidar").problem, clock=clock)


def test_the_marks_of_long_deleted_files_are_given_up(tmp_path, monkeypatch):
    monkeypatch.setattr("flsd_drivers.sources.folder.REMEMBERED_DELETED", 2)
    follower = Follower(tmp_path)
    for number in range(6):
        (tmp_path / f"{number}.log").write_bytes(b"line %d\n" % number)
        follower.settle()
        (tmp_path / f"{number - 1}.log").unlink(missing_ok=True)
        follower.settle()
    assert [name for name, mark in follower.marks.items() if mark != "moved"] == ["3.log", "4.log", "5.log"]
