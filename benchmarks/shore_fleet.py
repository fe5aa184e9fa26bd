"""Shore with a fleet on a real mosquitto: its usual load, and alerts while every station drains a month.

    python -m benchmarks.shore_fleet [--stations 500] [--seconds 60]

Each station is the real uplink on its own connection, with an outbox in memory and records of twelve
heights. They share this machine with the broker and with shore. An alert's time runs from the station's
outbox to shore's acknowledgement, which follows the commit of the alert and of its notifications.
"""

import asyncio
import itertools
import multiprocessing
import os
import statistics
import tempfile
import threading
import time
from collections.abc import Callable, Collection
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import click
from tests.support.broker import Broker
from tests.support.builders import brief_alert, random_record
from tests.support.clock import NOON
from tests.support.command import running
from tests.support.mqtt_endpoints import Buoy, Shore
from tests.support.waiting import until

from flsd.model.messages import Kind, Message, MessageId
from flsd.model.records.record import Record
from flsd.storage.archive import Archive
from flsd.storage.database import open_database

_MONTH = 30 * 144
_RECORD: Record = random_record(0, heights=12)
_FIRST_ALERT = 10**6


class _Outbox:
    """Record number n is made when it is asked for, so that a fleet's backlog takes little memory."""

    def __init__(self) -> None:
        self.records: dict[int, None] = {}
        self.alerts: dict[int, asyncio.Event] = {}
        self._wake: list[Callable[[], None]] = []

    def add_records(self, numbers: range) -> None:
        self.records.update(dict.fromkeys(numbers))
        self._wake[0]()

    async def time_alert(self, number: int) -> float:
        began = time.monotonic()
        acknowledged = self.alerts[_FIRST_ALERT + number] = asyncio.Event()
        self._wake[0]()
        await acknowledged.wait()
        return time.monotonic() - began

    async def pending(
        self, kind: Kind, limit: int, *, newest_first: bool = False, skip: Collection[MessageId] = ()
    ) -> list[Message]:
        held: dict[int, Any] = self.records if kind == "record" else self.alerts if kind == "alert" else {}
        numbers = (n for n in (reversed(held) if newest_first else held) if MessageId(1, n) not in skip)
        return [
            Message(
                MessageId(1, n),
                kind,
                replace(brief_alert(NOON + n), subject=str(n))
                if kind == "alert"
                else replace(_RECORD, start=NOON + 600 * n),
            )
            for n in itertools.islice(numbers, limit)
        ]

    async def acknowledge(self, ids: Collection[MessageId]) -> None:
        for _, number in ids:
            self.records.pop(number, None)
            if acknowledged := self.alerts.pop(number, None):
                acknowledged.set()

    def subscribe(self, wake: Callable[[], None]) -> None:
        self._wake.append(wake)

    async def load_state(self, key: str) -> None:
        return None

    async def save_state(self, key: str, value: Any) -> None:
        pass


class _Webhook(BaseHTTPRequestHandler):
    """Where shore sends its notifications."""

    taken = 0

    def do_POST(self) -> None:
        self.rfile.read(int(self.headers["Content-Length"]))
        _Webhook.taken += 1
        self.send_response_only(200)
        self.end_headers()


async def _launch(folder: Path, link: str, names: list[str]) -> list[Any]:
    buoys = [Buoy(folder, link, station=name, routing="") for name in names]
    for buoy in buoys:
        buoy.store = _Outbox()
        await buoy.start()
    await until(lambda: all(buoy.link("cell").up for buoy in buoys), 120)
    return buoys


def _fleet(folder: Path, link: str, names: list[str], pipe: Connection) -> None:
    """Adds each range of records that it is sent, and answers with how many still wait and who is down."""

    async def sail() -> None:
        buoys = await _launch(folder, link, names)
        while True:
            pipe.send((sum(len(b.store.records) for b in buoys), sum(not b.link("cell").up for b in buoys)))
            if numbers := await asyncio.to_thread(pipe.recv):
                for buoy in buoys:
                    buoy.store.add_records(numbers)

    asyncio.run(sail())


