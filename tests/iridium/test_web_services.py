"""Cloudloop in and out, and RockBLOCK's signed webhooks."""

import base64
import json

import aiohttp
import jwt
import pytest
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import padding, rsa

from flsd.core.errors import FlsdError
from flsd.links.iridium.frames import UP
from flsd.links.iridium.uplink import pack_alert
from flsd.shore.satellite import cloudloop
from flsd.shore.satellite.delivery import SendError
from flsd.shore.satellite.signature import VENDOR_KEY, TokenVerifier
from flsd.shore.satellite.webhook import WebhookSignatureError
from flsd_sim.iridium.cloudloop import CloudloopGateway, thing_id
from flsd_sim.iridium.gateway import RockBlockGateway
from flsd_sim.iridium.modem import IMEI
from flsd_sim.iridium.network import Network, Uplink
from support.builders import precise_alert
from support.clock import NOON, ManualClock
from support.command import free_port
from support.iridium import SIGNER, open_shore, satellite_system, shore_config, stored
from support.waiting import until

BREACH = SIGNER.close(UP, [pack_alert(precise_alert())])


@pytest.fixture(scope="module")
def key():
    return rsa.generate_private_key(65537, 2048)


async def post(port, path, document):
    async with aiohttp.request("POST", f"http://127.0.0.1:{port}/{path}", json=document) as reply:
        return reply.status


async def test_a_breach_comes_by_cloudloop_and_is_acknowledged(tmp_path):
    async with satellite_system(tmp_path, "cloudloop") as system:
        system.outbox.add(precise_alert())
        await system.run(200, until=lambda: system.link.link_status().last_ack)
        assert [each.code for each in await stored(system.inbox, "alerts")] == ["watch_breach"]
        assert system.link.link_status().last_ack


@pytest.mark.parametrize(
    ("document", "status", "alerts"),
    [
        ({"identity": {"hardware": {"imei": IMEI}}, "message": base64.b64encode(BREACH).decode()}, 200, 1),
        ({"sbd": {"imei": IMEI, "status": "SESSION_STATUS_OK"}}, 200, 0),
        ({"identity": {"thingId": "a tracker of the same account"}, "imt": {}}, 200, 0),
        ({"sbd": {"imei": IMEI}, "message": "not base64!"}, 400, 0),
        ({"imei": IMEI, "data": BREACH.hex()}, 400, 0),
        ({"sbd": [1]}, 400, 0),
        ([], 400, 0),
    ],
)
async def test_the_cloudloop_webhooks_answers(tmp_path, document, status, alerts):
    port = free_port()
    async with open_shore(shore_config(tmp_path, {"cloudloop_listen": port}), ManualClock()) as inbox:
        assert await post(port, "cloudloop", document) == status
        assert len(await stored(inbox, "alerts")) == alerts


def test_a_session_that_cloudloop_reports_as_failed_is_marked():
    lingo = {"sbd": {"imei": IMEI, "status": "SESSION_STATUS_TIMEOUT"}}
    assert "TIMEOUT" in cloudloop.parse_delivery(json.dumps(lingo).encode()).failure


async def test_cloudloops_refusal_is_an_error_without_the_token():
    async with CloudloopGateway(Network(ManualClock()), shore_port=free_port()) as gateway:
        with pytest.raises(SendError, match=r"refused it: AuthenticationException$"):
            await cloudloop.send(gateway.url, "wrong-token", thing_id(IMEI), b"x")
    with pytest.raises(SendError, match="cannot reach") as failure:
        await cloudloop.send(gateway.url, "wrong-token", thing_id(IMEI), b"x")
    assert "wrong-token" not in str(failure.value)


@pytest.mark.parametrize(
    ("iridium", "words"),
    [
        ({"cloudloop_token_file": "password"}, "cloudloop_thing: missing"),
        ({"cloudloop_listen": "0.0.0.0:8082"}, "cloudloop_secret_file: missing"),
        ({"cloudloop_url": "http://cloudloop.example/"}, "expected https"),
        ({"rockblock_public_key_file": "secret"}, "no effect without rockblock_verify"),
        ({"rockblock_verify": True, "rockblock_public_key_file": "secret"}, "holds no RSA public key"),
    ],
)
async def test_mistakes_in_the_shore_file(tmp_path, iridium, words):
    with pytest.raises(FlsdError, match=words):
        async with open_shore(shore_config(tmp_path, iridium), ManualClock()):
            pass


async def test_only_what_rockblock_signed_is_stored(tmp_path, key):
    pem = key.public_key().public_bytes(
        serialization.Encoding.PEM, serialization.PublicFormat.SubjectPublicKeyInfo
    )
    (tmp_path / "vendor.pem").write_bytes(pem)
    port, network = free_port(), Network(ManualClock())
    iridium = {"rockblock_listen": port, "rockblock_verify": True, "rockblock_public_key_file": "vendor.pem"}
    fields = {"iss": "Rock 7", "imei": IMEI, "data": BREACH.hex()}
    empty = jwt.encode({**fields, "data": ""}, key, "RS256")
    wrong = [
        None,
        "a.b.c",
        jwt.encode(fields, None, "none"),
        jwt.encode(fields, "k" * 32, "HS256"),
        jwt.encode({**fields, "iss": "another"}, key, "RS256"),
        jwt.encode(fields, key, "RS256").rpartition(".")[0] + "." + empty.rpartition(".")[2],
    ]
    async with open_shore(shore_config(tmp_path, iridium), network.clock) as inbox:
        for token in wrong:
            assert await post(port, "rockblock", {**fields, "JWT": token}) == 403
        assert await post(port, "rockblock", {**fields, "JWT": empty}) == 200  # a signed mailbox check
        assert inbox.rejected["rockblock", "forged"] == len(wrong)
        assert not await stored(inbox, "alerts")

        def sign(data):
            return key.sign(data, padding.PKCS1v15(), hashes.SHA256())

        async with RockBlockGateway(network, shore_port=port, as_json=True, sign=sign) as gateway:
            network.uplinks.put_nowait(Uplink(NOON, IMEI, 1, 0, BREACH, (41.0, -124.5)))
            await until(lambda: gateway.confirmed)
        assert len(await stored(inbox, "alerts")) == 1


def test_the_vendors_key_loads_and_refuses_another_signer(key):
    with pytest.raises(WebhookSignatureError, match="InvalidSignatureError"):
        TokenVerifier(VENDOR_KEY).claims(jwt.encode({"iss": "Rock 7"}, key, "RS256"))
