"""Decides where a station's MQTT messages are stored. This default takes each as the station's own."""

from collections.abc import Callable
from dataclasses import dataclass

from flsd.links.envelope import Topic, VerifiedMessage
from flsd.model.status import Status
from flsd.shore.inbox import Inbox, Item


@dataclass(frozen=True, slots=True)
class Arrival:
    """A verified message, and the way back to its sender."""

    station: str
    topic: Topic
    verified: VerifiedMessage
    link: str
    fresh: bool
    """False if it was retained, replayed or long delayed."""
    reply: Callable[[object], None]
    """Sends an acknowledgement with these columns."""


class MessageRouter:
    """Passes messages to the inbox."""

    def __init__(self, inbox: Inbox) -> None:
        self._inbox = inbox
        self.listeners: list[Callable[[Arrival], None]] = []
        """Each is called after `note`."""

    def note(self, arrival: Arrival) -> None:
        """Called for each message as it arrives. May raise BadMessageError."""

    async def store(self, arrival: Arrival, item: Item) -> None:
        await self._inbox.store(arrival.station, item, arrival.link)

    async def store_status(self, arrival: Arrival, status: Status, *, online: bool) -> None:
        await self._inbox.store_status(arrival.station, status, arrival.verified.envelope.sent, online=online)
