"""An odd field costs that field only, one talker cannot veto another, and transducers keep apart."""

from math import isnan

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from support.builders import sentence
from support.command import flsd
from support.frames import decode, decoder, utc

NOON = utc("2024-05-01T12:00")
RMC = "GPRMC,{},A,5430.{:04},N,00315.0000,E,2.0,90.0,010524,,,A"
GGA = "GPGGA,{},5430.{:04},N,00315.0000,E,1,09,0.9,2.0,M,45.0,M,,"
JUNK = st.sampled_from(["", " ", "?", "nan", "inf", "-999", "9999999", "1.2.3", "n/a", "--", "1e400", "0x1F"])


def epoch(template, second):
    return template.format(f"1200{second:02}", 11 * second)


def damaged(body, place, text):
    fields = body.split(",")
    fields[place] = text
    return ",".join(fields)


def read(*bodies, **options):
    return decode("nmea", b"".join(map(sentence, bodies)), NOON, **options)[0]


def values(*bodies, **options):
    return [sample.values for sample in read(*bodies, **options)]


@given(
    st.sampled_from([(RMC, n) for n in (1, 2, *range(7, 13))] + [(GGA, n) for n in (1, *range(7, 15))]), JUNK
)
def test_damage_beside_a_position_never_costs_or_moves_it(case, junk):
    template, place = case
    reader = decoder("nmea")
    frames = [sentence(damaged(epoch(template, second), place, junk)) for second in range(5)]
    fixes = [fix for second, frame in enumerate(frames) for fix in reader.feed(frame, NOON + second)]
    assert [fix.latitude for fix in fixes] == approx([54.5 + 0.0011 * n / 60 for n in range(5)], abs=1e-9)
    assert [fix.time - NOON for fix in fixes] == [0, 1, 2, 3, 4]
    assert all(isnan(fix.course) or fix.course == 90 for fix in fixes)


@given(st.integers(1, 14), JUNK, st.booleans())
def test_damage_to_any_field_of_another_talker_never_costs_a_fix(place, junk, first):
    pairs = [
        (damaged(epoch(GGA.replace("GP", "II"), second), place, junk), epoch(RMC, second))
        for second in range(5)
    ]
    fixes = read(*(body for pair in pairs for body in (pair if first else pair[::-1])))
    assert len({round(fix.latitude, 8) for fix in fixes}) == 5


@pytest.mark.parametrize(
    ("quality", "alone", "with_rmc"),
    [
        ("DGNSS fix", 1, 1),
        ("RTK fixed integer", 1, 1),
        ("1.0", 1, 1),
        ("undefined", 0, 1),
        ("no GPS", 0, 0),
        ("Estimated (DR) mode", 0, 0),
        ("Simulator mode", 0, 0),
    ],
)
def test_a_quality_in_words_is_read_or_else_says_nothing(quality, alone, with_rmc):
    gga = damaged(epoch(GGA, 0), 6, quality)
    assert (len(read(gga)), len(read(gga, epoch(RMC, 0)))) == (alone, with_rmc)


@pytest.mark.parametrize("clock", ["120000", "", "000007"])
def test_a_talker_with_no_fix_neither_vetoes_another_nor_hides_its_freeze(clock):
    blind = f"IIGGA,{clock},,,,,0,00,,,M,,M,,"
    assert len(read(*(body for n in range(5) for body in (blind, epoch(RMC, n))))) == 5
    assert len(read(*[blind, epoch(RMC, 0)] * 5)) == 1


def test_angles_below_zero_are_to_port():
    assert read(damaged(epoch(RMC, 0), 8, "-2.0"))[0].course == 358
    assert read("HEHDT,-15.0,T")[0].heading == 345
    assert values("WIMWV,-170.0,R,12.0,M,A")[0]["apparent_wind_direction"] == 190


