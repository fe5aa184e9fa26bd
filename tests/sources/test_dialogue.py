"""Start-up commands, polls and shared lines."""

from pathlib import Path

import pytest

from flsd.config.schema import KeyProblemError
from flsd.config.sensors import build_sensor
from flsd_drivers.dialogue import Command
from flsd_drivers.driver import Driver
from flsd_drivers.registry import load_driver
from support.talking import Conversation

COMPASS = {"driver": "nmea", "require_checksum": False}
PLAIN = b"$HEHDT,12.5,T\r\n"


def test_nothing_is_sent_unless_the_file_asks(tmp_path):
    assert Conversation(tmp_path, lambda data: b"", imu={"driver": "xsens"}).run(100).sent == []


def test_text_and_bytes_are_sent_in_order_and_again_after_silence(tmp_path):
    keys = {**COMPASS, "send_on_open": ["GO\r\n", {"hex": "FA ff 00"}], "silence_s": 30}
    talk = Conversation(tmp_path, lambda data: PLAIN, c=keys).run(50)
    assert [data for _, data in talk.sent] == [b"GO\r\n", b"\xfa\xff\0"] * 2
    assert talk.times(b"GO\r\n") == pytest.approx([0, 30.5], abs=0.2)


def test_polls_keep_their_rhythm_and_a_slow_poll_is_no_silence(tmp_path):
    keys = {**COMPASS, "send_on_open": "GO\r", "poll": "?\r", "poll_s": 100}
    talk = Conversation(tmp_path, lambda data: PLAIN * (data == b"?\r"), c=keys).run(450)
    assert talk.times(b"?\r")[1:] == [100, 200, 300, 400] and len(talk.times(b"GO\r")) == 1
    assert len(talk.samples["c"]) == 5


def test_an_instrument_that_is_still_booting_is_asked_again(tmp_path):
    keys = {**COMPASS, "send_on_open": [{"text": "A\r", "expect": "OK"}, "B\r"], "silence_s": 3600}
    talk = Conversation(tmp_path, lambda data: b"OK\r\n" * (talk.loop.time() > 15), c=keys)
    talk.run(300)
    assert talk.times(b"A\r") == pytest.approx([0, 7, 19], abs=0.1) and len(talk.times(b"B\r")) == 1


def test_one_that_comes_back_in_its_factory_format_is_started_again(tmp_path):
    talk = Conversation(tmp_path, lambda data: b"", c={**COMPASS, "send_on_open": "GO\r", "silence_s": 20})
    for second in range(1, 130):
        talk.say(PLAIN if second < 100 else b"factory format\r\n", second)
    first, second = talk.run(130).times(b"GO\r")
    assert first == 0 and 115 < second < 126


def test_switching_it_on_starts_it_again(tmp_path):
    talk = Conversation(tmp_path, lambda data: PLAIN, c={**COMPASS, "send_on_open": "GO\r"})
    talk.loop.call_later(20, talk.feeds.restart, "c")
    assert talk.run(30).times(b"GO\r") == pytest.approx([0, 20.25], abs=0.1)


def test_a_modbus_line_is_greeted_before_its_first_request(tmp_path):
    keys = {"driver": "modbus", "registers": [{"name": "a", "address": 0}], "send_on_open": "MODBUS\r"}
    talk = Conversation(tmp_path, {b"MODBUS\r": b"OK\r\n"}.get, m=keys).run(3)
    assert talk.sent[0][1] == b"MODBUS\r" and talk.sent[1][1][0] == 1
    assert talk.feeds.exchanges("m")[0].answer == b"OK\r\n"


def on_a_line(name, **keys):
    return {**COMPASS, "poll": f"{name}?", "poll_s": 5, **keys}


def headings(talk, name):
    return [sample.heading for sample in talk.samples[name]]


def test_a_dead_or_late_instrument_costs_the_others_on_its_line_nothing(tmp_path):
    def answer(data):
        talk.say(data, 0.001)  # the adapter's echo
        if data == b"late?":
            talk.say(b"$HEHDT,1,T\r\n", 1.5)
        if data == b"good?":
            talk.say(b"$HEHDT,", 0.02)
            talk.say(b"2,T\r\n", 0.3)

    tables = {name: on_a_line(name, echo=True, poll_s=10) for name in ("late", "dead", "good")}
    talk = Conversation(tmp_path, answer, **tables)
    talk.run(99)
    assert [headings(talk, name) for name in tables] == [[1] * 10, [], [2] * 10]
    assert talk.decodings["good"].rejected == 0
    assert talk.feeds.status()["dead"].problem == "port: no answer to 'dead?'"


def test_one_that_lost_power_on_a_shared_line_is_started_again_alone(tmp_path):
    awake = set()

    def answer(data):
        awake.update(data[:1] * data.endswith(b"!"))
        return PLAIN * (data[0] in awake and data.endswith(b"?"))

    talk = Conversation(tmp_path, answer, **{n: on_a_line(n, send_on_open=f"{n}!") for n in "ab"})
    talk.loop.call_later(22, awake.discard, ord("a"))
    talk.run(58)
    assert (len(talk.times(b"a!")), len(talk.times(b"b!"))) == (2, 1)
    assert len(headings(talk, "b")) == 12 and talk.samples["a"][-1].time > 50


def test_a_plug_ins_script_sees_answers_and_its_fault_costs_only_itself(tmp_path, monkeypatch):
    def start(options):
        answer = yield Command(b"ID?", rb"unit \d+", refusal=b"ERR")
        yield Command(b"START " + answer)
        raise RuntimeError("oops")

    nmea = load_driver("nmea")
    driver = Driver("nmea", "", nmea.decoder, nmea.options, startup=start)
    monkeypatch.setattr("flsd.config.sensors.load_driver", lambda name: driver)
    replies = {b"ID?": b"unit 7\r\n", b"b?": PLAIN}
    talk = Conversation(tmp_path, replies.get, a=on_a_line("a", configure=True), b=on_a_line("b")).run(4)
    assert talk.times(b"START unit 7") and headings(talk, "b") == [12.5]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"poll": "?"}, "s.poll_s: missing"),
        ({"poll_s": 1}, "s.poll: missing"),
        ({"configure": True}, "has no start-up commands"),
        ({"send_on_open": ["A", {"hex": "F"}]}, "command 2: hex must be pairs"),
        ({"send_on_open": ["GO\\r\\n"]}, "use double quotes"),
        ({"send_on_open": [""]}, "is empty"),
        ({"send_on_open": [{"txt": "A"}]}, '"txt" is not a key'),
        ({"send_on_open": "A", "source": "files:*.log"}, "nothing can be sent"),
        ({"send_on_open": "A", "source": "udp://127.0.0.1:9"}, "nothing can be sent"),
        ({"poll": "?", "poll_s": 9, "silence_s": 5}, "s.silence_s: must be longer"),
    ],
)
def test_mistakes_are_named(keys, message):
    with pytest.raises(KeyProblemError, match=message):
        build_sensor({"driver": "tss1", **keys}, "s", Path())
