"""Tells the other shore's live messages from replayed ones, without trusting either clock."""

import hashlib
from collections import deque

from flsd.config.files import read_key
from flsd.config.shore import ShoreConfig
from flsd.links.envelope import Numbering
from flsd.model.messages import MessageId
from flsd.shore.peer.messages import PeerMessage

FRESH_S = 60.0
_STRANGERS = 8


def pair_key(config: ShoreConfig) -> bytes:
    """The key that signs messages between the shores. Raises BadInputError."""
    if config.peer.key_file:
        return read_key(config.peer.key_file)
    keys = sorted(read_key(station.key_file) for station in config.stations.values())
    return hashlib.sha256(b"flsd peer" + b"".join(keys)).digest()


class PeerSession:
    """A message is live if it is new, and echoes one that this run sent in the last minute.

    All times are real seconds, and are given by the caller.
    """

    def __init__(self) -> None:
        self.numbering = Numbering()
        self._sent: deque[tuple[float, int]] = deque()
        self._accepted: dict[int, int] = {}
        """The highest `seq` of each of the other's runs."""
        self._latest: list[MessageId] = []
        self._strangers: deque[MessageId] = deque(maxlen=_STRANGERS)

    def next(self, now: float) -> MessageId:
        number = self.numbering.next()
        self._forget(now)
        self._sent.append((now, number.seq))
        return number

    def echoes(self) -> tuple[MessageId, ...]:
        """The last live message, and those not proven live: echoing one lets its sender prove the next."""
        return (*self._latest, *self._strangers)

    def is_repeat(self, number: MessageId) -> bool:
        """Whether it has been seen or overtaken, as happens with two brokers."""
        return number.seq <= self._accepted.get(number.epoch, 0) or number in self._strangers

    def accept(self, number: MessageId, message: PeerMessage, now: float) -> bool:
        """Whether a message that is no repeat is live."""
        self._forget(now)
        live = bool(self._sent) and any(
            len(echo) == 2 and echo[0] == self.numbering.epoch and echo[1] >= self._sent[0][1]
            for echo in message.echoes
        )
        if message.check or not live:
            self._strangers.append(number)
            return False
        self._accepted[number.epoch], self._latest = number.seq, [number]
        return True

    def _forget(self, now: float) -> None:
        while self._sent and now - self._sent[0][0] > FRESH_S:
            self._sent.popleft()
