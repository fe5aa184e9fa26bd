"""A station's satellite link, the simulated modem and gateway, and shore, on one clock that a test drives."""

import json
from contextlib import AsyncExitStack, asynccontextmanager

from flsd.config.iridium import ModemSettings
from flsd.config.links import LinkSettings
from flsd.config.shore import shore_from_table
from flsd.links.commands import CommandResult
from flsd.links.iridium.frames import FrameSigner
from flsd.links.iridium.link import SatelliteLink
from flsd.model.messages import Message, MessageId
from flsd.model.status import Status
from flsd.shore.satellite.service import SatelliteService
from flsd.shore.service import open_inbox
from flsd.storage.archive import Archive
from flsd_sim.iridium.cloudloop import CloudloopGateway, thing_id
from flsd_sim.iridium.gateway import DirectIpGateway, RockBlockGateway
from flsd_sim.iridium.modem import IMEI, Modem
from flsd_sim.iridium.network import Network
from support.clock import NOON, ManualClock
from support.command import free_port
from support.waiting import until
from support.wires import in_background

STATION = "buoy-1"
KEY = bytes(range(32))
SIGNER = FrameSigner(STATION, KEY)
SECRET = "a-webhook-secret-0123456789"
PASSWORD = "an-account-password"


class FakeOutbox:
    """An outbox without a thread, so that days of scheduling run in a moment."""

    def __init__(self):
        self.messages = {}
        self._count = 0
        self._state = {}
        self._wakers = []

    def add(self, body):
        self._count += 1
        message = Message(MessageId(7, self._count), type(body).__name__.lower(), body)
        self.messages[message.id] = message
        for wake in self._wakers:
            wake()

    async def pending(self, kind, limit, *, newest_first=False, skip=()):
        found = [each for each in self.messages.values() if each.kind == kind and each.id not in skip]
        found.sort(key=lambda each: each.body.start if kind == "record" else each.body.time)
        return (found[::-1] if newest_first else found)[:limit]

    async def acknowledge(self, ids):
        for each in list(ids):
            self.messages.pop(each, None)

    def subscribe(self, wake):
        self._wakers.append(wake)

    async def load_state(self, key):
        return json.loads(self._state.get(key, "null"))

    async def save_state(self, key, value):
        self._state[key] = json.dumps(value)


class WatchedClock:
    """One party's view of the clock, which shows whether that party is waiting on it."""

    speed = 1.0

    def __init__(self, clock):
        self.now, self.monotonic, self._clock = clock.now, clock.monotonic, clock
        self.sleeps = []

    async def sleep(self, seconds):
        self.sleeps.append(seconds)
        try:
            await self._clock.sleep(seconds)
        finally:
            self.sleeps.remove(seconds)


def shore_config(folder, iridium, **modem):
    (folder / "key").write_text(KEY.hex())
    (folder / "secret").write_text(SECRET + "\n")
    (folder / "password").write_text(PASSWORD + "\n")
    stations = {STATION: {"key_file": "key", "imei": IMEI, **modem}}
    # The default addresses are the real services', which no test may reach.
    iridium = {"rockblock_url": "http://127.0.0.1:9/", "cloudloop_url": "http://127.0.0.1:9/", **iridium}
    return shore_from_table({"iridium": iridium, "stations": stations}, folder / "shore.toml")


@asynccontextmanager
async def open_shore(config, clock):
    async with open_inbox(config, clock) as inbox:
        service = SatelliteService(config, inbox, clock)
        async with in_background(service.run()) as task:
            await until(lambda: service.listening.is_set() or task.done())
            yield inbox


async def stored(inbox, table):
    return await inbox.writer.run(lambda db: list(getattr(Archive(db), table)(STATION)))


