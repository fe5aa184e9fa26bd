"""From the outbox, through the modem and a gateway, into shore's database, and back."""

import itertools
from dataclasses import replace

import pytest

from flsd.links.commands import Command
from flsd.links.iridium.bits import BitWriter
from flsd.links.iridium.compact import SensorNames
from flsd.links.iridium.downlink import pack_command
from flsd.links.iridium.frames import DOWN, UP, FrameSigner
from flsd.links.iridium.uplink import read_uplink
from flsd.model.status import SensorStatus
from flsd.shore import command_log
from flsd_sim.iridium.modem import IMEI
from flsd_sim.iridium.network import Downlink
from flsd_sim.iridium.radio import Conditions
from support.builders import fixed_record, precise_alert
from support.clock import NOON
from support.iridium import KEY, SIGNER, STATION, satellite_system, stored
from support.waiting import until

GATEWAYS = ["directip", "form", "json"]


def carried(session):
    return read_uplink(SIGNER, session.sent, SensorNames()) if session.sent else []


async def order(system, name, lifetime_s=7200, **arguments):
    now = system.clock.now()
    command = Command(0, now + lifetime_s, name, **arguments)
    entry = await system.inbox.issue(command_log.Order(f"{name}{now}", STATION, now, "tester", command))
    return entry.command


@pytest.mark.parametrize("via", GATEWAYS)
async def test_a_breach_arrives_in_the_first_session_that_succeeds(tmp_path, via):
    async with satellite_system(tmp_path, via) as system:
        system.wide_link_up = False
        for age in range(1, 20):
            system.outbox.add(fixed_record(NOON - 600 * age))
        system.radio.script.extend([32, 32, 35, 32, 32, 32, 32, 32])
        await system.run(200)  # the record is by now in its five-minute back-off
        system.outbox.add(precise_alert(system.clock.now(), "battery_low"))
        system.outbox.add(breach := precise_alert(system.clock.now()))
        await system.run(300, until=lambda: system.successes)

        assert len(system.radio.sessions) == 9
        assert system.radio.sessions[5].start == breach.time
        assert system.successes[0].credits == 1
        (ashore,) = await stored(system.inbox, "alerts")
        assert (ashore.time, ashore.code, ashore.state) == (breach.time, "watch_breach", "raised")
        assert (ashore.latitude, ashore.longitude) == (40.97341, -124.58821)


@pytest.mark.parametrize("via", GATEWAYS)
async def test_an_alert_costs_one_credit_and_its_acknowledgement_another(tmp_path, via):
    async with satellite_system(tmp_path, via) as system:
        system.outbox.add(precise_alert())
        await system.run(900)
        status = system.link.link_status()
        assert system.radio.credits == status.credits_today == status.credits_month == 2
        assert status.up and status.last_ack and not status.active
        assert system.radio.mo == b""


async def test_both_copies_of_an_alert_are_one_alert_ashore(tmp_path):
    async with satellite_system(tmp_path) as system:
        system.outbox.add(silent := precise_alert(code="sensor_silent", subject="Lidar Süd"))
        await system.run(100)
        assert len(system.outbox.messages) == 1  # the full copy still waits for MQTT
        assert not await system.inbox.store(STATION, silent, "cell")
        assert await stored(system.inbox, "alerts") == [silent]


async def test_a_missed_ring_is_made_good_by_one_mailbox_check(tmp_path):
    async with satellite_system(tmp_path, conditions=Conditions(missed_ring_rate=1)) as system:
        system.outbox.add(precise_alert())
        await system.run(900)
        assert [(bool(s.sent), bool(s.received)) for s in system.successes] == [(True, False), (False, True)]


async def test_an_alert_repeats_at_growing_gaps_until_shore_acknowledges(tmp_path):
    async with satellite_system(tmp_path, daily_credits=0, monthly_credits=0) as system:
        system.gateway.refusing = True
        system.outbox.add(precise_alert())
        await system.run(1100)
        sends = [session for session in system.successes if session.sent]
        gaps = [later.start - earlier.end for earlier, later in itertools.pairwise(sends)]
        assert gaps == pytest.approx([300, 600], abs=15)
        assert system.link.link_status().problem == "shore does not acknowledge alerts"

        system.gateway.refusing = False
        await system.run(2000)
        assert sum(bool(session.sent) for session in system.successes) == 3
        assert system.link.link_status().up
        assert len(await stored(system.inbox, "alerts")) == 1


async def test_an_acknowledgement_over_mqtt_ends_the_attempts(tmp_path):
    async with satellite_system(tmp_path) as system:
        system.radio.script.extend([32] * 50)
        system.outbox.add(precise_alert())
        await system.run(10)
        await system.outbox.acknowledge(system.outbox.messages)
        await system.run(600)
        assert len(system.radio.sessions) == 1
        assert system.link.link_status().credits_today == 0


