"""The simulated modem against an independent client, and our driver against both it and a fixed dialogue."""

import asyncio
import os
import time
import tty
from contextlib import asynccontextmanager

import pytest
import serial
from adafruit_rockblock import RockBlock

from flsd.config.iridium import ModemSettings
from flsd.config.links import LinkSettings
from flsd.links.iridium.link import SatelliteLink
from flsd.links.iridium.modem import ModemError, SessionReport, open_modem
from flsd.links.iridium.outcomes import outcome_of
from flsd.links.iridium.probe import probe_modem
from flsd.model.status import Status
from flsd.runtime.clock import ScaledClock, SystemClock
from flsd_sim.iridium.modem import IMEI, Modem
from flsd_sim.iridium.network import Network
from flsd_sim.iridium.radio import Conditions
from support.builders import precise_alert
from support.clock import NOON
from support.iridium import KEY, STATION, FakeOutbox
from support.waiting import until
from support.wires import in_background


@pytest.fixture
def network():
    return Network(ScaledClock(NOON, time.time(), 2000))


@pytest.fixture
async def simulated(network):
    async with Modem(network) as modem:
        yield modem


def driver(path):
    return open_modem(path, ModemSettings(), SystemClock(), lambda: None)


async def test_the_adafruit_client_sends_and_receives_through_the_simulated_modem(network, simulated):
    payload = bytes(range(170)) * 2
    network.post(IMEI, b"hello, buoy")

    def client():
        with serial.Serial(simulated.path, 19200, timeout=30) as port:
            rockblock = RockBlock(port)
            rockblock.data_out = payload
            return (
                rockblock.serial_number,
                rockblock.signal_quality,
                rockblock.satellite_transfer(),
                rockblock.data_in,
            )

    assert await asyncio.to_thread(client) == (IMEI, 4, (0, 0, 1, 1, 11, 0), b"hello, buoy")
    assert network.uplinks.get_nowait().payload == payload
    assert simulated.radio.credits == 7 + 1


async def test_the_simulator_keeps_the_two_buffer_rules(network, simulated):
    async with driver(simulated.path) as modem:
        network.post(IMEI, b"unread")
        await modem.load(b"twice")
        await modem.run_session()
        await modem.run_session()
        assert [session.sent for session in simulated.radio.sessions] == [b"twice", b"twice"]
        assert await modem.read_message() == b""


async def test_the_simulator_is_seeded_and_obeys_its_conditions(network):
    async def fates(seed, **conditions):
        radio = Modem(network, conditions=Conditions(session_s=(0, 0), **conditions), seed=seed).radio
        return [(await radio.run_session()).fate for _ in range(60)]

    mixed = {"failure_rate": 0.3, "unreported_rate": 0.2}
    assert await fates(1, **mixed) == await fates(1, **mixed) != await fates(2, **mixed)
    assert set(await fates(1, **mixed)) == {"sent", "failed", "unreported"}
    assert set(await fates(1, outages=((0, 2 * NOON),))) == {"failed"}


@pytest.mark.parametrize("payload", [b"\r\nOK\r\n", b"SBDRING\r\n", b"\0" * 10, b"\r" * 13, b"\xff" * 270])
async def test_any_bytes_pass_both_ways(network, simulated, payload):
    async with driver(simulated.path) as modem:
        network.post(IMEI, payload)
        await modem.load(payload)
        assert await modem.run_session() == SessionReport(0, len(payload), False)
        assert await modem.read_message() == payload == network.uplinks.get_nowait().payload
        assert not modem.rung


@asynccontextmanager
async def scripted(*replies):
    """A modem with its echo off that gives these replies in turn, a byte at a time."""
    master, slave = os.openpty()
    tty.setraw(slave)
    heard = asyncio.Queue()
    asyncio.get_running_loop().add_reader(master, lambda: heard.put_nowait(os.read(master, 999)))

    async def answer():
        for reply in replies:
            await heard.get()
            for byte in reply:
                os.write(master, bytes([byte]))
                await asyncio.sleep(0.001)

    try:
        async with in_background(answer()), driver(os.ttyname(slave)) as modem:
            yield modem
    finally:
        asyncio.get_running_loop().remove_reader(master)
        os.close(master)
        os.close(slave)


@pytest.mark.parametrize(
    ("reply", "report", "rung"),
    [
        (b"\r\n+SBDIX: 32, 1, 2, 0, 0, 0\r\n\r\nOK\r\n", SessionReport(32, 0, False), False),
        (b"+SBDIXA:0,65535,1,7,12,2\r\nOK\r\n", SessionReport(0, 12, True), False),
        (b"\r\n+SBDRING\r\n\r\n+SBDIX: 2, 9, 0, -1, 0, 0\r\n\r\nOK\r\n", SessionReport(2, 0, False), True),
    ],
)
async def test_the_forms_of_a_session_report(reply, report, rung):
    async with scripted(reply) as modem:
        assert (await modem.run_session(), modem.rung) == (report, rung)


