"""Test alerts over MQTT, through a real broker and a whole shore."""

import pytest

from flsd.commissioning.status_text import status_text
from flsd.runtime.clock import SystemClock
from support.broker import Broker
from support.mqtt_endpoints import Buoy, Shore
from support.waiting import until

pytestmark = pytest.mark.slow

ACCOUNTS = {"shore": "one", "buoy-1": "two"}


@pytest.fixture
def broker(tmp_path):
    with Broker(tmp_path) as running:
        yield running


class SkippingClock(SystemClock):
    skipped = 0.0

    def monotonic(self):
        return super().monotonic() + self.skipped


async def test_each_link_is_proven_once_and_shore_shows_it(tmp_path, broker):
    clock, links = SkippingClock(), broker.link("cell") + broker.link("wifi")
    async with Shore(tmp_path, broker.link("office")) as shore, Buoy(tmp_path, links, clock=clock) as buoy:

        def ashore():
            return [
                (each["link"], each["state"]) for each in shore.snapshot()["stations"]["buoy-1"]["proofs"]
            ]

        await until(lambda: ashore() == [("cell", "untested"), ("wifi", "untested")])
        assert buoy.link("cell").test == "untested"
        assert "cell never tested" in status_text(shore.snapshot())
        clock.skipped = 60
        await until(lambda: ashore() == [("cell", "proven"), ("wifi", "proven")])
        await until(lambda: buoy.link("cell").test == buoy.link("wifi").test == "proven")
        assert "wifi proven" in status_text(shore.snapshot())

        await buoy.stop()
        await buoy.start()
        clock.skipped = 120
        await until(lambda: buoy.link("cell").up)
        first = buoy.link("cell").last_ack
        await until(lambda: buoy.link("cell").last_ack > first + 1)
        assert buoy.link("cell").test == "proven"
        assert shore.snapshot()["counts"]["link_tests"] == 2
        assert not shore.stored("alerts")


@pytest.fixture
def broker_without_alerts(tmp_path):
    allowed = ("ping", "status", "record", "event", "ack", "command")
    acl = "user shore\ntopic readwrite flsd/#\nuser buoy-1\n"
    acl += "".join(f"topic readwrite flsd/buoy-1/{name}\n" for name in allowed)
    with Broker(tmp_path, passwords=ACCOUNTS, acl=acl) as running:
        yield running


async def test_a_broker_that_passes_all_but_alerts_takes_the_link_down(tmp_path, broker_without_alerts):
    def link(user):
        (tmp_path / f"{user}.password").write_text(ACCOUNTS[user])
        return broker_without_alerts.link("cell", username=user, password_file=tmp_path / f"{user}.password")

    clock = SkippingClock()
    async with Shore(tmp_path, link("shore")), Buoy(tmp_path, link("buoy-1"), clock=clock) as buoy:
        await until(lambda: buoy.link("cell").up)
        clock.skipped = 60
        await until(lambda: "not on flsd/buoy-1/alert" in buoy.link("cell").problem)
        clock.skipped = 60 + 1200
        await until(lambda: buoy.link("cell").test == "failed")
        assert not buoy.link("cell").up
