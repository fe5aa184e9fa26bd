import os

import pytest

from flsd.core.times import format_time
from support.builders import sentence
from support.clock import NOON
from support.command import flsd, read_csv
from support.gnss import ANCHOR, away, gga, rmc
from support.needs import field_data


@pytest.fixture
def station(tmp_path):
    path = tmp_path / "station.toml"
    path.write_text(
        f'[station]\nid = "b"\n[mooring]\nanchor = {list(ANCHOR)}\nradius_m = 250\n'
        '[sensors."=gnss"]\ndriver = "nmea"\n[sensors.gnss]\ndriver = "nmea"\nsource = "tcp://127.0.0.1:9"\n'
    )
    return path


def drift(first, last):
    return b"".join(rmc(NOON + n, away(n / 4 + 0.1)) for n in range(first, last))


def test_captures_in_any_order_give_the_files_of_the_design(station, tmp_path):
    (tmp_path / "a.log").write_bytes(drift(0, 700))
    (tmp_path / "b.log").write_bytes(drift(700, 1500))
    flsd("replay", station, f"gnss={tmp_path}/b.log", f"gnss={tmp_path}/a.log", "--out", tmp_path / "out")
    flsd("replay", station, f"gnss={tmp_path}/*.log", "--out", tmp_path / "glob")
    positions = read_csv(tmp_path / "out/position.csv")
    assert [(row["start"], row["fixes"], row["distance_m"]) for row in positions] == [
        ("2027-01-01T12:00:00Z", "600", "75"),
        ("2027-01-01T12:10:00Z", "600", "225"),
        ("2027-01-01T12:20:00Z", "300", "337.5"),
    ]
    assert read_csv(tmp_path / "glob/position.csv") == positions
    alerts = [
        (row["time"], row["code"])
        for row in read_csv(tmp_path / "out/alerts.csv")
        if row["state"] == "raised"
    ]
    assert alerts == [("2027-01-01T12:15:10Z", "watch_warning"), ("2027-01-01T12:16:50Z", "watch_breach")]
    assert not (tmp_path / "data").exists()
    columns = {
        "wind": "start sensor height_m speed speed_std speed_min speed_max direction vertical ti"
        " availability_pct speed_raw speed_std_raw clock_offset_s flags",
        "position": "start latitude longitude distance_m fixes",
        "motion": "start tilt_max tilt_rms heading flags",
        "waves": "start duration_s sensor hm0 hmax tp tm02 direction flags",
        "measurements": "start sensor name mean min max std count",
        "alerts": "time code state severity latitude longitude detail",
    }
    for name, promised in columns.items():
        assert (tmp_path / f"out/{name}.csv").read_text().startswith(promised.replace(" ", ","))
    assert {row["sensor"] for row in read_csv(tmp_path / "out/sensors.csv")} == {"'=gnss", "gnss"}


def test_a_loggers_stamps_date_what_has_no_date(station, tmp_path):
    lines = (f"{format_time(NOON + n)} ".encode() + gga(NOON + n, away(10)) for n in range(700))
    (tmp_path / "a.log").write_bytes(b"".join(lines))
    flsd("replay", station, f"gnss={tmp_path}/a.log", "--out", tmp_path / "out")
    assert [row["fixes"] for row in read_csv(tmp_path / "out/position.csv")] == ["600", "100"]


def stamped(make, first, last, ahead_s=0):
    return b"".join(
        f"{format_time(NOON + n + ahead_s)} ".encode() + make(NOON + n) for n in range(first, last)
    )


def good(time):
    return rmc(time, away(10))


def void(time):
    return rmc(time, away(3000), "V")


def replayed(station, *logs, options=()):
    """The times of day, codes and states of the alerts, the positions, and what was said."""
    pairs = []
    for number, log in enumerate(logs):
        (station.parent / f"{number}.log").write_bytes(log)
        pairs.append(f"gnss={station.parent}/{number}.log")
    said = flsd("replay", station, *pairs, *options, "--out", station.parent / "out").stderr
    alerts = read_csv(station.parent / "out/alerts.csv")
    story = [(row["time"][11:19], row["code"], row["state"]) for row in alerts if row["state"] != "update"]
    return story, read_csv(station.parent / "out/position.csv"), said


