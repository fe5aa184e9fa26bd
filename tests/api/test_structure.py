"""What a running buoy loads, and that a class's name tells it from every other."""

import ast
import shutil
import subprocess
import sys
import time
from collections import defaultdict
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import pytest

from flsd.web.api import TOPICS
from flsd.web.downloads import FILES
from flsd.web.tabs import TABS
from support.command import free_port

ROOT = Path(__file__).parents[2]
RUN_AND_LIST_MODULES = """
import atexit, runpy, sys
atexit.register(lambda: print(*sys.modules))
runpy.run_module("flsd", run_name="__main__")
"""


@pytest.mark.slow
def test_a_buoy_that_serves_pages_loads_nothing_of_shore_or_assessment(tmp_path):
    shutil.copytree(ROOT / "tests/fixtures/v1/data", tmp_path / "data")
    port, file = free_port(), tmp_path / "station.toml"
    file.write_text(
        (ROOT / "tests/fixtures/v1/station.toml").read_text() + f'[web]\nlisten = "127.0.0.1:{port}"\n'
    )
    paths = ["", "alerts", "metrics", "api/stations", "api/alerts"]
    paths += [f"stations/sim-buoy/{page}" for page in (*TABS, *FILES)]
    paths += [f"api/stations/sim-buoy/{topic}".rstrip("/") for topic in TOPICS]

    def fetch(path):
        with build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{port}/{path}", timeout=60) as response:
            return response.read()

    command = [sys.executable, "-c", RUN_AND_LIST_MODULES, "run", file]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as buoy:
        try:
            while True:
                try:
                    fetch("static/none")
                except OSError as error:
                    if getattr(error, "code", None):
                        break
                assert buoy.poll() is None
                time.sleep(0.05)
            assert all(map(fetch, paths))
        finally:
            buoy.terminate()
        modules = set(buoy.communicate(timeout=60)[0].split())
    assert {"flsd.station.web", "flsd.web.tabs"} <= modules
    unwanted = ("flsd.shore.", "flsd.assessment.", "flsd.api.", "flsd_sim.", "pandas.")
    assert not [name for name in modules if f"{name}.".startswith(unwanted)]


def test_no_two_classes_share_a_name():
    places = defaultdict(list)
    for path in (*ROOT.glob("daemon/flsd/**/*.py"), *ROOT.glob("drivers/flsd_drivers/**/*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ClassDef):
                places[node.name].append(str(path.relative_to(ROOT)))
    assert len(places) > 400
    assert not {name: paths for name, paths in places.items() if len(paths) > 1}
