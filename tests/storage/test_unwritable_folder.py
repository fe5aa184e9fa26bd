"""A database in a folder that cannot be written, such as a card mounted read-only."""

import shutil
import sqlite3
from contextlib import closing

from flsd.storage.database import open_database, open_readonly


def test_rows_that_are_only_in_the_wal_are_read(tmp_path, monkeypatch):
    card = tmp_path / "card"
    card.mkdir()
    with closing(open_database(tmp_path / "s.db")) as db:
        for time in range(51):
            with db.conn:
                db.execute("INSERT INTO events VALUES ('buoy-1', ?, 'start', '')", [time])
            if time == 0:
                db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        for name in ("s.db", "s.db-wal"):
            shutil.copy(tmp_path / name, card)
    before = {path.name: path.read_bytes() for path in card.iterdir()}
    connect = sqlite3.connect

    def without_making_an_index(name, **options):  # permissions would not stop root
        return connect(f"{name}&readonly_shm=1" if "/card/" in str(name) else name, **options)

    monkeypatch.setattr(sqlite3, "connect", without_making_an_index)
    with closing(open_readonly(card / "s.db")) as db:
        assert db.table("events").count == 51
    assert {path.name: path.read_bytes() for path in card.iterdir()} == before
