"""Which link is in use, judged by shore's acknowledgements alone."""

import json
import time

import pytest

from flsd.config.routing import RoutingSettings
from support.broker import Broker, Tap
from support.builders import brief_alert, random_record
from support.clock import NOON
from support.mqtt_endpoints import Buoy, Shore
from support.waiting import until

pytestmark = pytest.mark.slow

ACCOUNTS = {"buoy-1": "sea", "shore": "land"}
SHORE_ACL = "user shore\ntopic readwrite flsd/#\n"
OPEN_ACL = SHORE_ACL + "user buoy-1\ntopic readwrite flsd/buoy-1/#\n"


@pytest.fixture
def brokers(tmp_path):
    with Broker(tmp_path) as first, Broker(tmp_path) as second:
        yield first, second


def both(brokers):
    return brokers[0].link("cell") + brokers[1].link("vsat")


def in_use(buoy):
    return [link.name for link in buoy.uplink.link_status() if link.active]


def all_up(buoy):
    return all(link.up for link in buoy.uplink.link_status())


def test_the_defaults_pass_over_two_dead_links_within_a_minute():
    routing = RoutingSettings()
    assert routing.probe_s + 2 * routing.ack_timeout_s < 60


async def test_with_the_first_broker_frozen_a_breach_takes_the_second_at_once(tmp_path, brokers):
    """No timeout can have run out: the station still believes in the first link."""
    buoy = Buoy(tmp_path, both(brokers), routing="[routing]\nack_timeout_s = 600\n")
    async with Shore(tmp_path, both(brokers)) as shore, buoy:
        await until(lambda: all_up(buoy))
        brokers[0].freeze()
        await buoy.add(brief_alert())
        await until(lambda: shore.stored("alerts") == [brief_alert()])
        assert in_use(buoy) == ["cell"]
        brokers[0].thaw()


async def test_an_idle_station_fails_over_and_back(tmp_path, brokers, caplog):
    async with Shore(tmp_path, both(brokers)) as shore, Buoy(tmp_path, both(brokers)) as buoy:
        await until(lambda: all_up(buoy) and in_use(buoy) == ["cell"])
        brokers[0].freeze()
        await until(lambda: in_use(buoy) == ["vsat"])
        await buoy.add(random_record(0))
        await buoy.drained()
        brokers[0].thaw()
        with Tap(brokers[0]) as tap:
            await until(lambda: in_use(buoy) == ["cell"])
            caplog.clear()
            await buoy.add(random_record(1))
            # A machine that stalls for the timeout's one second fails the link again, and rightly.
            await until(
                lambda: (
                    any(b'"2027-01-01T12:10:00Z"' in each for each in tap.payloads("record"))
                    or "cell is down" in caplog.text
                )
            )
        await buoy.drained()
    assert shore.stored("records") == [random_record(0), random_record(1)]


async def test_a_standby_link_that_dies_is_noticed(tmp_path, brokers):
    async with Shore(tmp_path, both(brokers)), Buoy(tmp_path, both(brokers)) as buoy:
        await until(lambda: all_up(buoy))
        brokers[1].freeze()
        await until(lambda: not buoy.link("vsat").up)
        assert buoy.link("vsat").problem
        brokers[1].thaw()


async def test_a_broker_that_shore_is_not_on_counts_as_down(tmp_path, brokers):
    async with Shore(tmp_path, brokers[1].link("vsat")) as shore, Buoy(tmp_path, both(brokers)) as buoy:
        await buoy.add(random_record(0), random_record(1))
        await buoy.drained()
        await until(lambda: buoy.link("cell").problem == "the broker answers but shore does not")
        assert not buoy.link("cell").up
        assert len(shore.stored("records")) == 2


@pytest.mark.parametrize(
    "allowed", [(), ("ping", "status", "alert", "ack", "command")], ids=["all", "records"]
)
async def test_a_refusing_acl_counts_as_down_until_it_is_mended(tmp_path, allowed):
    acl = SHORE_ACL + "user buoy-1\n" + "".join(f"topic readwrite flsd/buoy-1/{name}\n" for name in allowed)
    for user, password in ACCOUNTS.items():
        (tmp_path / user).with_suffix(".password").write_text(password)
    with Broker(tmp_path, passwords=ACCOUNTS, acl=acl) as first, Broker(tmp_path) as second:

        def links(user):
            account = {"username": user, "password_file": (tmp_path / user).with_suffix(".password")}
            return first.link("cell", **account) + second.link("vsat")

        async with Shore(tmp_path, links("shore")) as shore, Buoy(tmp_path, links("buoy-1")) as buoy:
            await buoy.add(random_record(0))
            await buoy.drained()
            await until(lambda: in_use(buoy) == ["vsat"])
            if allowed:
                await until(lambda: "flsd/buoy-1/record" in buoy.link("cell").problem)
                assert not buoy.link("cell").up
            first.set_acl(OPEN_ACL)
            await until(lambda: in_use(buoy) == ["cell"])
    assert shore.stored("records") == [random_record(0)]


async def test_a_preferred_link_is_kept_across_a_restart_and_left_when_it_fails(tmp_path, brokers):
    buoy = Buoy(tmp_path, both(brokers))
    async with Shore(tmp_path, both(brokers)):
        async with buoy:
            with pytest.raises(ValueError, match='did you mean "vsat"'):
                buoy.uplink.prefer("vsta")
            buoy.uplink.prefer("vsat")
            await until(lambda: in_use(buoy) == ["vsat"])
        async with buoy:
            await until(lambda: all_up(buoy))
            assert in_use(buoy) == ["vsat"]
            brokers[1].stop()
            await until(lambda: in_use(buoy) == ["cell"])


async def test_two_links_to_one_broker_do_not_push_each_other_off(tmp_path, brokers):
    links = brokers[0].link("cell") + brokers[0].link("vsat")
    with Tap(brokers[0]) as tap:
        buoy = Buoy(tmp_path, links, routing="[routing]\nprobe_s = 0.1\nstandby_probe_s = 0.1\n")
        async with Shore(tmp_path, brokers[0].link("a")), buoy:
            await until(lambda: len(tap.payloads("ping")) > 10 and all_up(buoy))
            assert all(json.loads(payload)["online"] for payload in tap.payloads("status"))


async def test_a_fast_clock_leaves_the_network_its_real_time(tmp_path, brokers):
    clock = f"[clock.simulated]\nstart = {NOON}\nat = {time.time()}\nspeed = 5000\n"
    links = brokers[0].link("cell") + clock
    shore = Shore(tmp_path, links, stations={"buoy-1": "unheard_s = 0"})
    async with shore, Buoy(tmp_path, links, routing="") as buoy:
        await buoy.add(*map(random_record, range(20)))
        await buoy.drained()
        await until(lambda: buoy.link("cell").up and shore.snapshot()["stations"]["buoy-1"]["last_heard"])
        assert shore.stored("alerts") == []
