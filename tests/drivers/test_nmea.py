from math import isnan

import pytest
from pytest import approx

from support.builders import sentence
from support.frames import decode, decoder, gga, rmc, utc

NOON = utc("2024-05-01T12:00")


def fixes(*frames, arrival=None, **options):
    return decode("nmea", b"".join(frames), arrival, **options)[0]


def each_second(frames):
    reader = decoder("nmea")
    return [fix for i, frame in enumerate(frames) for fix in reader.feed(frame, NOON + i)], reader.tally


def one(body, **options):
    (sample,), tally = decode("nmea", sentence(body), NOON, **options)
    assert not tally.rejected
    return sample


def test_an_epoch_gives_one_fix_as_soon_as_its_first_checksum_is_in():
    reader = decoder("nmea")
    (fix,) = reader.feed(rmc().rstrip(), None)
    assert (fix.time, fix.latitude, fix.longitude, fix.dated) == (NOON, 54.5, 3.25, True)
    assert (fix.speed, fix.course) == (approx(1.0289, abs=1e-4), 90)
    rounded = sentence("GPGLL,5430.00,N,00315.00,E,120000,A")
    assert reader.feed(gga(latitude="5430.00004,N") + rounded, None) == []
    assert not reader.tally.rejected


@pytest.mark.parametrize(
    "body",
    [
        "BDGGA,120000,3330.000,S,17945.000,W,4,09,0.9,2.0,M,,M,,",
        "GNRMC,120000.123456,A,3330.0,S,17945.0,W,0.0,,010524,,,D,V",
        "INGLL,3330,S,17945,W,120000.0,A,A",
        "02GLL,3330.000,S,17945.000,W",
        "GNGNS,120000.00,3330.0000,S,17945.0000,W,NA,07,1.1,2.0,45.0,,",
    ],
)
def test_any_talker_and_any_precision(body):
    """ros-drivers/nmea_navsat_driver 135 failed on a time without decimals."""
    fix = one(body)
    assert (fix.time, fix.latitude, fix.longitude) == (approx(NOON, abs=0.2), -33.5, -179.75)


@pytest.mark.parametrize(
    "frame",
    [
        *(gga(quality=quality) for quality in (0, 6, 7, 8, "")),
        *(rmc(mode=f",{mode}") for mode in "EMSN"),
        rmc(status="V"),
        sentence("GPGLL,5430.0,N,00315.0,E,120000,V"),
        sentence("GPGLL,5430.0,N,00315.0,E,120000,A,E"),
        sentence("GNGNS,120000,5430.0,N,00315.0,E,EN,07,1.1,2.0,45.0,,"),
    ],
)
def test_a_position_that_was_not_measured_is_no_fix_and_spoils_its_epoch(frame):
    other = rmc() if b"RMC" not in frame else gga()
    samples, tally = decode("nmea", frame + other + gga("120001"))
    assert (len(samples), tally.rejected) == (1, {"no_fix": 2})


@pytest.mark.parametrize(
    ("latitude", "longitude"),
    [
        ("0000.0000,N", "00000.0000,E"),
        (",", ","),
        ("8960.0000,N", "00315.0,E"),
        ("36000.0000,N", "72000.0000,E"),
        ("9100.0,N", "00315.0,E"),
        ("5430.0,N", "18100.0,E"),
        ("5430.0,N", "00315.0,"),
        ("54x0.0,N", "00315.0,E"),
        ("-5430.0,N", "00315.0,E"),
    ],
)
def test_marker_values_and_corruption_under_a_good_checksum_are_refused(latitude, longitude):
    """signalk-anchoralarm-plugin 63 and 68 raised alarms on these; Adafruit_CircuitPython_GPS 55 crashed."""
    samples, tally = decode("nmea", gga(latitude=latitude, longitude=longitude))
    assert (samples, tally.rejected.total()) == ([], 1)


def test_a_gga_from_no_satellites_needs_another_sentence_to_vouch_for_it():
    coasting = sentence("GPGGA,120000.00,5430.0000,N,00315.0000,E,1,00,3.3,2.0,M,45.0,M,,")
    assert (len(fixes(coasting)), len(fixes(coasting, rmc()))) == (0, 1)


