import importlib
import sys

import netCDF4
import numpy as np
import pytest

from flsd.core.times import format_time
from flsd_drivers.registry import DriverError
from support.command import flsd, read_csv
from support.needs import field_data, peer
from support.scanning import decode


def sample(part):
    return next(field_data("windcube_scan").glob(f"*{part}*"))


def replay(folder, *paths, more=""):
    file = folder / "station.toml"
    file.write_text(f'[station]\nid = "shore"\n[sensors.lidar]\ndriver = "windcube-scan"\n{more}')
    flsd("replay", file, *(f"lidar={path}" for path in paths), "--out", folder)
    return {float(row["height_m"]): row for row in read_csv(folder / "wind.csv") if row["speed"]}


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def flat_file(path, modes=("sector", "rhi"), rays=8, gates=4, leave_out="", form="NETCDF4"):
    with netCDF4.Dataset(path, "w", format=form) as root:
        for name, size in {"time": rays, "range": gates, "sweep": len(modes), "text": 8}.items():
            root.createDimension(name, size)
        columns = {
            "time": (("time",), np.arange(rays) + 1.0),
            "azimuth": (("time",), [355, 358, 1, 4, 90, 90, 90, 90]),
            "elevation": (("time",), [2, 2, 2, 2, 2, 4, 6, 8]),
            "range": (("range",), [100, 200, 300, 400]),
            "sweep_start_ray_index": (("sweep",), [0, 4]),
            "radial_wind_speed": (("time", "range"), 3.0),
            "cnr": (("time", "range"), -20.0),
        }
        for name, (dimensions, values) in columns.items():
            if name != leave_out:
                variable = root.createVariable(name, "f8", dimensions)
                if rays == 8:
                    variable[:] = values
        root["time"].units = "seconds since 2027-01-01 09:00:00+09:00"
        root.createVariable("sweep_mode", "S1", ("sweep", "text"))[:] = (
            np.array(modes, "S8").view("S1").reshape(-1, 8)
        )
    return path.read_bytes()


def test_dbs_gives_the_instruments_own_wind(tmp_path):
    rows = replay(tmp_path, sample("dbs"))
    with netCDF4.Dataset(sample("dbs")) as root:
        sweep = root[root["sweep_group_name"][0]]
        good = sweep["wind_speed_status"][-1] == 1
        names = ("measurement_height", "horizontal_wind_speed", "wind_direction")
        heights, speed, direction = (sweep[name][-1][good] for name in names)
        vertical = sweep["vertical_wind_speed"][1][good]
    assert sorted(rows) == heights.tolist()
    ours = np.array([[float(rows[height][key]) for key in ("speed", "direction")] for height in heights])
    assert rms(ours[:, 0] - speed) < 0.02
    assert rms((ours[:, 1] - direction + 180) % 360 - 180) < 0.2
    assert float(rows[200]["vertical"]) == pytest.approx(vertical[0])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning:iss_lidar")
@pytest.mark.parametrize(("stamp", "turned"), [("middle", 0), ("end", 0.5)])
def test_cfradial_ppi_agrees_with_iss_lidar(tmp_path, stamp, turned):
    """iss-lidar takes each ray at the azimuth where it ended, half of a one-degree step too far."""
    scan = peer("iss_lidar.ppi").PPI.from_file(str(sample("cfrad")))
    scan.threshold_cnr(-22)
    theirs = peer("iss_lidar.vad").VAD.calculate_ARM_VAD(scan)
    rows = replay(
        tmp_path, sample("cfrad"), more=f'ray_stamp = "{stamp}"\n[scanning]\nprofile_min_cnr_db = -22'
    )
    assert len(rows) >= 20
    for height, row in rows.items():
        gate = np.abs(theirs.z - height).argmin()
        ours = float(row["speed"]), float(row["vertical"])
        assert ours == pytest.approx((theirs.speed[gate], theirs.w[gate]), abs=0.002)
        apart = (theirs.wdir[gate] - float(row["direction"]) + 180) % 360 - 180
        assert apart == pytest.approx(turned, abs=0.02)


def test_the_gate_length_is_the_files_own_not_the_spacing():
    (beam,), _ = decode("windcube-scan", sample("fixed_381").read_bytes())
    assert (beam.gate_length_m, beam.range_m[1] - beam.range_m[0]) == (50, 52)


