import hashlib
import hmac
import math
import re
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from tools.frame_tables import layout_tables, leaves

from flsd.config.iridium import ModemSettings
from flsd.links.commands import COMMANDS, Command, CommandResult
from flsd.links.iridium import layouts
from flsd.links.iridium.bits import OUT_OF_RANGE, BitReader, BitWriter, FrameError, Number, Text
from flsd.links.iridium.compact import SensorNames, pack_record
from flsd.links.iridium.downlink import Unreadable, pack_command, pack_receipt, read_downlink
from flsd.links.iridium.frames import DOWN, UP, ForgedError, FrameSigner
from flsd.links.iridium.subjects import abridged
from flsd.links.iridium.uplink import pack_alert, pack_heartbeat, pack_result, pack_status, read_uplink
from flsd.model.alerts import CODES, Alert
from flsd.model.records.codec import from_json, to_json
from flsd.model.records.record import CLOCK_QUALITIES, RECORD_FLAGS, Record
from flsd.model.records.scanning import SCAN_FLAGS
from flsd.model.records.wind import WIND_FLAGS, WindRow
from flsd.model.status import LinkStatus, SensorStatus, Status
from flsd.shore.alert_reconciler import SHORE_CODES
from support.builders import fixed_record, precise_alert
from support.clock import NOON
from support.iridium import KEY, SIGNER, STATION

KINDS = (*layouts.UPLINK_KINDS, *layouts.DOWNLINK_KINDS)
NAMES = SensorNames().after(fixed_record())
STATION_CODES = {name: code for name, code in CODES.items() if code.number < 64 or name not in SHORE_CODES}


NUMBERS = sorted({f for kind in KINDS for _, f in leaves(kind.layout) if isinstance(f, Number)}, key=repr)


def through(field, value):
    out = BitWriter()
    field.write(out, value)
    return field.read(BitReader(out.padded()))


def ashore(item, names=NAMES):
    frame = SIGNER.close(UP, [item])
    (read,) = read_uplink(SIGNER, frame, names)
    return read, len(frame)


def compact(full, names=NAMES, **keys):
    return ashore(pack_record(full, ModemSettings(**keys), 2), names)


@given(st.floats(0, 1))
def test_every_number_is_kept_to_half_its_resolution(share):
    for field in NUMBERS:
        value = field.low + share * (field.high - field.low)
        error = abs(through(field, value) - value)
        assert min(error, 360 - error if field.wraps else error) <= field.step * 0.50001, field


def test_zero_missing_and_out_of_range_are_three_things():
    for field in NUMBERS:
        assert through(field, 0) == 0
        assert through(field, None) is through(field, math.nan) is None
        assert through(field, math.inf) == OUT_OF_RANGE
        if not field.wraps:
            assert through(field, field.high) == field.high
            assert through(field, field.high + field.step) == OUT_OF_RANGE
            assert through(field, field.low - field.step) == through(field, 1e308) == OUT_OF_RANGE


@pytest.mark.slow
@given(st.text(max_size=100))
def test_text_is_kept(text):
    assert through(Text("text"), text) == text


def test_a_frame_is_as_the_manual_describes_it():
    body = bytes([0x16]) + int(NOON).to_bytes(4)
    tag = hmac.new(KEY, b"flsd-sbd\0up\0buoy-1\0" + body, hashlib.sha256).digest()[:8]
    assert SIGNER.close(UP, [pack_heartbeat(NOON)]) == body + tag


figures = st.none() | st.floats()
alerts = st.builds(
    Alert,
    time=st.integers(0, 4_000_000_000),
    code=st.sampled_from([*STATION_CODES, "not_yet_known"]),
    state=st.sampled_from(["raised", "update", "cleared"]),
    severity=st.sampled_from(["info", "warning", "critical"]),
    subject=st.text(max_size=64),
    **dict.fromkeys(["latitude", "longitude", "distance_m", "speed", "course", "value"], figures),
)


@given(alerts)
def test_an_alert_keeps_its_identity(sent):
    got, size = ashore(pack_alert(sent))
    for name in ("time", "code", "state", "severity"):
        assert getattr(got, name) == getattr(sent, name)
    assert got.subject == (sent.subject if len(sent.subject.encode()) <= 31 else abridged(sent.subject))
    assert size <= 50 or sent.code not in CODES
    assert from_json(Alert, to_json(got)) == got


@pytest.mark.parametrize(
    ("subject", "has_position"),
    [("", True), ("a" * 25, True), ("A" * 19, True), ("a" * 41, False), ("A" * 31, False)],
)
def test_an_alert_fits_one_credit(subject, has_position):
    got, size = ashore(pack_alert(precise_alert(subject=subject, value=3.0)))
    assert size <= 50
    assert (got.subject, got.latitude is not None) == (subject, has_position)


