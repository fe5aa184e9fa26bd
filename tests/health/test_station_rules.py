"""Disks, clock and links; and what every rule shares: hysteresis, back-off and restarts."""

import pytest

from flsd.core.errors import BadInputError
from flsd.model.entries import Resume
from support.health import Ward, station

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
    ward = Ward(station())
    ward.know(**{fact: fault})
    ward.run(lasts_s)
    ward.know(**{fact: mended})
    ward.run(70)
    assert ward.told() == [f"{code} raised", f"{code} cleared"]
    assert ward.times()[0] == 1
    assert 30 <= ward.times()[1] - lasts_s <= 60
    assert fault is True or ward.alerts[0].detail == fault


@pytest.mark.parametrize(("needed", "limit"), [(200, 200), (None, 30)])
def test_a_forecast_that_wavers_about_its_limit_is_told_once(needed, limit):
    ward = Ward(station())
    for left in (limit, limit - 1, limit + 1, None, limit - 1, limit + 1):
        ward.know(disk_days_left=left, disk_days_needed=needed)
        ward.run(7200, 60)
    assert ward.told() == ["disk_low raised"]
    assert ward.alerts[0].detail == f"The disk will last {limit - 1} days, and {limit} are needed"
    ward.know(disk_days_left=limit * 1.2)
    ward.run(3700, 60)
    assert ward.told()[1:] == ["disk_low cleared"]


@pytest.mark.parametrize(
    ("quality", "after_s"), [("unset", 900), ("slewing", 900), ("holdover", 21600), ("system", None)]
)
def test_the_clock(quality, after_s):
    ward = Ward(station())
    ward.know(clock=quality)
    ward.run(30000, 30)
    ward.know(clock="gnss")
    ward.run(400, 10)
    assert ward.times() == ([pytest.approx(after_s, abs=30), pytest.approx(30300, abs=30)] if after_s else [])


def flap(ward, down_s, up_s, days):
    for _ in range(days * DAY // (down_s + up_s)):
        ward.know(links_down=("cell",))
        ward.run(down_s, 60)
        ward.know(links_down=())
        ward.run(up_s, 60)


def test_short_outages_of_a_link_are_not_told():
    ward = Ward(station(LINK))
    flap(ward, 1500, 120, 1)
    assert ward.told() == []


@pytest.mark.parametrize("up_s", [900, 3600, 14400, 46800])
def test_a_flapping_link_costs_four_alerts_a_day_at_most_once_it_is_known(up_s):
    ward = Ward(station(LINK))
    flap(ward, 2400, up_s, 6)
    assert ward.told()[:2] == ["link_down cell raised", "link_down cell cleared"]
    assert len([time for time in ward.times() if time < DAY]) <= 11
    assert len([time for time in ward.times() if 2 * DAY <= time < 6 * DAY]) <= 16


def test_a_quiet_day_forgives_the_flapping():
    ward = Ward(station(LINK))
    flap(ward, 2400, 3600, 1)
    ward.run(2 * DAY, 600)
    before = len(ward.alerts)
    flap(ward, DAY - 720, 720, 1)
    assert ward.told()[before:] == ["link_down cell raised", "link_down cell cleared"]


def test_a_standing_alert_outlives_a_restart_that_knows_nothing_yet():
    ward = Ward(station())
    ward.know(mirror_problem="gone")
    ward.run(5)
    ward.restart()
    ward.know(mirror_problem="")
    ward.run(10)
    ward.know(mirror_problem="gone")
    ward.run(100)
    assert ward.told() == ["mirror_missing raised"]
    ward.restart()
    ward.know(mirror_problem="")
    ward.run(60)
    assert ward.told()[1:] == ["mirror_missing cleared"]


def test_a_link_that_leaves_the_station_file_is_cleared():
    ward = Ward(station(LINK))
    ward.know(links_down=("cell",))
    ward.run(2000, 10)
    ward.restart(station())
    assert ward.told() == ["link_down cell raised", "link_down cell cleared"]


def test_downtime_does_not_count_towards_a_limit():
    ward = Ward(station(LINK))
    ward.know(links_down=("cell",))
    ward.run(1500, 10)
    ward.restart(after_s=5000)
    ward.run(2000, 10)
    assert ward.times() == [pytest.approx(1500 + 5000 + 1800, abs=10)]


def test_an_alert_clears_after_time_is_set_back():
    ward = Ward(station())
    ward.know(disk_full=True)
    ward.run(5)
    ward.now, ward.entries = ward.now - DAY, []
    ward.tell(Resume(era=1, restarted=False))
    ward.know(disk_full=False)
    ward.run(70)
    assert ward.told() == ["disk_full raised", "disk_full cleared"]
    assert ward.alerts[1].time <= ward.now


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
