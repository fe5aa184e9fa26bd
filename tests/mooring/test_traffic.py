"""The vessels that a warning or a breach names, from AIS sentences to shore."""

import csv
import json

import pytest
from pytest import approx

from flsd.incidents.store import Incident
from flsd.model.alerts import Alert
from flsd.model.records.codec import from_json, to_json
from flsd.shore.notifications.queue import Notification
from flsd.shore.notifications.wording import compose
from flsd.shore.schema import open_shore_database
from flsd.storage.archive import Archive
from flsd.storage.csv_files import write_csv_files
from flsd.web import history
from flsd.web.spans import TimeSpan
from support import navigation as n
from support.builders import ANCHOR
from support.clock import NOON
from support.gnss import away
from support.health import HealthHarness, station

TRAWLER, TUG = 235000001, 235000002


def moored(extra=""):
    mooring = f"[mooring]\nanchor = {list(ANCHOR)}\nradius_m = 250\n{extra}"
    buoy = HealthHarness(station(mooring, gnss="nmea", ais="ais"))
    buoy.sail(20, 90, 100)
    return buoy


def passes(buoy, mmsi, *metres_east):
    for metres in metres_east:
        buoy.hear(n.ais_position(mmsi, away(metres)), "ais")
        buoy.sail(10, 100, 101, step_s=5)


def breaches(buoy):
    return [a for a in buoy.outputs if isinstance(a, Alert) and a.code == "watch_breach"]


def drift(buoy):
    buoy.sail(120, 100, 300)
    return breaches(buoy)[0]


def test_a_warning_and_a_breach_name_the_closest_approach_of_each_vessel_that_was_near():
    buoy = moored()
    passes(buoy, TRAWLER, 900, 160, 700, 3000)
    passes(buoy, TUG, 1600)
    passes(buoy, 235000003, 2500)
    buoy.hear(n.ais_name(TRAWLER), "ais")
    buoy.hear(n.ais(type=21, mmsi=992350001, name="OUR BUOY", lat=ANCHOR[0], lon=ANCHOR[1]), "ais")
    buoy.hear(n.ais_position(235000009, ANCHOR, sentence_type="VDO"), "ais")
    breach = drift(buoy)
    assert [(v.mmsi, v.name, v.time - NOON) for v in breach.vessels] == [
        (TRAWLER, "SEA HUNTER", 30),
        (TUG, "", 60),
    ]
    assert [v.distance_m for v in breach.vessels] == approx([60, 1500], abs=2)
    assert (breach.vessels[0].latitude, breach.vessels[0].longitude) == approx(away(160), abs=1e-5)
    assert "vessels near: SEA HUNTER (MMSI 235000001) " in breach.detail
    assert (
        next(a for a in buoy.outputs if getattr(a, "code", "") == "watch_warning").vessels == breach.vessels
    )


def test_a_vessel_of_long_ago_is_not_named_and_a_later_report_takes_over():
    buoy = moored("vessels_before_s = 300")
    passes(buoy, TRAWLER, 150)
    passes(buoy, TUG, 150)
    buoy.sail(300, 100, 110, step_s=5)
    passes(buoy, TUG, 1100)
    assert [(v.mmsi, v.distance_m) for v in drift(buoy).vessels] == [(TUG, approx(990, abs=12))]


@pytest.mark.parametrize("off_s", [5, 7200])
def test_vessels_and_their_names_outlast_a_restart(off_s):
    buoy = moored()
    buoy.hear(n.ais_name(TRAWLER), "ais")
    buoy.sail(2400, 100, 130, step_s=20)
    passes(buoy, TRAWLER, 150)
    buoy.restart(after_s=off_s)
    assert [v.name for v in drift(buoy).vessels] == ["SEA HUNTER"]


def test_updates_keep_the_first_vessels_and_add_those_near_now():
    buoy = moored("vessels_before_s = 300")
    passes(buoy, TRAWLER, 150)
    drift(buoy)
    buoy.restart()
    buoy.sail(750, 300, 900, step_s=5)
    buoy.hear(n.ais_position(TUG, away(920)) + n.ais_name(TRAWLER), "ais")
    buoy.sail(200, 900, 1000, step_s=5)
    assert [(v.mmsi, v.name) for v in breaches(buoy)[-1].vessels] == [(TUG, ""), (TRAWLER, "SEA HUNTER")]
    buoy.sail(200, 10, 20)
    assert (breaches(buoy)[-1].state, breaches(buoy)[-1].vessels) == ("cleared", None)


def test_a_crowd_takes_bounded_memory_and_does_not_push_out_the_nearest():
    buoy = moored()
    buoy.hear(n.ais_name(TRAWLER), "ais")
    passes(buoy, TRAWLER, 150)
    for mmsi in range(1, 700):
        buoy.hear(
            n.ais_position(mmsi, away(500 + mmsi)) + n.ais(type=24, mmsi=mmsi, shipname="X" * 20), "ais"
        )
    assert len(json.dumps(buoy.processor.pipeline.stages.snapshot()["traffic"])) < 20_000
    vessels = drift(buoy).vessels
    assert ([v.mmsi for v in vessels], vessels[0].name) == ([TRAWLER, 1, 2, 3, 4], "SEA HUNTER")


def test_vessels_reach_shores_database_its_files_and_the_notification_as_plain_text(tmp_path):
    buoy = moored()
    buoy.hear(n.ais_name(TRAWLER, '<B>"[X]",\'); --'), "ais")
    passes(buoy, TRAWLER, 150)
    breach = drift(buoy)
    db = open_shore_database(tmp_path / "shore.db")
    Archive(db).put_alert("b", from_json(Alert, json.loads(json.dumps(to_json(breach)))))
    assert list(Archive(db).alerts("b")) == [breach]
    assert history.alerts(db, "b", TimeSpan(NOON, NOON + 3600), 5) == [breach]
    write_csv_files(tmp_path, [], [breach], [])
    (row,) = csv.DictReader((tmp_path / "alerts.csv").read_text().splitlines())
    assert json.loads(row["vessels"])[0]["name"] == '<B>"[X]",\'); --'
    body = compose([Notification(Incident(1, "b", breach, breach.time), 0)], breach.time, None).body
    assert "(MMSI 235000001) 50 m off at 12:00 UTC" in body and "<" not in body and "[" not in body
