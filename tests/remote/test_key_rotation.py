"""A key rotation reaches both shores and the satellite frames, and shows the key to nobody."""

import base64
import json
import shutil
import subprocess

import pytest

from flsd.links.iridium.downlink import pack_receipt, read_downlink
from flsd.links.iridium.frames import DOWN, ForgedError, FrameSigner
from flsd.links.key_exchange import KeyExchange, prime
from flsd.links.key_ring import KeyRing, RingState, key_fingerprint
from flsd.model.alerts import Event
from support.broker import Broker, Tap
from support.mqtt_endpoints import Buoy, Shore, key_of
from support.needs import program
from support.waiting import until

OLD, NEW = key_of("buoy-1"), key_of("new")


def test_the_group_is_the_one_that_openssl_has():
    command = [program("openssl"), "genpkey", "-genparam", "-algorithm", "DH", "-pkeyopt", "group:ffdhe3072"]
    der = base64.b64decode("".join(subprocess.check_output(command, text=True).splitlines()[1:-1]))
    assert prime().to_bytes(384) in der


def test_only_the_two_sides_of_an_exchange_can_read_the_key():
    station, shore, third = KeyExchange(), KeyExchange(), KeyExchange()
    wrapped = station.mask(NEW, shore.share)
    assert shore.mask(wrapped, station.share) == NEW != third.mask(wrapped, station.share)
    with pytest.raises(ValueError, match="out of range"):
        station.mask(NEW, "1")


def test_frames_pass_at_every_stage_and_the_old_key_stops_at_the_last():
    def ring(**keys):
        made = KeyRing(OLD)
        made.state = RingState("", **{name: key.hex() for name, key in keys.items()})
        return FrameSigner("b", made)

    before, offered = ring(key=OLD), ring(key=OLD, next=NEW)
    changed, after = ring(key=NEW, previous=OLD), ring(key=NEW)
    for pair in ((before, offered), (offered, changed), (changed, after)):
        for sender, receiver in (pair, pair[::-1]):
            assert read_downlink(receiver, sender.close(DOWN, [pack_receipt(5)])) == ([5], [])
    with pytest.raises(ForgedError):
        read_downlink(after, before.close(DOWN, [pack_receipt(5)]))


def test_the_spare_survives_the_first_disk_and_a_new_key_file_wins(tmp_path):
    files = [tmp_path / "a" / "k.json", tmp_path / "b" / "k.json"]
    KeyRing(OLD, files).store(RingState(key_fingerprint(OLD), NEW.hex()))
    assert files[0].stat().st_mode & 0o777 == 0o600
    files[0].write_text("{")
    assert KeyRing(OLD, files).key == NEW
    assert KeyRing(key_of("by hand"), files).key == key_of("by hand")


@pytest.mark.slow
async def test_the_station_waits_for_a_shore_that_is_down_or_has_lost_its_disk(tmp_path):
    def held(shore):
        path = shore.data_dir / "keys" / "buoy-1.json"
        return json.loads(path.read_text()) if path.exists() else {}

    with Broker(tmp_path) as broker, Tap(broker) as tap:
        north, south = (
            Shore(tmp_path, f'[shore]\nname = "{name}"\n{broker.link("cell")}', name=name)
            for name in ("north", "south")
        )
        async with Buoy(tmp_path, broker.link("cell")) as buoy:
            async with north:
                await buoy.uplink.rotation.begin(0.01, shores=2)
                await until(
                    lambda: any(
                        b'"key_proof":"' in each and b'"key_share":""' in each for each in tap.payloads("ack")
                    )
                )
            new = held(north)["next"]
            assert buoy.uplink.rotation.ring.key == OLD
            shutil.rmtree(north.data_dir)
            await buoy.stop()
            await buoy.start()
            async with north, south:
                await until(lambda: held(north).get("key") == held(south).get("key") == new)
                await buoy.add(Event(1e9, "start", "signed with the new key"))
                for shore in (north, south):
                    await until(lambda shore=shore: shore.stored("events"))
    heard = b"".join(payload for _, payload, _ in tap.messages)
    assert new.encode() not in heard and base64.b64encode(bytes.fromhex(new))[:40] not in heard
