"""What shore makes of test alerts, and of their absence."""

from dataclasses import replace

import pytest

from flsd.model.alerts import Alert
from flsd.model.status import LinkStatus, Status
from flsd.shore.proof_watch import ProofWatch
from support.clock import NOON
from support.notifying_shore import notifying_shore

HOUR, DAY = 3600, 86400
CELL = LinkStatus("cell", "mqtt", True, bytes_sent=9, test="untested", test_s=0)
SAT = LinkStatus("sat", "iridium", test="untested", test_s=DAY)
TEST = Alert(NOON, "link_test", "cleared", "info", subject="sat", value=DAY)


@pytest.fixture
async def shore(tmp_path):
    async with notifying_shore(tmp_path, "") as shore:
        shore.watch = ProofWatch(shore.config, shore.inbox, shore.clock)
        yield shore


async def hear(shore, hours, links=(CELL, SAT)):
    """A status every half hour; none if there are no links."""
    for _ in range(round(2 * hours)):
        shore.clock.skip(HOUR / 2)
        if links:
            now = shore.clock.now()
            await shore.inbox.store_status("buoy-1", Status(now, links=links), now)
            shore.inbox.heard("buoy-1", "cell", now)
        await shore.watch.check()


def states(shore):
    return {each.link: each.state for each in shore.inbox.proofs["buoy-1"]}


async def active(shore):
    return [(each.alert.code, each.alert.subject) for each in await shore.active()]


async def test_an_overdue_test_is_raised_once_and_cleared_by_the_next(shore):
    await shore.store(TEST)
    await hear(shore, 25)
    assert (states(shore), await active(shore)) == ({"cell": "untested", "sat": "proven"}, [])
    await shore.store(TEST)  # a replay
    await hear(shore, 2)
    assert (states(shore)["sat"], await active(shore)) == ("overdue", [("link_test_overdue", "sat")])
    shore.watch = ProofWatch(shore.config, shore.inbox, shore.clock)  # a restart
    await hear(shore, 2)
    assert shore.inbox.counts["alerts"] == 1
    await shore.store(replace(TEST, time=NOON - DAY))  # the station's clock does not matter
    await hear(shore, 0.5)
    assert (states(shore)["sat"], await active(shore)) == ("proven", [])


async def test_a_first_test_that_never_comes_is_overdue_until_tests_are_turned_off(shore):
    await hear(shore, 27)
    assert await active(shore) == [("link_test_overdue", "sat")]
    await hear(shore, 1, (LinkStatus("cell", "mqtt"),))  # by satellite, and cut short
    assert await active(shore) == [("link_test_overdue", "sat")]
    await hear(shore, 0.5, (CELL, replace(SAT, test_s=0)))
    assert (states(shore)["sat"], await active(shore)) == ("untested", [])


async def test_a_buoy_of_the_last_release_is_never_tested_and_raises_nothing(shore):
    await hear(
        shore, 60, (LinkStatus("cell", "mqtt", True, bytes_sent=9), LinkStatus("sat", "iridium", True))
    )
    assert (states(shore), await active(shore)) == ({"cell": "untested", "sat": "untested"}, [])


async def test_a_fault_that_the_station_has_reported_is_not_reported_twice(shore):
    await shore.store(TEST, Alert(NOON, "link_down", "raised", "warning", subject="sat"))
    await hear(shore, 30, (CELL, replace(SAT, test="failed")))
    assert (states(shore)["sat"], await active(shore)) == ("failed", [("link_down", "sat")])


async def test_a_station_that_was_switched_off_has_time_to_send_its_test(shore):
    await shore.store(TEST)
    await hear(shore, 1)
    await hear(shore, 40, ())
    await hear(shore, 0.5)
    assert (states(shore)["sat"], await active(shore)) == ("overdue", [])