async def test_the_newest_update_goes_ahead_of_stale_ones_and_all_arrive(tmp_path):
    async with satellite_system(tmp_path) as system:
        system.outbox.add(precise_alert(NOON - 3000))
        for minute in range(40):
            system.outbox.add(precise_alert(NOON - 2400 + 60 * minute, state="update"))
        system.outbox.add(precise_alert(NOON - 5000, "battery_low"))
        await system.run(900)
        first, second = [items for session in system.successes if (items := carried(session))][:2]
        assert [(each.state, each.time) for each in first] == [("update", NOON - 60), ("raised", NOON - 3000)]
        assert [each.code for each in second] == ["battery_low"]
        assert len(await stored(system.inbox, "alerts")) == 42
        assert system.radio.credits < 42


async def test_a_session_that_went_but_was_reported_failed_doubles_nothing(tmp_path):
    async with satellite_system(tmp_path) as system:
        system.radio.script.append("unreported")
        system.outbox.add(precise_alert())
        await system.run(900)
        assert len(await stored(system.inbox, "alerts")) == 1
        assert system.inbox.counts["satellite_sent"] == 1
        assert system.link.link_status().credits_today == system.radio.credits


async def test_a_restart_keeps_the_credits_and_repeats_nothing(tmp_path):
    async with satellite_system(tmp_path) as system:
        system.wide_link_up = False
        system.outbox.add(precise_alert())
        system.outbox.add(fixed_record())
        await system.run(200)
        await system.start_station()
        await system.run(500)
        assert system.link.link_status().credits_today == system.radio.credits == 3


async def test_shore_being_down_loses_nothing(tmp_path):
    async with satellite_system(tmp_path) as system:
        await system.stop_shore()
        system.outbox.add(precise_alert())
        await system.run(200)
        await system.start_shore()
        await system.run(200)
        assert len(await stored(system.inbox, "alerts")) == 1
        assert system.link.link_status().last_ack


async def test_the_modem_may_be_absent_or_unplugged(tmp_path):
    async with satellite_system(tmp_path) as system:
        await system.modem.unplug()
        await until(lambda: not system.link.link_status().up)
        system.outbox.add(precise_alert())
        await system.run(60)
        assert "cannot open" in system.link.link_status().problem
        system.modem.plug()
        await system.run(60)
        assert len(await stored(system.inbox, "alerts")) == 1
        assert system.link.link_status().up


async def test_a_message_that_a_restart_left_in_the_modem_is_read(tmp_path):
    async with satellite_system(tmp_path) as system:
        command = Command(1, NOON + 999, "restart", sensor="lidar")
        system.radio.mt = Downlink(1, SIGNER.close(DOWN, [pack_command(command)]))
        await system.start_station()
        await system.run(10)
        assert system.obeyed == [command]


async def test_a_modem_that_has_never_seen_the_network_starts_no_session(tmp_path):
    async with satellite_system(tmp_path, conditions=Conditions(outages=((NOON, NOON + 200),))) as system:
        system.outbox.add(precise_alert())
        await system.run(260)
        assert NOON + 200 <= system.radio.sessions[0].start <= NOON + 232
        assert len(await stored(system.inbox, "alerts")) == 1


async def test_a_fault_is_reported_and_tried_seldom(tmp_path):
    async with satellite_system(tmp_path) as system:
        system.radio.script.extend([33] * 9)
        system.outbox.add(precise_alert(code="tilt"))
        await system.run(500)
        assert len(system.radio.sessions) == 2
        assert system.link.link_status().problem == "sessions fail: antenna fault"


async def test_records_go_only_while_mqtt_is_down_and_the_full_one_replaces_them(tmp_path):
    async with satellite_system(tmp_path) as system:
        await system.inbox.store(STATION, fixed_record(NOON - 1200), "cell")
        await until(lambda: system.inbox.counts["records"])
        await stored(system.inbox, "records")  # after this the writer has saved the sensors' names
        await system.stop_shore()
        await system.start_shore()
        system.outbox.add(full := fixed_record())
        await system.run(300)
        assert not system.radio.sessions

        system.wide_link_up = False
        await system.run(300)
        compact = (await stored(system.inbox, "records"))[-1]
        assert compact.flags == ("compact",)
        assert [(row.sensor, row.height_m) for row in compact.wind] == [("lidar", h) for h in (40, 160, 260)]
        assert system.radio.credits == 1
        assert system.inbox.contacts[STATION].satellite

        assert [message.body for message in system.outbox.messages.values()] == [full]
        await system.inbox.store(STATION, full, "cell")
        assert (await stored(system.inbox, "records"))[-1] == full


async def test_with_no_record_a_heartbeat_keeps_shore_from_calling_the_station_silent(tmp_path):
    async with satellite_system(tmp_path) as system:
        system.wide_link_up = False
        await system.run(1500)
        assert system.radio.credits == 1
        assert system.inbox.contacts[STATION].heard == pytest.approx(NOON + 900, abs=15)