@pytest.mark.parametrize(
    "reply", [b"\r\nERROR\r\n", b"\r\n+SBDIX: 0, 1\r\n\r\nOK\r\n", b"\xff\xfe\r\nOK\r\n"]
)
async def test_a_garbled_report_is_no_success(reply):
    async with scripted(reply) as modem:
        with pytest.raises(ModemError, match="SBDIX was answered with"):
            await modem.run_session()


async def test_a_message_that_is_damaged_on_the_cable_is_read_again():
    damaged, sound = b"\x00\x05hallo\x02\x14\r\nOK\r\n", b"\x00\x05hello\x02\x14\r\nOK\r\n"
    async with scripted(damaged, sound, b"\r\n0\r\n\r\nOK\r\n") as modem:
        assert await modem.read_message() == b"hello"


async def test_a_write_that_the_modem_refuses_is_an_error():
    async with scripted(b"READY\r\n", b"\r\n2\r\n\r\nOK\r\n") as modem:
        with pytest.raises(ModemError, match="code '2'"):
            await modem.load(b"hello")


async def test_a_modem_that_lacks_the_optional_commands_is_still_used():
    ok, error = b"\r\nOK\r\n", b"\r\nERROR\r\n"
    async with scripted(ok, error, error, b"\r\n" + IMEI.encode() + b"\r\n" + ok, error, error) as modem:
        assert await modem.set_up() == IMEI
        assert await modem.has_seen_network()


async def test_echo_and_a_ring_in_the_middle_of_every_reply():
    ring = b"\r\nSBDRING\r\n"
    replies = (
        b"AT+SBDWB=5\r" + ring + b"READY\r\n",
        b"\r\n0\r\n" + ring + b"\r\nOK\r\n",
        b"AT+SBDIXA\r\r\n+SBDIX: 0, 1, 1, 1, 5, 0\r\n" + ring + b"\r\nOK\r\n",
        b"AT+SBDRB\r" + ring + b"\x00\x05hello\x02\x14" + ring + b"\r\nOK\r\n",
        b"AT+SBDD1\r" + ring + b"\r\n0\r\n\r\nOK\r\n",
    )
    async with scripted(*replies) as modem:
        await modem.load(b"hello")
        assert await modem.run_session() == SessionReport(0, 5, False)
        assert await modem.read_message() == b"hello"
        assert modem.rung


async def test_a_cable_that_is_pulled_before_a_write_leaves_no_traceback(caplog):
    master, slave = os.openpty()
    async with driver(os.ttyname(slave)) as modem:
        os.close(master)
        with pytest.raises(ModemError, match="the port was lost: write failed"):
            await modem.handshake()
    os.close(slave)
    assert not caplog.records


def test_only_statuses_0_to_4_count_as_sent():
    assert [status for status in range(-1, 256) if outcome_of(status).result == "sent"] == [0, 1, 2, 3, 4]


@pytest.mark.slow
async def test_a_session_that_never_ends_is_paid_for_and_tried_again(network, simulated):
    outbox = FakeOutbox()
    outbox.add(precise_alert())
    simulated.radio.script.append("hung")
    simulated.radio.script.extend([32] * 9999)
    settings = LinkSettings(url=f"iridium:{simulated.path}")
    link = SatelliteLink(
        "sat", settings, STATION, KEY, outbox, network.clock, lambda: Status(0), lambda: True, None
    )
    async with in_background(link.run()):
        await until(lambda: len(simulated.radio.sessions) >= 2)
        await outbox.acknowledge(outbox.messages)
        await until(lambda: link.link_status().credits_month == 1)
    assert simulated.radio.sessions[0].sent == simulated.radio.sessions[1].sent != b""


async def test_the_probe_names_the_modem_and_spends_nothing(simulated):
    settings = LinkSettings(url=f"iridium:{simulated.path}")
    assert await probe_modem(settings, SystemClock()) == (True, f"modem {IMEI} answers, signal 4 of 5")
    simulated.radio.blocked = True
    assert "view of the sky" in (await probe_modem(settings, SystemClock()))[1]
    assert not simulated.radio.sessions


async def test_the_probe_says_why_a_port_does_not_open(tmp_path):
    found, words = await probe_modem(LinkSettings(url=f"iridium:{tmp_path}/absent"), SystemClock())
    assert not found and "No such file" in words
