"""Files in the shape of public ones that release 0.1.0 misread, against the values in their README."""

import json

import pytest
from pytest import approx

from support.command import flsd
from support.needs import field_data


def report(path, *options):
    return json.loads(flsd("report", path, "--json", *options).stdout)


def overall(path, *options):
    return report(path, *options)["heights"][0]["overall"]


def decoded(path):
    output = flsd("decode", "nmea" if path.suffix == ".log" else "table", path).stdout
    return [json.loads(line) for line in output.splitlines()]


def values(path):
    return [sample["values"] for sample in decoded(path) if sample["kind"] == "measurement"]


def fixes(path):
    return [sample for sample in decoded(path) if sample["kind"] == "fix"]


def track(path):
    first = fixes(path)[0]
    return (
        json.loads(flsd("mooring", path, "--json").stdout)["positions"],
        first["latitude"],
        first["longitude"],
    )


def opening(path):
    first = decoded(path)[0]
    return first["time"], list(first["values"])[:2]


def sectors(path):
    (height,) = (each for each in report(path)["heights"] if each["height_m"] == 142.5)
    return {sector["direction"]: sector["n"] for sector in height["sectors"] if sector["n"]}


def conditions(path):
    said = flsd("verify", path, path, "--speed", "4=WSPD,WSPD", "--conditions", path).stdout
    return [name for name in ("WVHT", "DPD", "PRES", "ATMP", "WTMP") if f': "{name}"' in said]


def readings(path, prefix=""):
    return [sorted(v for name, v in each.items() if prefix in name) for each in values(path)]


CASES = [
    (
        "nrg-units-in-header.csv",
        lambda p: overall(p, "--speed", "20=Average Speed")["mean"],
        approx(8.94, abs=0.005),
    ),
    ("toa5-units-spelt-out.dat", lambda p: overall(p, "--stamp", "end")["mean"], approx(8.94, abs=0.005)),
    ("gga-quality-in-words.log", lambda p: len(fixes(p)), 5),
    ("rmc-negative-course.log", lambda p: [fix["course"] for fix in fixes(p)], [4, 1, 358, 355, 357]),
    ("mwv-negative-angle.log", lambda p: readings(p, "apparent"), [[8, 10], [12, 350], [8, 20], [12, 340]]),
    ("spotter-flag-column.csv", opening, ("2024-09-23T14:54:33.200Z", ["millis", "outx(mm)"])),
    ("spotter-flag-column.csv", lambda p: len(decoded(p)), 6),
    ("ndbc-buoy.txt", opening, ("2019-08-02T02:10:00Z", ["WDIR", "WSPD"])),
    ("ndbc-buoy.txt", lambda p: {"GST", "DEWP", "VIS", "TIDE"} & values(p)[0].keys(), set()),
    ("ndbc-buoy.txt", conditions, ["WVHT", "DPD", "PRES", "ATMP", "WTMP"]),
    ("lidar-windvane.txt", sectors, {210: 1, 240: 3}),
    (
        "ti-column.csv",
        lambda p: report(p)["heights"][0]["all_directions"]["ti_mean"],
        approx(0.105, abs=5e-4),
    ),
    ("eolos-buoy.csv", lambda p: (overall(p)["mean"], report(p)["warnings"]), (approx(3.83, abs=0.005), [])),
    ("xdr-two-batteries.log", lambda p: readings(p, "voltage"), [[11.4, 25.6], [11.4], [25.6]]),
    (
        "xdr-two-batteries.log",
        lambda p: [each.get("battery_voltage") for each in values(p)],
        [11.4, 11.4, None],
    ),
    ("xdr-numbered-ids.log", readings, [[11.2, 12.4, 81, 1003.1], [11.3, 12.5, 81, 1003.2]]),
    (
        "xdr-short-forms.log",
        lambda p: (readings(p), decoded(p)[1]["pitch"], decoded(p)[1]["roll"]),
        ([[12]], 1.5, -2.5),
    ),
    ("sparse-records.csv", lambda p: overall(p)["rate_pct"], approx(18.3, abs=0.05)),
    ("drifter-headings.csv", track, (3, 45.3, -58.5)),
    ("eolos-buoy.csv", track, (5, 39.5467, -73.4294)),
]


@pytest.mark.parametrize(("name", "read", "right"), CASES, ids=[case[0] for case in CASES])
def test_each_file_gives_its_right_value(name, read, right):
    assert read(field_data("misread", name)) == right


def test_no_file_is_left_out():
    assert {path.name for path in field_data("misread").iterdir()} == {"README.md", *(c[0] for c in CASES)}
