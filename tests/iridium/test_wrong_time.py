"""A station whose clock is wrong, with only a satellite link."""

import pytest

from flsd.config.iridium import ModemSettings
from flsd.links.commands import Command
from flsd.links.iridium.compact import SensorNames, pack_record
from flsd.links.iridium.frames import UP
from flsd.links.iridium.persisted_state import PersistedState
from flsd.links.timing import ShoreTime
from flsd.shore.command_log import Order
from flsd.shore.satellite.delivery import Delivery
from flsd.shore.satellite.intake import Intake, SatelliteStation
from flsd_sim.iridium.modem import IMEI
from support.builders import fixed_record, precise_alert
from support.clock import NOON
from support.iridium import SIGNER, STATION, satellite_system, stored
from support.station import ComputerClock


async def test_a_record_from_the_future_is_not_stored_as_good_and_the_true_one_replaces_it(tmp_path):
    async with satellite_system(tmp_path) as system:
        names = PersistedState(system.inbox, "names", SensorNames())
        intake = Intake("sat", {IMEI: SatelliteStation(SIGNER, names, None)}, system.inbox, system.clock)
        frame = SIGNER.close(UP, [pack_record(fixed_record(NOON + 600), ModemSettings(), 0)])
        await intake.accept(Delivery(IMEI, frame))
        (early,) = await stored(system.inbox, "records")
        system.clock.skip(1250)
        await intake.accept(Delivery(IMEI, frame))
        (true,) = await stored(system.inbox, "records")
    assert ("misdated" in early.flags, early.wind) == (True, ())
    assert "misdated" not in true.flags and true.wind


@pytest.mark.parametrize("error_s", [-86400, 86400])
async def test_a_command_tells_the_station_roughly_what_shores_time_is(tmp_path, error_s):
    async with satellite_system(tmp_path) as system:
        wrong = ComputerClock(system.clock)
        wrong.error_s = error_s
        shore_time = system.link._shore_time = ShoreTime(wrong)
        system.outbox.add(precise_alert(NOON))
        await system.run(200)
        now = system.clock.now()
        command = Command(0, now + 600, "maintenance", until=now + 600)
        await system.inbox.issue(Order("ticket", STATION, now, "tester", command))
        await system.run(500, until=lambda: system.obeyed)
        assert system.obeyed
        assert now <= shore_time.now() <= system.clock.now()
