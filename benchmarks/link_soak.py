"""A month of outages on a fast clock, after which both shores must hold exactly what the station does.

    python -m benchmarks.link_soak [--days 30] [--speed 5000] [--seed 1] [--shores 2]

Two mosquittos (one on TLS) are killed and frozen at random, the simulated modem loses the sky and its cable,
and the processes of the station and of each shore are stopped and killed. Half of the satellite messages
reach one shore only. Every breach must reach a webhook. The station is the real outbox and uplink, fed with
made-up records of twelve heights.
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
from functools import partial
from pathlib import Path
from typing import Any

import click
from tests.support.broker import Broker
from tests.support.builders import brief_alert, random_record
from tests.support.clock import NOON
from tests.support.command import FLSD, free_port
from tests.support.mqtt_endpoints import Buoy, Shore, key_of
from tests.support.pages import Webhook
from tests.support.waiting import until

from flsd.core.times import format_time
from flsd.links.iridium.frames import UP, FrameSigner
from flsd.links.iridium.layouts import HEARTBEAT, RECORD
from flsd.model.alerts import Alert
from flsd.runtime.clock import ScaledClock
from flsd.shore.alert_reconciler import SHORE_CODES
from flsd.shore.notifications.wording import clock_time
from flsd_sim.iridium.gateway import DirectIpGateway
from flsd_sim.iridium.modem import IMEI, Modem
from flsd_sim.iridium.network import Network, Uplink
from flsd_sim.iridium.radio import Conditions, Session

DAILY_CREDITS, MONTHLY_CREDITS = 30, 600
_BROKERS = (("cell", True), ("vsat", False))  # and whether each has TLS
_SHORES = ("north", "south")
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


class _FailingOverGateway(DirectIpGateway):
    """Tries the shores in a random order, and half of the time stops at the first that takes a message."""

    def __init__(self, network: Network, ports: Sequence[int], rng: random.Random) -> None:
        super().__init__(network, shore_port=ports[0])
        self._ports, self._rng = ports, rng

    async def _deliver(self, uplink: Uplink) -> bool:
        taken, to_all = False, self._rng.random() < 0.5
        for port in self._rng.sample(self._ports, len(self._ports)):
            if to_all or not taken:
                self._shore_port = port
                with contextlib.suppress(OSError, EOFError):
                    taken |= await super()._deliver(uplink)
        return taken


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


def _shore(folder: Path, name: str, names: Sequence[str], tables: str, hook: Webhook) -> Shore:
    (folder / name).mkdir()
    for other in set(names) - {name}:
        tables += f'[shore]\nname = "{name}"\n[peer]\nname = "{other}"\n'
    tables += hook.recipient(folder / name, name, 'severity = "critical"\nignore = ["station_silent"]')
    return Shore(folder, tables, stations={"buoy-1": f'imei = "{IMEI}"'}, name=name)


async def _soak(folder: Path, days: float, speed: float, seed: int, names: Sequence[str]) -> bool:
    count, at, ports = int(days * 144), time.time(), {name: free_port() for name in names}
    clock_table = f"[clock.simulated]\nstart = {NOON}\nat = {at}\nspeed = {speed}\n"
    network = Network(ScaledClock(NOON, at, speed))
    conditions = Conditions(failure_rate=0.2, unreported_rate=0.05, slow_rate=0.1, missed_ring_rate=0.2)
    tally: Counter[str] = Counter()
    async with contextlib.AsyncExitStack() as stack:
        brokers = {name: stack.enter_context(Broker(folder, tls=tls, real=True)) for name, tls in _BROKERS}
        modem = await stack.enter_async_context(
            Modem(network, conditions=conditions, seed=seed, link=folder / "modem")
        )
        gateway = await stack.enter_async_context(
            _FailingOverGateway(network, list(ports.values()), random.Random(seed))
        )
        hook = await stack.enter_async_context(Webhook())
        tables = clock_table + "".join(broker.link(name) for name, broker in brokers.items())
        iridium = f'[iridium]\ndirectip_gateway = "{gateway.port}"\ndirectip_listen = '
        shores = {
            name: _shore(folder, name, names, f'{tables}{iridium}"{port}"\n', hook)
            for name, port in ports.items()
        }
        tables += f'[links.satellite]\nurl = "iridium:{modem.path}"\n'
        tables += f"daily_credits = {DAILY_CREDITS}\nmonthly_credits = {MONTHLY_CREDITS}\n"
        services = {
            "station": _Service(lambda: _spawn_station(folder, tables, count), lambda each: each.join()),
        }
        for name, shore in shores.items():
            log = stack.enter_context((folder / f"{name}.log").open("ab"))
            spawn = partial(subprocess.Popen, [FLSD, "shore", shore.file], stderr=log)
            services[name] = _Service(spawn, lambda each: each.wait())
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
            await asyncio.sleep(5)  # for a shore that has just been started, and for the last notifications
            await until(lambda: len(names) == 1 or all(map(_has_copied, shores.values())), _SETTLE_S)
    print(
        f"{days:g} days in {time.time() - at:.0f} s; "
        + ", ".join(f"{n} x {f}" for f, n in sorted(tally.items()))
    )
    buoy = Buoy(folder, tables)
    verdicts = [_judge_delivery(buoy, shore, count) for shore in shores.values()]
    verdicts += [_judge_notifications(buoy.stored("alerts"), hook), _judge_budget(modem.radio.sessions)]
    logs = "".join((folder / f"{name}.log").read_text() for name in services)
    unforeseen = logs.count("Traceback (most") - logs.count("During handling of the above")
    # The serial library logs one of its own when the modem's cable is pulled during a write.
    unforeseen -= logs.count("Fatal write error on serial transport")
    print(f"unforeseen exceptions in the logs: {unforeseen}")
    return all(verdicts) and not unforeseen


def _has_copied(shore: Any) -> bool:
    peer = (shore.snapshot() or {}).get("peer")
    return bool(peer and peer["copied"])


def _judge_notifications(alerts: Sequence[Alert], hook: Webhook) -> bool:
    """A notification's first line has the time of one of its breach's three alerts."""
    told: dict[str, set[str]] = {}
    for _, message in hook.taken:
        told.setdefault(message["message"].partition(", ")[2][:20], set()).add(message["title"].split()[0])
    breaches = [
        set().union(*(told.get(clock_time(each.time), ()) for each in alerts[first : first + 3]))
        for first in range(0, len(alerts), 3)
    ]
    adrift, untold = sum("CRITICAL" in labels for labels in breaches), breaches.count(set())
    print(
        f"breaches: {len(breaches)}, of which {adrift} notified as active, "
        f"{len(breaches) - adrift - untold} only as cleared and {untold} never"
    )
    return not untold


def _judge_delivery(buoy: Any, shore: Any, count: int) -> bool:
    made, ashore = buoy.stored("records"), shore.stored("records")
    alerts = [each for each in shore.stored("alerts") if each.code not in SHORE_CODES]
    with contextlib.closing(sqlite3.connect(f"file:{shore.database}?mode=ro", uri=True)) as db:
        (rows,) = db.execute("SELECT count(*) FROM wind").fetchone()
    print(
        f"{shore.folder.name}: records: {len(made)} at the station, {len(ashore)} ashore, "
        f"{len(set(made) - set(ashore))} lost or different, "
        f"{max(0, rows - _HEIGHTS * len(ashore))} rows doubled"
    )
    print(f"{shore.folder.name}: alerts: {len(buoy.stored('alerts'))} at the station, {len(alerts)} ashore")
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
@click.option("--shores", default=2, type=click.IntRange(1, 2))
@click.option("--keep", type=click.Path(path_type=Path), help="A new folder for the logs and databases.")
def main(days: float, speed: float, seed: int, shores: int, keep: Path | None) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        passed = asyncio.run(_soak(keep or Path(scratch), days, speed, seed, _SHORES[:shores]))
    print("passed" if passed else "FAILED")
    sys.exit(not passed)


if __name__ == "__main__":
    main()
