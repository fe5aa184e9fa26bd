"""`flsd check` against instruments on ptys, each with a fault that installers meet."""

import os
import re
import shutil
import termios
import time
from contextlib import ExitStack
from unittest.mock import patch

import pytest

from flsd.commissioning.protocols import identify
from flsd.station import status_socket
from support.broker import Broker
from support.builders import sentence
from support.command import flsd, free_port, running
from support.needs import field_data
from support.simulated_time import SimulatedLoop
from support.waiting import wait_for
from support.wires import Adapter

GGA = "GPGGA,{time},5430.0000,N,00315.0000,E,1,09,0.9,2.0,M,45.0,M,,"
MOORING = "[mooring]\nanchor = [54.5, 3.25]\nradius_m = 200\n"
RATES = {
    getattr(termios, f"B{n}"): n for n in (4800, 9600, 19200, 38400, 57600, 115200, 230400, 460800, 921600)
}


def fixes(n, _baud=None):
    return sentence(GGA.format(time=f"12{n // 60 % 60:02}{n % 60:02}.00"))


def attitude(roll):
    return lambda n, _: sentence(f"PSXN,23,{roll},1.0,90.0,0.1")


def misheard(data, sent, heard):
    """What a UART at the rate `heard` makes of bytes that were sent, 8N1, at the rate `sent`."""
    bits = [bit for byte in data for bit in (0, *(byte >> i & 1 for i in range(8)), 1)]
    step, received, time = sent / heard, bytearray(), 0.0
    while time + 10 * step <= len(bits) + 1e-9:
        if bits[int(time)]:
            time = int(time) + 1.0
        else:
            received.append(sum(bits[int(time + (i + 1.5) * step)] << i for i in range(8)))
            time += 9.5 * step
    return bytes(received)


def talk(loop, adapter, speak, count=1):
    """Send `speak(count, the port's baud rate)` twenty times a second."""
    adapter.send(speak(count, RATES[termios.tcgetattr(adapter.fd)[4]]))
    loop.call_later(0.05, talk, loop, adapter, speak, count + 1)


def station(folder, text):
    (folder / "key").write_text("ab" * 32)
    path = folder / "station.toml"
    path.write_text(f'[station]\nid = "buoy-1"\nkey_file = "key"\n{text}')
    return path


def findings(output):
    return {
        m[2]: (m[1], m[3]) for m in re.finditer(r"^(ok|warn|FAIL) +(\S+): (.*(?:\n {8}.*)*)", output, re.M)
    }


def check(folder, instruments, rest="", status=1):
    """`instruments` are name -> (what it sends, or None if it is unplugged; its keys).

    The ports are real and the seconds are not, so a busy computer hears just what an idle one does.
    """
    loop = SimulatedLoop()
    with ExitStack() as stack:
        stack.enter_context(patch("asyncio.events.new_event_loop", lambda: loop))
        for name, (speak, keys) in instruments.items():
            if speak:
                loop.call_later(0.025, talk, loop, stack.enter_context(Adapter(folder / name)), speak)
            keys = keys if "driver" in keys else f'driver = "nmea"\n{keys}'
            rest += f'[sensors.{name}]\nsource = "serial:{name}"\n{keys}\n'
        return findings(flsd("check", station(folder, rest), "--seconds", 3, status=status).output)


def test_working_sensors_show_rate_rejects_and_values(tmp_path):
    instruments = {"gnss": (fixes, ""), "imu": (attitude(2.5), ""), "hung": (attitude(178), "roll_deg = 180")}
    found = check(tmp_path, instruments, MOORING, status=0)
    assert {found[f"sensors.{name}"][0] for name in instruments} == {"ok"}
    assert found["sensors.gnss"][1].startswith("fix at 20 Hz; 60 accepted, 0 rejected")
    assert "54°30.000'N 003°15.000'E" in found["sensors.gnss"][1]
    assert "roll 2.50, pitch 1.00, heading 90.00" in found["sensors.imu"][1]
    assert found["links"][0] == "warn"
    assert not (tmp_path / "data").exists()