@pytest.mark.parametrize("start", ["a" * 41, "A" * 31, "ü" * 63, "a" + "\N{ANCHOR}" * 62])
def test_longer_subjects_fit_one_credit_too_and_stay_apart(start):
    (first, size), (second, _) = (
        ashore(pack_alert(precise_alert(subject=start + end, value=3.0))) for end in "12"
    )
    assert size <= 50
    assert first.subject != second.subject
    assert first.subject.startswith(start[:7])


def test_an_alert_is_put_into_words():
    assert ashore(pack_alert(precise_alert()))[0].detail == (
        "The buoy is outside its watch circle; 331 m from the anchor,"
        " moving at 0.45 m/s towards 072° (by satellite)"
    )
    cleared = Alert(NOON, "battery_low", "cleared", "warning", subject="mppt", value=24.5)
    assert (
        ashore(pack_alert(cleared))[0].detail
        == "No longer so: the battery is low; mppt, value 24.5 (by satellite)"
    )


def test_a_core_record_fits_one_credit():
    got, size = compact(fixed_record())
    assert size <= 50
    assert (got.start, got.duration_s, got.clock, got.flags) == (NOON - 600, 600, "gnss", ("compact",))
    assert (got.position.latitude, got.position.longitude, got.position.distance_m) == (
        40.97123,
        -124.59123,
        104,
    )
    assert [(row.sensor, row.hm0, row.hmax, row.tp, row.direction) for row in got.waves] == [
        ("imu", 2.3, 3.8, 11.1, 288)
    ]
    assert [(row.sensor, row.name, row.mean) for row in got.measurements] == [
        ("mppt", "battery_voltage", 25.6),
        ("station", "alerts_standing", 2),
        ("station", "sensors_silent", 1),
    ]
    assert len(got.wind) == 3
    assert got.wind[0] == WindRow("lidar", 40, 8.0, 0.6, direction=251, ti=0.075, availability_pct=100)


def test_twelve_heights_fit_two_credits():
    got, size = compact(fixed_record(), heights=12)
    assert size <= 100
    assert [row.height_m for row in got.wind] == [row.height_m for row in fixed_record().wind]


@pytest.mark.parametrize(
    ("keys", "heights"),
    [
        ({"heights": 0}, []),
        ({"heights": 1}, [160]),
        ({"heights": 30}, list(range(40, 261, 20))),
        ({"heights_m": (103, 98, 999)}, [100, 260]),
        ({"wind_sensor": "mast"}, [4.2]),
    ],
)
def test_heights_are_chosen(keys, heights):
    full = fixed_record(wind=(*fixed_record().wind, WindRow("mast", 4.2, 6.0)))
    assert [row.height_m for row in compact(full, **keys)[0].wind] == heights


def test_calm_missing_and_too_fast_stay_apart_in_a_record():
    wind = tuple(
        WindRow("lidar", height, speed, 0.0) for height, speed in ((40, 0.0), (60, None), (80, 150.0))
    )
    got, _ = compact(fixed_record(wind=wind))
    assert [(row.speed, row.flags) for row in got.wind] == [(0, ()), (None, ("no_data",)), (None, ())]
    assert got.flags == ("compact", "out_of_range")


@pytest.mark.parametrize(
    ("flags", "ashore_as"),
    [
        (("compensated",), (10, 1, 0.1, 270, ())),
        (("icing_risk", "cup_stuck"), (10, 1, 0.1, 270, ())),
        (("icing",), (10, 1, 0.1, 270, ("low_availability",))),
        (("mast_shadow", "low_availability"), (10, 1, 0.1, 270, ("low_availability",))),
        (("compensated", "motion_gap"), (10, 1, 0.1, 270, ("low_availability",))),
        (("frozen",), (10, 1, 0.1, 270, ("low_availability",))),
        (("no_ti",), (10, None, None, 270, ())),
        (("no_ti", "crosswind"), (10, None, None, 270, ("low_availability",))),
        (("modelled", "motion_dominated"), (10, None, None, 270, ())),
        (("uncompensated", "direction_ambiguous"), (10, 1, 0.1, None, ("uncompensated",))),
        (("compensated", "yaw_mismatch"), (10, 1, 0.1, None, ())),
    ],
)
def test_doubtful_wind_does_not_arrive_as_good(flags, ashore_as):
    assert set(flags) <= {*WIND_FLAGS, *SCAN_FLAGS}
    (row,) = compact(fixed_record(wind=(WindRow("lidar", 100, 10.0, 1.0, direction=270.0, flags=flags),)))[
        0
    ].wind
    assert (row.speed, row.speed_std, row.ti, row.direction, row.flags) == ashore_as


def test_an_empty_record_stays_empty():
    got, _ = ashore(pack_record(Record(NOON, flags=("no_data",)), ModemSettings(), None))
    assert got == Record(NOON, flags=("no_data", "compact"))


def test_a_sensor_that_shore_has_not_met_gets_a_stand_in_name():
    assert {row.sensor for row in compact(fixed_record(), SensorNames(wind=("mast",)))[0].wind} == {
        "satellite"
    }


