import asyncio

import pytest

from flsd.links.command_executor import CommandExecutor
from flsd.links.commands import Command
from flsd.storage.station_store import StationStore
from support.clock import NOON, ManualClock


class Station:
    def __init__(self, folder):
        self.folder, self.clock, self.ran, self.store = folder, ManualClock(), [], None
        self.outcome = lambda: asyncio.sleep(0, "done")

    async def restart(self):
        if self.store:
            await self.store.close()
        self.store = StationStore(self.folder, "buoy-1")
        await self.store.open()
        self.executor = CommandExecutor(self.store, self.clock.now, self.execute, lambda: None)
        await self.executor.load()

    async def execute(self, command):
        self.ran.append(command.id)
        return await self.outcome()


@pytest.fixture
async def station(tmp_path):
    made = Station(tmp_path)
    await made.restart()
    yield made
    await made.store.close()


def cycle(number):
    return Command(number, NOON + 60, "power-cycle", sensor="lidar")


async def test_a_command_runs_once_over_two_links_and_a_restart(station):
    first, second = await asyncio.gather(station.executor.handle(cycle(5)), station.executor.handle(cycle(5)))
    await station.restart()
    assert first == second == await station.executor.handle(cycle(5))
    assert (first.ok, first.text, station.ran) == (True, "done", [5])
    assert station.executor.unreported == {5: first}


async def test_an_expired_command_is_refused_even_if_the_clock_is_then_set_back(station):
    station.clock.skip(61)
    assert (await station.executor.handle(cycle(5))).text == "it expired at 2027-01-01T12:01:00Z"
    station.clock.skip(-61)
    assert not (await station.executor.handle(cycle(5))).ok
    assert station.ran == []


@pytest.mark.slow
async def test_a_command_cut_short_by_a_stop_is_not_run_again(station):
    station.outcome = asyncio.Event().wait
    running = asyncio.create_task(station.executor.handle(cycle(5)))
    while not station.ran:
        await asyncio.sleep(0.01)
    running.cancel()
    await station.restart()
    result = await station.executor.handle(cycle(5))
    assert (result.ok, station.ran) == (False, [5])
    assert "not run again" in result.text


async def test_a_command_too_old_to_be_remembered_is_not_run_again(station):
    for number in range(1, 71):
        await station.executor.handle(cycle(number))
    await station.restart()
    for number in range(1, 71):
        await station.executor.handle(cycle(number))
    assert station.ran == list(range(1, 71))


@pytest.mark.parametrize("state", [[1], {"results": [{}]}, {"results": [], "forgotten": None}, {"other": 1}])
async def test_saved_state_that_cannot_be_read_does_not_keep_the_links_from_starting(station, state):
    await station.store.save_state("commands", state)
    await station.restart()
    assert (await station.executor.handle(cycle(5))).ok


async def test_a_late_command_runs_unless_it_would_undo_a_later_one(station):
    await station.executor.handle(Command(9, NOON + 60, "maintenance"))
    late = await station.executor.handle(Command(8, NOON + 60, "maintenance", until=NOON + 9999))
    await station.executor.handle(cycle(7))
    assert (late.text, station.ran) == ("a later maintenance command came first", [9, 7])


@pytest.mark.parametrize(("error", "text"), [(ValueError("no relay"), "no relay"), (KeyError(1), "KeyError")])
async def test_a_failure_becomes_the_result(station, error, text):
    async def fail():
        raise error

    station.outcome = fail
    result = await station.executor.handle(cycle(5))
    assert not result.ok
    assert text in result.text


@pytest.mark.parametrize(
    ("name", "arguments", "words"),
    [
        ("shell", {}, "not a command"),
        ("restart", {}, "needs sensor"),
        ("restart", {"sensor": "a\nb"}, "printable"),
        ("status", {"sensor": "lidar"}, "takes no sensor"),
        ("watch-circle", {"latitude": 1.0}, "both"),
        ("watch-circle", {"latitude": 91.0, "longitude": 0.0}, "Earth"),
        ("watch-circle", {"radius_m": float("nan")}, "radius"),
        ("resend", {"start": 2.0, "end": 2.0}, "end after"),
    ],
)
def test_a_command_that_makes_no_sense_cannot_be_built(name, arguments, words):
    with pytest.raises(ValueError, match=words):
        Command(1, NOON, name, **arguments)
