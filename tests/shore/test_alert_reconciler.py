"""After either end has lost its state, the alerts that stand ashore are again those of the station."""

import pytest

from flsd.links.iridium.subjects import abridged
from flsd.shore.alert_reconciler import AlertReconciler
from support.builders import ANCHOR, alert, status
from support.clock import NOON
from support.mqtt_endpoints import stored
from support.notifying_shore import notifying_shore
from support.pages import Webhook

ADRIFT = "b1: The buoy is outside its watch circle"
NEAR = "b1: The buoy is near the edge of its watch circle"
LOST = "b1: No valid position is coming in"
INSIDE = {"latitude": ANCHOR[0], "longitude": ANCHOR[1]}


class Scene:
    def __init__(self, shore, hook):
        self.shore, self.hook = shore, hook
        self.watch = AlertReconciler(shore.config, shore.inbox, shore.clock)

    async def store(self, *alerts):
        await self.shore.store(*alerts, station="b1")
        await self.shore.wait()

    async def report(self, after_s, *alerts, **changes):
        self.shore.clock.skip(after_s)
        now = self.shore.clock.now()
        facts = {"alerts": alerts, "last_record": now - 600, "fix_time": now - 1, **INSIDE, **changes}
        await self.shore.inbox.store_status("b1", status(now, **facts), now)
        await self.watch.check()
        await self.shore.wait()

    async def codes(self):
        return [each.alert.code for each in await self.shore.active()]

    @property
    def titles(self):
        return [each["title"] for each in self.hook.of("duty")]


@pytest.fixture
async def scene(tmp_path):
    async with (
        Webhook() as hook,
        notifying_shore(tmp_path, hook.recipient(tmp_path, "duty"), stations=["b1"]) as shore,
    ):
        yield Scene(shore, hook)


async def test_a_breach_whose_clearing_was_lost_ends_and_hides_no_warning(scene):
    await scene.store(alert())
    await scene.report(10)
    await scene.report(119)
    assert await scene.codes() == ["watch_breach"]
    await scene.report(1)
    assert await scene.codes() == []
    (_, cleared) = stored(scene.shore.inbox.writer.manager.path, "alerts", "b1")
    assert (cleared.time, cleared.state) == (NOON + 10, "cleared")
    await scene.store(alert(NOON + 128, "watch_warning"))
    await scene.store(alert(NOON + 129))
    assert scene.titles == [
        f"CRITICAL {ADRIFT}",
        f"CLEARED {ADRIFT}",
        f"WARNING {NEAR}",
        f"CRITICAL {ADRIFT}",
    ]


@pytest.mark.parametrize("doubt", [{"backlog": 1}, {"last_record": None}, {"fix_time": None}, "satellite"])
async def test_a_status_that_proves_nothing_clears_no_breach(scene, doubt):
    await scene.store(alert())
    scene.shore.inbox.heard("b1", "a link", NOON, satellite=doubt == "satellite")
    for _ in range(3):
        await scene.report(300, **{} if doubt == "satellite" else doubt)
    assert await scene.codes() == ["watch_breach"]


async def test_what_both_have_and_what_shore_raised_itself_stay(scene):
    long = alert(code="sensor_silent", subject="a sensor with a name that no single credit could hold")
    await scene.store(alert(code=long.code, subject=abridged(long.subject)), alert(code="availability_risk"))
    for _ in range(3):
        await scene.report(300, long)
    assert sorted(await scene.codes()) == ["availability_risk", "sensor_silent"]
    assert len(scene.titles) == 2


async def test_an_alert_that_only_the_station_has_is_told_once(scene):
    lost = alert(code="position_lost")
    await scene.report(10, lost)
    assert scene.titles == [f"CRITICAL {LOST}"]
    await scene.store(lost)
    await scene.report(300, lost)
    assert scene.titles == [f"CRITICAL {LOST}"]


async def test_a_status_that_its_alerts_clearing_overtook_raises_nothing(scene):
    await scene.store(alert(), alert(NOON + 5, state="cleared"))
    await scene.report(10, alert())
    await scene.report(300)
    assert scene.titles == [f"CLEARED {ADRIFT}"]


async def test_an_alert_from_a_clock_that_is_behind_is_told(scene):
    await scene.store(alert(code="position_lost"), alert(NOON + 5, "position_lost", "cleared"))
    await scene.store(early := alert(NOON - 86400, "position_lost"))
    await scene.report(10, early)
    assert await scene.codes() == []
    await scene.report(300, early)
    assert scene.titles == [f"CLEARED {LOST}", f"CRITICAL {LOST}"]
