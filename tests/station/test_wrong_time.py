"""Time goes wrong and comes right again, on a whole station and in shore's database."""

import pytest

from flsd.station.recovery import Rebuild
from flsd.station.timekeeping import StationClock
from flsd.storage.station_database import Change
from support.clock import NOON
from support.mqtt_endpoints import stored
from support.timed_station import timed_station

pytestmark = pytest.mark.slow

DAY = 86400
ROLLOVER_S = 1024 * 7 * DAY
IN_1970 = -NOON


@pytest.fixture
async def buoy(tmp_path):
    async with timed_station(tmp_path) as station:
        yield station


def fixes_since(records, time):
    return [each.position and each.position.fixes for each in records if time <= each.start < time + 480]


@pytest.mark.parametrize("error_s", [900, 30 * DAY, ROLLOVER_S, -DAY])
async def test_a_receiver_that_jumps_for_seven_minutes_is_reported_and_not_followed(buoy, error_s):
    await buoy.start()
    await buoy.run(120)
    buoy.gnss_error_s, buoy.metres = error_s, 400
    await buoy.run(420)
    assert buoy.error_s == 0
    assert {"clock", "watch_breach"} <= set(buoy.active)
    assert ("1024 weeks" if error_s == ROLLOVER_S else "gnss is") in buoy.active["clock"].detail
    buoy.gnss_error_s = 0
    await buoy.run(360)
    assert "clock" not in buoy.active
    await buoy.assert_true_records_everywhere()
    records = buoy.aboard()
    assert [each.start for each in records] == [NOON + 120 * n for n in range(7)]
    assert records[2].clock == ("gnss" if error_s == ROLLOVER_S else "disputed")


@pytest.mark.parametrize(("error_s", "restart"), [(900, False), (30 * DAY, True), (-DAY, False)])
async def test_a_wrong_time_adopted_with_no_other_source_comes_right(buoy, error_s, restart):
    buoy.computer.error_s, buoy.gnss_error_s = IN_1970, error_s
    await buoy.start()
    await buoy.run(420)
    await buoy.send()
    assert buoy.error_s == error_s
    misdated = [each.start for each in buoy.ashore() if each.clock == "gnss"]
    buoy.gnss_error_s = 0
    if restart:
        await buoy.start()
    await buoy.run(1500)
    assert buoy.error_s == 0
    await buoy.assert_true_records_everywhere()
    records = {each.start: each for each in buoy.ashore()}
    assert fixes_since(records.values(), NOON + 1200) == [24] * 4
    assert misdated and all(records[at].revision for at in misdated)
    assert len(records) < 40


async def test_a_jump_at_a_restart_sends_no_flood_and_the_real_outage_is_filled(buoy):
    await buoy.start()
    await buoy.run(240)
    buoy.gnss_error_s = 30 * DAY
    await buoy.start(after_s=3 * 3600)
    await buoy.run(420)
    assert buoy.error_s == 30 * DAY
    buoy.linked = True
    await buoy.run(420)
    assert (buoy.error_s, buoy.station.clock.quality) == (0, "disputed")
    buoy.gnss_error_s = 0
    await buoy.run(240)
    await buoy.assert_true_records_everywhere()
    starts = {each.start for each in buoy.ashore()}
    assert starts >= {NOON + 120 * n for n in range(92)}
    assert len(starts) < 110


