"""Shore's two listeners and two senders, given what a gateway sends and what it should not."""

import asyncio
import contextlib
import logging
import struct
from contextlib import asynccontextmanager
from types import SimpleNamespace

import aiohttp
import pytest

from flsd.config.iridium import Endpoint
from flsd.core.errors import BadInputError, FlsdError
from flsd.links.iridium.frames import UP, FrameSigner
from flsd.links.iridium.uplink import pack_alert, pack_heartbeat
from flsd.shore.satellite import directip, rockblock
from flsd.shore.satellite.delivery import SendError
from flsd_sim.iridium.gateway import DirectIpGateway, RockBlockGateway
from flsd_sim.iridium.modem import IMEI, Modem
from flsd_sim.iridium.network import Network
from support.builders import precise_alert
from support.clock import NOON, ManualClock
from support.command import free_port
from support.iridium import PASSWORD, SECRET, SIGNER, STATION, open_shore, shore_config, stored
from support.needs import field_data
from support.waiting import until

BREACH = SIGNER.close(UP, [pack_alert(precise_alert())])
FORGED = FrameSigner(STATION, bytes(32)).close(UP, [pack_alert(precise_alert())])
ACCEPTED, REFUSED = bytes.fromhex("01000405000101"), bytes.fromhex("01000405000100")


def counted(tag, body):
    return struct.pack(">BH", tag, len(body)) + body


def message(payload, imei=IMEI, more=b""):
    header = counted(1, struct.pack(">I15sBHHI", 1, imei.encode(), 0, 1, 0, int(NOON)))
    return counted(1, more + counted(2, payload) + header)


async def exchange(port, data):
    with contextlib.suppress(ConnectionError):
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        with contextlib.closing(writer):
            writer.write(data)
            return await reader.read()
    return b""


async def post(shore, path=f"/rockblock/{SECRET}", method="POST", **body):
    async with aiohttp.request(method, f"http://127.0.0.1:{shore.webhook}{path}", **body) as reply:
        return reply.status


@asynccontextmanager
async def listeners(folder, **keys):
    shore = SimpleNamespace(directip=free_port(), webhook=free_port(), clock=ManualClock())
    ports = {"directip_listen": shore.directip, "rockblock_listen": shore.webhook}
    config = shore_config(folder, {**ports, "rockblock_secret_file": "secret", **keys})
    async with open_shore(config, shore.clock) as shore.inbox:
        yield shore


@pytest.fixture
async def shore(tmp_path, caplog):
    caplog.set_level(logging.DEBUG)
    async with listeners(tmp_path) as shore:
        yield shore
    logged = caplog.get_records("call")
    assert not [each for each in logged if each.exc_info or SECRET in each.getMessage()]


def test_the_directip_samples_decode():
    plain = directip.parse_delivery(field_data("iridium", "0-mo.sbd").read_bytes())
    assert (plain.imei, plain.momsn, plain.position) == ("300234063904190", 75, None)
    assert len(plain.payload) == 22 and plain.payload.isascii()
    located = directip.parse_delivery(field_data("iridium", "2-location.mo.sbd").read_bytes())
    assert located.momsn == 7
    assert located.position == pytest.approx((-43.521167, 172.604867), abs=1e-6)
    answer = directip.parse_confirmation(field_data("iridium", "mt_confirmation.isbd").read_bytes())
    assert (answer.message_id, answer.status) == (1111, 42)


async def test_directip_confirms_what_is_stored_whatever_the_order_of_elements(shore):
    for _ in range(2):
        assert await exchange(shore.directip, message(BREACH, more=counted(0x7F, b"new"))) == ACCEPTED
        assert len(await stored(shore.inbox, "alerts")) == 1
    assert await exchange(shore.directip, message(b"")) == ACCEPTED
    assert not shore.inbox.rejected