def test_the_equator_and_the_meridian_are_places():
    assert [
        (f.latitude, f.longitude)
        for f in fixes(gga(latitude="0000.0,N"), gga("120001", longitude="00000.0,E"))
    ] == [
        (0, 3.25),
        (54.5, 0),
    ]


def test_a_missing_checksum_is_refused_unless_the_setting_allows_it():
    """pynmea2 55."""
    bare = gga().partition(b"*")[0] + b"\r\n"
    assert decode("nmea", bare)[1].rejected == {"no_checksum": 1}
    assert len(fixes(bare, require_checksum=False)) == 1


def test_without_checksums_a_wrong_one_or_a_cut_off_sentence_is_still_refused():
    whole = gga()
    wrong = whole.replace(b"5430", b"5431")
    for stream in (wrong, whole[:38] + b"\r\n", whole[:60] + b"\xff\r\n", whole[:60]):
        assert fixes(stream, require_checksum=False) == []


def test_a_one_digit_checksum_is_counted_and_shown():
    """pynmea2 43."""
    _, tally = decode("nmea", gga() + b"$HEHDT,1.0,T*1\r\n")
    assert tally.rejected == {"checksum": 1}
    assert tally.examples["checksum"] == "line 2: the checksum should be 2E: '$HEHDT,1.0,T*1'"


def test_binary_between_sentences_and_a_missing_line_end_cost_nothing():
    stream = b"\xb5b\1$\0" + gga().rstrip() + gga("120001") + b"$GPGG\xff!" + gga("120002")
    assert len(fixes(stream)) == 3


def test_dead_reckoning_that_only_the_later_sentence_admits_leaks_one_fix_at_most():
    frames = [rmc(f"12000{i}", mode="") + gga(f"12000{i}", quality=6 if 1 <= i <= 5 else 1) for i in range(8)]
    assert [fix.time - NOON for fix in each_second(frames)[0]] == [0, 1, 6, 7]


def test_a_frozen_receiver_gives_no_more_fixes():
    samples, tally = each_second([gga() + rmc()] * 30)
    assert (len(samples), set(tally.rejected)) == (1, {"frozen"})


def test_a_sender_whose_time_stands_still_is_followed_by_arrival_once_it_moves():
    samples, _ = each_second([gga()] * 3 + [gga(latitude="5430.0001,N")] * 3)
    assert [(fix.time - NOON, fix.latitude > 54.5) for fix in samples] == [
        (0, False),
        (3, True),
        (4, True),
        (5, True),
    ]


def test_a_receiver_at_rest_is_not_frozen():
    assert len(each_second([gga(f"12000{i}") for i in range(5)])[0]) == 5
    assert len(each_second([sentence("GPGLL,5430.0,N,00315.0,E")] * 5)[0]) == 5


def test_midnight_with_the_new_date_sent_before_the_last_fix_of_the_old_day():
    new_year = utc("2025-01-01")
    samples = fixes(sentence("GPZDA,000000.00,01,01,2025,,"), gga("235959.50"), gga("000000.50"))
    assert [(fix.time - new_year, fix.dated) for fix in samples] == [(-0.5, True), (0.5, True)]
    assert fixes(rmc("235959", "311224"), gga("000001"))[1].time == new_year + 1


def test_a_leap_second_keeps_the_order():
    times = [
        fix.time - utc("2017-01-01")
        for fix in fixes(rmc("235959", "311216"), rmc("235960", "311216"), gga("000000"))
    ]
    assert times == approx([-1, -0.001, 0], abs=1e-5)


def test_without_a_date_the_day_nearest_to_arrival_is_used_or_else_none():
    (fix,) = fixes(gga("235959"), arrival=utc("2024-05-02T00:00:01"))
    assert (fix.time, fix.dated) == (utc("2024-05-01T23:59:59"), False)
    assert fixes(gga())[0].time is None