class SatelliteSystem:
    """The link, modem, gateway and shore. Time moves only while all wait for it, so load changes nothing."""

    def __init__(self, folder, conditions):
        self.clock = ManualClock()
        self.outbox = FakeOutbox()
        self.wide_link_up = True
        self.obeyed = []
        self.status = Status(NOON)
        self._link_clock, self._shore_clock, self._sky_clock = (WatchedClock(self.clock) for _ in range(3))
        self.network = Network(self._sky_clock)
        self.modem = Modem(self.network, conditions=conditions, seed=1, link=folder / "modem")
        self.radio = self.modem.radio
        self.radio.registered = True
        self.station, self.shore = AsyncExitStack(), AsyncExitStack()
        self.inbox = None

    async def start_station(self, test_s=0, **keys):
        await self.station.aclose()
        settings = LinkSettings(url=f"iridium:{self.modem.path}", test_s=test_s, modem=ModemSettings(**keys))
        callbacks = (lambda: self.status, lambda: self.wide_link_up, self._obey)
        self.link = SatelliteLink("sat", settings, STATION, KEY, self.outbox, self._link_clock, *callbacks)
        await self.station.enter_async_context(in_background(self.link.run()))
        await self._rest()

    async def start_shore(self):
        self.inbox = await self.shore.enter_async_context(open_shore(self.config, self._shore_clock))

    async def stop_shore(self):
        await self.shore.aclose()
        self.inbox = None

    async def _obey(self, command):
        self.obeyed.append(command)
        return CommandResult(command.id, self.clock.now(), True, f"did {command}")

    @property
    def successes(self):
        return [session for session in self.radio.sessions if session.fate == "sent"]

    def _at_rest(self):
        # The gateway pauses 30 s and a second ring 20 s; any other pause of the sky is a session.
        in_session = any(seconds not in (0, 20, 30) for seconds in self._sky_clock.sleeps)
        reached = sum(session.fate != "failed" for session in self.radio.sessions)
        return (
            not self.modem.unread
            and (self._link_clock.sleeps or in_session)
            and (len(self.gateway.confirmed) == reached or 30 in self._sky_clock.sleeps)
            and (self.network.uplinks.empty() or 30 in self._sky_clock.sleeps)
            and (self.inbox is None or self._shore_clock.sleeps)
        )

    async def _rest(self):
        await self.clock.advance(0)
        while not self._at_rest() or 0 in self._sky_clock.sleeps:
            await until(self._at_rest)
            await self.clock.advance(0)

    async def run(self, seconds, until=lambda: False, step_s=2):
        end = self.clock.monotonic() + seconds
        await self._rest()
        while self.clock.monotonic() < end and not until():
            await self.clock.advance(min(step_s, end - self.clock.monotonic()))
            await self._rest()


@asynccontextmanager
async def satellite_system(folder, via="directip", conditions=None, **keys):
    system, port = SatelliteSystem(folder, conditions), free_port()
    if via == "directip":
        system.gateway = DirectIpGateway(system.network, shore_port=port)
    elif via == "cloudloop":
        system.gateway = CloudloopGateway(
            system.network, shore_port=port, path=f"/cloudloop/{SECRET}", token=PASSWORD
        )
    else:
        system.gateway = RockBlockGateway(
            system.network,
            shore_port=port,
            path=f"/rockblock/{SECRET}",
            password=PASSWORD,
            as_json=via == "json",
        )
    async with system.modem, system.gateway, system.shore, system.station:
        if via == "directip":
            iridium = {"directip_listen": port, "directip_gateway": system.gateway.port}
        elif via == "cloudloop":
            iridium = {
                "cloudloop_listen": port,
                "cloudloop_secret_file": "secret",
                "cloudloop_url": system.gateway.url,
                "cloudloop_token_file": "password",
            }
        else:
            iridium = {
                "rockblock_listen": port,
                "rockblock_secret_file": "secret",
                "rockblock_url": system.gateway.url,
                "rockblock_username": "operator",
                "rockblock_password_file": "password",
            }
        system.config = shore_config(folder, iridium, cloudloop_thing=thing_id(IMEI))
        await system.start_shore()
        await system.start_station(**keys)
        yield system