@pytest.mark.parametrize(
    ("data", "answer", "reason"),
    [
        (message(FORGED), ACCEPTED, "forged"),
        (message(b"short"), ACCEPTED, "malformed"),
        (message(BREACH, imei="3" * 15), ACCEPTED, "unknown_station"),
        (b"GET", REFUSED, "malformed"),
        (b"\x01\xff\xff", REFUSED, "oversized"),
        (counted(1, counted(2, BREACH)), REFUSED, "malformed"),
        (counted(1, b"\x01\x00\x1c\x00"), REFUSED, "malformed"),
        (counted(1, b"\x01"), REFUSED, "malformed"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
async def test_a_bad_directip_message_is_counted_and_harms_nothing(shore, data, answer, reason):
    assert await exchange(shore.directip, data) == answer
    assert shore.inbox.rejected == {("directip", reason): 1}
    assert not await stored(shore.inbox, "alerts") and not shore.inbox.contacts
    assert await exchange(shore.directip, message(BREACH)) == ACCEPTED


@pytest.mark.parametrize(
    ("asked", "status", "reason"),
    [
        ({"data": {"imei": IMEI, "data": FORGED.hex()}}, 200, "forged"),
        ({"json": {"imei": 1, "data": BREACH.hex()}}, 200, "unknown_station"),
        ({"data": {"imei": IMEI, "data": "not hex"}}, 400, "malformed"),
        ({"json": {"imei": IMEI, "data": [1]}}, 400, "malformed"),
        ({"data": b'{"a":' + b"[" * 5000}, 400, "malformed"),
        ({"data": b"\xff\xfe"}, 400, "malformed"),
        ({"data": b"0" * 9000}, 413, "oversized"),
        ({"data": b"0" * 9000, "chunked": True}, 413, "oversized"),
        ({"method": "GET"}, 405, "malformed"),
        ({"path": "/rockblock", "data": {"imei": IMEI, "data": BREACH.hex()}}, 404, "refused"),
        ({"path": f"/rockblock/{SECRET}é"}, 404, "refused"),
    ],
)
async def test_a_bad_webhook_request_is_counted_and_harms_nothing(shore, asked, status, reason):
    assert await post(shore, **asked) == status
    assert shore.inbox.rejected == {("rockblock", reason): 1}
    assert not await stored(shore.inbox, "alerts")
    assert await post(shore, json={"imei": int(IMEI), "data": BREACH.hex()}) == 200
    assert len(await stored(shore.inbox, "alerts")) == 1


async def test_broken_http_is_counted_without_logging_the_secret(shore):
    assert b" 400 " in await exchange(shore.webhook, f"POST /rockblock/{SECRET} HTTP/9x\r\n\r\n".encode())
    assert shore.inbox.rejected == {("rockblock", "malformed"): 1}


async def test_nothing_is_confirmed_that_the_database_refused(shore):
    await shore.inbox.writer.run(lambda db: db.conn.execute("DROP TABLE alerts").rowcount)
    assert await exchange(shore.directip, message(BREACH)) == REFUSED
    assert await post(shore, data={"imei": IMEI, "data": BREACH.hex()}) == 503


async def test_a_replay_does_not_make_a_station_look_alive(shore):
    frames = (BREACH, SIGNER.close(UP, [pack_heartbeat(NOON)]))
    for _ in range(2):
        for frame in frames:
            await exchange(shore.directip, message(frame))
        shore.clock.skip(9999)
    assert shore.inbox.contacts[STATION].heard == NOON


async def test_a_slow_sender_is_cut_off(tmp_path):
    begun = f"POST /rockblock/{SECRET} HTTP/1.1\r\nHost: shore\r\nContent-Length: 99\r\n\r\nimei".encode()
    async with listeners(tmp_path, timeout_s=0.2) as shore:
        assert await exchange(shore.directip, message(BREACH)[:20]) == b""
        assert await exchange(shore.webhook, begun) == b""
        assert shore.inbox.rejected == {("directip", "overload"): 1, ("rockblock", "overload"): 1}


async def test_connections_past_the_limit_are_closed(tmp_path):
    async with listeners(tmp_path, max_connections=1, timeout_s=300) as shore:
        _, idle = await asyncio.open_connection("127.0.0.1", shore.directip)
        assert await exchange(shore.directip, message(BREACH)) == b""
        idle.close()
        await until(lambda: shore.inbox.rejected["directip", "malformed"])
        assert await exchange(shore.directip, message(BREACH)) == ACCEPTED
        assert shore.inbox.rejected["directip", "overload"] == 1


@pytest.mark.parametrize(("allowed", "answer"), [("127.0.0.0/8", ACCEPTED), ("192.0.2.7", b"")])
async def test_directip_takes_only_the_allowed_addresses(tmp_path, allowed, answer):
    async with listeners(tmp_path, directip_allow=[allowed]) as shore:
        assert await exchange(shore.directip, message(BREACH)) == answer


async def test_a_port_that_is_taken_is_named(shore, tmp_path_factory):
    with pytest.raises(FlsdError, match=f"cannot listen on 127.0.0.1:{shore.directip}: Address already"):
        async with listeners(tmp_path_factory.mktemp("second"), directip_listen=shore.directip):
            pass


async def test_a_gateway_that_refuses_is_quoted_without_the_password():
    network = Network(ManualClock())
    Modem(network)
    async with (
        DirectIpGateway(network, shore_port=0) as direct,
        RockBlockGateway(network, shore_port=0) as web,
    ):
        with pytest.raises(SendError, match="the IMEI is unknown"):
            await directip.send(Endpoint("127.0.0.1", direct.port), "3" * 15, b"x")
        with pytest.raises(SendError, match=r"refused it: the username or password is wrong$"):
            await rockblock.send(web.url, "operator", PASSWORD, IMEI, b"x")
    with pytest.raises(SendError, match="no confirmation"):
        await directip.send(Endpoint("127.0.0.1", direct.port), IMEI, b"x")
    with pytest.raises(SendError, match="cannot reach") as failure:
        await rockblock.send(web.url, "operator", PASSWORD, IMEI, b"x")
    assert PASSWORD not in str(failure.value)


ACCOUNT = {"rockblock_username": "operator", "rockblock_password_file": "password"}


@pytest.mark.parametrize(
    ("iridium", "modem", "complaint"),
    [
        ({}, {"imei": "30023401"}, "stations.buoy-1.imei: an IMEI is the 15 digits"),
        ({"directip_listen": "host"}, {}, 'iridium.directip_listen: expected "HOST:PORT"'),
        ({"directip_listen": "0.0.0.0:10800"}, {}, "iridium.directip_allow: missing"),
        ({"directip_allow": ["gateway"]}, {}, "iridium.directip_allow: 'gateway' is not an address"),
        ({"rockblock_listen": "[::]:8081"}, {}, "iridium.rockblock_secret_file: missing"),
        ({"rockblock_username": "operator"}, {}, "iridium.rockblock_password_file: missing"),
        ({"rockblock_url": "http://example.invalid/MT"}, {}, "iridium.rockblock_url: expected https"),
        ({"rockblock_secret_env": "FLSD_SHORT"}, {}, "iridium.rockblock_secret_env: the secret is part of"),
        ({**ACCOUNT, "directip_gateway": 9}, {}, "stations.buoy-1.gateway: missing"),
        (ACCOUNT, {"gateway": "directip"}, "stations.buoy-1.gateway: needs iridium.directip_gateway"),
    ],
)
async def test_a_mistake_in_the_shore_file_is_named(tmp_path, monkeypatch, iridium, modem, complaint):
    monkeypatch.setenv("FLSD_SHORT", "abc")
    with pytest.raises(BadInputError) as failure:
        async with open_shore(shore_config(tmp_path, iridium, **modem), ManualClock()):
            pass
    assert f"shore.toml: {complaint}" in str(failure.value)
