import json
from contextlib import closing

import numpy as np
import pytest

from flsd.assessment.mooring.occupied import Gear, occupied_area
from flsd.assessment.mooring.survey import survey_track
from flsd.core.geodesy import distance_m
from flsd.core.times import format_time
from flsd.model.records.position import PositionRow
from flsd.model.records.record import Record
from flsd.storage.archive import Archive
from flsd.storage.database import SHORE_DATABASE, STATION_DATABASE, open_database
from support.clock import NOON
from support.command import flsd
from support.gnss import ANCHOR, away
from support.moorings import DAY_S, MOORING_CASES, Campaign
from support.needs import field_data

TRUE = away(35, 120)


def taut(spread_deg, count=2400, anchor=TRUE):
    """Mostly downwind of the anchor, on a mooring of 100 m."""
    rng = np.random.default_rng(1)
    bearings = 70 + spread_deg / 2 * np.sin(np.arange(count) / 12) ** 3
    places = [away(100 - abs(rng.normal(0, 3)), bearing, anchor) for bearing in bearings]
    return np.column_stack((NOON + 600 * np.arange(count), places))


def error_m(anchor, true=TRUE):
    return distance_m(true, (anchor.latitude, anchor.longitude))


def test_the_guidebooks_examples():
    """NEDO Offshore Wind Measurement Guidebook (2023), figure 7.3."""
    assert round(occupied_area(102).total_m2) == 32669
    assert round(occupied_area(20).body_m2) == 1256
    # Its 1,536 and 24 m2 are not the products of the widths beside them (0.2 and 1.5 m), but of 1.6 m.
    area = occupied_area(20, Gear(3, 320, 1.6), Gear(3, 5, 1.6))
    assert (area.lines_m2, area.anchors_m2, area.total_m2) == pytest.approx((1536, 24, 2816))


@pytest.mark.parametrize("true", [TRUE, (-16.5, 179.9999), (78.0, 15.0)])
@pytest.mark.parametrize("spread_deg", [360, 180])
def test_the_anchor_is_found_where_the_median_is_far_from_it(true, spread_deg):
    rows = taut(spread_deg, anchor=true)
    survey = survey_track(*rows.T, None)
    assert error_m(survey.anchor, true) < min(3, survey.anchor.uncertainty_m)
    assert survey.anchor.swing_m == pytest.approx(100, abs=3)
    assert bool(survey.warnings) == (spread_deg == 180)


def test_jumps_and_gaps_change_nothing():
    rows = taut(360)
    rows[100::200, 1] += 0.02
    rows[50::200, 1:] = np.nan
    survey = survey_track(*rows.T, ANCHOR)
    assert error_m(survey.anchor) < 2
    assert survey.from_configured.distance_m == pytest.approx(135, abs=1.5)
    assert survey.warnings == ("12 lone jumps were left out",)


@pytest.mark.parametrize("shape", ["short arc", "blob", "line", "point", "few", "one"])
def test_a_track_that_shows_no_circle_is_refused(shape):
    rows = taut(50 if shape == "short arc" else 360, {"few": 20, "one": 1}.get(shape, 2400))
    if shape == "blob":
        rows[:, 1:] = TRUE + np.random.default_rng(1).normal(0, 5e-5, (len(rows), 2))
    elif shape == "line":
        rows[:, 1] = TRUE[0]
    elif shape == "point":
        rows[:, 1:] = TRUE
    survey = survey_track(*rows.T, ANCHOR)
    assert survey.anchor is None
    assert survey.refusal
    assert survey.from_configured.distance_m > 30


@pytest.mark.parametrize("case", MOORING_CASES[:5], ids=lambda case: case.name)
def test_the_uncertainty_covers_the_error_on_a_slack_catenary(case):
    mooring, times = Campaign(case, 40, 180).world.mooring, np.arange(0, 180 * DAY_S, 1800)
    anchor = survey_track(times, *mooring.coordinates(mooring.offset_m(times)), None).anchor
    assert error_m(anchor, (case.site.latitude, case.site.longitude)) < anchor.uncertainty_m


def test_real_tracks():
    """One has been nearly all round its anchor; the other has shown a quarter of its circle."""
    ring, arc = (
        json.loads(flsd("mooring", field_data("tracks", name), "--json").stdout)
        for name in ("spotter_0235_LOC.CSV", "buoy.z07.00.20230801.000000.gps.csv")
    )
    assert ring["anchor"]["swing_m"] == pytest.approx(24, abs=3)
    assert ring["from_fitted"]["distance_m"] < 30
    assert "under 15 days" in ring["warnings"][0]
    assert (arc["positions"], arc["anchor"]) == (144, None)


@pytest.mark.parametrize("side", ["station", "shore"])
def test_stored_positions_without_those_of_maintenance(tmp_path, side):
    file = tmp_path / "site.toml"
    (tmp_path / "b.key").write_text("ab" * 32)
    if side == "station":
        file.write_text(f'[station]\nid = "b"\n[mooring]\nanchor = {list(ANCHOR)}\nradius_m = 250\n')
        name, options = STATION_DATABASE, []
    else:
        file.write_text('[shore]\ndata_dir = "data"\n[stations.b]\nkey_file = "b.key"\n')
        name, options = SHORE_DATABASE, ["--station", "b", "--anchor", "40 58.248 N, 124 35.406 W"]
    (tmp_path / "data").mkdir()
    with closing(open_database(tmp_path / "data" / name)) as db, db.atomic():
        archive = Archive(db)
        for count, (time, *place) in enumerate(taut(360, 300).tolist()):
            towed = count < 10
            row = PositionRow(*(away(900) if towed else place))
            archive.put_record("b", Record(time, 600, flags=("maintenance",) * towed, position=row))
    found = json.loads(flsd("mooring", file, "--json", *options).stdout)
    assert found["positions"] == 290
    assert found["anchor"]["from_configured_m"] == pytest.approx(35, abs=2)
    assert found["anchor"]["bearing_from_configured"] == pytest.approx(120, abs=4)
    assert found["occupied"]["total_m2"] == pytest.approx(31400, rel=0.04)
    assert "no positions in that period" in flsd("mooring", file, "--end", "2001-01-01", status=1).output


@pytest.mark.parametrize(("encoding", "marks"), [("utf-8", ",."), ("utf-8-sig", ";,"), ("utf-16", "\t.")])
def test_a_position_file_however_it_was_saved(tmp_path, encoding, marks):
    lines = ["start,latitude,longitude,distance_m,fixes,distance_max_m,sensor"]
    lines += [f"{format_time(t)},{a:.7f},{b:.7f},1.5,600,2.5,gnss" for t, a, b in taut(360, 300).tolist()]
    lines.insert(1, f"{format_time(NOON - 600)},,,,0,,")
    text = "\r\n".join(lines).translate(str.maketrans(",.", marks))
    (tmp_path / "position.csv").write_bytes(text.encode(encoding))
    gear = ["--drift-radius", 20, "--lines", 3, 320, 0.2, "--anchors", 3, 5, 2]
    output = flsd("mooring", tmp_path / "position.csv", *gear).stdout
    assert "Positions           300," in output
    assert "Swing radius        100 m" in output
    assert "1478 m2: body 1256, lines 192, anchors 30" in output


@pytest.mark.parametrize("content", [None, b"", b"start,speed\n2027-01-01T00:00:00Z,5\n", b"%PDF-1.4"])
def test_a_bad_file_is_named(tmp_path, content):
    if content is not None:
        (tmp_path / "x.csv").write_bytes(content)
    assert "x.csv: " in flsd("mooring", tmp_path / "x.csv", status=2).output
