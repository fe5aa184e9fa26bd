"""A rig campaign whose compass is 10 degrees out is corrected from shore, over a link that keeps dropping."""

import json
import tarfile
from contextlib import suppress

import pytest

from flsd.core.errors import FlsdError
from flsd.core.times import format_time
from support.command import flsd, read_csv, running
from support.mqtt_endpoints import stored
from support.waiting import wait_for

DROPS = "".join(
    f'[[events]]\nat_s = {at}\nfor_s = 30\nfault = "cellular_down"\n' for at in range(100, 12000, 170)
)
SCENARIO = f"""duration_s = 12000
interval_s = 60
links = {{ cellular = true }}
station.routing.ack_timeout_s = 30
[instruments]
lidar = {{ model = "windcube", heights_m = [60, 100] }}
imu = {{ model = "microstrain", rate_hz = 5, compass_error_deg = [10, 0, 0, 0, 0] }}
gnss = {{ model = "nmea" }}
{DROPS}"""
PATIENT = ("--wait", "200s", "--expires", "1d")


def files_of(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.slow(seconds=45)
@pytest.mark.timeout(900)
def test_a_wrong_compass_is_corrected_from_shore_and_both_deliveries_can_be_made_again(tmp_path):
    rig, log = tmp_path / "rig", tmp_path / "log"
    shore, station = rig / "shore.toml", rig / "station.toml"
    (tmp_path / "trial.toml").write_text(SCENARIO)

    def ashore(part="records"):
        with suppress(FlsdError):
            return stored(rig / "run/shore-data/shore.db", part, "sim-buoy")
        return []

    def send(*words):
        return flsd("send", shore, "sim-buoy", *words, *PATIENT).output

    def deliver(name, *options):
        result = flsd("deliver", shore, *options, "--out", tmp_path / name)
        assert "kept copy" not in result.output
        return tmp_path / name

    def direction_errors(folder):
        truth = {(row["start"], row["height_m"]): row for row in read_csv(rig / "truth.csv")}
        rows = [row for row in read_csv(folder / "data/wind.csv") if period[0] <= row["start"] < period[1]]
        errors = [
            float(row["direction"]) - float(truth[row["start"], row["height_m"]]["direction"]) for row in rows
        ]
        return [(error + 180) % 360 - 180 for error in errors]

    with running("sim", tmp_path / "trial.toml", "--dir", rig, "--speed", 20, "--wait", log=log):
        wait_for(lambda: "Start the station" in log.read_text(), 120)
        with running("shore", shore, log=log), running("run", station, log=log):
            wait_for((rig / "run/run.json").exists, 120)
            zero = json.loads((rig / "run/run.json").read_text())["start"]
            period, month = (format_time(zero), format_time(zero + 180)), ("--month", format_time(zero)[:7])
            wait_for(lambda: {zero, zero + 60, zero + 120} <= {each.start for each in ashore()}, 200)
            first = deliver("first", *month)
            assert direction_errors(first) == pytest.approx([10] * 6, abs=2)

            corrected = tmp_path / "corrected.toml"
            corrected.write_text(
                station.read_text().replace("[sensors.imu]", "[sensors.imu]\ndeclination_deg = -10")
            )
            send("config", corrected, "--confirm-within", "1h")
            assert "changed: 3, unchanged: 0" in send(
                "reprocess", *period, "--reason", "Compass 10 degrees out"
            )
            assert "changed: 3" in flsd("send", shore, "sim-buoy", "log").output
            second = deliver("second", *month)
            assert direction_errors(second) == pytest.approx([0] * 6, abs=2)
            assert "Compass 10 degrees out" in (second / "revisions.csv").read_text()

            # The same journal, fetched and reprocessed ashore, gives the buoy's values.
            journal = tmp_path / "journal.tar.gz"
            assert "journal: " in send("fetch", "journal", *period, "--out", journal, "--yes")
            assert tarfile.is_tarfile(journal)
            here = ("reprocess", shore, corrected, *period, "--journal", journal, "--reason", "Mast survey")
            assert "changed: 0, unchanged: 3" in flsd(*here, "--dry-run").output
            corrected.write_text(
                corrected.read_text().replace("declination_deg = -10", "declination_deg = -11")
            )
            output = flsd(*here).output
            assert "100 %" in output and "changed: 3" in output
            assert [each.reprocessed.done for each in ashore() if each.reprocessed] == ["ashore"] * 3

    assert files_of(deliver("first again", "--again", 1)) == files_of(first)
    assert files_of(deliver("second again", "--again", 2)) == files_of(second)
    assert log.read_text().count("cellular_down") >= 2
    assert "Traceback" not in log.read_text()
