from contextlib import closing

import pytest

from flsd.model.alerts import Alert, Event
from flsd.model.records.codec import columns
from flsd.model.records.record import TABLES
from flsd.storage.database import open_database

ROWS = {table.name: table.row for table in TABLES} | {"alerts": Alert, "events": Event}


@pytest.mark.parametrize("table", ROWS)
def test_every_declared_column_has_its_migration(table):
    kinds = {float: "REAL", int: "INTEGER", bool: "INTEGER"}
    with closing(open_database(None)) as db:
        stored = {each.name: each.type for each in db.table(table).columns}
    declared = {each.name: kinds.get(each.type, "TEXT") for each in columns(ROWS[table])}
    assert {
        name: kind for name, kind in stored.items() if name not in ("station", "start", "place")
    } == declared
