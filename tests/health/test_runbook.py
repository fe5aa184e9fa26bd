"""The runbook covers every alert, and names only keys that exist."""

import re
from pathlib import Path

from flsd.model.alerts import CODES
from support.gnss import moored
from support.health import HEALTH_CODES, station

RUNBOOK = (Path(__file__).parents[2] / "docs/runbook.md").read_text()


def test_every_code_has_a_section_and_a_breach_comes_first():
    sections = re.findall(r"^### (\w+)$", RUNBOOK, re.MULTILINE)
    assert sorted(sections) == sorted(CODES)
    assert sections[0] == "watch_breach"
    assert CODES.keys() >= HEALTH_CODES


def test_the_index_gives_each_code_its_severity():
    listed = {}
    for cells in re.findall(r"^\| \[.*?\|(.*?)\|(.*?)\|$", RUNBOOK, re.MULTILINE):
        for severity, cell in zip(("critical", "warning"), cells, strict=True):
            listed |= dict.fromkeys(re.findall(r"`(\w+)`", cell), severity)
    assert listed == {name: code.severity for name, code in CODES.items() if name != "link_test"}


def test_the_keys_exist_and_the_example_loads():
    config = moored()
    keys = re.findall(r"`((?:health|mooring|motion|power|scanning|station|storage))\.(\w+)`", RUNBOOK)
    assert keys
    assert [key for key in keys if not hasattr(getattr(config, key[0]), key[1])] == []
    (example,) = re.findall(r"```toml\n(.*?)```", RUNBOOK, re.DOTALL)
    assert station(example).health.battery_low_v == 25.6
