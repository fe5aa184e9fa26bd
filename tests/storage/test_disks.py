"""Housekeeping and the mirror beside a journal that is being written, and threads that hang."""

import errno
import os
import subprocess
import sys
from contextlib import closing

import pytest

from flsd.model.alerts import Event
from flsd.storage import mirror
from flsd.storage.housekeeping import tidy_disk
from flsd.storage.journal.reader import read_journal
from flsd.storage.journal.segments import list_segments
from flsd.storage.journal.writer import JournalWriter
from flsd.storage.station_database import Change, StationDatabase
from support.builders import random_record
from support.clock import NOON
from support.mqtt_endpoints import stored


def journal(folder, *contents):
    writer = JournalWriter(folder / "journal")
    for n, content in enumerate(contents):
        writer.append((NOON + n, content))
    return writer


def test_a_segment_that_will_be_tried_again_is_not_compressed(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with closing(journal(tmp_path, None)) as writer:
        with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
            patch.setattr(os, "write", full)
            writer.flush()
        tidy_disk(writer, 0, NOON)
        assert [path.suffix for path in writer.folder.iterdir()] == [".journal"]
        writer.flush()
    assert list(read_journal(writer.folder)) == [(NOON, None)]


def test_a_note_that_cannot_be_read_back_hides_nothing_behind_it(tmp_path):
    with closing(journal(tmp_path, Event(NOON, "x", "\udcf8"), Event(NOON, "stop", ""))) as writer:
        writer.flush()
    assert [content for _, content in read_journal(writer.folder)] == [None, Event(NOON, "stop", "")]


def test_the_mirrors_database_is_replaced_daily_and_only_by_a_whole_one(tmp_path):
    (tmp_path / "second").mkdir()
    counts = []
    with closing(StationDatabase(tmp_path / "station.db", "b")) as database:
        for n, (hours, whole) in enumerate([(0, True), (1, True), (25, False), (26, True)]):
            database.apply(Change([random_record(n)]))
            mirror.Mirror(tmp_path, tmp_path / "second", 0).update(NOON + 3600 * hours, whole)
            counts.append(len(stored(tmp_path / "second/station.db", "records", "b")))
    assert counts == [1, 1, 1, 4]


def test_an_emptied_first_disk_does_not_cost_the_mirror_its_records(tmp_path):
    (second := tmp_path / "second").mkdir()
    for day, (disk, numbers) in enumerate([("old", [0, 1, 2]), ("new", [3]), ("new", [4])]):
        with closing(StationDatabase(tmp_path / disk / "station.db", "b")) as database:
            database.apply(Change([random_record(n) for n in numbers]))
            mirror.Mirror(tmp_path / disk, second, 0).update(NOON + 86400 * day, True)
    assert {path.name: stored(path, "records", "b") for path in second.glob("*.db")} == {
        "station-earlier-1.db": [random_record(0), random_record(1), random_record(2)],
        "station.db": [random_record(3), random_record(4)],
    }


def test_a_segment_compressed_under_the_mirrors_hands_is_no_fault(tmp_path, monkeypatch):
    with closing(journal(tmp_path, None)) as writer:
        writer.flush()
    (tmp_path / "second").mkdir()
    copier, extend = mirror.Mirror(tmp_path, tmp_path / "second", 0), mirror._extend
    with monkeypatch.context() as patch:
        patch.setattr(mirror, "_extend", lambda *a: list_segments(writer.folder)[0].compress() or extend(*a))
        copier.update(NOON, False)
    copier.update(NOON, False)
    assert list(read_journal(tmp_path / "second/journal")) == [(NOON, None)]


def test_a_hung_thread_does_not_keep_the_process_alive():
    program = (
        "import asyncio, threading; from flsd.storage import disk_thread as d; d.TIMEOUT_S = 0.2;"
        "asyncio.run(d.DiskThread('hung').call(threading.Event().wait))"
    )
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, timeout=60)
    assert "the disk does not answer" in result.stderr
