"""Shore's inbox and notification service, on a manual clock."""

import contextlib

from flsd.config.shore import load_shore
from flsd.incidents import store as incidents
from flsd.shore.notifications.service import NotificationService
from flsd.shore.service import open_inbox

from .clock import ManualClock
from .pages import shore_file


class NotifyingShore:
    """Stores alerts, moves the clock and delivers the notifications that are due."""

    def __init__(self, config, inbox, notifications, clock):
        self.config, self.inbox, self.notifications, self.clock = config, inbox, notifications, clock

    async def store(self, *alerts, station="buoy-1"):
        for each in alerts:
            await self.inbox.store(station, each, "cell")

    async def wait(self, seconds=0, step=60):
        for pause in [0] + [step] * (seconds // step):
            self.clock.skip(pause)
            for sender in self.notifications.senders:
                await sender.deliver()

    async def active(self):
        return await self.inbox.writer.run(incidents.active)

    async def acknowledge(self):
        for each in await self.active():
            await self.notifications.acknowledge(each.id, "Maria")


@contextlib.asynccontextmanager
async def notifying_shore(folder, tables, clock=None, **options):
    config, clock = load_shore(shore_file(folder, tables, **options)), clock or ManualClock()
    async with open_inbox(config, clock) as inbox:
        notifications = NotificationService(config, inbox, clock)
        await notifications.load()
        yield NotifyingShore(config, inbox, notifications, clock)
