"""Packs and unpacks the items that shore sends: receipts and commands."""

from dataclasses import asdict, dataclass
from typing import Any

from flsd.links.commands import Command
from flsd.links.iridium.bits import OUT_OF_RANGE, BitWriter
from flsd.links.iridium.frames import DOWN, FrameSigner, pack_item
from flsd.links.iridium.layouts import COMMAND_KINDS, RECEIPT, whole_time


@dataclass(frozen=True, slots=True)
class Unreadable:
    """An authentic command that this release cannot run. Shore is told why, or it would send it again."""

    id: int
    reason: str


def pack_receipt(receipt: int) -> BitWriter:
    return pack_item(RECEIPT, {"receipt": receipt})


def pack_command(command: Command) -> BitWriter:
    values = {**asdict(command), "link": command.link or "", "sensor": command.sensor or ""}
    for name in ("expires", "until", "start", "end"):
        if values[name] is not None:
            values[name] = whole_time(values[name])
    return pack_item(COMMAND_KINDS[command.name], values)


def read_downlink(seal: FrameSigner, frame: bytes) -> tuple[list[int], list[Command | Unreadable]]:
    """The receipts and the commands in a frame. Raises FrameError."""
    receipts, commands = [], []
    for kind, values in seal.open(DOWN, frame):
        if kind is RECEIPT:
            receipts.append(values["receipt"])
        else:
            commands.append(_read_command(kind.name, values))
    return receipts, commands


def _read_command(name: str, values: dict[str, Any]) -> Command | Unreadable:
    if OUT_OF_RANGE in values.values():
        return Unreadable(values["id"], f"an argument of {name} is out of range")
    try:
        return Command(name=name, **{k: v for k, v in values.items() if v != ""})
    except ValueError as error:
        return Unreadable(values["id"], str(error))
