"""Shore's notices and pages in this process, a mail server and a webhook, and a buoy's plausible history."""

import asyncio
import contextlib
import email
import email.policy
import math
import random
from dataclasses import dataclass, replace

import aiohttp
from aiohttp import web
from aiosmtpd.smtp import SMTP

from flsd.config.shore import load_shore
from flsd.core.geodesy import travel
from flsd.model.alerts import CODES, Alert
from flsd.model.records.codec import tidy
from flsd.model.records.measurements import MeasurementRow
from flsd.model.records.motion import MotionRow
from flsd.model.records.position import PositionRow
from flsd.model.records.record import Record
from flsd.model.records.waves import WaveRow
from flsd.model.records.wind import WindRow
from flsd.model.status import LinkStatus, SensorStatus, Status
from flsd.shore.service import open_inbox, operator_jobs

from .clock import NOON, ManualClock
from .command import free_port
from .wires import in_background

ANCHOR = (40.9708, -124.5901)
QUANTITIES = {
    "battery_voltage": (25.6, 0.9),
    "battery_current": (0.4, 4),
    "solar_power": (110, 105),
    "air_temperature": (11, 2),
    "air_pressure": (1014, 3),
    "wind_speed": (7, 2),
}


def record(start, heights=12, seed=0, **changes):
    """Weather that changes over hours and days, with some scatter."""
    rng, hours = random.Random(start + seed), start / 3600 + 17 * seed
    speed = 9.5 + 3 * math.sin(hours / 5.3) + 3.5 * math.sin(hours / 41) + rng.gauss(0, 0.3)
    direction = (310 + 70 * math.sin(hours / 29) + rng.gauss(0, 3)) % 360
    wind = tuple(
        WindRow("lidar", h, v, 0.07 * v, 0.8 * v, 1.2 * v, direction, 0, rng.gauss(0.07, 0.005), 98)
        for h in range(40, 40 + 20 * heights, 20)
        for v in [speed * (h / 100) ** 0.11]
    )
    distance_m = 130 + 40 * math.sin(hours / 1.98) + rng.gauss(0, 3)
    place = travel(ANCHOR, direction + 180 + 50 * math.cos(hours / 1.98), distance_m)
    hm0, sun = 0.6 + speed**2 / 60, math.sin(hours * math.pi / 12)
    spectrum = tuple(hm0**2 * 1.5 * math.exp(-(math.log((n + 1) / 8) ** 2) * 5) for n in range(28))
    parts = {
        "wind": wind,
        "position": PositionRow(*place, distance_m, 600, distance_m + 8, "gnss"),
        "motion": MotionRow(5 * hm0, 1.6 * hm0, direction),
        "waves": (WaveRow(1200, "imu", hm0, 1.7 * hm0, 8 + hm0, 5 + hm0 / 2, 290, spectrum=spectrum),),
        "measurements": tuple(
            MeasurementRow("met", name, v, v - swing / 9, v + swing / 9, swing / 30, 600)
            for name, (mean, swing) in QUANTITIES.items()
            for v in [mean + swing * sun]
        ),
    }
    return tidy(Record(start, clock="gnss", **{**parts, **changes}))


def status(time=NOON, **changes):
    usual = Status(
        time,
        "0.1.0",
        uptime_s=2e6,
        clock="gnss",
        anchor=ANCHOR,
        radius_m=250.0,
        disk_free_mb=24000.0,
        sensors=tuple(SensorStatus(name, "nmea", True, time - 1, 90000, 2) for name in ("gnss", "met")),
        links=(LinkStatus("cell", "mqtt", True, True, time - 5, 8_400_000),),
    )
    return replace(usual, **changes)


def alert(time=NOON, code="watch_breach", state="raised", **changes):
    """Adrift due north of the anchor, at one knot."""
    facts = {"latitude": 40.9741, "longitude": -124.5901, "distance_m": 366.5, "speed": 0.514, "course": 0.0}
    return Alert(time, code, state, CODES[code].severity, **{"detail": "The facts", **facts, **changes})


