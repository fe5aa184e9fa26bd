"""OWA stage 2 lets a 30-day month lose 72 hours of the system, and 144 hours at a height."""

import asyncio
import contextlib
from dataclasses import replace

from flsd.availability.cache import AvailabilityCache
from flsd.config.shore import load_shore
from flsd.model.records.record import Record
from flsd.model.records.wind import WindRow
from flsd.shore.availability_watch import AvailabilityWatch
from flsd.shore.notifications.service import NotificationService
from flsd.shore.service import open_inbox
from flsd.storage.archive import Archive
from support.builders import status
from support.clock import ManualClock
from support.pages import shore_file


@contextlib.asynccontextmanager
async def watching(folder, keys=""):
    config, clock = load_shore(shore_file(folder, f"[availability]\n{keys}")), ManualClock()
    async with open_inbox(config, clock) as inbox:
        NotificationService(config, inbox, clock)
        board = AvailabilityCache(config.availability, {"buoy-1": None})
        watch = AvailabilityWatch(config.shore.data_dir / "shore.db", board, inbox, clock)

        async def live(hours, speeds=(8.0, 9.0), backlog=0, **changes):
            """Hourly records at 100 and 200 m. Returns every alert so far."""
            wind = tuple(WindRow("lidar", 100.0 * (i + 1), speed) for i, speed in enumerate(speeds))
            records = [
                replace(Record(clock.now() + 3600 * n, 3600, wind=wind), **changes) for n in range(hours)
            ]
            await asyncio.gather(*(inbox.store("buoy-1", each, "cell") for each in records if speeds))
            clock.skip(3600 * hours)
            inbox.heard("buoy-1", "cell", clock.now())
            await inbox.store_status("buoy-1", status(clock.now(), backlog=backlog), clock.now())
            await watch.check("buoy-1")
            return await inbox.writer.run(lambda db: list(Archive(db).alerts("buoy-1")))

        yield live


async def test_warned_with_half_the_allowance_left_then_lost_then_a_new_month(tmp_path):
    async with watching(tmp_path) as live:
        await live(48)
        assert await live(35, (None, None)) == []
        (raised,) = await live(1, (None, None))
        assert len(await live(36, (None, None))) == 1
        assert (await live(1, (None, None)))[-1].detail.startswith("The month can no longer be saved")
        alerts = await live(601)
    assert (raised.code, raised.severity, raised.value) == ("availability_risk", "warning", 57.1)
    assert raised.detail == (
        "The month can lose 36.0 h more: system availability is 57.1 % so far,"
        " and OWA stage 2 needs 90 % by 2027-01-31"
    )
    assert [each.state for each in alerts] == ["raised", "update", "cleared"]
    assert alerts[-1].detail == "A new month has begun"


async def test_one_height_at_risk_and_saved(tmp_path):
    async with watching(tmp_path) as live:
        await live(10)
        assert "availability at 200 m" in (await live(72, (8.0, None)))[0].detail
        assert len(await live(280)) == 1  # 80.1 %, which the next lost hour would undo
        assert (await live(20))[-1].state == "cleared"


async def test_only_the_named_heights_count(tmp_path):
    async with watching(tmp_path, "heights_m = [110]") as live:
        await live(10)
        assert await live(100, (8.0, None)) == []
        assert "at 100 m" in (await live(100, (None, 9.0)))[0].detail


async def test_records_that_a_link_holds_back_are_not_lost(tmp_path):
    async with watching(tmp_path) as live:
        await live(10)
        await live(100, ())
        await live(100, (8.0,), flags=("compact",))
        assert await live(1, backlog=200) == []
        assert len(await live(1)) == 1
