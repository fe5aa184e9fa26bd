"""The one classification of wind rows, in Python and in SQL."""

import sqlite3
from contextlib import closing
from itertools import combinations

from flsd.model.records.quality import FLAG_WORDS, GOOD, value_quality
from flsd.model.records.record import OFF_STATION_FLAGS, RECORD_FLAGS
from flsd.model.records.scanning import SCAN_FLAGS
from flsd.model.records.waves import WAVE_FLAGS
from flsd.model.records.wind import WIND_FLAGS
from flsd.storage.wind_quality import good_speed, unless_doubtful

ROW_FLAGS = (*WIND_FLAGS, *SCAN_FLAGS, *OFF_STATION_FLAGS)


def test_every_flag_that_a_page_shows_has_words():
    assert {*ROW_FLAGS, *RECORD_FLAGS, *WAVE_FLAGS} <= FLAG_WORDS.keys()


def test_sql_judges_every_pair_of_flags_as_python_does():
    cases = [flags for n in range(3) for flags in combinations((*ROW_FLAGS, "compensated_later"), n)]
    columns = (
        good_speed(),
        *(f"{good_speed()} AND {unless_doubtful(q)} NOT NULL" for q in ("direction", "ti")),
    )
    with closing(sqlite3.connect(":memory:")) as sql:
        sql.execute("CREATE TABLE wind (flags, direction DEFAULT 250, ti DEFAULT 0.1)")
        sql.executemany("INSERT INTO wind (flags) VALUES (?)", [("|".join(flags),) for flags in cases])
        found = sql.execute(f"SELECT {', '.join(columns)} FROM wind").fetchall()
    assert found == [tuple(value_quality(f, q) == GOOD for q in ("speed", "direction", "ti")) for f in cases]