def test_the_layouts_know_the_words_of_the_records():
    fields = dict(leaves(layouts.RECORD.layout))
    assert set(fields["clock"].options) == set(CLOCK_QUALITIES)
    assert set(fields["flags"].options) <= set(RECORD_FLAGS)
    assert set(fields["wind.flags"].options) <= set(WIND_FLAGS)
    assert all(0 < code.number < 64 for code in STATION_CODES.values())


def test_a_long_result_is_cut_to_two_credits():
    got, size = ashore(pack_result(CommandResult(9, NOON, False, "Süd " * 120)))
    assert size <= 100
    assert (got.id, got.ok) == (9, False) and ("Süd " * 120).startswith(got.text) and len(got.text) > 50


def test_a_status_sheds_sensors_before_alerts():
    sensors = tuple(SensorStatus(f"Sensor number {i}", "", True, NOON) for i in range(60))
    links = (LinkStatus("cell", "mqtt"), LinkStatus("sat", "iridium", True, True))
    status = Status(
        NOON, anchor=(40.9708, -124.5901), alerts=(precise_alert(),), links=links, sensors=sensors
    )
    got, size = ashore(pack_status(status))
    assert size <= 340
    assert [each.code for each in got.alerts] == ["watch_breach"]
    assert got == replace(status, alerts=got.alerts, sensors=sensors[: len(got.sensors)])


def test_every_command_arrives_as_it_was_given_in_one_credit():
    given = {"latitude": -43.5211671, "longitude": 172.6048672, "radius_m": 49999.9, "until": NOON + 1}
    given |= {"link": "Cell 2", "start": NOON - 600, "end": NOON, "sensor": "lidar"}
    given["issuer"] = None  # a frame has no room for it
    for name, action in [each for each in COMMANDS.items() if each[1].by_satellite]:
        for names in (action.needs, (*action.needs, *action.takes)):
            command = Command(2**32 - 1, NOON, name, **{each: given[each] for each in names})
            frame = SIGNER.close(DOWN, [pack_receipt(5), pack_command(command)])
            assert read_downlink(SIGNER, frame) == ([5], [command])
            assert len(frame) <= 50


def test_any_changed_bit_is_noticed():
    frame = SIGNER.close(UP, [pack_alert(precise_alert())])
    for bit in range(len(frame) * 8):
        with pytest.raises(ForgedError):
            SIGNER.open(UP, (int.from_bytes(frame) ^ 1 << bit).to_bytes(len(frame)))


@pytest.mark.parametrize(
    ("seal", "way"), [(FrameSigner("buoy-2", KEY), UP), (FrameSigner(STATION, bytes(32)), UP), (SIGNER, DOWN)]
)
def test_a_frame_is_bound_to_its_station_key_and_direction(seal, way):
    with pytest.raises(ForgedError):
        seal.open(way, SIGNER.close(UP, [pack_heartbeat(NOON)]))


def test_a_later_version_is_refused_by_name():
    body = b"\x26\0\0\0\0"
    with pytest.raises(FrameError, match="version is 2"):
        SIGNER.open(UP, body + hmac.digest(KEY, b"flsd-sbd\0up\0buoy-1\0" + body, "sha256")[:8])


def later_item(number, *words):
    item = BitWriter()
    item.put(number, 4)
    for word in words:
        item.put(word, 32)
    return item


def test_an_item_of_a_later_release_costs_none_of_those_before_it():
    frame = SIGNER.close(UP, [pack_alert(precise_alert()), later_item(9, 2**32 - 1)])
    assert read_uplink(SIGNER, frame, NAMES) == [ashore(pack_alert(precise_alert()))[0]]
    with pytest.raises(FrameError, match="kind 9"):
        ashore(later_item(9, 1))
    frame = SIGNER.close(DOWN, [pack_receipt(5), later_item(9, 77, int(NOON), 2**32 - 1)])
    assert read_downlink(SIGNER, frame) == (
        [5],
        [Unreadable(77, "'kind 9' is not a command of this release")],
    )


@given(st.binary(min_size=60, max_size=200))
def test_signed_nonsense_is_refused_or_gives_items_that_can_be_stored(data):
    for number in range(16):
        item = BitWriter()
        item.put(number, 4)
        item.put(int.from_bytes(data), len(data) * 8)
        for way, read in ((UP, lambda *a: read_uplink(*a, NAMES)), (DOWN, lambda *a: read_downlink(*a)[1])):
            try:
                items = read(SIGNER, SIGNER.close(way, [item]))
            except FrameError:
                continue
            assert not re.search(r"\b(inf|nan)\b", repr(items))


def test_the_manual_states_every_field_and_its_resolution():
    manual = (Path(__file__).parents[2] / "docs" / "reference" / "satellite-frames.md").read_text()
    assert manual[manual.index("### Up 1") :] == "\n".join(layout_tables()), "run make reference"
