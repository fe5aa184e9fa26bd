import logging
import os

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

from support.ordering import longest_first

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

GUARDED = ("flsd.processing", "flsd.station", "flsd.runtime.supervision")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
# Hypothesis also draws literals from whichever of our modules are imported, and that varies with the order.
providers._get_local_constants = lambda: providers._local_constants


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    if workers := os.environ.get("PYTEST_XDIST_WORKER_COUNT"):
        items[:] = longest_first(items, int(workers))


@pytest.fixture(autouse=True)
def no_swallowed_faults(caplog, request):
    """The station logs a fault and carries on. No test may pass over one unless it says that it makes one."""
    yield
    faults = [each for each in caplog.get_records("call") if each.name.startswith(GUARDED) and each.exc_info]
    assert not faults or request.node.get_closest_marker("faults"), caplog.text


@pytest.fixture(autouse=True)
def own_log_levels():
    """A command that runs in this process sets log levels, which must not reach the next test."""

    def ours():
        names = list(logging.root.manager.loggerDict)
        return [logging.getLogger(name) for name in names if name.startswith("flsd")]

    before = {logger: logger.level for logger in ours()}
    yield
    for logger in ours():
        logger.setLevel(before.get(logger, logging.NOTSET))