@pytest.mark.parametrize("via", GATEWAYS[:2])
async def test_a_command_goes_out_and_its_result_comes_back(tmp_path, via):
    async with satellite_system(tmp_path, via) as system:
        command = await order(
            system, "watch-circle", latitude=40.9708123, longitude=-124.5901456, radius_m=300.5
        )
        await system.run(900)
        assert system.obeyed == [command]
        (entry,) = await system.inbox.writer.run(lambda db: command_log.history(db, STATION, 5))
        assert entry.result.ok and entry.result.text.startswith("did watch-circle")
        assert entry.link == ("directip" if via == "directip" else "rockblock")


async def test_status_now_brings_a_status(tmp_path):
    async with satellite_system(tmp_path) as system:
        sensors = (SensorStatus("lidar", "", True, NOON - 1),)
        system.status = replace(system.status, battery_voltage=24.5, backlog=12, sensors=sensors)
        await order(system, "status")
        await system.run(200)
        assert system.inbox.reports[STATION].status == system.status


async def test_a_command_waits_at_the_gateway_for_the_sky_and_is_queued_once(tmp_path):
    async with satellite_system(tmp_path) as system:
        system.wide_link_up, system.radio.blocked = False, True
        await order(system, "restart", sensor="lidar")
        await system.run(1500)
        assert system.radio.waiting == 1
        system.radio.blocked = False
        await system.run(400)
        assert [command.sensor for command in system.obeyed] == ["lidar"]


async def test_a_command_that_is_lost_on_the_way_is_sent_again(tmp_path):
    async with satellite_system(tmp_path, ring_alerts=False, mailbox_check_s=300) as system:
        system.wide_link_up = False
        await order(system, "restart", sensor="lidar")
        await system.run(60)
        system.network.mailboxes[IMEI].waiting.clear()
        await system.run(1500)
        assert len(system.obeyed) == 1
        assert not system.inbox.waiting_commands(STATION)


async def test_a_command_that_mqtt_answers_in_time_costs_nothing(tmp_path):
    async with satellite_system(tmp_path) as system:
        command = await order(system, "status")
        await system.run(5)
        await system.inbox.store(STATION, await system._obey(command), "cell")
        await system.run(100)
        assert not system.radio.waiting and not system.radio.sessions


async def test_a_forged_command_is_not_obeyed(tmp_path):
    items = [pack_command(Command(1, NOON + 999, "maintenance", until=NOON + 9999))]
    frames = [
        FrameSigner(STATION, bytes(32)).close(DOWN, items),
        FrameSigner("buoy-2", KEY).close(DOWN, items),
    ]
    async with satellite_system(tmp_path) as system:
        for frame in (*frames, SIGNER.close(UP, items), b"\r\nOK\r\n"):
            system.network.post(IMEI, frame)
        await system.run(200)
        assert not system.radio.waiting
        assert not system.obeyed
        assert system.link.link_status().up


async def test_a_command_of_a_later_release_is_refused_by_its_id(tmp_path):
    item = BitWriter()
    for code, bits in ((9, 4), (77, 32), (int(NOON) + 999, 32), (12345, 20)):
        item.put(code, bits)
    async with satellite_system(tmp_path) as system:
        system.network.post(IMEI, SIGNER.close(DOWN, [item]))
        await system.run(200)
        (result,) = carried(system.successes[-1])
        assert (result.id, result.ok, system.obeyed) == (77, False, [])


@pytest.mark.parametrize("offset_s", [-365 * 86400, 365 * 86400])
async def test_the_status_of_a_station_with_a_wrong_clock_is_taken(tmp_path, offset_s):
    async with satellite_system(tmp_path) as system:
        await system.inbox.store_status(STATION, system.status, NOON)
        system.status = replace(system.status, time=NOON + offset_s, backlog=12)
        await order(system, "status")
        await system.run(200)
        assert system.inbox.reports[STATION].status.backlog == 12


async def test_the_positions_of_a_drift_share_an_acknowledgement(tmp_path):
    async with satellite_system(tmp_path) as system:
        for count in range(1, 7):
            system.outbox.add(precise_alert(system.clock.now(), state="update"))
            await system.run(100)
            assert len(await stored(system.inbox, "alerts")) == count
            await system.run(490)
        assert system.radio.credits == 6 + 1
        assert not (await system.outbox.load_state("iridium.sat.unacknowledged"))["alerts"]

        system.outbox.add(precise_alert(system.clock.now(), state="update"))
        await system.run(100)
        system.outbox.add(precise_alert(system.clock.now(), state="cleared"))
        await system.run(100)
        assert system.radio.credits == 7 + 2 + 1
        assert not (await system.outbox.load_state("iridium.sat.unacknowledged"))["alerts"]


async def test_a_position_whose_acknowledgement_shore_forgot_is_sent_again(tmp_path):
    async with satellite_system(tmp_path) as system:
        system.outbox.add(precise_alert(state="update"))
        await system.run(100)
        await system.stop_shore()
        await system.start_shore()
        await system.run(3700)
        first, second = system.successes
        assert first.sent == second.sent
        assert second.start - first.end == pytest.approx(3600, abs=15)
