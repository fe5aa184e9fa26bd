"""An archive can be read as it stood at any earlier edition."""

import random
from contextlib import closing
from dataclasses import replace

import pytest
from tests.support.builders import NOON, alert, plausible_record

from flsd.core.errors import BadInputError
from flsd.model.alerts import BY_SATELLITE, Event
from flsd.model.records.reprocessed import ReprocessedRow
from flsd.shore.agreement import copies
from flsd.shore.remains import copy_state
from flsd.shore.schema import open_shore_database
from flsd.storage.archive import Archive
from flsd.storage.history import ArchiveAsOf, edition, replacements
from flsd.storage.misdated import withdrawn

COMPASS = ReprocessedRow(NOON + 9000, "ana", "Compass 10 degrees out", "1.2", "aboard")


@pytest.fixture
def db():
    with closing(open_shore_database(None)) as opened:
        yield opened


def record(start=NOON, seed=0, **changes):
    return replace(plausible_record(start, heights=2, seed=seed), **changes)


def everything(archive):
    reads = (archive.records, archive.alerts, archive.events)
    return [list(read("b")) for read in reads], archive.latest_record("b")


def test_every_edition_reads_as_it_did_whatever_came_later(db):
    chance, archive, seen = random.Random(1), Archive(db), {}
    for step in range(120):
        seen[edition(db)] = everything(archive)
        time, kind = NOON + 43200 * chance.randrange(6), chance.randrange(6)
        if kind == 0:
            archive.delete_record("b", time)
        elif kind == 1:
            archive.put_alert("b", alert(time, detail=chance.choice(["Out", f"Out{BY_SATELLITE}"])))
        elif kind == 2:
            archive.put_event("b", Event(time, "start", chance.choice("xy")))
        else:
            archive.put_record(chance.choice("bbc"), record(time, step, revision=chance.randrange(9)))
    assert len(seen) > 50
    assert {number: everything(ArchiveAsOf(db, number)) for number in seen} == seen


def test_a_replaced_record_is_kept_whole_with_its_cause(db):
    archive = Archive(db, lambda: NOON + 9100)
    coarse, first = record(flags=("compact",)), record(seed=1)
    second = record(seed=2, revision=1, reprocessed=COMPASS)
    archive.put_record("b", coarse)
    archive.put_record("b", first)
    delivered = edition(db)
    archive.put_record("b", second)
    archive.put_record("b", second)

    assert [(each.old, each.new) for each in replacements(db, "b")] == [(coarse, first), (first, second)]
    (since,) = replacements(db, "b", after=delivered)
    assert (since.time, since.reason, since.asked_by, since.software) == (
        NOON + 9100,
        "Compass 10 degrees out",
        "ana",
        "1.2",
    )
    assert "satellite" in next(replacements(db, "b", until=delivered)).reason
    assert not list(replacements(db, "b", NOON + 1))
    with pytest.raises(BadInputError, match="no edition 99"):
        ArchiveAsOf(db, 99)


def test_older_values_do_not_win_back_but_a_withdrawal_and_a_later_reprocessing_do(db):
    archive, ashore = Archive(db), record(seed=1, revision=1, reprocessed=COMPASS)
    archive.put_record("b", ashore)
    for stale in (record(), record(revision=5)):
        assert not archive.put_record("b", stale)
        assert not copies.adopt(db, "b", stale)
        assert (archive.record("b", NOON), archive.record("b~other", NOON)) == (ashore, stale)
    later = record(seed=3, revision=1, reprocessed=replace(COMPASS, asked=COMPASS.asked + 1))
    assert not copies.adopt(db, "b", later)
    assert archive.record("b", NOON) == later
    assert archive.put_record("b", withdrawn(later))
    assert not archive.put_record("b", later)


def test_editions_survive_the_rebuild_of_shores_database(db, tmp_path):
    first, second = record(), record(seed=1, revision=1)
    with closing(open_shore_database(tmp_path / "old.db")) as old:
        Archive(old).put_record("b", first)
        Archive(old).put_record("b", record(NOON + 600))
        delivered = edition(old)
        Archive(old).put_record("b", second)
    copy_state(tmp_path / "old.db", db, NOON)
    Archive(db, None).put_record("b", second)
    Archive(db).put_record("b", record(NOON + 600))  # lost to the damage, and fetched from the station
    assert list(ArchiveAsOf(db, delivered).records("b")) == [first, record(NOON + 600)]