async def test_a_boot_in_1970_after_a_long_outage_leaves_no_interval_out(buoy):
    await buoy.start()
    await buoy.run(240)
    buoy.computer.error_s = IN_1970
    await buoy.start(after_s=DAY // 4)
    await buoy.run(60)
    buoy.linked = True
    await buoy.run(360)
    await buoy.assert_true_records_everywhere()
    assert [each.start for each in buoy.ashore()] == [NOON + 120 * n for n in range(185)]


async def test_a_station_that_the_last_release_left_in_2046_comes_right(buoy, monkeypatch):
    with monkeypatch.context() as released:
        released.setattr(StationClock, "_unrolled", lambda _, time: time)
        buoy.gnss_error_s, buoy.metres = ROLLOVER_S, 400
        await buoy.start()
        await buoy.run(420)
        await buoy.send()
        await buoy.station.store.apply(Change(state={"clock": None}))
    assert buoy.error_s == ROLLOVER_S
    buoy.gnss_error_s = 0
    await buoy.start()
    await buoy.run(100)
    assert (buoy.error_s, "clock" in buoy.active) == (0, True)
    assert buoy.active["watch_breach"].time <= buoy.true.now()
    buoy.metres, buoy.linked = 50, True
    await buoy.start()
    await buoy.run(600)
    await buoy.assert_true_records_everywhere()
    assert (buoy.error_s, await buoy.shore.active()) == (0, [])
    assert buoy.ashore()[-1].flags == ("misdated", "no_data")


@pytest.mark.parametrize("lost", [False, True])
async def test_a_rebuild_withdraws_the_misdated_records_again_and_no_true_one(buoy, lost):
    buoy.gnss_error_s = 30 * DAY
    await buoy.start()
    await buoy.run(420)
    buoy.gnss_error_s = 0
    await buoy.run(600)
    await buoy.stop()
    before = buoy.aboard()
    if lost:
        (buoy.config.station.data_dir / "station.db").unlink()
    await buoy.start()
    await buoy.station.recorder.sync()
    job = Rebuild(None, buoy.station.recorder.processor.checkpoint())
    for change in buoy.station._backfill._rebuilt(job):
        await buoy.station.store.apply(change)
    after = buoy.aboard()
    assert [each for each in after if each.start < NOON + DAY] == before[:-4]
    assert [each.flags for each in after if each.start > NOON + DAY] == [("misdated", "no_data")] * 4


@pytest.mark.parametrize("error_s", [900, 30 * DAY])
async def test_misdated_alerts_in_a_backlog_hide_no_later_breach_or_its_clearing(buoy, error_s):
    async def adrift_ashore():
        await buoy.send()
        return any(each.alert.code == "watch_breach" for each in await buoy.shore.active())

    buoy.gnss_error_s, buoy.metres = error_s, 400
    await buoy.start()
    await buoy.run(120)
    buoy.metres = 50
    await buoy.run(360)
    assert (buoy.error_s, "watch_breach" in buoy.active) == (error_s, False)
    buoy.gnss_error_s = 0
    await buoy.run(60)
    buoy.metres = 400
    await buoy.run(120)
    assert await adrift_ashore()
    buoy.metres = 50
    await buoy.run(360)
    assert not await adrift_ashore()
    ashore = stored(buoy.shore.config.shore.data_dir / "shore.db", "alerts", "buoy-1")
    assert buoy.aboard("alerts") == ashore  # or a comparison would fetch a misdated twin


@pytest.mark.parametrize("blind_s", [0, 300])
async def test_what_a_slow_computer_dated_before_the_first_fix_is_marked_unset(buoy, blind_s):
    buoy.computer.error_s = -DAY
    await buoy.start()
    for _ in range(blind_s // 10):
        buoy.true.skip(10)
        await buoy.station.recorder.settle()
    await buoy.run(300)
    await buoy.assert_true_records_everywhere()
    assert {each.clock for each in buoy.aboard() if each.start < NOON - DAY + blind_s + 1} == {"unset"}


@pytest.mark.parametrize("linked", [True, False], ids=["mqtt", "satellite"])
@pytest.mark.parametrize("error_s", [-DAY, DAY])
async def test_maintenance_lasts_as_long_as_asked_whatever_the_clocks_say(buoy, error_s, linked):
    buoy.computer.error_s, buoy.gnss_error_s = IN_1970, error_s
    await buoy.start()
    await buoy.run(30)
    buoy.linked = linked
    await buoy.run(10)
    assert buoy.error_s == error_s
    await buoy.maintenance(120)
    buoy.metres = 400
    await buoy.run(110)
    assert "watch_breach" not in buoy.active
    await buoy.run(90)
    assert "watch_breach" in buoy.active


@pytest.mark.parametrize("restart", [False, True])
async def test_a_step_back_does_not_stretch_maintenance(buoy, restart):
    buoy.gnss_error_s = DAY
    await buoy.start()
    await buoy.run(30)
    await buoy.maintenance(240)
    buoy.gnss_error_s, buoy.metres = 0, 400
    if restart:
        await buoy.start()
    await buoy.run(220)
    assert (buoy.error_s, "watch_breach" in buoy.active) == (0, False)
    await buoy.run(100)
    assert "watch_breach" in buoy.active
