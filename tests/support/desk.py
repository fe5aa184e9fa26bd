"""Shore's inbox and notices on a clock that the test drives."""

import contextlib

from flsd.config.shore import load_shore
from flsd.incidents import store as incidents
from flsd.shore.notifications.service import NotificationService
from flsd.shore.service import open_inbox

from .clock import ManualClock
from .pages import shore_file


class Desk:
    def __init__(self, config, inbox, notices, clock):
        self.config, self.inbox, self.notices, self.clock = config, inbox, notices, clock

    async def store(self, *alerts, station="buoy-1"):
        for each in alerts:
            await self.inbox.store(station, each, "cell")

    async def wait(self, seconds=0, step=60):
        for pause in [0] + [step] * (seconds // step):
            self.clock.skip(pause)
            for courier in self.notices.couriers:
                await courier.deliver()

    async def standing(self):
        return await self.inbox.writer.run(incidents.active)

    async def acknowledge(self):
        for each in await self.standing():
            await self.notices.acknowledge(each.id, "Maria")


@contextlib.asynccontextmanager
async def open_desk(folder, tables, clock=None, **options):
    config, clock = load_shore(shore_file(folder, tables, **options)), clock or ManualClock()
    async with open_inbox(config, clock) as inbox:
        notices = NotificationService(config, inbox, clock)
        await notices.load()
        yield Desk(config, inbox, notices, clock)