@pytest.mark.parametrize(
    "bad", [void, lambda time: gga(time, away(3000), 6), lambda time: good(time)[:30] + b"\n"]
)
def test_a_position_that_is_lost_until_a_stamped_capture_ends_is_reported(station, bad):
    story, positions, _ = replayed(station, stamped(good, 0, 61) + stamped(bad, 61, 700))
    assert story[0] == ("12:03:00", "position_lost", "raised")
    assert {code for _, code, _ in story} <= {"position_lost", "sensor_noisy"}
    assert [row["fixes"] for row in positions] == ["61", "0"]


def test_a_receiver_that_begins_a_stamped_capture_blind_is_reported(station):
    lost = ("12:02:00", "position_lost", "raised")
    assert replayed(station, stamped(void, 0, 200))[0] == [lost]
    story, _, _ = replayed(station, stamped(void, 0, 200) + stamped(good, 200, 210))
    assert story == [lost, ("12:03:20", "position_lost", "cleared")]


def test_a_logger_whose_clock_is_set_by_the_first_fix_leaves_no_records_of_1970(station):
    story, positions, _ = replayed(station, stamped(void, 0, 200, ahead_s=-NOON) + stamped(good, 200, 210))
    assert (story, [row["start"] for row in positions]) == ([], ["2027-01-01T12:00:00Z"])


def test_stamps_in_local_time_are_pointed_out(station):
    assert "stamps are 9.0 h ahead of the receiver's" in replayed(station, stamped(good, 0, 9, 9 * 3600))[2]
    assert replayed(station, stamped(good, 0, 9))[2] == ""


def test_captures_that_share_no_moment_are_pointed_out_and_excuse_a_missing_position(station, tmp_path):
    station.write_text(station.read_text() + '[sensors.gyro]\ndriver = "nmea"\n')
    (tmp_path / "gyro.log").write_bytes(stamped(lambda time: sentence(f"HEHDT,{time % 9},T"), 0, 200))
    story, _, said = replayed(station, stamped(good, 300, 310), options=[f"gyro={tmp_path}/gyro.log"])
    assert "gyro runs from 2027-01-01T12:00:00Z to 2027-01-01T12:03:19Z, when no other" in said
    assert story == []


def bare(make, first, last):
    return b"".join(make(NOON + n) for n in range(first, last))


def test_a_position_that_is_lost_at_either_end_of_a_bare_capture_is_reported(station):
    story, positions, _ = replayed(station, bare(void, 0, 200) + bare(good, 200, 301) + bare(void, 301, 700))
    assert story == [
        ("12:02:00", "position_lost", "raised"),
        ("12:03:20", "position_lost", "cleared"),
        ("12:07:00", "position_lost", "raised"),
    ]
    assert [row["fixes"] for row in positions] == ["101", "0"]


def test_a_cold_receiver_that_learns_the_time_has_not_been_blind_for_the_difference(station):
    story, _, _ = replayed(station, bare(good, 0, 10) + bare(void, -260, -240) + bare(void, 30, 40))
    assert story == []


def test_a_slow_log_that_ends_without_a_fix_has_lost_its_position(station):
    station.write_text(station.read_text().replace("[mooring]\n", "[mooring]\nposition_lost_s = 900\n"))
    log = b"".join((good if n <= 600 else void)(NOON + n) for n in range(0, 3600, 300))
    assert replayed(station, log)[0] == [("12:25:00", "position_lost", "raised")]


def undated(time):
    return gga(time, away(10 if time < NOON + 43200 else 400))


def test_captures_with_no_date_run_on_over_midnight_from_the_day_that_is_given(station):
    logs = bare(undated, 43100, 43230), bare(undated, 43230, 43300)
    story, positions, _ = replayed(station, *logs, options=["--date", "2025-12-31"])
    assert story == [("00:00:10", "watch_breach", "raised")]
    assert [(row["start"], row["fixes"]) for row in positions] == [
        ("2025-12-31T23:50:00Z", "100"),
        ("2026-01-01T00:00:00Z", "100"),
    ]


