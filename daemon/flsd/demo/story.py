"""The demonstration: the rig's `dead-link` scenario, told as shore sees it."""

import asyncio
import contextlib
import math
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from flsd.core.errors import FlsdError
from flsd.demo.narrator import Narrator
from flsd.demo.scenarios import find_scenario, load_scenario
from flsd.demo.session import Job, RigSession, Say
from flsd_sim.lockstep.conductor import Conductor
from flsd_sim.rig.events import Event
from flsd_sim.rig.folder import RigFolder
from flsd_sim.rig.links import reserved_port
from flsd_sim.rig.outputs import LOOPBACK
from flsd_sim.rig.scenario import Scenario

USUAL_PORT = 8080

_SPEED, _HURRIED_SPEED = 20.0, 30.0
_HURRIED_S = 45.0
_DRAMA_S = 30.0
"""Real seconds to keep for starting up and for what follows the calm."""
_SHORTEST_CALM_S, _LONGEST_CALM_S = 120.0, 490.0
_OUTAGE_S = 480.0
_POLL_S = 0.1


def tell_story(
    serve: Callable[[Job], None], say: Say, end: float, port: int | None, keep: Path | None
) -> None:
    """Run until a signal, or until `end` on the monotonic clock. `keep` is a folder to leave the files in."""
    duration_s = end - time.monotonic()
    speed = _HURRIED_SPEED if duration_s < _HURRIED_S else _SPEED
    calm_s = min(max((duration_s - _DRAMA_S) * speed / 2, _SHORTEST_CALM_S), _LONGEST_CALM_S)
    path = find_scenario("dead-link")
    with contextlib.ExitStack() as stack:
        listen = f"{LOOPBACK}:{_reserve(port, stack)}"
        scenario, folder = _retimed(load_scenario(path), calm_s, listen), stack.enter_context(_folder(keep))
        session = RigSession(scenario, path, folder, speed, say, start=True)
        session.run(serve, partial(_narrate, session, listen, end))


async def _narrate(
    session: RigSession, listen: str, end: float, stop: asyncio.Event, conductor: Conductor | None
) -> None:
    say, interval_s = session.say, session.scenario.interval_s
    narrator = Narrator(session.folder, say)
    zero = math.ceil(time.time() / interval_s) * interval_s
    say(f"A simulated buoy, its station, a broker and shore, at {session.speed:g} times real time.")
    with _stopping_at(end, stop):
        async with session.opened(lambda each: narrator.event(each, rig.clock.now()), conductor, zero) as rig:
            fitted = (f"{name} ({each.driver})" for name, each in rig.stage.instruments.items())
            say(f"Instruments on ptys: {', '.join(fitted)}")
            await rig.wait_for_station(stop)
            say(f"The operator's page: http://{listen}/\nCtrl-C stops everything.\n")
            rig.choose_time_zero()
            playing = asyncio.create_task(rig.play(stop))
            try:
                while not (await asyncio.wait([playing], timeout=_POLL_S))[0]:
                    narrator.report_arrivals(rig.clock.now())
            finally:
                stop.set()
                await playing
    say(f"\n{narrator.summary()}")


@contextlib.contextmanager
def _stopping_at(end: float, stop: asyncio.Event) -> Iterator[None]:
    """By the computer's clock: the loop's own waits for the station."""
    left_s = min(end - time.monotonic(), threading.TIMEOUT_MAX)
    timer = threading.Timer(left_s, asyncio.get_running_loop().call_soon_threadsafe, [stop.set])
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        timer.join()


def _retimed(scenario: Scenario, calm_s: float, listen: str) -> Scenario:
    events = (
        Event(at_s=calm_s, for_s=_OUTAGE_S, fault="cellular_down"),
        Event(at_s=calm_s + 20, fault="mooring_break", speed=1.2),
    )
    return replace(scenario, duration_s=math.inf, events=events, shore={"web": {"listen": listen}})


def _reserve(port: int | None, stack: contextlib.ExitStack) -> int:
    """The port asked for; or the usual one, or failing that any."""
    for candidate in (USUAL_PORT, 0) if port is None else (port,):
        with contextlib.suppress(OSError):
            return stack.enter_context(reserved_port(candidate))
    raise FlsdError(f"port {port} is in use or not allowed; choose another with --port")


@contextlib.contextmanager
def _folder(keep: Path | None) -> Iterator[RigFolder]:
    with contextlib.nullcontext(keep) if keep else tempfile.TemporaryDirectory(prefix="flsd-demo-") as path:
        yield RigFolder(Path(path))
