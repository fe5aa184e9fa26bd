"""The satellite link's registration and daily test, in simulated time."""

import pytest

from flsd.shore.proof_watch import ProofWatch
from flsd_sim.iridium.modem import IMEI
from support.builders import fixed_record
from support.clock import NOON
from support.health import HealthHarness, station
from support.iridium import STATION, satellite_system, stored

HOUR, DAY = 3600, 86400


async def proven(system):
    await system.run(300, until=lambda: system.link.link_status().test == "proven")
    return system.link.link_status().test == "proven"


async def skip(system, seconds):
    """Pass time in which nothing is due, without the link's polling."""
    system.clock.skip(seconds - 20)
    await system.run(20)


@pytest.mark.parametrize("via", ["directip", "json", "cloudloop"])
async def test_a_link_is_untested_until_its_test_comes_back_for_two_credits(tmp_path, via):
    async with satellite_system(tmp_path, via, test_s=DAY) as system:
        status = system.link.link_status()
        assert (status.test, status.up, status.problem, status.proven) == ("untested", False, "", None)
        assert await proven(system)
        await system.run(120)
        assert system.link.link_status().up
        assert system.radio.credits == system.link.link_status().credits_today == 2
        assert not await stored(system.inbox, "alerts")
        await ProofWatch(system.config, system.inbox, system.clock).check()
        (proof,) = system.inbox.proofs[STATION]
        assert (proof.link, proof.state, proof.every_s) == ("sat", "proven", DAY)


async def test_a_restart_spends_nothing_and_the_next_day_does(tmp_path):
    async with satellite_system(tmp_path, test_s=DAY) as system:
        await system.run(300, until=lambda: system.successes)
        await system.start_station(test_s=DAY)  # between the test and its receipt
        assert await proven(system)
        await skip(system, 23 * HOUR)
        await system.start_station(test_s=DAY)
        await system.run(60)
        assert (system.radio.credits, system.link.link_status().up) == (2, True)
        await skip(system, HOUR)
        await system.run(120)
        assert system.radio.credits == 4
        assert system.link.link_status().proven > NOON + DAY


async def test_another_modem_is_untested(tmp_path):
    async with satellite_system(tmp_path, test_s=DAY) as system:
        assert await proven(system)
        system.radio.imei, system.radio.blocked = "300234010000002", True
        system.network.mailboxes[system.radio.imei] = system.network.mailboxes[IMEI]
        await system.start_station(test_s=DAY)
        assert system.link.link_status().test == "untested"


async def test_a_new_modem_registers_once_and_then_hears_rings(tmp_path):
    async with satellite_system(tmp_path) as system:
        system.radio.registered = False
        for _ in range(2):
            await system.start_station()
            await system.run(40)
        assert system.radio.credits == 1
        system.network.post(IMEI, b"for the buoy")
        await system.run(40)
        assert not system.radio.waiting


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["antenna_fault", "blocked", "shore"])
async def test_a_dead_antenna_is_reported_within_25_hours_while_mqtt_works(tmp_path, fault):
    """The worst case: the fault comes just after a test has passed. `blocked` only ever finds no network."""
    health = HealthHarness(station('[links.sat]\nurl = "iridium:/dev/null"\n'))
    async with satellite_system(tmp_path, test_s=DAY) as system:
        assert await proven(system)
        broke = system.clock.now()
        if fault == "shore":
            system.gateway.refusing = True  # the test arrives, and its acknowledgement cannot be sent
        else:
            setattr(system.radio, fault, True)
        await skip(system, DAY - 60)
        health.now = system.clock.now()
        while not health.alerts and system.clock.now() - broke < 25 * HOUR:
            await system.run(60, step_s=20)
            link = system.link.link_status()
            health.know(links_down=("sat",) if link.problem and not link.up else ())
            health.run(60, 30)
        assert health.told() == ["link_down sat raised"]
        assert DAY < health.alerts[0].time - broke < 25 * HOUR

        await system.start_station(test_s=DAY)  # a restart does not make it look mended
        link = system.link.link_status()
        assert (link.test, link.up, bool(link.problem)) == ("failed", False, True)
        system.radio.antenna_fault = system.radio.blocked = system.gateway.refusing = False
        await system.run(HOUR, until=lambda: system.link.link_status().up, step_s=20)
        assert system.link.link_status().test == "proven"


async def test_a_test_that_the_budget_holds_back_has_not_failed(tmp_path):
    async with satellite_system(tmp_path, test_s=DAY, daily_credits=1) as system:
        await skip(system, HOUR)
        status = system.link.link_status()
        assert (system.radio.credits, status.test, status.problem) == (0, "untested", "")


async def test_records_leave_the_credits_for_the_test(tmp_path):
    async with satellite_system(tmp_path, test_s=8 * HOUR, daily_credits=4) as system:
        assert await proven(system)
        system.wide_link_up = False
        for _ in range(8):
            system.outbox.add(fixed_record(system.clock.now() // 600 * 600 - 600))
            await skip(system, HOUR)
        await system.run(120)
        assert system.radio.credits == 4
        assert system.link.link_status().proven > NOON + 8 * HOUR