def test_a_date_from_before_a_long_outage_moves_on_with_arrival():
    reader = decoder("nmea")
    reader.feed(rmc(), NOON)
    for later in (86400, 2 * 86400 + 15 * 3600):
        clock = f"{(12 + later // 3600) % 24:02}0001"
        (fix,) = reader.feed(gga(clock), NOON + later + 1)
        assert (fix.time, fix.dated) == (NOON + later + 1, False)


def test_a_date_sent_without_a_fix_is_not_believed():
    cold = sentence("GPZDA,115958,22,08,1999,,") + rmc("115959", "220899", status="V")
    assert fixes(cold, gga(), arrival=NOON)[0].time == NOON


def test_rollover_is_corrected_only_when_that_brings_the_date_to_arrival():
    old = rmc(date="150904")
    assert fixes(old, arrival=NOON + 5)[0].time == NOON
    for arrival in (None, 0.0, NOON + 400 * 86400):
        assert fixes(old, arrival=arrival)[0].time == utc("2004-09-15T12:00")
    assert fixes(old, earliest_year=2020)[0].time == NOON
    assert fixes(rmc(), arrival=utc("2004-09-15T12:00"))[0].time == NOON


def test_a_receiver_that_rolls_over_while_it_runs_is_corrected_with_no_other_clock():
    samples = fixes(rmc("235959", "060419"), rmc("000000", "220899"), rmc("000001", "220899"))
    assert [fix.time - utc("2019-04-07T00:00") for fix in samples] == [-1, 0, 1]


def test_a_missing_checksum_names_its_key():
    assert "require_checksum = false" in decode("nmea", "$HEHDT,1.0,T\r\n")[1].examples["no_checksum"]


def test_a_capture_with_no_dates_runs_on_from_a_time_near_its_start():
    samples = fixes(gga("235959"), gga("000000"), gga("090000"), gga("180000"), near=NOON + 11 * 3600)
    assert [(fix.time - NOON) / 3600 for fix in samples] == approx([12, 12, 21, 30], abs=0.001)
    assert not any(fix.dated for fix in samples)
    assert fixes(rmc(date="150904"), near=NOON)[0].time == utc("2004-09-15T12:00")


def test_time_without_a_fix_is_counted_by_the_receivers_own_clock():
    cold = [gga(clock, quality=0) for clock in ("000001", "000003", "235900")]
    lost = [gga(clock, quality=6) for clock in ("235959", "000130")]
    _, tally = decode("nmea", b"".join([*cold, gga("235905"), gga("235930"), *lost]))
    assert (tally.blind_at_first_s, tally.blind_s) == (7, 120)


def test_vtg_lends_its_speed_to_the_next_fix_only():
    samples = fixes(gga(), sentence("GPVTG,45.0,T,,M,,N,3.6,K,A"), gga("120001"), gga("120002"))
    assert (samples[1].speed, samples[1].course) == (approx(1), 45)
    assert isnan(samples[2].speed)


@pytest.mark.parametrize(
    ("body", "heading"),
    [
        ("HEHDT,0.0,T", 0),
        ("HEHDT,360.0,T", 0),
        ("GNTHS,123.4,A", 123.4),
        ("HCHDG,1.0,1.0,E,3.5,W", 358.5),
        ("HCHDG,10.0,,,,", 10),
        ("HCHDM,77.0,M", 77),
    ],
)
def test_heading(body, heading):
    assert one(body).heading == approx(heading)


@pytest.mark.parametrize("body", ["HEHDT,,T", "HEHDT,400.0,T", "HEHDT,12", "GNTHS,12.0,V", "WIMWV,1,R,2,M,V"])
def test_a_reading_that_is_absent_impossible_or_marked_invalid_is_refused(body):
    samples, tally = decode("nmea", sentence(body))
    assert (samples, tally.rejected.total()) == ([], 1)


