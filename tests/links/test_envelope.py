import hashlib
import hmac
import json
import subprocess
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from flsd.links.commands import Command
from flsd.links.envelope import MAX_BYTES, Ack, BadMessageError, MessageSigner
from flsd.model.alerts import Alert
from flsd.model.messages import MessageId
from flsd.model.records.record import Record
from support.builders import brief_alert, random_record
from support.clock import NOON
from support.mqtt_endpoints import key_of
from support.needs import program

KEY = key_of("buoy-1")
SEAL = MessageSigner("buoy-1", KEY)
PAYLOAD = SEAL.sign("alert", MessageId(7, 3), NOON, brief_alert())


def signed(head):
    digest = hmac.new(KEY, b"flsd/buoy-1/alert\n" + head, hashlib.sha256).hexdigest()
    return head + f',"hmac":"{digest}"}}'.encode()


def reason(payload, seal=SEAL, topic="alert"):
    with pytest.raises(BadMessageError) as caught:
        seal.open(topic, payload).read(Alert)
    return caught.value.reason


def test_an_alert_is_plain_json_with_the_fields_of_its_csv_file_on_top():
    members = json.loads(PAYLOAD)
    assert list(members.items())[:12] == [
        ("format", 1),
        ("station", "buoy-1"),
        ("epoch", 7),
        ("seq", 3),
        ("sent", "2027-01-01T12:00:00Z"),
        ("time", "2027-01-01T12:00:00Z"),
        ("code", "watch_breach"),
        ("state", "raised"),
        ("severity", "critical"),
        ("latitude", 40.9741),
        ("longitude", -124.5901),
        ("detail", "367 m from the anchor"),
    ]


def test_openssl_agrees_with_the_signature():
    command = [program("openssl"), "dgst", "-sha256", "-mac", "HMAC", "-macopt", f"hexkey:{KEY.hex()}"]
    output = subprocess.run(command, input=b"flsd/buoy-1/alert\n" + PAYLOAD[:-75], capture_output=True)
    assert output.stdout.split()[-1].decode() == json.loads(PAYLOAD)["hmac"]


def test_a_record_comes_back_as_it_went():
    full = random_record(3, heights=12)
    assert SEAL.open("record", SEAL.sign("record", MessageId(1, 1), NOON, full)).read(Record) == full


def test_an_alert_is_not_held_back_by_a_nan_or_a_file_name_that_is_not_unicode():
    odd = replace(brief_alert(), speed=float("nan"), detail="caf\udce9.rtd")
    assert SEAL.open("alert", SEAL.sign("alert", MessageId(1, 1), NOON, odd)).read(Alert).detail == "caf?.rtd"


def test_a_change_to_any_byte_is_noticed():
    for place in range(len(PAYLOAD)):
        changed = bytearray(PAYLOAD)
        changed[place] ^= 1
        assert reason(bytes(changed)) in ("forged", "malformed")


def test_a_message_holds_for_one_key_one_station_and_one_topic():
    assert reason(PAYLOAD, MessageSigner("buoy-1", key_of("other"))) == "forged"
    assert reason(PAYLOAD, MessageSigner("buoy-2", KEY)) == "forged"
    assert reason(PAYLOAD, topic="event") == "forged"


@given(st.binary(max_size=300).filter(lambda payload: b',"hmac":"' not in payload))
def test_unsigned_bytes_are_refused(payload):
    assert reason(payload) == "malformed"


def test_the_start_of_a_signature_is_a_wrong_one():
    assert reason(b',"hmac":"') == "forged"


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b'"format":1', b'"format":2'),
        (b'"station":"buoy-1"', b'"station":"buoy-2"'),
        (b'"seq":3', b'"seq":"3"'),
        (b"40.9741", b"NaN"),
        (b"40.9741", b"9" * 5000),
        (b'"raised"', b'"lowered"'),
        (b"40.9741", b"[" * 100000),
        (b"anchor", b"\xff"),
    ],
    ids=range(8),
)
def test_a_signed_message_is_still_checked(old, new):
    assert reason(signed(PAYLOAD[:-75].replace(old, new))) == "malformed"


def test_a_member_from_a_later_release_is_ignored():
    assert SEAL.open("alert", signed(PAYLOAD[:-75] + b',"heel":3')).read(Alert) == brief_alert()


def test_a_command_is_not_read_without_an_argument_from_a_later_release():
    command = Command(1, NOON, "watch-circle")  # with no argument it would undo the operator's circle
    head = SEAL.sign("alert", MessageId(1, 1), NOON, command)[:-75]
    assert SEAL.open("alert", signed(head + b',"corners":null')).read_whole(Command) == command
    with pytest.raises(BadMessageError, match="'corners' is not an argument"):
        SEAL.open("alert", signed(head + b',"corners":[[1,2]]')).read_whole(Command)


def test_the_size_limit_holds_both_ways():
    assert reason(b" " * (MAX_BYTES + 1)) == "oversized"
    with pytest.raises(BadMessageError, match="limit"):
        SEAL.sign("alert", MessageId(1, 1), NOON, replace(brief_alert(), detail="x" * MAX_BYTES))


def test_an_id_is_two_numbers():
    with pytest.raises(ValueError, match="epoch, seq"):
        Ack(stored=((1, 2, 3),))
