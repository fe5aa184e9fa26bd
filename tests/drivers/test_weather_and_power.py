import pytest
from pytest import approx

from flsd_drivers.wxt import crc
from support.builders import sentence
from support.frames import decode, gill, vedirect


def values(driver, data, **options):
    samples, tally = decode(driver, data, **options)
    assert not tally.rejected
    return {name: value for sample in samples for name, value in sample.values.items()}


@pytest.mark.parametrize("speed", ["010.00,M", "019.44,N", "022.37,P", "036.00,K", "1968.5,F"])
def test_gill_units(speed):
    assert values("gill", gill(f"Q,045,{speed},00,")) == approx(
        {"wind_speed": 10, "apparent_wind_speed": 10, "apparent_wind_direction": 45}, abs=0.001
    )


def test_gill_calm_extras_and_a_fixed_mast():
    assert values("gill", gill("Q,,000.02,M,00,")) == {"wind_speed": 0.02, "apparent_wind_speed": 0.02}
    assert values("gill", gill("A,360,005.00,M,+338.10,+011.20,60,"), wind_reference="north") == {
        "wind_speed": 5,
        "wind_direction": 0,
        "sound_speed": 338.1,
        "sonic_temperature": 11.2,
    }


@pytest.mark.parametrize(
    ("body", "reason"), [("Q,999,999.99,M,04,", "status"), ("Q,+001.2,-003.1,M,00,", "malformed")]
)
def test_gill_faults_and_other_formats_give_no_wind(body, reason):
    samples, tally = decode("gill", gill(body))
    assert (samples, tally.rejected) == ([], {reason: 1})


@pytest.mark.parametrize(("status", "count"), [("50", 1), ("51", 1), ("10", 0), ("08", 0)])
def test_gill_warnings_that_leave_the_wind_valid(status, count):
    assert len(decode("gill", gill(f"Q,045,010.20,M,{status},"))[0]) == count


def test_wxt_units_and_invalid_values():
    lines = (
        "0R1,Dn=040D,Dm=045D,Sm=36.0K,Sx=9.9#\r\n0R2,Ta=50.0F,Ua=80.0P,Pa=760.0M\r\n0R5,Vh=10.8#,Vs=12.1V\r\n"
    )
    assert values("wxt", lines + "0TX,Start-up\r\n") == approx(
        {"wind_speed": 10, "apparent_wind_speed": 10, "apparent_wind_direction": 45, "air_temperature": 10}
        | {"relative_humidity": 80, "air_pressure": 1013.25, "supply_voltage": 12.1},
        abs=0.01,
    )
    assert values("wxt", "0R5,Vh=10.8N\r\n", heater_voltage=True) == {"heater_voltage": 10.8}


def test_wxt_crc():
    assert crc(b"0+3.14") == b"OqZ"  # The example in the SDI-12 specification.
    message = b"0r2,Ta=11.5C"
    assert values("wxt", message + crc(message) + b"\r\n") == {"air_temperature": 11.5}
    assert decode("wxt", b"0r2,Ta=12.5C" + crc(message) + b"\r\n")[1].rejected == {"checksum": 1}


@pytest.mark.parametrize("line", ["0R2,Ta=11.5", "0R2,Ta=115.0C", "0R1,Sm=1.0X", "0R2,Ta=1Ua=80.0P"])
def test_wxt_damage_is_refused(line):
    samples, tally = decode("wxt", line + "\r\n")
    assert (samples, tally.rejected) == ([], {"malformed": 1})


def test_vedirect_with_every_checksum_byte():
    blocks = [vedirect(PID="0x203", V=12000, FW="z" * n + chr(c)) for n in range(30) for c in range(65, 123)]
    by_sum = {block[-1]: block for block in blocks}
    assert {*b":\t\r\n", 0, 255} <= by_sum.keys()
    samples, tally = decode("vedirect", b"".join(by_sum.values()))
    assert (len(samples), tally.rejected) == (len(by_sum), {})


def test_vedirect_hex_frames_may_break_in_anywhere():
    block = vedirect(PID="0x203", V=12800, I=-350, SOC="---", TTG=-1)
    for place in range(len(block) - 1):
        assert values("vedirect", block[:place] + b":A0102000543\n" + block[place:]) == {
            "battery_voltage": 12.8,
            "battery_current": -0.35,
        }


def test_vedirect_wrong_sum():
    samples, tally = decode("vedirect", vedirect(PID="0x203", V=12800).replace(b"128", b"118"))
    assert (samples, tally.rejected) == ([], {"checksum": 1})


def test_triaxys_counts_must_match_and_heave_may_be_turned():
    head = "TSPHA,20240501,120000,1,b,,,2,60.0,0.78,0,0.1,0.2,0.3"
    assert decode("triaxys", sentence(head))[1].rejected == {"malformed": 1}
    (burst,), _ = decode("triaxys", sentence(head + ",0.4,0.5,0.6"), heave_positive="down")
    assert [list(axis) for axis in (burst.heave, burst.north, burst.east)] == [
        [-0.1, -0.4],
        [0.2, 0.5],
        [0.3, 0.6],
    ]