FAULTS = {
    "unplugged": (None, "", "no such port"),
    "mute": (lambda *_: b"", "", "nothing heard"),
    "fast": (
        lambda n, baud: misheard(fixes(n), 9600, baud),
        "",
        "wrong baud rate: it sends at 9600, not 4800",
    ),
    "other": (lambda *_: b":0A2EE0 -0135U-0238 -0367\r\n", "", 'set driver = "tss1"'),
    "ublox": (lambda *_: b"\xb5\x62\x01\x07\x00\x00\x08\x19", "", "another protocol: u-blox UBX"),
    "swapped": (fixes, 'driver = "xsens"', "another protocol: NMEA 0183"),
    "indoors": (lambda *_: sentence("GPGGA,120000.00,,,,,0,00,99.9,,,,,,"), "", "no fix"),
    "unsigned": (lambda n, _: fixes(n)[:-5] + b"\r\n", "", "require_checksum = false"),
    "chatty": (lambda *_: sentence("GPTXT,01,01,02,hello"), "", "none holds a value"),
    "escape": (lambda *_: b"ready to serve you, as ever before \x1b[2J\r\n", "", "is nothing that nmea"),
    "noisy": (lambda n, _: fixes(n) + 3 * fixes(n).replace(b"N", b"S"), "", "of its frames are rejected"),
    "frozen": (lambda *_: fixes(0), "", "frozen: the receiver repeats"),
    "unaligned": (lambda *_: sentence("GPHDT,,T"), "", "marks its own readings as bad"),
    "iced": (lambda *_: b"\x02Q,,,M,04,\x0334\r\n", 'driver = "gill"', "marks its own readings as bad"),
    "uv": (
        lambda *_: b"\x02Q,+001.00,-002.00,M,00,\x0335\r\n",
        'driver = "gill"',
        "not in the form that gill",
    ),
    "endless": (lambda *_: b"0R2,Ta=10.0C,Ua=50.0P", 'driver = "wxt"', "its lines have no end"),
    "run_on": (lambda *_: b"$HEHDT,12.5,T", "require_checksum = false", "its lines have no end"),
    "inverted": (attitude(-179), "", "sensor upside down"),
    "sideways": (attitude(88), "", "sensor on its side"),
    "west": (
        lambda n, _: sentence(fixes(n)[1:-5].decode().replace(",E,", ",W,")),
        "",
        "longitude has the wrong sign",
    ),
    "charger": (lambda *_: b"", 'driver = "modbus"\nmap = "epever"', "unit 1 does not answer"),
}


def test_each_fault_is_given_its_likely_cause(tmp_path):
    found = check(tmp_path, {name: fault[:2] for name, fault in FAULTS.items()}, MOORING)
    for name, (_, _, cause) in FAULTS.items():
        verdict, text = found[f"sensors.{name}"]
        assert verdict == "FAIL" and cause in text, (name, text)
        assert "\x1b" not in text
    assert "outside the watch circle" in found["sensors.west"][1]


@pytest.mark.parametrize(
    ("pattern", "driver"),
    [
        ("doe_buoy/*.imu.bin", "microstrain"),
        ("windcube/*02_02*.rtd", "windcube"),
        ("vedirect/*", "vedirect"),
        ("gill/*", "gill"),
        ("halo/eriswil*", "halo"),
        ("windcube_scan/*dbs*.nc", "windcube-scan"),
    ],
)
def test_real_captures_are_named(pattern, driver):
    assert f'"{driver}"' in identify(min(field_data().glob(pattern)).read_bytes()[:65536])


def test_followed_files_are_judged_by_the_newest(tmp_path):
    text = MOORING
    for name in ("live", "stopped", "empty", "absent"):
        text += f'[sensors.{name}]\ndriver = "windcube"\nsource = "files:{name}/*.sta"\n'
        if name != "absent":
            (tmp_path / name).mkdir()
    for name in ("live/old.sta", "live/new.sta", "stopped/old.sta"):
        shutil.copyfile(field_data("windcube", "abc_2020_10_07__00_10_00.sta"), tmp_path / name)
        if "old" in name:
            os.utime(tmp_path / name, (1e9, 1e9))
    found = findings(flsd("check", station(tmp_path, text), "--seconds", 0.1, status=1).output)
    assert found["sensors.live"][0] == "ok"
    assert re.search(r"144 wind.* in new.sta.*m/s from", found["sensors.live"][1], re.S)
    assert "has the instrument stopped writing?" in found["sensors.stopped"][1]
    assert "no file in" in found["sensors.empty"][1]
    assert "no such folder" in found["sensors.absent"][1]
    assert found["mooring"][0] == "FAIL"


def rtd(stamp, cnr):
    names = "Timestamp\tPosition\t40m CNR (dB)\t40m Radial Wind Speed (m/s)"
    return f"HeaderSize=0\n{names}\n{time.strftime('%Y/%m/%d %H:%M:%S', time.gmtime(stamp))}\t0\t{cnr}\t3.1\n"


@pytest.mark.parametrize(
    ("ahead_s", "cnr", "keys", "verdict", "cause"),
    [
        (7200, -10, "", "warn", "ahead of this computer's clock"),
        (7200, -10, "utc_offset_h = 2", "ok", "1 beam"),
        (7200, -10, "clock_offset_s = 7200", "ok", "1 beam"),
        (0, -35, "", "warn", "no valid wind at any height"),
    ],
)
def test_a_file_that_would_give_no_wind_is_warned_of(tmp_path, ahead_s, cnr, keys, verdict, cause):
    (tmp_path / "a.rtd").write_text(rtd(time.time() + ahead_s, cnr))
    path = station(tmp_path, f'[sensors.lidar]\ndriver = "windcube"\nsource = "files:*.rtd"\n{keys}\n')
    found = findings(flsd("check", path, "--seconds", 0.1, status=0).output)
    assert found["sensors.lidar"][0] == verdict and cause in found["sensors.lidar"][1]


