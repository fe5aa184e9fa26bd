import subprocess
import sys
from dataclasses import replace

import pytest

from flsd.availability.limits import AvailabilityLimits
from flsd.availability.live import LiveAvailability
from flsd.availability.periods import ValidCounts, judge, measure, outlook
from flsd.core.times import parse_time
from flsd.model.records.record import Record
from flsd.model.records.wind import WindRow
from flsd.storage.archive import Archive
from flsd.storage.database import open_database

START = parse_time("2024-01-17T00:00:00Z")
DAY = 86400
LIMITS = AvailabilityLimits()


def counter(dead=(), dim=()):
    """Nothing is valid on the days in `dead`, and 200 m is not on those in `dim`."""

    def count(first, last):
        days = [(time - START) // DAY for time in range(int(first), int(last), 600)]
        alive = [day for day in days if day not in dead]
        return ValidCounts(len(alive), {100.0: len(alive), 200.0: sum(day not in dim for day in alive)})

    return count


def test_months_of_both_kinds_count_against_every_possible_interval():
    result = measure(counter(dead={14, 15, 16}, dim={40}), START, START + 70 * DAY, 600)
    assert [(p.label, p.possible, p.whole) for p in result.calendar] == [
        ("2024-01", 15 * 144, False),
        ("2024-02", 29 * 144, True),
        ("2024-03", 26 * 144, False),
    ]
    assert [p.system_pct for p in result.calendar] == pytest.approx([100 * 14 / 15, 100 * 27 / 29, 100])
    assert [(p.system_pct, p.whole) for p in result.thirty_day] == [(90, True), (100, True), (100, False)]
    assert result.overall.data_pct == pytest.approx({100: 100 * 67 / 70, 200: 100 * 66 / 70})


def test_each_criterion_is_judged_by_its_month_and_by_the_campaign():
    result = measure(counter(dead={14, 15, 16}, dim={40}), START, START + 70 * DAY, 600)
    met = {(v.criterion.name, v.height_m): v.met for v in judge(result, LIMITS.criteria)}
    assert met == {
        ("stage_2", None): True,  # a month of exactly 90 %
        ("stage_2", 100): True,
        ("stage_2", 200): True,
        ("stage_3", None): False,
        ("stage_3", 100): True,
        ("stage_3", 200): True,
        ("nedo", 100): True,
        ("nedo", 200): False,
    }


def test_a_part_of_a_month_counts_only_overall():
    result = measure(counter(dead={60}), START, START + 62 * DAY, 600)
    assert result.thirty_day[-1].system_pct == 50
    assert all(verdict.met for verdict in judge(result, LIMITS.criteria))


@pytest.mark.parametrize(
    ("dead", "day", "at_risk", "spare_days"),
    [({0}, 2, False, 2), ({3, 4}, 6, True, 1), ({3, 4}, 25, False, 1), ({1, 2, 3, 4}, 6, True, -1)],
)
def test_the_warning_comes_while_the_month_can_be_saved(dead, day, at_risk, spare_days):
    system = outlook(counter(dead), START, START + day * DAY + 5, 600, LIMITS.stage_2)[0]
    assert (system.at_risk, system.spare_s, system.lost) == (at_risk, spare_days * DAY, spare_days < 0)
    assert system.so_far_pct == pytest.approx(100 * (day - len(dead)) / day)
    assert system.reachable_pct == pytest.approx(100 * (30 - len(dead)) / 30)


def test_a_new_month_starts_clean():
    months = outlook(counter({1, 2, 3, 4}), START, START + 16 * DAY, 600, LIMITS.stage_3, "calendar")
    assert [(m.height_m, m.so_far_pct, m.limit_pct) for m in months] == [
        (None, 100, 95),
        (100, 100, 85),
        (200, 100, 85),
    ]


def test_the_store_is_counted_live_and_follows_late_and_revised_records():
    archive = Archive(open_database(None))
    sql, live, now = archive.db.conn, LiveAvailability("buoy"), START + 6000
    assert live.summary(sql, now) is None
    low, high = WindRow("lidar", 100, 8.0), WindRow("lidar", 200, 9.0, flags=("low_availability",))
    for i in range(8):
        old_height = [WindRow("old_name", 60, 7.0)] if i < 2 else [low, high]
        archive.put_record("buoy", Record(START + 600 * i, wind=(*old_height, WindRow("cup", 100, 5.0))))
    overall = live.summary(sql, now).overall
    assert (overall.system_pct, overall.data_pct) == (80, {60: 20, 100: 60, 200: 0})

    archive.put_record("buoy", Record(START + 600 * 3, revision=1, wind=(low, replace(high, flags=()))))
    assert live.summary(sql, now).overall.data_pct[200] == 10
    assert [each.so_far_pct for each in live.outlook(sql, now, LIMITS.stage_2)] == [80, 20, 60, 10]
    assert LiveAvailability("buoy", sensor="cup").summary(sql, now).overall.data_pct[100] == 70


def test_the_live_count_leaves_out_iced_and_shadowed_cups_as_the_report_does():
    archive = Archive(open_database(None))
    for i, flags in enumerate([(), ("icing_risk",), ("icing",), ("cup_stuck", "icing"), ("mast_shadow",)]):
        archive.put_record("mast", Record(START + 600 * i, wind=(WindRow("mast", 100, 8.0, flags=flags),)))
    assert LiveAvailability("mast").summary(archive.db.conn, START + 3000).overall.data_pct == {100: 40}


def test_shore_can_use_it_without_the_reports_extra():
    code = "import sys, flsd.availability.live; print({'pandas', 'scipy', 'matplotlib'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
