"""Turns shore's alerts into incidents and notifications, and applies acknowledgements."""

import asyncio
import logging
from contextlib import suppress

from sqlite_utils import Database

from flsd.config.shore import ShoreConfig
from flsd.incidents import acknowledging
from flsd.incidents import store as incidents
from flsd.incidents.drift.forecast import load_forecaster
from flsd.incidents.store import Incident, Response
from flsd.model.alerts import Alert
from flsd.runtime.clock import Clock
from flsd.runtime.supervision import keep_running
from flsd.runtime.tasks import together
from flsd.shore.inbox import Inbox, Item
from flsd.shore.notifications import acknowledgements, queue
from flsd.shore.notifications.channel import open_addresses
from flsd.shore.notifications.sender import NotificationSender
from flsd.shore.throttled_log import one_line
from flsd.shore.writer import StoreError

log = logging.getLogger(__name__)

_POLL_S = 0.25
_TICK_S = 0.002
_DONE = {"acknowledge": "is acknowledged", "remark": "has a remark", "withdraw": "is no longer acknowledged,"}


class NotificationService:
    """Queues notifications for new alerts, and runs a sender for each recipient."""

    def __init__(self, config: ShoreConfig, inbox: Inbox, clock: Clock) -> None:
        """Reads the recipients' URLs. Raises FlsdError."""
        self._config = config
        self._inbox = inbox
        self._clock = clock
        self._reconciled = False
        self._shore = config.shore.name or ""
        public_url = config.web.public_url if config.web else None
        addressees = open_addresses(config)
        self._recipients = {each.name: each.settings for each in addressees}
        self.forecaster = load_forecaster(config)
        self.senders = [
            NotificationSender(
                each.name, each.settings, each.channel, inbox, clock, public_url, self.forecaster, self._shore
            )
            for each in addressees
        ]
        inbox.on_alert(self._enter)
        inbox.on_stored(self._wake)

    async def load(self) -> None:
        config = self._config
        await self._take_acknowledgements()
        await self._reconcile()
        if not config.notify:
            log.info("the shore file has no [notify.NAME], so alerts are sent to nobody")

    async def run(self) -> None:
        await self._inbox.partner.caught_up()
        await together(self._follow_folder(), *(keep_running(sender.run) for sender in self.senders))

    async def acknowledge(
        self, number: int, who: str, remark: str = "", action: Response = "acknowledge"
    ) -> Incident | None:
        """Acknowledge an incident, remark on it, or take its acknowledgement back.

        Returns the incident, or None if there is none. Raises StoreError.
        """
        now, who = self._clock.now(), one_line(who[: acknowledging.NAME_LENGTH])

        def read(db: Database) -> Incident | None:
            where = "id = ? AND standing" if action == "withdraw" else "id = ?"
            found = acknowledgements.with_responses(db, self._shore, incidents.select(db, where, number))
            return next(iter(found), None)

        def enter(db: Database) -> tuple[Incident | None, Response | None]:
            if (incident := read(db)) is None or (effect := incident.effect_of(action, who, remark)) is None:
                return incident, None
            # Entries are ordered by time, so each must be later than the last, whatever the clock does.
            time = max([now, *(each.time + _TICK_S for each in incident.responses)])
            acknowledgements.respond(db, self._shore, incident, effect, who, time, remark)
            if effect == "acknowledge":
                queue.acknowledge(db, number, who, time)
            elif effect == "withdraw":
                queue.reopen(db, self._recipients, incident)
            return read(db), effect

        incident, effect = await self._inbox.writer.run(enter, urgent=True)
        if incident and effect:
            words = f"{incident.station} {incident.alert.code} {_DONE[effect]} by {who}"
            log.info("%s", one_line(f"{words}: {remark}" if remark else words))
            for sender in self.senders:
                sender.wake.set()
        return incident

    async def settle(self, station: str, code: str) -> None:
        """Apply new acknowledgements and withdrawals to their incidents. Raises StoreError."""
        await self._inbox.writer.run(
            lambda db: acknowledgements.settle(db, self._shore, self._recipients, station, code), urgent=True
        )

    def _enter(self, db: Database, station: str, alert: Alert) -> None:
        paired = bool(self._inbox.partner.peer)
        queue.enter(db, self._recipients, station, alert, self._clock.now(), paired=paired)
        if paired:  # the other shore may have had it first, and an acknowledgement with it
            acknowledgements.settle(db, self._shore, self._recipients, station, alert.code)

    def _wake(self, station: str, item: Item) -> None:
        if isinstance(item, Alert) and item.state != "update":
            for sender in self.senders:
                sender.wake.set()

    async def _follow_folder(self) -> None:
        while True:
            await asyncio.sleep(_POLL_S)
            await self._take_acknowledgements()
            if not self._reconciled:
                await self._reconcile()

    async def _reconcile(self) -> None:
        recipients, stations = self._recipients, list(self._config.stations)
        with suppress(StoreError):  # shore must start on a full disk too
            await self._inbox.writer.run(lambda db: queue.reconcile(db, recipients, stations))
            await self._inbox.writer.run(lambda db: acknowledgements.adopt_earlier(db, self._shore))
            self._reconciled = True

    async def _take_acknowledgements(self) -> None:
        try:
            (self._config.shore.data_dir / acknowledging.FOLDER).mkdir(exist_ok=True)
            for path, each in acknowledging.spooled_responses(self._config.shore.data_dir):
                await self.acknowledge(each.incident, each.who, each.remark, each.action)
                path.unlink()
        except (OSError, StoreError) as error:
            words = f"an acknowledgement cannot be taken yet: {error}"
            self._inbox.log.warning(acknowledging.FOLDER, "spool", words)