def _usage(pid: int) -> tuple[float, float]:
    """A process's CPU seconds, and its resident MiB."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    cpu_s = (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
    return cpu_s, int(fields[21]) * os.sysconf("SC_PAGE_SIZE") / 2**20


def _bare_rate(folder: Path) -> float:
    """Records a second into the same tables, with no broker, signature or JSON."""
    db = open_database(folder / "bare.db")
    archive, began = Archive(db), time.monotonic()
    for batch in range(20):
        with db.atomic():
            for station in range(100):
                archive.put_record(f"buoy-{station}", replace(_RECORD, start=NOON + 600 * batch))
    db.close()
    return 2000 / (time.monotonic() - began)


async def _time_alerts(outbox: _Outbox, first: int, seconds: float) -> str:
    end = time.monotonic() + seconds
    delays: list[float] = []
    while time.monotonic() < end:
        delays.append(await outbox.time_alert(first + len(delays)))
        await asyncio.sleep(0.5)
    median_ms, longest_ms = statistics.median(delays) * 1000, max(delays) * 1000
    return f"median {median_ms:.0f} ms, longest {longest_ms:.0f} ms of {len(delays)}"


async def _measure(folder: Path, link: str, pipe: Connection, pid: int, count: int, seconds: float) -> None:
    async def ask(numbers: range = range(0)) -> tuple[int, int]:
        pipe.send(numbers)
        answer: tuple[int, int] = await asyncio.to_thread(pipe.recv)
        return answer

    (own,) = await _launch(folder, link, ["buoy-0"])
    await asyncio.to_thread(pipe.recv)

    cpu_s, began = _usage(pid)[0], time.monotonic()
    idle = await _time_alerts(own.store, 0, seconds / 2)
    share = (_usage(pid)[0] - cpu_s) / (time.monotonic() - began)
    print(f"{count} stations probing: {share:.1%} of a core; alerts (baseline): {idle}")

    began = time.monotonic()
    await ask(range(_MONTH, _MONTH + 1))
    while (await ask())[0]:
        await asyncio.sleep(0.05)
    print(f"a record from every station at once: acknowledged in {time.monotonic() - began:.1f} s of the 600")

    own.store.add_records(range(_MONTH))
    before, began = (await ask(range(_MONTH)))[0], time.monotonic()
    cpu_s = _usage(pid)[0]
    busy = await _time_alerts(own.store, 10**4, seconds)
    waiting, down = await ask()
    rate = (before - waiting) / (time.monotonic() - began)
    print(
        f"every station draining a month: {rate:.0f} records/s, {rate * 600 / count:.0f} times the usual load"
    )
    each_ms = (_usage(pid)[0] - cpu_s) / (before - waiting) * 1000
    print(f"  shore: {each_ms:.1f} ms of CPU a record, {_usage(pid)[1]:.0f} MiB; links down: {down}")
    print(f"  alerts: {busy}; notifications delivered in the whole run: {_Webhook.taken}")


@click.command(help=__doc__)
@click.option("--stations", default=500, type=click.IntRange(2))
@click.option("--seconds", default=60.0)
def main(stations: int, seconds: float) -> None:
    with tempfile.TemporaryDirectory() as scratch, Broker(scratch, real=True) as broker:
        folder, link = Path(scratch), broker.link("cell")
        print(f"baseline, the database alone: {_bare_rate(folder):.0f} records/s")
        names = [f"buoy-{number}" for number in range(stations)]
        webhook = HTTPServer(("127.0.0.1", 0), _Webhook)
        threading.Thread(target=webhook.serve_forever, daemon=True).start()
        (folder / "url").write_text(f"json://127.0.0.1:{webhook.server_port}/")
        shore = Shore(
            folder, f"{link}[notify.duty]\nurl_file = '{folder / 'url'}'\n", stations=dict.fromkeys(names, "")
        )
        ours, theirs = multiprocessing.Pipe()
        fleet = multiprocessing.get_context("spawn").Process(
            target=_fleet, args=(folder, link, names[1:], theirs)
        )
        with running("shore", shore.file, log=folder / "shore.log") as process:
            fleet.start()
            try:
                asyncio.run(_measure(folder, link, ours, process.pid, stations, seconds))
            finally:
                fleet.kill()
                fleet.join()


if __name__ == "__main__":
    main()