def shore_file(folder, tables="", stations=("buoy-1", "buoy-2")):
    (folder / "key").write_text("5a" * 32)
    named = "".join(f'[stations.{name}]\nkey_file = "key"\n' for name in stations)
    (folder / "shore.toml").write_text(f"[shore]\n{named}{tables}")
    return folder / "shore.toml"


async def listening(port):
    async with asyncio.timeout(60):
        while True:
            with contextlib.suppress(OSError):
                (await asyncio.open_connection("127.0.0.1", port))[1].close()
                return
            await asyncio.sleep(0.01)


@dataclass
class Visit:
    url: str
    port: int
    session: aiohttp.ClientSession
    inbox: object = None
    clock: object = None

    async def get(self, path, status=200, **options):
        return await self.ask("GET", path, status, **options)

    async def ask(self, method, path, status=200, **options):
        async with self.session.request(method, self.url + path, allow_redirects=False, **options) as answer:
            self.headers = answer.headers
            assert answer.status == status, await answer.text()
            return await (answer.json() if answer.content_type == "application/json" else answer.text())

    async def store(self, *items, station="buoy-1"):
        for item in items:
            if isinstance(item, Status):
                await self.inbox.store_status(station, item, self.clock.now())
        await asyncio.gather(
            *(self.inbox.store(station, i, "cell") for i in items if not isinstance(i, Status))
        )
        self.inbox.heard(station, "cell", self.clock.now())


@contextlib.asynccontextmanager
async def shore_pages(folder, keys="", port=None, **options):
    port, clock = port or free_port(), ManualClock()
    config = load_shore(shore_file(folder, f"[web]\nlisten = {port}\n{keys}", **options))
    async with open_inbox(config, clock) as inbox, contextlib.AsyncExitStack() as stack:
        for job in await operator_jobs(config, inbox, clock, []):
            await stack.enter_async_context(in_background(job()))
        await listening(port)
        session = await stack.enter_async_context(aiohttp.ClientSession())
        yield Visit(f"http://127.0.0.1:{port}", port, session, inbox, clock)


@contextlib.asynccontextmanager
async def mail_server():
    """Gives an Apprise URL, and the list of mails that arrive."""
    mails = []

    class Handler:
        async def handle_DATA(self, server, session, envelope):
            mails.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
            return "250 OK"

    loop = asyncio.get_running_loop()
    async with await loop.create_server(lambda: SMTP(Handler(), hostname="mail"), "127.0.0.1", 0) as server:
        port = server.sockets[0].getsockname()[1]
        yield f"mailto://127.0.0.1:{port}?from=shore@example.org&to=duty@example.org", mails


class Webhook:
    """Takes Apprise's JSON at `/NAME/SECRET`. A name in `failing` gets 503, and one in `held` waits."""

    SECRET = "t0ken-0123456789"

    def __init__(self):
        self.tries, self.taken, self.failing, self.held = [], [], set(), {}

    async def __aenter__(self):
        self.port, self._runner = free_port(), web.ServerRunner(web.Server(self._take, access_log=None))
        await self._runner.setup()
        await web.TCPSite(self._runner, "127.0.0.1", self.port).start()
        return self

    async def __aexit__(self, *_):
        for event in self.held.values():
            event.set()
        await self._runner.cleanup()

    def recipient(self, folder, name, keys=""):
        url = f"json://user:{self.SECRET}@127.0.0.1:{self.port}/{name}/{self.SECRET}?rto=60&cto=60"
        (folder / f"{name}.url").write_text(f"{url}\n")
        return f'[notify.{name}]\nurl_file = "{name}.url"\n{keys}\n'

    def of(self, name):
        return [message for to, message in self.taken if to == name]

    async def _take(self, request):
        name, message = request.path.split("/")[1], await request.json()
        self.tries.append(name)
        if name in self.held:
            await self.held[name].wait()
        if name in self.failing:
            return web.Response(status=503, text=f"no {request.path}")
        self.taken.append((name, message))
        return web.Response()
