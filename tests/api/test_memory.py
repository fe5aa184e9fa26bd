"""What a station leaves unloaded to stay within its memory, and that it still loads when it is asked for."""

import subprocess
import sys

import numpy as np
import pytest

from flsd.processing.motion.signals import median

_CODE = """
import sys
from flsd.runtime.memory import import_aiohttp_for_serving
import_aiohttp_for_serving()
import flsd.cli.run, flsd.station.web
assert not {"aiohttp.client", "dateutil.tz", "numpy.ma"} & set(sys.modules)

from aiohttp import ClientSession, web
from sqlite_utils.recipes import parsedate
assert ClientSession.__module__ == "aiohttp.client" and web is sys.modules["aiohttp.web"]
assert not hasattr(sys.modules["aiohttp"], "no_such_name")
assert parsedate("3 March 2027") == "2027-03-03"

import mimetypes
assert mimetypes.guess_type("a.css")[0] == "text/css"
"""


@pytest.mark.slow
def test_unused_parts_of_libraries_load_only_on_first_use():
    subprocess.run([sys.executable, "-c", _CODE], check=True)


@pytest.mark.parametrize("count", [1, 2, 5, 600])
def test_the_median_is_numpys(count):
    values = np.random.default_rng(count).random(count)
    assert median(values) == np.median(values)
