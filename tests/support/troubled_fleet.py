"""A shore database whose history came from stations' outboxes, by a broker and by satellite, up to NOON.

Records are hourly. `calm` has eleven good days. `trouble` has each kind of gap on 31 December, a frozen
sensor and a doubtful clock. `stopped` said that it was stopping. `buoy-1` was last seen by the broker in
maintenance; since then it has sent four days without wind by satellite, and confirmed two orders that way.
"""

import contextlib
import time
from dataclasses import replace

from flsd.links.commands import Command
from flsd.model.records.currents import CurrentRow
from flsd.model.records.measurements import SensorRow
from flsd.model.records.wind import WindRow
from flsd.model.status import LinkStatus, SensorStatus
from flsd.shore.command_log import Order

from .broker import Broker
from .builders import ANCHOR, plausible_record, status
from .clock import NOON
from .gnss import away
from .iridium import satellite_system
from .mqtt_endpoints import Buoy, Shore
from .waiting import until

HOUR, DAY = 3600, 86400
YESTERDAY = NOON - 36 * HOUR
NEW_ANCHOR = away(100, 0, ANCHOR)
HEIGHTS = (40.0, 100.0, 160.0)


def hour(start, speed=13.7, flags=("compensated",), samples=3600, record_flags=(), top=True):
    rows = tuple(
        WindRow("lidar", height, speed, direction=250.0, ti=0.07, availability_pct=98.0, flags=flags)
        if speed and (top or height < 160)
        else WindRow("lidar", height, flags=("no_data", *(flags if "frozen" in flags else ())))
        for height in HEIGHTS
    )
    record = plausible_record(
        start,
        wind=rows,
        sensors=(SensorRow("lidar", samples),),
        currents=(CurrentRow("adcp", 2.0, 8.0, 0.4, 45.0),),
    )
    return replace(record, duration_s=HOUR, flags=record_flags)


def _hours(first, last, **facts):
    return [hour(start, **facts) for start in range(int(first), int(last), HOUR)]


def _trouble():
    faults = {
        2: {"speed": None},
        3: {"speed": None},
        6: {"speed": None, "samples": 0},
        9: {"speed": None, "flags": ("frozen",), "samples": 0},
        12: {"speed": None, "samples": 0, "record_flags": ("downtime", "no_data")},
        18: {"speed": 30.0, "flags": ("compensated", "low_availability")},
        19: {"speed": 30.0, "flags": ("of_a_later_release",)},
        20: {"flags": ("compensated", "despiked", "yaw_mismatch")},
        24: {"speed": 5.0},
        35: {"speed": 30.0, "flags": ("compensated", "motion_gap")},
    }
    usual = {"top": False}
    return [hour(YESTERDAY + n * HOUR, **usual | faults.get(n, {})) for n in range(36) if n != 15]


class _ReportingBuoy(Buoy):
    def __init__(self, folder, tables, station, frozen=False, **changes):
        super().__init__(folder, tables, station=station)
        self._state, self._changes = "frozen" if frozen else "ok", changes

    def status(self):
        now = self.clock.now()
        sensors = (
            SensorStatus("lidar", "windcube", True, now - 1, 9000, state=self._state),
            SensorStatus("gnss", "nmea", True, now - 1, 9000, state="ok"),
        )
        links = (LinkStatus("cell", "mqtt", True, True, now), LinkStatus("sky", "iridium", test="untested"))
        return status(now, interval_s=HOUR, sensors=sensors, links=links, **self._changes)


async def _by_broker(folder):
    clock = f"[clock]\nsimulated = {{start = {NOON - 100}, at = {time.time()}, speed = 1}}\n"
    fleet = {
        "calm": (_hours(NOON - 11 * DAY, NOON), {"battery_low_v": 23.8, "battery_critical_v": 23.2}),
        "trouble": (_trouble(), {"frozen": True, "clock": "disputed"}),
        "stopped": (_hours(NOON - 3 * HOUR, NOON), {}),
        "buoy-1": (_hours(NOON - 6 * DAY, NOON - 4 * DAY), {"maintenance_until": NOON + DAY}),
    }
    with Broker(folder) as broker:
        tables = clock + broker.link("cell")
        shore = Shore(folder, "[availability]\nwarn = false\n" + tables, stations=dict.fromkeys(fleet, ""))
        async with contextlib.AsyncExitStack() as running, shore:
            for name, (records, changes) in fleet.items():
                buoy = _ReportingBuoy(folder, tables, name, **changes)
                await buoy.add(*records)
                await running.enter_async_context(buoy)
                await buoy.drained()
                if name == "stopped":
                    await buoy.stop()
            await until(lambda: _reported(shore) == {name: name != "stopped" for name in fleet})
    return shore.folder


def _reported(shore):
    return {name: each["online"] for name, each in shore.snapshot()["stations"].items()}


async def _by_satellite(folder):
    async with satellite_system(folder) as system:
        system.wide_link_up = False
        for record in _hours(NOON - 4 * DAY, NOON, speed=None):
            system.outbox.add(record)
        circle = {"latitude": NEW_ANCHOR[0], "longitude": NEW_ANCHOR[1], "radius_m": 400.0}
        for name, arguments in (("maintenance", {}), ("watch-circle", circle)):
            command = Command(0, NOON + DAY, name, **arguments)
            await system.inbox.issue(Order(name, "buoy-1", NOON, "tester", command))
        counts = system.inbox.counts
        await system.run(DAY, lambda: (counts["records"], counts["results"]) == (96, 2), step_s=20)
        assert (counts["records"], counts["results"]) == (96, 2)


async def troubled_fleet(folder):
    """Returns shore's data folder."""
    shore = await _by_broker(folder)
    await _by_satellite(shore)
    return shore / "shore-data"
