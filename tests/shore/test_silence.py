import contextlib
from dataclasses import replace

import pytest

from flsd.config.shore import load_shore
from flsd.model.status import Status
from flsd.shore.service import open_inbox
from flsd.shore.silence import SilenceWatch
from support.builders import brief_alert, random_record
from support.clock import NOON, ManualClock
from support.mqtt_endpoints import Shore

pytestmark = pytest.mark.slow


@contextlib.asynccontextmanager
async def watching(shore, clock, down=()):
    config = load_shore(shore.file)
    async with open_inbox(config, clock) as inbox:
        watch = SilenceWatch(config, inbox, clock, lambda: list(down))
        await watch.load()

        async def pass_minutes(minutes):
            for _ in range(minutes):
                clock.skip(60)
                await watch.check()

        yield inbox, pass_minutes


def changes(shore, station="buoy-1"):
    return [(each.state, (each.time - NOON) / 60) for each in shore.stored("alerts", station)]


async def test_silence_is_raised_once_with_the_last_position_and_cleared(tmp_path):
    shore, clock = Shore(tmp_path, ""), ManualClock()
    async with watching(shore, clock, down=["vsat"]) as (inbox, pass_minutes):
        await inbox.store("buoy-1", random_record(-2), "cell")
        await inbox.store_status("buoy-1", Status(NOON, latitude=41.0, longitude=-125.0), NOON)
        inbox.heard("buoy-1", "cell", NOON)
        await pass_minutes(90)
        inbox.heard("buoy-1", "cell", NOON)  # a replay
        await pass_minutes(10)
        inbox.heard("buoy-1", "cell", clock.now())
        await pass_minutes(10)
    assert changes(shore) == [("raised", 31), ("cleared", 101)]
    raised = shore.stored("alerts")[0]
    assert (raised.code, raised.severity, raised.latitude) == ("station_silent", "critical", 41.0)
    assert raised.detail == (
        "Last heard at 2027-01-01T12:00:00Z over cell; shore itself cannot reach the broker of vsat"
    )


async def test_a_station_that_is_never_heard_is_a_warning_once_it_is_expected(tmp_path):
    keys = {
        "new": "",
        "soon": "unheard_s = 7200",
        "quay": "campaign_start = 2027-01-02T18:00:00Z",
        "laid-up": "silent_s = 0",
        "spare": "unheard_s = 0",
    }
    shore, clock = Shore(tmp_path, "", stations=keys), ManualClock()
    for hours in (20, 11):  # a restart neither begins the wait again nor repeats the alert
        async with watching(shore, clock, down=["vsat"]) as (_, pass_minutes):
            await pass_minutes(60 * hours)
    async with watching(shore, clock) as (inbox, pass_minutes):
        inbox.heard("new", "cell", clock.now())
        await pass_minutes(1)
    assert [changes(shore, station) for station in keys] == [
        [("raised", 24 * 60 + 1), ("cleared", 31 * 60 + 1)],
        [("raised", 121)],
        [("raised", 30 * 60)],
        [],
        [],
    ]
    raised = shore.stored("alerts", "new")[0]
    assert (raised.code, raised.severity) == ("station_unheard", "warning")
    assert raised.detail == (
        "Nothing has come since it was added at 2027-01-01T12:00:00Z;"
        " shore itself cannot reach the broker of vsat"
    )


async def test_satellite_stations_and_a_stations_own_limit(tmp_path):
    keys = {"sky": "", "near": "silent_s = 300", "ashore": "silent_s = 0"}
    shore, clock = Shore(tmp_path, "", stations=keys), ManualClock()
    async with watching(shore, clock) as (inbox, pass_minutes):
        for station in keys:
            inbox.heard(station, "link", NOON, satellite=station != "near")
        await pass_minutes(240)
    assert [changes(shore, station) for station in keys] == [[("raised", 181)], [("raised", 6)], []]


async def test_shores_own_absence_is_not_a_stations_silence(tmp_path):
    shore, clock = Shore(tmp_path, "", stations={"alive": "", "dead": ""}), ManualClock()
    async with watching(shore, clock) as (inbox, _):
        inbox.heard("alive", "cell", NOON)
        inbox.heard("dead", "cell", NOON)
    clock.skip(600 * 60)
    async with watching(shore, clock) as (inbox, pass_minutes):
        await pass_minutes(1)
        inbox.heard("alive", "cell", clock.now())
        await pass_minutes(4)
    async with watching(shore, clock) as (inbox, pass_minutes):
        await pass_minutes(5)
        clock.skip(600 * 60)  # suspended
        await pass_minutes(1)
        for station in ("alive", "dead"):
            inbox.heard(station, "cell", clock.now())
        await pass_minutes(5)
    assert changes(shore, "alive") == []
    assert changes(shore, "dead") == [("raised", 603), ("cleared", 1212)]


async def test_the_last_position_of_a_buoy_adrift_is_its_last_alerts(tmp_path):
    shore, clock = Shore(tmp_path, ""), ManualClock()
    async with watching(shore, clock) as (inbox, pass_minutes):
        for start in (NOON - 7200, NOON + 365 * 86400):  # the second is from a wrong clock
            await inbox.store("buoy-1", replace(random_record(0), start=start), "cell")
        await inbox.store("buoy-1", replace(brief_alert(), state="update", latitude=41.5), "directip")
        inbox.heard("buoy-1", "cell", NOON)
        await pass_minutes(35)
    silent = shore.stored("alerts")[-1]
    assert (silent.code, silent.latitude) == ("station_silent", 41.5)


async def test_setting_shores_clock_back_neither_hides_a_silence_nor_ends_one(tmp_path):
    shore, clock = Shore(tmp_path, "", stations={"dying": "", "dead": "", "alive": ""}), ManualClock()
    async with watching(shore, clock) as (inbox, pass_minutes):
        inbox.heard("dead", "cell", NOON)
        await pass_minutes(40)
        for station in ("dying", "alive"):
            inbox.heard(station, "cell", clock.now())
        clock.skip(-86400)
        for _ in range(4):
            await pass_minutes(10)
            inbox.heard("alive", "cell", clock.now())
    states = [[state for state, _ in changes(shore, station)] for station in ("dying", "dead", "alive")]
    assert states == [["raised"], ["raised"], []]
