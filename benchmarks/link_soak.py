"""A month of outages on a fast clock, after which shore must hold exactly what the station does.

    python -m benchmarks.link_soak [--days 30] [--speed 5000] [--seed 1]

Two mosquittos (one on TLS) are killed and frozen at random, the simulated modem loses the sky and its cable,
and the processes of station and shore are stopped and killed. The station is the real outbox and uplink,
fed with made-up records of twelve heights.
"""

import asyncio
import contextlib
import logging
import multiprocessing
import random
import signal
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click
from tests.support.broker import Broker
from tests.support.builders import brief_alert, random_record
from tests.support.clock import NOON
from tests.support.command import FLSD, free_port
from tests.support.mqtt_endpoints import Buoy, Shore, key_of
from tests.support.waiting import until

from flsd.core.times import format_time
from flsd.links.iridium.frames import UP, FrameSigner
from flsd.links.iridium.layouts import HEARTBEAT, RECORD
from flsd.model.alerts import Alert
from flsd.runtime.clock import ScaledClock
from flsd_sim.iridium.gateway import DirectIpGateway
from flsd_sim.iridium.modem import IMEI, Modem
from flsd_sim.iridium.network import Network
from flsd_sim.iridium.radio import Conditions, Session

DAILY_CREDITS, MONTHLY_CREDITS = 30, 600
_BROKERS = (("cell", True), ("vsat", False))  # and whether each has TLS
_HEIGHTS = 12
_SETTLE_S = 180


def _alerts_at(number: int) -> list[Alert]:
    """A breach a day, which lasts two hours."""
    state = {40: "raised", 46: "update", 52: "cleared"}.get(number % 144)
    return [brief_alert(NOON + 600 * number, state=state)] if state else []


def _station(folder: Path, tables: str, count: int) -> None:
    """As after a real restart, it first makes up the intervals that it missed."""

    async def measure() -> None:
        task = asyncio.current_task()
        assert task is not None
        asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, task.cancel)
        async with Buoy(folder, tables, routing="") as buoy:
            for number in range(await buoy.store.load_state("made") or 0, count):
                await buoy.clock.sleep(max(0.0, NOON + 600 * (number + 1) - buoy.clock.now()))
                await buoy.add(random_record(number, _HEIGHTS), *_alerts_at(number))
                await buoy.store.save_state("made", number + 1)
            await buoy.drained(3600)
            (folder / "drained").touch()
            await asyncio.Event().wait()

    logging.basicConfig(filename=folder / "station.log", level=logging.INFO, format="%(asctime)s %(message)s")
    with contextlib.suppress(asyncio.CancelledError):
        asyncio.run(measure())


class _Service:
    def __init__(self, spawn: Callable[[], Any], join: Callable[[Any], object]) -> None:
        self._spawn, self._join = spawn, join

    def start(self) -> None:
        self._process = self._spawn()

    async def stop(self) -> None:
        self._process.terminate()
        await asyncio.to_thread(self._join, self._process)

    async def kill(self) -> None:
        self._process.kill()
        await asyncio.to_thread(self._join, self._process)


@dataclass(frozen=True)
class _Fault:
    name: str
    begin: Callable[[], Any]
    end: Callable[[], Any]


async def _plague(
    faults: Sequence[_Fault], calm_s: float, rng: random.Random, seconds: float, tally: Counter[str]
) -> None:
    """Faults of up to 15 real seconds, with up to `calm_s` between them; shorter in a short run."""
    scale, end = min(1.0, seconds / 60), time.monotonic() + seconds
    while (calm := scale * rng.uniform(0.2, 1) * calm_s) < end - time.monotonic():
        await asyncio.sleep(calm)
        fault = rng.choice(faults)
        tally[fault.name] += 1
        if asyncio.iscoroutine(begun := fault.begin()):
            await begun
        await asyncio.sleep(scale * rng.uniform(0, 15))
        fault.end()


def _spawn_station(*arguments: object) -> Any:
    process = multiprocessing.get_context("spawn").Process(target=_station, args=arguments)
    process.start()
    return process


