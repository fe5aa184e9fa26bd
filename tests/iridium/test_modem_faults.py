"""States of the modem and the gateway that the makers' manuals describe, and that once lost messages."""

import asyncio

import pytest

from flsd.config.iridium import ModemSettings
from flsd.links.commands import Command
from flsd.links.iridium.modem import ModemError, open_modem
from flsd.runtime.clock import SystemClock
from flsd.shore.command_log import Order
from flsd_sim.iridium import modem as simulator
from flsd_sim.iridium.modem import IMEI, Modem
from flsd_sim.iridium.network import Downlink, Network
from flsd_sim.iridium.radio import Conditions
from support.builders import precise_alert
from support.iridium import STATION, satellite_system
from support.waiting import until


def driver(modem):
    return open_modem(modem.path, ModemSettings(), SystemClock(), lambda: None)


async def order_status(system):
    now = system.clock.now()
    await system.inbox.issue(Order("ticket", STATION, now, "tester", Command(0, now + 7200, "status")))


@pytest.mark.parametrize("profile", ["V0", "Q1", "V0Q1"])
async def test_a_modem_with_numeric_replies_or_none_is_used(profile):
    async with Modem(Network(SystemClock()), profile=profile) as simulated, driver(simulated) as modem:
        assert await modem.set_up() == IMEI


@pytest.mark.parametrize("size", [600, 1890])
async def test_a_larger_modems_message_is_read_and_cleared(size):
    async with Modem(Network(SystemClock())) as simulated, driver(simulated) as modem:
        simulated.radio.mt = Downlink(1, b"x" * size)
        assert await modem.read_message() == b"x" * size
        assert simulated.radio.mt is None


async def test_a_message_that_cannot_be_read_is_cleared(monkeypatch):
    monkeypatch.setattr(simulator, "_checksum", lambda _: b"??")
    async with Modem(Network(SystemClock())) as simulated, driver(simulated) as modem:
        simulated.radio.mt = Downlink(1, b"damaged on the cable")
        with pytest.raises(ModemError, match="checksum"):
            await modem.read_message()
        assert simulated.radio.mt is None


@pytest.mark.parametrize(("failures", "obeyed"), [(3, 1), (99, 0)])
async def test_a_failed_download_is_tried_again_three_times(tmp_path, failures, obeyed):
    async with satellite_system(tmp_path) as system:
        await order_status(system)
        system.radio.conditions = Conditions(session_s=(25, 25))  # so that no second ring does the retrying
        system.radio.failing_fetches = failures
        await system.run(300)
        assert len(system.obeyed) == obeyed
        assert sum(not session.sent for session in system.radio.sessions) == 4


async def test_a_failed_session_is_logged_and_is_no_mailbox_check(tmp_path, caplog):
    async with satellite_system(tmp_path, ring_alerts=False) as system:
        await order_status(system)
        await system.run(60, until=lambda: system.radio.waiting)
        system.radio.script.append(15)
        system.outbox.add(precise_alert())
        await system.run(60, until=lambda: system.radio.sessions)
        await until(lambda: system.gateway.reported_failures)
        await system.run(700)
        await asyncio.sleep(0.05)
        assert system.radio.waiting == 1  # the command was not queued a second time
        assert "failed: the modem is barred" in caplog.text
