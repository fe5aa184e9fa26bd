"""The `table` driver and the assessment reader give the same, known answer for the same text."""

from math import nan

import pytest

from flsd.assessment.reading.load import load_dataset
from flsd.assessment.reading.options import ReadOptions
from flsd.core.errors import BadInputError
from flsd_drivers.framing.logged import unstamped
from support.frames import decode, utc

NOON = "2024-10-15T12:00"


def table(stamps, heading="Time", cell="5.5"):
    return f"{heading};Spd_80m;Dir_80m\n" + "".join(f"{stamp};{cell};180.5\n" for stamp in stamps)


def assessed(tmp_path, text, name="mast.csv", **options):
    (tmp_path / name).write_text(text, encoding="utf-8")
    return load_dataset(tmp_path / name, ReadOptions(**options))


def assert_both_read(tmp_path, text, times, **options):
    samples, tally = decode("table", text.encode(), **options)
    assert not tally.rejected, tally.examples
    expected = [utc(time) for time in times]
    assert [sample.time for sample in samples] == expected
    assert list(assessed(tmp_path, text, **options).start) == expected


@pytest.mark.parametrize(
    ("stamp", "time"),
    [
        ("2024-10-15T12:00:00Z", NOON),
        ("2024-10-15t12:00z", NOON),
        ("2024-10-15 21:00 JST", NOON),
        ("2024-10-15 14:00:00 CEST", NOON),
        ("2024-10-15 17:30+0530", NOON),
        ("2024-10-15 09:00 UTC-3", NOON),
        ("2024-10-14 24:00", "2024-10-15T00:00"),
        ("15 Okt 2024", "2024-10-15T00:00"),
        ("October 15, 2024", "2024-10-15T00:00"),
        ("15 Okt 2024 12:00", NOON),
        ("15. Oktober 2024 12:00 Uhr", NOON),
        ("15 de octubre de 2024 12:00", NOON),
        ("15 août 2024 12h00", "2024-08-15T12:00"),
        ("15-Oct-24 12:00", NOON),
        ("15OCT2024 12:00", NOON),
        ("October 15th, 2024 at 12:00 PM", NOON),
        ("Tue Oct 15 12:00:00 2024", NOON),
        ("Tue, 15 Oct 2024 12:00:00 GMT", NOON),
        ("10/15/24 12:10 a.m.", "2024-10-15T00:10"),
        ("12:00 15/10/2024", NOON),
        ("15.10.2024 12.00.00", NOON),
        ("01.05.2024 12:00", "2024-05-01T12:00"),
        ("2024年10月15日 午後1時00分", "2024-10-15T13:00"),
        ("20241015T120000Z", NOON),
        ("202410151200", NOON),
        ("1728993600", NOON),
    ],
)
def test_stamps(tmp_path, stamp, time):
    assert_both_read(tmp_path, table([stamp]), [time])


@pytest.mark.parametrize("heading", ["Time JST", "Time (UTC+9)", "Time zone: JST\nTime"])
def test_a_zone_in_the_header(tmp_path, heading):
    assert_both_read(tmp_path, table(["2024-10-15 21:00"], heading), [NOON])


@pytest.mark.parametrize(
    ("orders", "day"),
    [
        (("dmy", "day_first"), "2003-02-01"),
        (("mdy", "month_first"), "2003-01-02"),
        (("ymd", "year_first"), "2001-02-03"),
    ],
)
def test_both_spellings_of_the_order(tmp_path, orders, day):
    for order in orders:
        assert_both_read(tmp_path, table(["01/02/03 12:00"]), [f"{day}T12:00"], date_order=order)


def test_the_next_day_or_the_name_settles_the_order(tmp_path):
    stamps, times = ["24-05-13 23:50", "24-05-14 00:00"], ["2024-05-13T23:50", "2024-05-14T00:00"]
    assert_both_read(tmp_path, table(stamps), times)
    assert_both_read(tmp_path, table(stamps[:1]), times[:1], name="mast_2024-05-13.csv")


@pytest.mark.parametrize(
    ("stamp", "reason"),
    [
        ("24-05-13 12:00", "date.order"),
        ("24.05.13 12:00", "date.order"),
        ("01/02/2024 12:00", "date.order"),
        ("2024-10-15 12:00 EST", "not one fixed zone"),
        ("2024-10-15 12:00:001", "not one fixed zone"),
        ("2024-10-15 25:00", "impossible time"),
        ("2024-10-1x 12:00", "not a date"),
    ],
)
def test_what_is_ambiguous_or_garbled_is_refused(tmp_path, stamp, reason):
    samples, tally = decode("table", table([stamp]))
    assert samples == [] and reason.replace(".", "_") in tally.examples["malformed"]
    with pytest.raises(BadInputError, match=reason):
        assessed(tmp_path, table([stamp]))


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("7,5", 7.5),
        ("7.5 m/s", 7.5),
        ("1.234 m/s", 1.234),
        ("\u22127.5", -7.5),
        ("(7.5)", -7.5),
        ("7.5-", -7.5),
        ("\uff17\uff0e\uff15", 7.5),
        ("1,013.2", 1013.2),
        ("1.013,2", 1013.2),
        ("1 013,2", 1013.2),
        ("1\u2019013.2", 1013.2),
        ("#DIV/0!", nan),
        ("n.a.", nan),
        ("1_0", nan),
    ],
)
def test_numbers(tmp_path, cell, value):
    text = f"Time;Spd_80m;Other\n2024-10-15 12:00;5.5;{cell}\n2024-10-15 12:10;5.5;1.5\n"
    other = next(channel for channel in assessed(tmp_path, text).channels if channel.name == "Other")
    streamed = decode("table", text.encode())[0][0].values.get("Other", nan)
    assert [streamed, other.values[0]] == pytest.approx([value, value], nan_ok=True)


def test_a_logger_may_spell_its_stamps_but_not_ambiguously():
    assert unstamped(b"15 Okt 2024 21:00:00 JST $GPZDA,1", None) == (utc(NOON), b"$GPZDA,1")
    assert unstamped(b"24-05-13 21:00:00 $GPZDA,1", None)[0] is None