@pytest.mark.parametrize(
    ("name", "beside", "words"),
    [
        ("gps_2024-02-29.log", [], "2024-02-29T23:58:20Z, going by its name"),
        ("gps.log", ["gnss=dated.log"], "2027-01-01T23:58:20Z, going by the other captures"),
        ("gps.log", [], "2027-01-11T23:58:20Z, going by when the file was last written"),
    ],
)
def test_a_day_that_is_guessed_is_told(station, tmp_path, monkeypatch, name, beside, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "dated.log").write_bytes(bare(good, 43000, 43010))
    (tmp_path / name).write_bytes(bare(undated, 43100, 43300))
    os.utime(name, (NOON + 10.6 * 86400,) * 2)
    said = flsd("replay", station, f"gnss={name}", *beside, "--out", "out").stderr
    assert f"{name}: states no date; taken to begin at {words}" in said
    assert read_csv(tmp_path / "out/position.csv")[0]["start"] == words[:14] + "50:00Z"


def test_fixes_before_the_first_date_are_kept(station):
    _, positions, said = replayed(station, bare(undated, 0, 5) + bare(good, 5, 10))
    assert ([row["fixes"] for row in positions], said) == (["10"], "")


def test_what_two_captures_both_hold_counts_once(station):
    _, positions, said = replayed(station, bare(good, 0, 300), bare(good, 200, 400))
    assert [row["fixes"] for row in positions] == ["400"]
    assert "1.log: left out 100 samples that another capture also holds" in said


def test_motion_that_is_given_twice_gives_the_same_sea(tmp_path):
    whole = field_data("doe_buoy", "buoy.z05.00.20201201.000000.imu.bin")
    (tmp_path / "part.bin").write_bytes(whole.read_bytes()[300_000:1_400_000])
    (tmp_path / "s.toml").write_text('[station]\nid = "b"\n[sensors.imu]\ndriver = "microstrain"')
    flsd("replay", tmp_path / "s.toml", f"imu={whole}", "--out", tmp_path / "once")
    flsd(
        "replay", tmp_path / "s.toml", f"imu={tmp_path}/part.bin", f"imu={whole}", "--out", tmp_path / "twice"
    )
    for name in ("waves.csv", "motion.csv"):
        assert read_csv(tmp_path / "twice" / name) == read_csv(tmp_path / "once" / name) != []


def test_one_wild_stamp_costs_one_sample_and_is_told(station, tmp_path):
    (tmp_path / "a.log").write_bytes(drift(0, 300) + rmc(NOON + 4e7, away(75)) + drift(300, 700))
    result = flsd("replay", station, f"gnss={tmp_path}/a.log", "--out", tmp_path / "out")
    assert [row["fixes"] for row in read_csv(tmp_path / "out/position.csv")] == ["600", "100"]
    assert "a.log: left out 1 sample out of order" in result.stderr


@pytest.mark.parametrize("ahead_s", [45, 600, 3000])
@pytest.mark.parametrize("count", [1, 3])
def test_fixes_stamped_ahead_delay_no_breach(station, tmp_path, ahead_s, count):
    wild = b"".join(rmc(NOON + 990 + ahead_s + n, away(247)) + sentence("HEHDT,10.0,T") for n in range(count))
    (tmp_path / "a.log").write_bytes(drift(0, 990) + wild + drift(990, 1500))
    flsd("replay", station, f"gnss={tmp_path}/a.log", "--out", tmp_path / "out")
    raised = [row for row in read_csv(tmp_path / "out/alerts.csv") if row["state"] == "raised"]
    assert [(row["time"][11:], row["code"]) for row in raised if row["subject"] != "gnss"] == [
        ("12:15:10Z", "watch_warning"),
        ("12:16:50Z", "watch_breach"),
    ]
    assert [row["fixes"] for row in read_csv(tmp_path / "out/position.csv")] == ["600", "600", "300"]


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["gnns=a.log"], 2, 'did you mean "gnss"?'),
        (["a.log"], 2, "say which sensor"),
        (["gnss=missing.log"], 2, "missing.log: no such file"),
        (["gnss=."], 2, "not a file"),
        (["gnss=a.log"], 2, "a.log: left out 1 sample without a time; put a logger's"),
        (["gnss=**x"], 2, "no such file"),
        (["gnss=/dev/null"], 2, "save it first"),
        (["gnss=station.toml"], 2, "nothing usable for the nmea driver"),
        ([], 1, "no journal yet"),
    ],
)
def test_what_cannot_be_replayed_says_why(station, tmp_path, monkeypatch, arguments, status, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.log").write_bytes(sentence("HEHDT,10.0,T"))
    assert words in flsd("replay", station, *arguments, "--out", "out", status=status).stderr