@pytest.mark.parametrize(
    ("body", "kept"),
    [
        ("WIMWV,999,R,12.0,M,A", {"wind_speed": 12, "apparent_wind_speed": 12}),
        ("WIMWV,10,?,12.0,M,A", {"wind_speed": 12, "apparent_wind_speed": 12}),
        ("WIMWV,10,R,12.0,?,A", {"apparent_wind_direction": 10}),
        ("WIMDA,,I,9.999,B,11.5,C,,C,-1,,,C,,T,,M,,N,7,M", {"air_temperature": 11.5, "wind_speed": 7}),
    ],
)
def test_an_odd_weather_field_costs_only_itself(body, kept):
    assert values(body) == [kept]


def test_an_odd_heave_costs_no_attitude_and_an_odd_error_estimate_is_doubt():
    (motion,) = read("PASHR,120000.00,123.4,T,1.2,-0.5,999,0.1,0.1,0.5,1,1")
    assert (motion.roll, motion.heading, isnan(motion.heave), motion.settled) == (1.2, 123.4, True, True)
    assert not read("PASHR,120000.00,123.4,T,1.2,-0.5,0.1,?,0.1,0.5,1,1")[0].settled


def test_decode_says_which_fields_it_left_out(tmp_path):
    (tmp_path / "a.log").write_bytes(sentence(damaged(epoch(RMC, 0), 7, "fast")))
    assert "speed could not be read: 1; first: 'fast'" in flsd("decode", "nmea", tmp_path / "a.log").stderr


@pytest.mark.parametrize("order", [1, -1])
def test_two_batteries_keep_apart_whichever_is_heard_first(order):
    bodies = ["IIXDR,U,11.9,V,BATTERY#0", "IIXDR,U,26.1,V,BATTERY#1"][::order]
    pairs = {pair for each in values(*bodies * 2) for pair in each.items()}
    assert pairs == {("battery_voltage", 11.9), ("voltage_battery_1", 26.1)}


def test_a_lone_battery_has_the_usual_name_and_a_key_can_choose():
    assert values(*["IIXDR,U,26.1,V,BATTERY#1"] * 2)[1] == {"battery_voltage": 26.1}
    both = values("IIXDR,U,11.9,V,BAT1,U,26.1,V,BAT2", transducers={"BAT2": "battery_voltage"})
    assert both == [{"voltage_bat1": 11.9, "battery_voltage": 26.1}]


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        (
            "C,9.5,C,0,C,8.5,C,1,P,990.5,H,0",
            {"temperature_0": 9.5, "temperature_1": 8.5, "pressure_0": 990.5},
        ),
        ("C,7,C", {"temperature": 7}),
        ("C,7,C,H,80,P", {"temperature": 7, "relative_humidity": 80}),
        ("C,7,C,,C,8,C,", {"temperature": 7, "temperature_2": 8}),
        ("C,7,C,T-1,C,8,C,T_1,", {"temperature_t_1": 7, "temperature_t_1_2": 8}),
        ("H,80,P,0,H,60,P,1", {"relative_humidity": 80, "humidity_1": 60}),
        ("C,C,7,C,AIRTEMP,U,-1.-3,V,X,U,U,5,V,BUS", {"air_temperature": 7, "voltage_bus": 5}),
    ],
)
def test_transducers_are_neither_invented_nor_merged(body, expected):
    assert values(f"WIXDR,{body}") == [expected]


def test_short_labels_of_pitch_and_roll():
    (motion,) = read("IIXDR,A,0.5,D,PIT,A,-4.5,D,ROL")
    assert (motion.pitch, motion.roll) == (0.5, -4.5)


@given(st.sampled_from([1, 2, 3, 5, 6, 7, 9, 10, 11]), JUNK | st.sampled_from("CPX"))
def test_damage_to_one_transducer_costs_no_other_and_invents_none(place, junk):
    (found,) = values(damaged("WIXDR,C,9.5,C,0,C,8.5,C,1,U,12.5,V,2", place, junk))
    sound = {"temperature_0": 9.5, "temperature_1": 8.5, "voltage_2": 12.5}
    del sound[list(sound)[place // 4]]
    assert sound.items() <= found.items()
    assert len(found) <= 3
