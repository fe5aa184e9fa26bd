"""`flsd send config`, `rotate-key` and `reboot`, from the command line to a running station."""

import os

import pytest
from benchmarks.remote_kills import OPERATIONS, kill_during_operations

from flsd.config.station import load_station
from flsd.storage.database import open_readonly
from flsd.storage.station_files import file_in_force
from support.broker import Tap
from support.command import flsd
from support.remote import RemoteRig
from support.waiting import wait_for


def fallbacks(rig):
    return [(each.subject, each.state) for each in rig.ashore("alerts") if each.code == "settings_fallback"]


@pytest.mark.slow(seconds=30)
def test_a_campaign_is_run_from_shore(tmp_path):
    request = tmp_path / "reboot"  # stands in for the file that systemd watches
    with RemoteRig(tmp_path, {**os.environ, "FLSD_REBOOT_FILE": str(request)}) as rig:
        rig.await_contact()
        wider = rig.text.replace("radius_m = 250", "radius_m = 300")
        assert 'did you mean "radius_m"' in rig.push(wider.replace("radius_m", "radius_n"), status=1)
        assert "  mooring.radius_m 250 -> 300" in rig.push(wider, "--dry-run")
        output = rig.push(wider)
        assert "on trial: mooring.radius_m 250 -> 300" in output and "b: confirmed" in output
        assert rig.files["run"].read_text() == rig.text
        assert load_station(rig.files["run"]).mooring.radius_m == 300
        assert "pushed from shore" in flsd("check", "--no-probe", rig.files["run"]).output
        assert (
            file_in_force(open_readonly(rig.shore_data / "shore.db"), rig.shore_data, "b").read_text()
            == wider
        )

        # The buoy breaks loose under a file that cuts its links, with a day to go before that is undone.
        rig.push(rig.without_links(wider), "--confirm-within", "1d", "--no-wait")
        wait_for(lambda: rig.kept().trial_started)
        rig.metres = 400
        wait_for(lambda: any(each.code == "watch_breach" for each in rig.ashore("alerts")), 120)
        wait_for(lambda: "rolled back: a critical alert" in rig.send("config", "--versions"))
        wait_for(lambda: fallbacks(rig) == [("push", "raised")])

        rig.kill("run")
        rig.files["run"].write_text(rig.text.replace("[mooring]", "[mooring"))
        rig.start("run")
        wait_for(lambda: ("file", "raised") in fallbacks(rig))
        assert "pushed from shore" in rig.send("config", "--fetch", tmp_path / "fetched.toml")
        assert (tmp_path / "fetched.toml").read_text() == wider

        with Tap(rig.broker) as tap:
            assert "about to reboot" in rig.send("reboot")
            wait_for(request.exists)
            request.unlink()
            rig.kill("run")
            rig.files["run"].write_text(rig.text.replace("[storage]", "remote_changes = false\n[storage]"))
            rig.start("run")
            wait_for(lambda: ("file", "cleared") in fallbacks(rig))
            tap.publish("flsd/b/command", tap.payloads("command")[0])
            assert "remote_changes = false" in rig.push(rig.text, status=1)
            assert "remote_changes = false" in rig.send("rotate-key", status=1)
        assert not request.exists()
        assert rig.kept().pushed == wider
        assert sum("reboot, sent by " in each.detail for each in rig.aboard("events")) == 1
        assert "Traceback" not in rig.log("run") + rig.log("shore")


@pytest.mark.slow(seconds=30)
def test_kills_leave_the_buoy_in_reach_with_every_record(tmp_path):
    outcome = kill_during_operations(tmp_path, len(OPERATIONS), seed=2)
    assert outcome.records and outcome.kills.total() == len(OPERATIONS)
    assert (outcome.out_of_reach, outcome.lost, outcome.tracebacks) == (0, 0, 0)
