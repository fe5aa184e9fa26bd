"""Judges whether a breach would reach a person through this shore."""

import asyncio
from collections.abc import Sequence

from flsd.config.shore import ShoreConfig
from flsd.model.alerts import Alert
from flsd.shore.inbox import HUNG_S, Inbox
from flsd.shore.notifications.sender import NotificationSender
from flsd.shore.receiver import Receiver
from flsd.shore.writer import StoreError

_BREACH = Alert(0.0, "watch_breach", "raised", "critical")


async def impairment(
    config: ShoreConfig, inbox: Inbox, receivers: Sequence[Receiver], senders: Sequence[NotificationSender]
) -> str:
    """Why it might not, or "" if nothing is known to be wrong."""
    try:
        async with asyncio.timeout(HUNG_S):
            await inbox.writer.run(lambda db: None, urgent=True)
    except (StoreError, TimeoutError):
        return "its database does not answer"
    if inbox.problem:
        return "its database cannot be written"
    if config.iridium is None and not any(each.connected for each in receivers):
        return "it reaches no broker"
    for station in config.stations:
        serving = [each for each in senders if each.wants(station, _BREACH)]
        if serving and not any(each.working for each in serving):
            # No name: this goes into an alert of some other station, whose client can read it.
            return "notifications fail for every recipient of one of its stations"
    return ""
