"""A station loads only the drivers that its file names."""

import subprocess
import sys

import pytest

from flsd_drivers.registry import driver_names
from support.manual import ROOT

LOAD = """
import sys, pathlib, flsd.station.service
from flsd.config.station import load_station
load_station(pathlib.Path(sys.argv[1]))
print(*sys.modules)
"""


@pytest.mark.slow
def test_a_station_imports_no_driver_or_library_of_instruments_that_it_lacks():
    command = [sys.executable, "-c", LOAD, ROOT / "deploy/examples/buoy.toml"]
    modules = set(subprocess.check_output(command, text=True).split())
    loaded = {name for name in driver_names() if f"flsd_drivers.{name.replace('-', '_')}" in modules}
    assert loaded == {"windcube", "microstrain", "nmea", "wxt", "modbus"}
    assert not modules & {"pyais", "paramiko", "ftplib"}
