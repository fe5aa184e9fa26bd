"""A unit is converted wherever a table states it, or a warning says that it was not."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from flsd.assessment.reading.load import load_dataset
from flsd.assessment.reading.options import NamedColumn, ReadOptions
from flsd.core.errors import BadInputError
from flsd_drivers.table.options import Column
from support.frames import decoder

# Factors from NIST SP 811, appendix B.
SPEEDS = {
    0.44704: ("mph", "mi/h", "miles/hour", "miles per hour", "mi h-1", "mile/hr", "m.p.h."),
    0.5144444: ("knots", "kn", "kt", "kts", "Knoten", "nautical miles per hour", "nmi/h"),
    0.2777778: ("km/h", "kmh", "kph", "kmph", "km/hr", "kilometres per hour", "km h⁻¹", "km_h"),
    0.3048: ("ft/s", "fps", "feet per second", "feet/sec"),
    0.01: ("cm/s", "cm s^-1", "centimeters/second"),
    0.1: ("0.1 m/s", "dm/s"),
    1: ("m/s", "m s-1", "ms-1", "Metres/Second", "meters per second", "mps", "m/sec", "m s**-1"),
}
PLACES = (
    "Time,WS_80m ({})\n",
    "Time,WS_80m [{}]\n",
    "Time,WS_80m\n,{}\n",
    "Time,WS_80m\nUTC,[{}]\n,Avg\n",
    '"TOA5","mast"\n"Time","WS_80m"\n"TS","{}"\n"","Avg"\n',
    ",{}\nTime,WS_80m\n",
    "Wind speed unit: {}\nTime,WS_80m\n",
    "# All speeds are in {}\nTime,WS_80m\n",
    "Units: speed in {}, current in mm/s\nTime,WS_80m\n",
    "[Channel07]\nDescription,Vane\nUnits,Degrees\n[Channel08]\nDescription,Cup\nUnits,{}\n\nTime,WS_80m\n",
)


def rows(values, after=""):
    return "".join(f"2025-03-14 08:{n}0,{value}{after}\n" for n, value in enumerate(values))


def whole(folder, text, **options):
    (folder / "mast.csv").write_text(text)
    return load_dataset(folder / "mast.csv", ReadOptions(stamp="start", **options))


def streamed(text, **column):
    reader = decoder("table", columns=(Column(name="speed", column=2, height_m=80, **column),))
    return [wind.speed[0] for wind in reader.feed(text.encode(), None)], reader.warnings()


@given(
    st.sampled_from([(factor, each) for factor, spellings in SPEEDS.items() for each in spellings]),
    st.sampled_from(PLACES),
    st.sampled_from([str, str.upper, str.title]),
    st.lists(st.integers(10, 400).map(lambda n: n / 10), min_size=2, max_size=5),
)
def test_a_speed_in_any_unit_spelling_and_place(tmp_path_factory, unit, place, case, values):
    text, right = place.format(case(unit[1])) + rows(values), approx(np.multiply(values, unit[0]), rel=1e-6)
    dataset = whole(tmp_path_factory.getbasetemp(), text)
    assert dataset.having("speed")[0].values == right
    assert not [warning for warning in dataset.warnings if "unit" in warning]
    assert streamed(text) == (right, [])


@given(st.from_regex(r"[b-df-h]{3,6}/[b-df-h]{4,6}|Beaufort|Hz", fullmatch=True), st.sampled_from(PLACES[:5]))
def test_a_unit_that_is_not_known_is_named(tmp_path_factory, unit, place):
    text = place.format(unit) + rows([4, 5])
    assert f'"{unit}" cannot be converted' in whole(tmp_path_factory.getbasetemp(), text).warnings[0]
    assert unit in streamed(text)[1][0]


@pytest.mark.parametrize(
    ("header", "value", "right"),
    [
        ("Time,Air temp\n,Fahrenheit\n", 50, 10),
        ("Time,Temp_F\n", 50, 10),
        ("Time,AirTemp (℉)\n", 50, 10),
        ("Type: Temperature\nUnits: K\nTime,Temp\n", 283.15, 10),
        ("Time,Pressure\n,inches of mercury\n", 30, 1015.917),
        ("Pressure in kilopascals\nTime,Baro\n", 101.3, 1013),
        ("Wave heights in feet\nTime,Hs\n", 10, 3.048),
        ("Sensor heights in feet\nTime,Hs\n", 2, 2),
        ("Time,Visibility\n,nmi\n", 2, 3704),
        ("Time,Dir_80m\n,radians\n", 1, 57.29578),
        ("Time,WindSpeedMPH\n", 10, 4.4704),
        ("Time,speed_100m\n,knots\n", 10, 5.144444),
        ("Time,Spd_80ft_S\n", 10, 10),
        ("Current speed in cm/s\nTime,WS_80m\n", 10, 10),
        ("Calm threshold = 0 m/s\nTime,WS_80m\n", 10, 10),
    ],
)
def test_other_quantities_and_look_alikes(tmp_path, header, value, right):
    dataset = whole(tmp_path, header + rows([value, value]))
    assert dataset.channels[0].values == approx([right, right], rel=1e-6)
    assert not dataset.warnings


@pytest.mark.parametrize(
    "text",
    [
        "Time,WS_80m\n" + rows([10, 20], " kts"),
        "Time,WS_80m,Unit\n" + rows([10, 20], ",knots"),
        "Time,WS_80m\n" + rows([10, 20]) + "Wind speeds are in knots\n",
    ],
)
def test_a_unit_in_the_rows_or_below_them(tmp_path, text):
    assert whole(tmp_path, text).channels[0].values == approx([5.144444, 10.288889])


def test_a_unit_that_changes_midway(tmp_path):
    with pytest.raises(BadInputError, match="the unit changes within Unit"):
        whole(tmp_path, "Time,WS_80m,Unit\n" + rows(["10,knots", "20,mph"]))
    joined = "Time,WS\n,m/s\n" + rows([10]) + "Time,WS\n,mph\n" + rows([10])
    assert streamed(joined)[0] == approx([10, 4.4704])


def test_each_channel_takes_its_own_block(tmp_path):
    blocks = "Channel #,1\nUnits,mph\n\nChannel #,2\nUnits,m/s\n\n"
    named = (NamedColumn("CH1Avg", "speed", 40), NamedColumn("CH2Avg", "speed", 60))
    dataset = whole(tmp_path, blocks + "Time,CH1Avg,CH2Avg\n" + rows(["10,10"] * 2), named=named)
    assert [channel.values[0] for channel in dataset.channels] == approx([4.4704, 10])


@pytest.mark.parametrize(
    "above",
    ["Units,English\n", "Speeds were converted from knots\n", "Units: mph\n\nUnits: m/s\n", "Gust: 45 mph\n"],
)
def test_a_unit_that_is_only_hinted_at_is_not_applied_in_silence(tmp_path, above):
    dataset = whole(tmp_path, above + "Time,WS_80m\n" + rows([10, 12]))
    assert list(dataset.channels[0].values) == [10, 12]
    assert "it is taken as m/s" in dataset.warnings[0]


def test_a_slope_that_converts_already_is_not_doubled():
    text = "Time,WS\n,mph\n" + rows([10])
    assert streamed(text, slope=0.44704)[0] == approx([4.4704])
    assert streamed(text, slope=1.01, offset=0.2)[0] == approx([4.4704 * 1.01 + 0.2])
