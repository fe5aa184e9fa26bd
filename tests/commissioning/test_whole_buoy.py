"""The example file of a whole buoy, checked against the rig's instruments as on the quay."""

import asyncio
import tomllib

import pytest

from flsd.commissioning.check import probe
from flsd.commissioning.diagnosis import diagnose
from flsd.commissioning.probe_capture import ProbeCapture
from flsd.config.station import load_station
from flsd_drivers.sources.chunk import Chunk
from flsd_sim.instruments.base import Fitting
from flsd_sim.instruments.models import fit
from flsd_sim.rig.scenario import shipped_scenarios
from flsd_sim.station_file import to_toml
from flsd_sim.world.world import World
from support.manual import ROOT
from support.rig import playing

EXAMPLE = ROOT / "deploy/examples/whole-buoy.toml"


@pytest.mark.slow
async def test_the_example_passes_with_only_its_sources_changed(tmp_path):
    table = tomllib.loads(EXAMPLE.read_text())
    fitted = tomllib.loads(shipped_scenarios()["whole-buoy"].read_text())["instruments"]
    text = to_toml({"instruments": {name: fitted[name] for name in table["sensors"]}})
    async with playing(tmp_path, text, speed=5) as rig:
        made = tomllib.loads(rig.folder.station_file.read_text())
        for name, sensor in table["sensors"].items():
            sensor["source"] = made["sensors"][name]["source"]
        del table["links"], table["sensors"]["main"]["password_file"]
        table |= {"station": {"id": "buoy-2"}, "clock": made["clock"]}
        (path := rig.folder.path / "mine.toml").write_text(to_toml(table))
        await rig.clock.sleep(5)  # for the lidar's first beams
        findings = await asyncio.to_thread(asyncio.run, probe(load_station(path), 6))
    verdicts = {each.subject: each.verdict for each in findings}
    wanted = [f"{kind}.{name}" for kind in ("sensors", "alarms") for name in table[kind]]
    assert {verdicts[each] for each in wanted} == {"ok"}, "\n".join(map(str, findings))


def finding(name, data):
    config = load_station(EXAMPLE)
    heard = ProbeCapture(config.sensors[name], seconds=10)
    heard.take(Chunk(data), World().start)
    return diagnose(name, heard, config)


def test_a_profiler_that_is_part_way_through_its_first_profile_is_given_time():
    (frame,) = fit("adcp", Fitting(model="nortek"), World()).frames(0, 1)
    found = finding("signature", b"".join(frame.data.splitlines(keepends=True)[:4]))
    assert found.verdict == "warn" and "gave no whole report in 10 s" in found.text
    assert finding("signature", b"\x93\xf0\x07" * 99 + b"\r\n").verdict == "FAIL"


def test_a_pattern_that_matches_no_line_is_blamed():
    assert finding("hull", b"TEMP 11.0 DRY\r\n" * 3).text.startswith("no line matches its pattern")
