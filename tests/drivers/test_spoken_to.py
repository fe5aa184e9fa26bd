"""The built-in drivers' own commands, against the rig's instruments and the makers' examples."""

import subprocess
import sys

import pytest

from flsd_drivers.registry import load_driver
from flsd_sim.instruments.base import Fitting
from flsd_sim.instruments.models import fit
from flsd_sim.world.conditions import Weather
from flsd_sim.world.world import World
from support import frames as f
from support.talking import Conversation


def silent(model, **keys):
    return fit(model, Fitting(model=model, silent=True, noise=0, **keys), World(Weather()))


def wired(folder, *units, **keys):
    def answer(data):
        now = talk.loop.time()
        for unit in units:
            for frame in unit.hear(data, now):
                talk.say(frame.data, frame.due - now + 0.01)

    tables = {f"s{n}": {"driver": unit.driver, **unit.station_keys(), **keys} for n, unit in enumerate(units)}
    talk = Conversation(folder, answer, **tables)
    return talk


@pytest.mark.parametrize("model", ["microstrain", "xsens", "gill", "maximet", "seabird"])
def test_configure_starts_it_until_its_power_is_cut(tmp_path, model):
    unit = silent(model)
    assert not unit.streaming
    talk = wired(tmp_path, unit).run(4)
    assert unit.streaming and not any(each.problem for each in talk.feeds.exchanges("s0"))
    unit.forget()
    assert not unit.streaming


@pytest.mark.parametrize("model", ["gill", "maximet", "wxt", "seabird", "sdi12", "pattern"])
def test_each_poll_gives_a_reading(tmp_path, model):
    talk = wired(tmp_path, silent(model), configure=False, poll_s=5).run(19)
    assert len({sample.time for sample in talk.samples["s0"]}) == 4
    assert talk.decodings["s0"].rejected == 0


def test_microstrain_is_sent_the_packets_of_its_manual_and_no_save(tmp_path):
    sent = [data.hex() for _, data in wired(tmp_path, silent("microstrain"), output_hz=20).run(2).sent]
    assert [sent[0], *sent[3:]] == ["756501020202e1c7", "75650c050511010101041a", "756501020206e5cb"]
    assert sent[2][10:-4] == "080104" + "120032" + "0c0032" + "050032" + "040032"


def test_an_xsens_flash_is_written_only_when_asked_and_only_once(tmp_path):
    unit = silent("xsens")
    assert [data.hex() for _, data in wired(tmp_path, unit).run(2).sent] == ["faff3000d1", "faff1000f1"]
    for _ in range(2):
        wired(tmp_path, unit, output_hz=10).run(2)
    assert unit.flash_writes == 1 and unit.streaming


def test_sdi12_sensors_share_a_line(tmp_path):
    talk = wired(tmp_path, silent("sdi12", unit=1), silent("sdi12", unit=10)).run(9)
    assert [data for _, data in talk.sent] == b"1M! 1D0! 1D1! AM! AD0! AD1!".split()
    for name in ("s0", "s1"):
        (sample,) = talk.samples[name]
        assert sample.values == {"air_temperature": 9, "relative_humidity": 80, "air_pressure": 1013}


def test_sdi12_concurrent_with_crc_waits_the_whole_time(tmp_path):
    replies = {b"0CC!": b"000303\r\n", b"0D0!": b"0+295+000.01+00B{T\r\n"}  # the example in Gill's manual
    keys = {"driver": "sdi12", "command": "C", "crc": True, "values": ["vane", "speed", ""]}
    talk = Conversation(tmp_path, lambda data: b"\0" + data + replies[data], s=keys).run(9)
    assert talk.times(b"0D0!") == pytest.approx([3], abs=0.1)
    assert [sample.values for sample in talk.samples["s"]] == [{"vane": 295, "speed": 0.01}]


@pytest.mark.parametrize("page", [b"0+1+x\r\n", b"", b"0+1+2+3+4\r\n", b"1+1+2\r\n"])
def test_sdi12_values_never_take_the_wrong_names(page):
    stream = b"00003\r\n" + page + b"0+3\r\n" + b"00003\r\n0+4-9999\r\n0-.5\r\n"
    assert [each.values for each in f.decoder("sdi12").feed(stream, 0)] == [{"value_1": 4, "value_3": -0.5}]


def test_a_station_loads_only_the_drivers_that_it_uses():
    code = (
        "import sys, pathlib, flsd.station.service, flsd.config.sensors as s;"
        "s.build_sensor({'driver': 'sdi12', 'source': 'serial:x'}, 's', pathlib.Path()); print(*sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    others = {load_driver(name).decoder.__module__ for name in ("pattern", "seabird", "gill", "wxt", "xsens")}
    assert "flsd_drivers.sdi12" in loaded and not {"regex", *others} & set(loaded.split())
