"""Issues the commands that people give on shore's pages."""

import logging
from dataclasses import replace

from sqlite_utils import Database

from flsd.links.commands import COMMANDS, Command
from flsd.runtime.clock import Clock
from flsd.shore import command_log
from flsd.shore.inbox import Inbox
from flsd.shore.throttled_log import one_line
from flsd.web.site import SentCommand

log = logging.getLogger(__name__)


class PageCommands:
    """Implements `CommandSender` with shore's command log, which `flsd send` uses too."""

    def __init__(self, inbox: Inbox, clock: Clock) -> None:
        self._inbox = inbox
        self._clock = clock

    async def send(self, station: str, command: Command, who: str, ticket: str) -> bool:
        if "issuer" in COMMANDS[command.name].takes:
            command = replace(command, issuer=who)
        now = self._clock.now()
        entry = await self._inbox.issue(command_log.Order(ticket, station, now, who, command))
        if new := entry.issued == now:
            log.info("%s", one_line(f"{station} command {entry.command.id} from {who}: {entry.command}"))
        return new

    def sent(self, db: Database, station: str, limit: int, now: float) -> list[SentCommand]:
        return [
            SentCommand(e.command, e.issuer, e.issued, e.state(now), e.sent, e.link, e.result)
            for e in reversed(command_log.history(db, station, limit))
        ]