def test_a_ray_is_moved_back_to_its_middle():
    beams, _ = decode("windcube-scan", sample("ppi_274").read_bytes())
    # The head swept from 45 to 90 degrees in nine rays of 5 s.
    assert [beam.azimuth for beam in beams] == pytest.approx(np.arange(47.5, 90, 5), abs=0.03)
    assert (format_time(beams[0].time), beams[0].dwell_s, beams[0].scan) == (
        "2021-03-31T13:20:56.094Z",
        5,
        "ppi",
    )
    (stare,), _ = decode("windcube-scan", sample("fixed_381").read_bytes())
    assert (stare.azimuth, stare.elevation, stare.scan) == (288, 75, "fixed")


def test_a_real_sector_scan(tmp_path):
    with netCDF4.Dataset(sample("ppi_274")) as root:
        radial = root[root["sweep_group_name"][0]]["radial_wind_speed"][:, 13].filled()
    azimuth = np.radians(np.arange(47.5, 90, 5))
    u, v = np.linalg.lstsq(np.c_[np.sin(azimuth), np.cos(azimuth)], radial / np.cos(np.radians(5)))[0]
    point = "[points.sea]\nlidars = ['lidar']\nazimuth_deg = 67.5\nrange_m = 1500\nheights_m = [131]\n"
    limits = "[scanning]\nmin_scans = 1\nmin_coverage_pct = 5\n"
    sector = replay(tmp_path, sample("ppi_274"), more=point + limits)[131]
    assert float(sector["speed"]) == pytest.approx(np.hypot(u, v), abs=0.005)
    assert float(sector["direction"]) == pytest.approx(np.degrees(np.arctan2(u, v)) + 180, abs=0.1)


def test_a_file_delivered_twice_counts_once(tmp_path):
    assert replay(tmp_path, sample("dbs"), sample("dbs")) == replay(tmp_path, sample("dbs"))


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_a_flat_file_of_several_sweeps(tmp_path, form):
    beams, _ = decode("windcube-scan", flat_file(tmp_path / "flat.nc", form=form))
    assert [beam.scan for beam in beams] == ["ppi"] * 4 + ["rhi"] * 4
    assert [beam.azimuth for beam in beams[:5]] == [353.5, 356.5, 359.5, 2.5, 90]
    assert [beam.elevation for beam in beams[3:]] == [2, 1, 3, 5, 7]
    assert format_time(beams[0].time) == "2027-01-01T00:00:00.500Z"


def test_a_file_still_being_written_is_read_once_it_is_whole():
    data = sample("dbs").read_bytes()
    for size in (0, 5, 40, 5000, len(data) - 1):
        beams, tally = decode("windcube-scan", data[:size])
        assert (beams, tally.rejected) == ([], {"incomplete": 1})
    assert len(decode("windcube-scan", data[:70_000], data[70_000:])[0]) == 5


@pytest.mark.slow
def test_a_file_that_hangs_the_library_is_refused_and_the_next_is_read():
    data = sample("fixed_381").read_bytes()
    heap = data.index(b"GCOL") + 16
    beams, tally = decode("windcube-scan", data[:heap] + bytes(200) + data[heap + 200 :])
    assert (beams, tally.rejected) == ([], {"corrupt": 1})
    assert len(decode("windcube-scan", data)[0]) == 1


def test_bad_files_are_named(tmp_path):
    cases = {
        "capture: not a NetCDF file": decode("windcube-scan", b"time,speed\n" * 20),
        "capture: larger than max_file_mib": decode("windcube-scan", *[bytes(1 << 19)] * 3, max_file_mib=1),
        "capture: more than 100000 rays": decode(
            "windcube-scan", flat_file(tmp_path / "a", rays=5000, gates=10**6)
        ),
        'capture: "cnr" is missing': decode("windcube-scan", flat_file(tmp_path / "b", leave_out="cnr")),
        "capture: no sweep holds": decode(
            "windcube-scan", flat_file(tmp_path / "c", leave_out="radial_wind_speed")
        ),
    }
    for cause, (beams, tally) in cases.items():
        assert not beams
        assert next(iter(tally.examples.values())).startswith(cause)


def test_a_missing_extra_is_one_line(monkeypatch):
    monkeypatch.setitem(sys.modules, "netCDF4", None)
    monkeypatch.delitem(sys.modules, "flsd_drivers.windcube_scan", raising=False)
    with pytest.raises(DriverError, match=r'pip install "\.\[scanning\]"'):
        importlib.import_module("flsd_drivers.windcube_scan")