async def _soak(folder: Path, days: float, speed: float, seed: int) -> bool:
    count, at, port = int(days * 144), time.time(), free_port()
    clock_table = f"[clock.simulated]\nstart = {NOON}\nat = {at}\nspeed = {speed}\n"
    network = Network(ScaledClock(NOON, at, speed))
    conditions = Conditions(failure_rate=0.2, unreported_rate=0.05, slow_rate=0.1, missed_ring_rate=0.2)
    tally: Counter[str] = Counter()
    async with contextlib.AsyncExitStack() as stack:
        brokers = {name: stack.enter_context(Broker(folder, tls=tls, real=True)) for name, tls in _BROKERS}
        modem = await stack.enter_async_context(
            Modem(network, conditions=conditions, seed=seed, link=folder / "modem")
        )
        gateway = await stack.enter_async_context(DirectIpGateway(network, shore_port=port))
        tables = clock_table + "".join(broker.link(name) for name, broker in brokers.items())
        iridium = f'[iridium]\ndirectip_listen = "{port}"\ndirectip_gateway = "{gateway.port}"\n'
        shore = Shore(folder, tables + iridium, stations={"buoy-1": f'imei = "{IMEI}"'})
        tables += f'[links.satellite]\nurl = "iridium:{modem.path}"\n'
        tables += f"daily_credits = {DAILY_CREDITS}\nmonthly_credits = {MONTHLY_CREDITS}\n"
        log = stack.enter_context((folder / "shore.log").open("ab"))
        services = {
            "station": _Service(lambda: _spawn_station(folder, tables, count), lambda each: each.join()),
            "shore": _Service(
                lambda: subprocess.Popen([FLSD, "shore", shore.file], stderr=log), lambda each: each.wait()
            ),
        }
        for service in services.values():
            service.start()
            stack.push_async_callback(service.stop)

        def sky(blocked: bool) -> Callable[[], None]:
            return lambda: setattr(modem.radio, "blocked", blocked)

        plagues = [
            (20, [_Fault(f"{name} killed", b.stop, b.start), _Fault(f"{name} frozen", b.freeze, b.thaw)])
            for name, b in brokers.items()
        ]
        plagues += [
            (60, [_Fault(f"{name} stopped", s.stop, s.start), _Fault(f"{name} killed", s.kill, s.start)])
            for name, s in services.items()
        ]
        unplugged = _Fault("modem unplugged", modem.unplug, modem.plug)
        plagues.append((40, [_Fault("sky lost", sky(True), sky(False)), unplugged]))
        seconds = days * 86400 / speed
        await asyncio.gather(
            *(
                _plague(faults, calm_s, random.Random(f"{seed} {place}"), seconds, tally)
                for place, (calm_s, faults) in enumerate(plagues)
            )
        )
        with contextlib.suppress(AssertionError):
            await until((folder / "drained").exists, max(0.0, at + seconds - time.time()) + _SETTLE_S)
    print(
        f"{days:g} days in {time.time() - at:.0f} s; "
        + ", ".join(f"{n} x {f}" for f, n in sorted(tally.items()))
    )
    delivered = _judge_delivery(Buoy(folder, tables), shore, count)
    logs = "".join((folder / f"{name}.log").read_text() for name in services)
    unforeseen = logs.count("Traceback (most") - logs.count("During handling of the above")
    # The serial library logs one of its own when the modem's cable is pulled during a write.
    unforeseen -= logs.count("Fatal write error on serial transport")
    print(f"unforeseen exceptions in the logs: {unforeseen}")
    return _judge_budget(modem.radio.sessions) and delivered and not unforeseen


def _judge_delivery(buoy: Any, shore: Any, count: int) -> bool:
    made, ashore = buoy.stored("records"), shore.stored("records")
    alerts = [each for each in shore.stored("alerts") if not each.code.startswith(("station_", "link_test_"))]
    with contextlib.closing(sqlite3.connect(f"file:{shore.database}?mode=ro", uri=True)) as db:
        (rows,) = db.execute("SELECT count(*) FROM wind").fetchone()
    print(
        f"records: {len(made)} at the station, {len(ashore)} ashore, {len(set(made) - set(ashore))} lost "
        f"or different, {max(0, rows - _HEIGHTS * len(ashore))} rows doubled"
    )
    print(f"alerts: {len(buoy.stored('alerts'))} at the station, {len(alerts)} ashore")
    expected = [random_record(number, _HEIGHTS) for number in range(count)]
    return bool(made == ashore == expected and alerts == buoy.stored("alerts") and rows == _HEIGHTS * count)


def _judge_budget(sessions: Sequence[Session]) -> bool:
    """By the simulated network's bill, not by the station's own count. Alerts are outside the budget."""
    seal = FrameSigner("buoy-1", key_of("buoy-1"))
    days: Counter[str] = Counter()
    months: Counter[str] = Counter()
    for session in sessions:
        if session.sent and seal.open(UP, session.sent)[0][0] in (RECORD, HEARTBEAT):
            days[format_time(session.start)[:10]] += session.credits
            months[format_time(session.start)[:7]] += session.credits
    day, month = max(days.values(), default=0), max(months.values(), default=0)
    print(
        f"satellite: {len(sessions)} sessions and {sum(session.credits for session in sessions)} credits; "
        f"for records, at most {day} of {DAILY_CREDITS} in a day and {month} of {MONTHLY_CREDITS} in a month"
    )
    return day <= DAILY_CREDITS and month <= MONTHLY_CREDITS


@click.command(help=__doc__)
@click.option("--days", default=30.0)
@click.option("--speed", default=5000.0)
@click.option("--seed", default=1)
@click.option("--keep", type=click.Path(path_type=Path), help="A new folder for the logs and databases.")
def main(days: float, speed: float, seed: int, keep: Path | None) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        passed = asyncio.run(_soak(keep or Path(scratch), days, speed, seed))
    print("passed" if passed else "FAILED")
    sys.exit(not passed)


if __name__ == "__main__":
    main()
