"""What the reports say of a trial's and a campaign's size, and of the water that a mooring occupies."""

import numpy as np
import pandas as pd
import pytest
from geographiclib.geodesic import Geodesic

from flsd.model.records.position import PositionRow
from flsd.model.records.record import Record
from flsd.model.records.wind import WindRow
from flsd.storage.archive import Archive
from flsd.storage.database import open_database
from support.assessment import results, saved, weather
from support.clock import NOON
from support.command import flsd, read_csv


def table(folder, name, heights, days):
    frame = weather(days=2)
    frame = pd.DataFrame({f"Spd_{40 * (n + 1)}m": frame.Spd_100m * (1 + n / 20) for n in range(heights)})
    first_and_last_day = frame.index[:144].append(frame.index[144:] + pd.Timedelta(days=days - 2))
    return saved(folder / name, frame.set_axis(first_and_last_day).rename_axis("Time"))


def scope(path):
    return [(row["found"] and float(row["found"]), row["met"]) for row in read_csv(path)]


@pytest.mark.parametrize(
    ("heights", "days", "separation", "verdicts"),
    [(4, 180, 500, ["Yes"] * 3), (3, 179, 501, ["No"] * 3), (1, 2, "", ["No", "No", "Not given"])],
)
def test_a_trial_is_held_against_rp_78_86_and_87(tmp_path, heights, days, separation, verdicts):
    files = [table(tmp_path, name, heights, days) for name in ("buoy.csv", "mast.csv")]
    flsd("verify", *files, *(["--separation", separation] if separation else []), "--out", tmp_path)
    assert scope(tmp_path / "verification_scope.csv") == [
        *zip((heights, days, separation), verdicts, strict=True)
    ]


@pytest.mark.parametrize(("heights", "days", "verdict"), [(3, 365, "Yes"), (2, 364, "No")])
def test_a_campaign_needs_a_year_and_three_heights(tmp_path, heights, days, verdict):
    flsd("report", table(tmp_path, "buoy.csv", heights, days), "--out", tmp_path)
    assert scope(tmp_path / "report_scope.csv") == [(heights, verdict), (days, verdict)]


@pytest.mark.parametrize(("swing", "radius_m"), [("", 102), ("swing_m = 110", 110), ("swing_m = 90", 102)])
def test_the_occupied_area_leaves_out_the_tow_and_agrees_with_flsd_mooring(tmp_path, swing, radius_m):
    """The NEDO guidebook's figure 7.3 has a drifting radius of 102 m, and 32,669 square metres."""
    station = tmp_path / "station.toml"
    station.write_text(
        '[station]\nid = "b"\n[sensors.gnss]\ndriver = "nmea"\n'
        f"[mooring]\nanchor = [54.0, -6.5]\nradius_m = 200\n{swing}\n"
    )
    archive = Archive(open_database(tmp_path / "data" / "station.db"))
    with archive.db.atomic():
        for n, speed in enumerate(np.linspace(4, 12, 300).tolist()):
            towed = n < 10
            place = Geodesic.WGS84.Direct(54, -6.5, 0 if towed else 5 * n, 5000 - 400 * n if towed else 102)
            record = Record(
                NOON + 600 * n,
                flags=("maintenance",) * towed,
                wind=(WindRow("lidar", 100, speed),),
                position=PositionRow(place["lat2"], place["lon2"]),
            )
            archive.put_record("b", record)
    flsd("report", station, "--out", tmp_path)
    (row,) = read_csv(tmp_path / "report_area.csv")
    assert float(row["area_m2"]) == pytest.approx(32669 * (radius_m / 102) ** 2, rel=0.003)
    assert float(row["area_m2"]) == pytest.approx(
        results("mooring", station)["occupied"]["total_m2"], abs=0.1
    )
