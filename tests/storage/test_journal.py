import shutil
import struct
import zlib

import pytest

from flsd.core.errors import BadInputError
from flsd.model.alerts import Alert, Event
from flsd.model.entries import OperatorOverrides, Received, Resume, SystemState
from flsd.storage.journal.reader import Moment, last_entry, read_journal
from flsd.storage.journal.segments import list_segments
from flsd.storage.journal.writer import JournalWriter
from flsd_drivers.sources.chunk import Chunk
from support.clock import NOON


def write(folder, *flushes):
    writer = JournalWriter(folder)
    for entries in flushes:
        for entry in entries:
            writer.append(entry)
        writer.flush()
    writer.close()
    return [entry for entries in flushes for entry in entries]


def wire(times):
    return [(NOON + time, Received("gnss", Chunk(bytes(range(256)) + b"\xf1SDJ%d" % time))) for time in times]


def test_after_its_segment_is_removed_the_writer_begins_another(tmp_path):
    writer, entries = JournalWriter(tmp_path / "journal"), wire(range(2))
    for entry in entries:
        shutil.rmtree(writer.folder, ignore_errors=True)
        writer.append(entry)
        writer.flush()
    writer.close()
    assert list(read_journal(writer.folder)) == entries[1:]


def test_every_kind_of_entry_reads_back_plain_and_compressed(tmp_path):
    contents = [
        Resume(0, True, "unset"),
        Received("imu", Chunk(b"\0\xff", first=True)),
        Received("lidar", Chunk(b"head\n", "b\udcf8ye.rtd", first=True, mark="m1")),
        None,
        SystemState(orders=OperatorOverrides(NOON + 9, (1.5, 2.5, 3.0), "x"), links_down=("cell",)),
        Alert(NOON, "load_shed", "raised", "warning", subject="heater"),
        Event(NOON, "start", "é"),
        Received("lidar", Chunk(b"", "b\udcf8ye.rtd", last=True, head=b"head\n", mark="m2")),
    ]
    entries = write(tmp_path, [(NOON + n * 1000.000001, content) for n, content in enumerate(contents)])
    assert list(read_journal(tmp_path)) == entries
    assert len(list_segments(tmp_path)) == 2
    for segment in list_segments(tmp_path):
        segment.compress()
    assert {path.suffix for path in tmp_path.iterdir()} == {".gz"}
    assert list(read_journal(tmp_path)) == entries
    assert last_entry(tmp_path) == (0, entries[-1])


@pytest.mark.parametrize("zeroed", [False, True])
def test_a_torn_tail_costs_only_the_last_write(tmp_path, zeroed):
    entries = write(tmp_path, wire(range(3)), wire([3]))
    (path,) = tmp_path.iterdir()
    whole = path.read_bytes()
    for lost in range(1, 290, 7):
        path.write_bytes(whole[:-lost] + bytes(lost * zeroed))
        assert list(read_journal(tmp_path)) == entries[:3]


def test_damage_in_the_middle_is_skipped_and_its_place_is_named(tmp_path, caplog):
    entries = write(tmp_path, wire([0]), wire([1]), wire([2]))
    (path,) = tmp_path.iterdir()
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)
    assert list(read_journal(tmp_path)) == [entries[0], entries[2]]
    assert f"{path}: bytes {len(data) // 3} to {len(data) * 2 // 3} are damaged" in caplog.text


def test_a_damaged_compressed_segment_gives_what_it_can(tmp_path, caplog):
    entries = write(tmp_path, *(wire([n]) for n in range(400)))
    (segment,) = list_segments(tmp_path)
    segment.compress()
    segment.packed.write_bytes(segment.packed.read_bytes()[:-200])
    read = list(read_journal(tmp_path))
    assert 300 < len(read) < 400
    assert read == entries[: len(read)]
    assert "damaged" in caplog.text


def test_a_stretch_is_read_within_its_era(tmp_path):
    first, second = wire(range(0, 9000, 1000)), [(NOON + 10, Resume(era=1)), *wire(range(1000, 9000, 1000))]
    write(tmp_path, first, second)
    assert list(read_journal(tmp_path, Moment(0, NOON + 3000), Moment(0, NOON + 5000))) == first[3:6]
    assert list(read_journal(tmp_path, Moment(1, NOON), Moment(1, NOON + 1000))) == second[:2]
    assert list(read_journal(tmp_path, Moment(0, NOON + 8000))) == first[8:] + second


def test_entries_wait_out_a_failing_disk(tmp_path):
    folder = tmp_path / "journal"
    folder.write_text("in the way")
    writer = JournalWriter(folder)
    for entry in wire(range(5)):
        writer.append(entry)
    with pytest.raises(FileExistsError):
        writer.flush()
    folder.unlink()
    writer.flush()
    writer.close()
    assert list(read_journal(folder)) == wire(range(5))


def test_a_later_format_is_refused_by_name(tmp_path):
    write(tmp_path, wire([0]))
    (path,) = tmp_path.iterdir()
    path.write_bytes(struct.pack("<4sBII", b"\xf1SDJ", 2, 3, zlib.crc32(b"new", 2)) + b"new")
    with pytest.raises(BadInputError, match="written by a newer flsd"):
        list(read_journal(tmp_path))
