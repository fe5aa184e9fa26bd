"""Pages over a year of data, and an alert's way into the queue of notifications.

    python -m benchmarks.pages [--stations 500] [--days 365]

One station has every ten-minute record of the span, with twelve heights, some fog, some flags and twenty
cells of current; the others have one each. The baseline is one bare SQLite pass over its wind rows.
`benchmarks.shore_fleet` times alerts through a broker.
"""

import asyncio
import logging
import math
import statistics
import tempfile
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import click
from tests.support.builders import alert, plausible_record, status
from tests.support.clock import NOON
from tests.support.pages import Webhook, shore_pages

from flsd.model.records.currents import CurrentRow
from flsd.model.records.record import Record
from flsd.model.records.wind import WindRow
from flsd.storage.archive import Archive
from flsd.storage.database import open_database
from flsd.web.tabs import TABS

_REPEATS = 5
_BACKLOG = 30 * 144
_PATHS = (
    "/",
    "/alerts",
    "/metrics",
    "/api/stations",
    "/api/stations/s0/wind?span=1y",
    *(f"/stations/s0/{tab}?span=1y" for tab in TABS),
)


def _weathered(number: int) -> Record:
    """One record in ten is in fog, one is doubtful, and three have a harmless flag more."""
    record: Record = plausible_record(NOON - 600 * number)
    kind = number // 6 % 10
    more = ("motion_gap",) if kind == 1 else ("despiked",) if kind > 6 else ()
    wind = tuple(
        replace(row, flags=("compensated", *more), ti_cup=0.08)
        if kind
        else WindRow("lidar", row.height_m, flags=("no_data",))
        for row in record.wind
    )
    cells = tuple(
        CurrentRow("adcp", 2.0 * n, 42 - 2.0 * n, abs(tide) * (0.3 + n / 40), 40 + 180 * (tide < 0))
        for n in range(1, 21)
        for tide in [math.sin(number / 11.9)]
    )
    return replace(record, wind=wind, currents=cells)


def _fill(path: Path, names: list[str], days: int) -> float:
    """Returns the baseline, in seconds."""
    week = [_weathered(n) for n in range(1008)]
    with closing(open_database(path)) as db:
        archive = Archive(db)
        with db.atomic():
            for n in range(days * 144, 0, -1):
                archive.put_record(names[0], replace(week[n % len(week)], start=NOON - 600 * n))
            for name in names[1:]:
                archive.put_record(name, week[1])
        began = time.perf_counter()
        db.execute("SELECT avg(speed) FROM wind WHERE station = ?", names[:1]).fetchone()
        return time.perf_counter() - began


async def _time_pages(shore: Any) -> None:
    click.echo(f"{'':44}   first  median     CPU    size")
    for path in _PATHS:
        times, cpu = [], time.process_time()
        for _ in range(1 + _REPEATS):
            began = time.perf_counter()
            async with shore.session.get(shore.url + path, raise_for_status=True) as answer:
                size = len(await answer.read())
            times.append(1000 * (time.perf_counter() - began))
        figures = (times[0], statistics.median(times[1:]), 1000 * (time.process_time() - cpu) / len(times))
        click.echo(f"{path:44}{''.join(f'{each:5.0f} ms' for each in figures)}{size / 1e3:5.0f} kB")


async def _time_alerts(shore: Any, hook: Any, names: list[str]) -> None:
    old = plausible_record(NOON)
    draining = asyncio.gather(
        *(
            shore.inbox.store(names[-1], replace(old, start=NOON - 600 * n), "cell")
            for n in range(2, _BACKLOG)
        )
    )
    queued, delivered = [], []
    for count, name in enumerate(names[:_REPEATS], 1):
        began = time.perf_counter()
        await shore.inbox.store(name, alert(), "cell")
        queued.append(time.perf_counter() - began)
        while len(hook.taken) < count:
            await asyncio.sleep(0.002)
        delivered.append(time.perf_counter() - began)
    behind = "while a month's backlog drained" if not draining.done() else "(the backlog ended first)"
    click.echo(f"alerts {behind}, worst of {len(queued)}:")
    click.echo(
        f"  stored and queued in {1000 * max(queued):.0f} ms, at a webhook in {1000 * max(delivered):.0f} ms"
    )
    await draining


async def _measure(folder: Path, stations: int, days: int) -> None:
    names = [f"s{n}" for n in range(stations)]
    baseline_s = _fill(folder / "shore-data" / "shore.db", names, days)
    click.echo(f"baseline: one pass over {days * 144 * 12} wind rows in {1000 * baseline_s:.0f} ms")
    hook: Any = Webhook()
    async with hook, shore_pages(folder, hook.recipient(folder, "duty"), stations=names) as shore:
        for name in names:
            await shore.store(status(), station=name)
        await _time_pages(shore)
        await _time_alerts(shore, hook, names)


@click.command()
@click.option("--stations", default=500, type=click.IntRange(2))
@click.option("--days", default=365, type=click.IntRange(1))
def main(stations: int, days: int) -> None:
    logging.disable()
    with tempfile.TemporaryDirectory() as folder:
        asyncio.run(_measure(Path(folder), stations, days))


if __name__ == "__main__":
    main()
