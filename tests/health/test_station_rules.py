"""Disks, clock and links; and what every rule shares: hysteresis, back-off and restarts."""

import pytest

from flsd.core.errors import BadInputError
from flsd.model.entries import Resume
from support.health import HealthHarness, station

LINK = '[links.cell]\nurl = "mqtt://127.0.0.1:1883"\n'
DAY = 86400


@pytest.mark.parametrize(
    ("code", "fact", "fault", "mended"),
    [
        ("disk_full", "disk_full", True, False),
        ("storage_failed", "storage_problem", "data: No space left", ""),
        ("mirror_missing", "mirror_problem", "second: No such file", ""),
        ("database_rebuilt", "rebuilding", True, False),
    ],
)
@pytest.mark.parametrize("lasts_s", [0, 300])
def test_a_storage_fault_is_told_at_once_however_brief(code, fact, fault, mended, lasts_s):
    harness = HealthHarness(station())
    harness.know(**{fact: fault})
    harness.run(lasts_s)
    harness.know(**{fact: mended})
    harness.run(70)
    assert harness.told() == [f"{code} raised", f"{code} cleared"]
    assert harness.times()[0] == 1
    assert 30 <= harness.times()[1] - lasts_s <= 60
    assert fault is True or harness.alerts[0].detail == fault


@pytest.mark.parametrize(("needed", "limit"), [(200, 200), (None, 30)])
def test_a_forecast_that_wavers_about_its_limit_is_told_once(needed, limit):
    harness = HealthHarness(station())
    for left in (limit, limit - 1, limit + 1, None, limit - 1, limit + 1):
        harness.know(disk_days_left=left, disk_days_needed=needed)
        harness.run(7200, 60)
    assert harness.told() == ["disk_low raised"]
    assert harness.alerts[0].detail == f"The disk will last {limit - 1} days, and {limit} are needed"
    harness.know(disk_days_left=limit * 1.2)
    harness.run(3700, 60)
    assert harness.told()[1:] == ["disk_low cleared"]


@pytest.mark.parametrize(
    ("quality", "after_s"), [("unset", 900), ("slewing", 900), ("holdover", 21600), ("system", None)]
)
def test_the_clock(quality, after_s):
    harness = HealthHarness(station())
    harness.know(clock=quality)
    harness.run(30000, 30)
    harness.know(clock="gnss")
    harness.run(400, 10)
    assert harness.times() == (
        [pytest.approx(after_s, abs=30), pytest.approx(30300, abs=30)] if after_s else []
    )


def flap(harness, down_s, up_s, days):
    for _ in range(days * DAY // (down_s + up_s)):
        harness.know(links_down=("cell",))
        harness.run(down_s, 60)
        harness.know(links_down=())
        harness.run(up_s, 60)


def test_short_outages_of_a_link_are_not_told():
    harness = HealthHarness(station(LINK))
    flap(harness, 1500, 120, 1)
    assert harness.told() == []


@pytest.mark.parametrize("up_s", [900, 3600, 14400, 46800])
def test_a_flapping_link_costs_four_alerts_a_day_at_most_once_it_is_known(up_s):
    harness = HealthHarness(station(LINK))
    flap(harness, 2400, up_s, 6)
    assert harness.told()[:2] == ["link_down cell raised", "link_down cell cleared"]
    assert len([time for time in harness.times() if time < DAY]) <= 11
    assert len([time for time in harness.times() if 2 * DAY <= time < 6 * DAY]) <= 16


def test_a_quiet_day_forgives_the_flapping():
    harness = HealthHarness(station(LINK))
    flap(harness, 2400, 3600, 1)
    harness.run(2 * DAY, 600)
    before = len(harness.alerts)
    flap(harness, DAY - 720, 720, 1)
    assert harness.told()[before:] == ["link_down cell raised", "link_down cell cleared"]


def test_an_active_alert_outlives_a_restart_that_knows_nothing_yet():
    harness = HealthHarness(station())
    harness.know(mirror_problem="gone")
    harness.run(5)
    harness.restart()
    harness.know(mirror_problem="")
    harness.run(10)
    harness.know(mirror_problem="gone")
    harness.run(100)
    assert harness.told() == ["mirror_missing raised"]
    harness.restart()
    harness.know(mirror_problem="")
    harness.run(60)
    assert harness.told()[1:] == ["mirror_missing cleared"]


def test_a_link_that_leaves_the_station_file_is_cleared():
    harness = HealthHarness(station(LINK))
    harness.know(links_down=("cell",))
    harness.run(2000, 10)
    harness.restart(station())
    assert harness.told() == ["link_down cell raised", "link_down cell cleared"]


def test_downtime_does_not_count_towards_a_limit():
    harness = HealthHarness(station(LINK))
    harness.know(links_down=("cell",))
    harness.run(1500, 10)
    harness.restart(after_s=5000)
    harness.run(2000, 10)
    assert harness.times() == [pytest.approx(1500 + 5000 + 1800, abs=10)]


def test_an_alert_clears_after_time_is_set_back():
    harness = HealthHarness(station())
    harness.know(disk_full=True)
    harness.run(5)
    harness.now, harness.entries = harness.now - DAY, []
    harness.tell(Resume(era=1, restarted=False))
    harness.know(disk_full=False)
    harness.run(70)
    assert harness.told() == ["disk_full raised", "disk_full cleared"]
    assert harness.alerts[1].time <= harness.now


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("battery_low_v = 11\nbattery_critical_v = 12", "health.battery_critical_v: must not be above"),
        ("tilt_deg = 70", "health.tilt_deg: must be below capsize_deg"),
    ],
)
def test_limits_that_contradict_each_other_are_refused(keys, words):
    with pytest.raises(BadInputError, match=words):
        station(f"[health]\n{keys}")
