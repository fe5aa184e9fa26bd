"""Both services get back every record that a damaged database still holds, and alter none."""

import shutil
import sqlite3
from contextlib import closing

import pytest
from sqlite_utils import Migrations

from flsd.model.records.record import Record
from flsd.model.records.wind import WindRow
from flsd.shore.remains import open_damaged_shore
from flsd.shore.schema import open_shore_database
from flsd.storage import database
from flsd.storage.archive import Archive
from flsd.storage.damaged import corrupt_tables, history
from flsd.storage.database import open_database
from flsd.storage.salvage import salvage, salvage_state
from flsd.storage.station_database import STATION, Change, StationDatabase

PAGE = 4096
ROWS_PER_RECORD = {"records": 1, "wind": 2}
RECORDS = [
    Record(
        1.8e9 + 600 * n, 600, wind=tuple(WindRow("lidar", height, speed=n / 256) for height in (40.0, 100.0))
    )
    for n in range(5000)
]


def read_as_station(path):
    return [item for change in salvage(path, "b") for item in (*change.items, *change.unsent)]


def read_as_shore(path):
    with open_damaged_shore(path) as db:
        return [item for item in history(db, "b", corrupt_tables(db)) if isinstance(item, Record)]


SERVICES = {
    "station": (lambda path: open_database(path, STATION), read_as_station),
    "shore": (open_shore_database, read_as_shore),
}


def write(path, create, records):
    with closing(create(path)) as db, db.atomic():
        archive = Archive(db)
        for each in records:
            archive.put_record("b", each)
    return path


@pytest.fixture(scope="module", params=SERVICES)
def service(request):
    return SERVICES[request.param]


@pytest.fixture(scope="module")
def small(service, tmp_path_factory):
    return write(tmp_path_factory.mktemp("salvage") / "whole.db", service[0], RECORDS[:800])


def zero_page(path, number):
    with path.open("r+b") as file:
        file.seek((number - 1) * PAGE)
        file.write(bytes(PAGE))


def zero_leaves(path, leaves):
    """Zero each (table, index of a leaf page). Returns the numbers of the records that this destroys.

    By SQLite's file format (1.6), one row between two leaves is kept in their parent page. SQLite reaches
    that row, and knows where its record ends, only through the leaves on both sides, so it is lost too.
    """
    query = "SELECT pageno, ncell FROM dbstat WHERE name = ? AND pagetype = 'leaf' ORDER BY path"
    with closing(sqlite3.connect(path)) as db:
        pages = {table: db.execute(query, [table]).fetchall() for table in ROWS_PER_RECORD}
    lost = set()
    for table, index in leaves:
        number, rows = pages[table][index]
        first = sum(count + 1 for _, count in pages[table][:index])
        lost.update(row // ROWS_PER_RECORD[table] for row in range(first - 1, first + rows + 1))
        zero_page(path, number)
    return lost


def assert_recovered(found, records, lost):
    assert len(found) == len(set(found))
    assert set(found) <= set(records)
    assert {each for n, each in enumerate(records) if n not in lost} <= set(found)
    assert len(records) - len(lost) <= len(found) < len(records)


def test_two_zeroed_pages_in_5000_records_cost_only_their_own_rows(service, tmp_path):
    create, read = service
    path = write(tmp_path / "damaged.db", create, RECORDS)
    lost = zero_leaves(path, [("records", 6), ("records", -7)])
    before = path.read_bytes()
    assert len(RECORDS) - len(lost) >= 4576
    assert_recovered(read(path), RECORDS, lost)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    "leaves",
    [
        [("records", 1), ("records", 3)],
        [("records", 0), ("records", 2)],
        [("records", 0), ("records", -1)],
        [("records", -3), ("records", -1)],
        [("wind", 3), ("wind", 5)],
    ],
    ids=str,
)
def test_good_pages_between_two_bad_ones_are_read(service, small, tmp_path, leaves):
    path = shutil.copyfile(small, tmp_path / "damaged.db")
    lost = zero_leaves(path, leaves)
    assert_recovered(service[1](path), RECORDS[:800], lost)


def test_a_station_loses_no_record_or_state_with_its_first_page(tmp_path):
    path = tmp_path / "station.db"
    with closing(StationDatabase(path, "b")) as station:
        station.apply(Change(RECORDS[20:30], unsent=RECORDS[:20], state={"credits": 7}))
    zero_page(path, 1)
    (change,) = salvage(path, "b")
    assert (change.items, change.unsent) == (RECORDS[20:30], RECORDS[:20])
    assert salvage_state(path) == {"credits": 7}
    assert list(tmp_path.iterdir()) == [path]


def test_a_damaged_file_from_before_an_upgrade_is_migrated(service, tmp_path, monkeypatch):
    create, read = service
    path = write(tmp_path / "damaged.db", create, RECORDS[:300])
    with closing(sqlite3.connect(path)) as db:
        db.execute("ALTER TABLE wind DROP COLUMN shear")
    upgraded = Migrations("archive")
    upgraded._migrations = list(database.ARCHIVE._migrations)
    upgraded(name="m999_shear")(lambda db: db.execute("ALTER TABLE wind ADD COLUMN shear REAL"))
    monkeypatch.setattr(database, "ARCHIVE", upgraded)
    lost = zero_leaves(path, [("records", 1)])
    assert_recovered(read(path), RECORDS[:300], lost)
