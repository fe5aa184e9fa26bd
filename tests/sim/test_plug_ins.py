"""The manual's plug-in model, found through its entry point, with the manual's plug-in driver."""

import os
import subprocess

import pytest

from support.command import FLSD
from support.manual import blocks
from support.rig import scenario_file

pytestmark = pytest.mark.slow

POINTS = """[flsd.drivers]
acme = acme_level:DRIVER
[flsd.rig_models]
acme = acme_rig:MODEL
broken = absent:MODEL
bare = acme_rig:TideGauge
"""
SCENARIO = """interval_s = 20
[instruments]
tide = { model = "acme" }
[site]
hull = "fixed"
[[events]]
at_s = 25
for_s = 5
fault = "power_cut"
[expect]
value = [{ file = "measurements", column = "mean", from_s = 40, at_least = 1.49, at_most = 1.51 }]
"""


@pytest.fixture
def sim(tmp_path):
    (tmp_path / "acme_level.py").write_text(blocks("docs/writing-a-driver.md", "python")[0])
    (model,) = (each for each in blocks("docs/rig.md", "python") if "MODEL" in each)
    (tmp_path / "acme_rig.py").write_text(model)
    package = tmp_path / "acme-1.0.dist-info"
    package.mkdir()
    (package / "METADATA").write_text("Metadata-Version: 2.1\nName: acme\nVersion: 1.0\n")
    (package / "entry_points.txt").write_text(POINTS)
    options = {
        "env": os.environ | {"PYTHONPATH": str(tmp_path)},
        "stdin": subprocess.DEVNULL,
        "cwd": tmp_path,
    }
    return lambda *args: subprocess.run([FLSD, "sim", *args], capture_output=True, text=True, **options)


def test_the_manuals_model_is_started_again_after_a_power_cut(tmp_path, sim):
    result = sim(scenario_file(tmp_path, SCENARIO, 60), "--run", "--speed", "1000")
    assert result.returncode == 0, result.stdout + result.stderr
    assert "pass  measurements.mean at least 1.49" in result.stdout


def test_a_broken_model_is_named_and_costs_no_other(tmp_path, sim):
    listing = sim("--list").stdout
    assert "Acme tide gauge" in listing and '"bare" (acme_rig:TideGauge) is not a Model' in listing
    result = sim(scenario_file(tmp_path, SCENARIO.replace("acme", "broken")))
    assert result.returncode == 2
    assert 'instruments.tide.model: model "broken" (absent:MODEL) failed to load' in result.stderr
