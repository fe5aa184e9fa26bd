"""What the rest of shore asks about the other shore of a pair. These answers are a lone shore's."""

from collections.abc import Callable, Sequence
from typing import Any

from flsd.links.commands import Command

PEER_SILENT, PEER_IMPAIRED, ORDERS_LOST = PEER_CODES = ("peer_silent", "peer_impaired", "orders_lost")


class Partner:
    """No other shore. `PeerService` overrides this for a shore that has a name."""

    def __init__(self) -> None:
        self.peer = ""
        """The other shore's name, once it is known."""
        self.parity: int | None = None
        """Whether this shore's command ids are even (0) or odd (1)."""
        self.downlink_listeners: dict[str, Callable[[Sequence[int], Sequence[int]], None]] = {}
        """By station: is told the receipts and the command ids that the other has sent by satellite."""

    async def caught_up(self) -> None:
        """Wait a few seconds after the start, for the acknowledgements that the other took meanwhile."""

    async def handed_over(self) -> None:
        """Wait a moment for the other to store the alerts that this shore has."""

    async def may_restore(self, station: str, lost: Sequence[Command]) -> bool:
        """Whether to issue again now the orders that a station has lost. Call it with none, too."""
        return True

    def downlink_delay_s(self, command_id: int | None = None) -> float:
        """How long to leave a command, or else a receipt, for the other to send by satellite."""
        return 0.0

    def note_downlink(self, station: str, receipts: Sequence[int], command_ids: Sequence[int]) -> None:
        """Tell the other what has been sent by satellite."""

    def describe(self) -> dict[str, Any] | None:
        """The state of the pair, for `flsd status`."""
        return None