def test_attitude_signs_and_their_settings():
    def read(body, **options):
        motion = one(body, **options)
        return motion.roll, motion.pitch, motion.heading, motion.heave

    pashr = "PASHR,120000.00,123.40,T,+1.20,-0.50,+0.30,0.1,0.1,0.5,1,0"
    assert read("PSXN,23,1.20,-0.50,123.40,0.30") == (1.2, -0.5, 123.4, -0.3)
    assert read(pashr) == (1.2, -0.5, 123.4, 0.3)
    turned = {"roll_positive": "port_down", "pitch_positive": "bow_down", "heave_positive": "down"}
    assert read(pashr, **turned) == (-1.2, 0.5, 123.4, -0.3)
    assert isnan(read("PASHR,120000.00,123.40,T,1.20,-0.50,,0.1,0.1,0.5,2")[3])


def test_vnymr_is_yaw_first():
    motion = one("VNYMR,-090.0,+002.0,-001.0,0.2,0.0,0.4,+00.342,+00.171,-09.800,+0.1,0,0")
    assert (motion.roll, motion.pitch, motion.heading) == (-1, 2, 270)
    assert (motion.acceleration, motion.rate) == ((0.342, 0.171, -9.8), approx((5.7296, 0, 0), abs=1e-4))


def test_psxn_quality_marks_attitude_unsettled():
    stream = sentence("PSXN,20,0,2,0,2") + sentence("PSXN,23,1,2,3,4")
    (motion,) = fixes(stream)
    assert not motion.settled and isnan(motion.heave) and motion.heading == 3
    assert fixes(stream, trust_quality=False)[0].settled


def test_wind_is_from_the_bow_unless_said_otherwise():
    assert one("WIMWV,45.0,R,36.0,K,A").values == approx(
        {"wind_speed": 10, "apparent_wind_speed": 10, "apparent_wind_direction": 45}
    )
    aligned = one("WIMWV,45.0,T,0.0,M", wind_reference="north", wind_direction_is="to")
    assert aligned.values == {"wind_speed": 0, "wind_direction": 225}


def test_weather():
    assert one("WIMDA,29.92,I,1.0132,B,11.5,C,,C,80.0,,8.2,C,225.0,T,227.0,M,19.8,N,10.2,M").values == approx(
        {"air_pressure": 1013.2, "air_temperature": 11.5, "relative_humidity": 80, "dew_point": 8.2}
        | {"wind_speed": 10.2, "wind_direction": 225}
    )
    assert one("IIXDR,P,101325,P,Barometer,U,12.6,V,BATT1,C,20.5,C,Hull #2").values == approx(
        {"air_pressure": 1013.25, "battery_voltage": 12.6, "temperature_hull_2": 20.5}
    )


def test_xdr_axes_in_separate_sentences_are_joined():
    last = fixes(sentence("APXDR,A,0.0,D,PTCH"), sentence("APXDR,A,3.5,D,ROLL"), arrival=NOON)[-1]
    assert (last.roll, last.pitch) == (3.5, 0)


def headings(*bodies):
    return [motion.heading for motion in fixes(*map(sentence, bodies * 2))[-2:]]


def test_true_and_magnetic_headings_are_never_mixed():
    assert headings("HCHDG,100.0,,,,", "HEHDT,115.0,T") == [115, 115]
    assert headings("HCHDM,100.0,M", "HCHDG,100.0,2.0,E,,") == [102, 102]
    assert headings("HCHDG,100.0,,,,", "HCHDG,100.0,,,15.0,E") == [115, 115]
    assert headings("HEHDT,115.0,T", "HCHDG,100.0,,,14.0,E") == [115, 114]
    assert headings("HEHDT,,T", "HCHDG,100.0,,,,") == [100, 100]


@pytest.mark.parametrize("tail", ["", ",", ",,"])
def test_a_repeated_position_with_no_status_does_not_silence_the_receiver(tail):
    clocks = ("120000", "120001", "120002")
    frames = [gga(clock) + sentence(f"IIGLL,5430.000,N,00315.000,E,{clock}{tail}") for clock in clocks]
    assert [fix.time - NOON for fix in each_second(frames)[0]] == [0, 1, 2]


def test_an_impossible_transducer_value_is_left_out():
    measurement = one("WIXDR,C,999.9,C,AIRTEMP,P,1013.2,B,BARO,H,55.0,P,RH")
    assert measurement.values == {"relative_humidity": 55}