@pytest.mark.slow
def test_links_are_tried_from_both_ends(tmp_path):
    with Broker(tmp_path) as broker:
        path, shore = station(tmp_path, broker.link("cell")), tmp_path / "shore.toml"
        shore.write_text(f'[shore]\n[stations.buoy-1]\nkey_file = "key"\n{broker.link("cell")}')
        assert findings(flsd("check", shore).output)["links.cell"][0] == "ok"
        with running("shore", shore, log=tmp_path / "log"):
            wait_for(lambda: "link cell is connected" in (tmp_path / "log").read_text())
            spare = f'[links.spare]\nurl = "mqtt://127.0.0.1:{free_port()}"\n'
            path = station(tmp_path, f"{broker.link('cell')}{spare}[routing]\nack_timeout_s = 180\n")
            result = flsd("check", path, status=1)
    assert [findings(result.output)[f"links.{name}"][0] for name in ("cell", "spare")] == ["ok", "FAIL"]
    assert "the check failed: links.spare" in result.output


@pytest.mark.slow
def test_beside_a_running_station_its_ports_are_left_alone(tmp_path):
    path = station(tmp_path, '[sensors.gnss]\ndriver = "nmea"\nsource = "serial:gnss"\n')
    with Adapter(tmp_path / "gnss"), running("run", path, log=tmp_path / "log"):
        wait_for(lambda: status_socket.ask(tmp_path / "data"))
        found = findings(flsd("check", path).output)
    assert "sensors.gnss" not in found
    assert found["station"][0] == "warn" and f"`flsd status {path}`" in found["station"][1]


def test_a_wave_sensor_fails_only_after_the_time_in_which_it_should_report(tmp_path):
    instruments = {"waves": (lambda *_: b"", 'driver = "triaxys"')}
    verdict, text = check(tmp_path, instruments, status=0)["sensors.waves"]
    assert verdict == "warn" and "every 20 min; to prove it, give --seconds 3600" in text
    an_hour = f"[clock]\nsimulated = {{start = 1.8e9, at = {time.time()}, speed = 1200}}\n"
    verdict, text = check(tmp_path, instruments, an_hour)["sensors.waves"]
    assert verdict == "FAIL" and "nothing heard in 60 min" in text


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ('[notify.duty]\nurl_file = "secret"', "does not hold one URL"),
        ('[web]\npassword_file = "absent"', "absent"),
        ('[iridium]\nrockblock_listen = 8081\nrockblock_secret_file = "absent"', "absent"),
    ],
)
def test_a_secret_that_would_stop_shore_fails_the_check(tmp_path, table, cause):
    (tmp_path / "secret").write_text("duty at example.org")
    (tmp_path / "shore.toml").write_text(f"[shore]\n{table}")
    assert cause in flsd("check", tmp_path / "shore.toml", "--no-probe", status=2).output


def test_no_probe_validates_and_opens_nothing(tmp_path):
    sensor = '[sensors.{}]\ndriver = "nmea"\nsource = "serial:absent"\n'
    assert "a valid station file" in flsd("check", station(tmp_path, sensor.format("a")), "--no-probe").output
    twice = station(tmp_path, sensor.format("a") + sensor.format("b"))
    assert "sensors.a uses absent too" in flsd("check", twice, "--no-probe", status=1).output
    misspelt = station(tmp_path, sensor.format("imu").replace("serial", "serail"))
    message = 'sensors.imu.source: "serail:" is not a source; did you mean "serial:"?'
    assert message in flsd("check", misspelt, status=2).output
    keyless = station(tmp_path, '[links.cell]\nurl = "mqtt://127.0.0.1:1"')
    (tmp_path / "key").write_text("short")
    assert "64 hex digits" in flsd("check", keyless, "--no-probe", status=2).output


def test_poor_scanning_geometry_and_missing_places_are_reported(tmp_path):
    lidar = '[sensors.{}]\ndriver = "halo"\nlocation = [{}, 8.1]\n'
    point = '[points.far]\nlidars = ["a", "b"]\nlocation = [55.5, 8.05]\nheights_m = [100]\n'
    path = station(tmp_path, lidar.format("a", 55.501) + lidar.format("b", 55.499) + point)
    assert findings(flsd("check", path, "--no-probe").output)["geometry"][0] == "warn"
    path = station(
        tmp_path, 'data_dir = "key/x"\n[storage]\nmirror_dir = "usb"\n[power.loads.a]\ngpio_file = "g"'
    )
    found = findings(flsd("check", path, status=1).output)
    assert [found[key][0] for key in ("station.data_dir", "storage.mirror_dir", "power.loads.a")] == [
        "FAIL"
    ] * 3
