"""Real instruments are never called frozen, and real buoys raise a breach only if they broke free."""

import csv
from datetime import UTC, datetime

import pytest

from flsd.model.alerts import Alert
from flsd.processing.liveness.stage import LivenessStage
from flsd.processing.mooring.positions import PositionStage
from flsd_drivers.capture import read_capture
from flsd_drivers.samples import Fix
from support.gnss import station_config
from support.health import station
from support.needs import field_data

CAPTURES = {
    "nmea": ("gpsd/*.log", "nmea/*"),
    "gill": ("gill/*",),
    "microstrain": ("doe_buoy/*.bin",),
    "xsens": ("xsens/*.bin",),
    "vedirect": ("vedirect/*",),
    "triaxys": ("triaxys/*",),
    "windcube": ("windcube/*", "moving_lidar/*.rtd", "doe_buoy/*.7z"),
    "zx": ("zx/*",),
    "halo": ("halo/*",),
}


def samples_of(settings, path):
    with path.open("rb") as file:
        for arrival, samples in read_capture(settings.protocol, settings.options, path.name, file):
            yield from ((arrival, sample) for sample in samples)


@pytest.mark.slow
@pytest.mark.parametrize("driver", CAPTURES)
def test_no_real_capture_is_frozen(driver):
    config = station("[mooring]\nanchor = [54, 3]\nradius_m = 250", it=driver)
    judged = 0
    for path in (
        path for pattern in CAPTURES[driver] for path in field_data("README.md").parent.glob(pattern)
    ):
        liveness, now = LivenessStage(config), 0.0
        for arrival, sample in samples_of(config.sensors["it"], path):
            stamp = sample.time
            # With no time at all, a second to each sample.
            now = arrival or stamp or now + 1
            if stamp is None:
                sample.time = now
            assert liveness.fresh("it", sample, now, stamp) is sample, (path.name, liveness.spans)
            judged += 1
    assert judged


def watched(name, anchor, radius_m, since=""):
    """The breaches of a track from PNBOIA, Brazil's buoy programme, and its count of fixes."""
    config = station_config(
        f'[station]\nid = "b"\n[sensors.gnss]\ndriver = "nmea"\n'
        f"[mooring]\nanchor = {anchor}\nradius_m = {radius_m}"
    )
    alerts: list[Alert] = []
    liveness, positions, count = LivenessStage(config), PositionStage(config, alerts.append), 0
    with field_data(f"more/tracks/buoy_historic_{name}.csv").open() as file:
        for stamp, latitude, longitude, *_ in list(csv.reader(file))[1:]:
            if stamp >= since and latitude and abs(float(latitude)) <= 90:
                time = datetime.fromisoformat(stamp).replace(tzinfo=UTC).timestamp()
                fix = Fix(time, float(latitude), float(longitude))
                assert liveness.fresh("gnss", fix, time) is fix
                positions.accept("gnss", fix)
                count += 1
    return [alert for alert in alerts if alert.code == "watch_breach" and alert.state != "update"], count


@pytest.mark.parametrize(
    ("name", "anchor", "radius_m"),
    [("abrolhos", [-17.984067, -38.717883], 70), ("pt_seguro", [-16.00106, -37.93910], 440)],
)
def test_a_real_buoy_that_stayed_raises_no_breach(name, anchor, radius_m):
    """Each circle is a quarter wider than the buoy's swing."""
    breaches, fixes = watched(name, anchor, radius_m)
    assert fixes > 2000 and breaches == []


def test_a_real_buoy_that_broke_free_raises_a_breach_at_its_third_fix_adrift():
    breaches, _ = watched("bacia_santos", [-25.5101, -42.73675], 1800, since="2020-12-10 18")
    # Two distant fixes on 24 June may be a service visit or bad fixes, so that day proves nothing.
    dated = [(f"{datetime.fromtimestamp(a.time, UTC):%F %H}", a.state) for a in breaches]
    assert [each for each in dated if not each[0].startswith("2021-06-24")] == [("2021-10-27 21", "raised")]
    assert breaches[-1].distance_m > 30_000
