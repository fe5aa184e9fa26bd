"""A lidar whose files always come late is judged too. The file is a real one, blind twice in its two days."""

import pytest

from flsd.core.times import parse_time
from flsd.station.replay.captures import Capture, replay_captures
from flsd_drivers.sources.chunk import Chunk
from support.health import health_alerts, station
from support.needs import field_data
from support.restartable_station import RestartableStation

pytestmark = pytest.mark.slow

DAY = parse_time("2016-12-12T23:00:00Z")
LATER = DAY + 50 * 3600
HEADER_LINES = 2


@pytest.fixture
def lines():
    return field_data("zx", "Wind10_317@Y2016_M12_D13.ZPH.csv").read_bytes().splitlines(keepends=True)


@pytest.fixture(scope="module")
def turns():
    """After how many of its lines the alert is raised, cleared, raised and cleared, when all is on time."""
    capture = Capture("zx", field_data("zx", "Wind10_317@Y2016_M12_D13.ZPH.csv"))
    items = [item for change in replay_captures(station(zx="zx"), [capture]) for item in change.items]
    return [HEADER_LINES + round((alert.time - DAY) / 600) for alert in health_alerts(items)]


@pytest.fixture
def buoy(tmp_path):
    return RestartableStation(tmp_path, 600, '[sensors.zx]\ndriver = "zx"\n', LATER)


def told(buoy):
    return [alert for alert in buoy.stored("alerts") if alert.code == "low_availability"]


def piece(lines, start, end):
    return Chunk(b"".join(lines[start:end]), "day.csv", start == 0, head=b"".join(lines[:HEADER_LINES]))


async def test_the_same_rows_raise_and_clear_it_as_when_they_come_on_time(buoy, lines, turns):
    sent = 0
    for number, turn in enumerate(turns):
        async with buoy.started(after_s=5):
            await buoy.deliver("zx", piece(lines, sent, turn - 1))
            assert len(told(buoy)) == number
            await buoy.deliver("zx", piece(lines, turn - 1, sent := turn))
            assert len(told(buoy)) == number + 1
    assert [alert.state for alert in told(buoy)] == ["raised", "cleared"] * 2
    assert all(alert.time > LATER and "in late data up to 2016-12-1" in alert.detail for alert in told(buoy))
    buoy.assert_replay_agrees()


@pytest.mark.parametrize(("turn", "states"), [(1, []), (2, ["raised"])])
async def test_only_the_outcome_of_a_file_is_told(buoy, lines, turns, turn, states):
    async with buoy.started():
        await buoy.deliver("zx", piece(lines, 0, turns[turn]))
    assert [alert.state for alert in told(buoy)] == states


async def test_rows_that_come_twice_count_once(buoy, lines, turns):
    async with buoy.started():
        await buoy.deliver("zx", piece(lines, 0, turns[0] - 1))
        await buoy.deliver("zx", piece(lines, turns[0] - 3, turns[0] - 1))
    assert told(buoy) == []
