"""The messages with which shore sends a file to a station, or fetches one, a chunk at a time."""

import re
from dataclasses import dataclass
from typing import Literal

from flsd.model.records.columns import column

MAX_CHUNK_BYTES = 1 << 15
"""As base64 it makes a message of 44 kB, a third of what a managed broker allows."""
MAX_PUSH_BYTES = 1 << 20
MAX_FETCH_BYTES = 1 << 30

SHA256 = re.compile(r"[0-9a-f]{64}")
_COMMAND_ID = re.compile(r"[0-9]{1,10}")


@dataclass(frozen=True, slots=True)
class ChunkRequest:
    """One step of a transfer. Shore leads, so a station keeps nothing but the files."""

    number: int = column("Repeated in the reply", required=True)
    step: Literal["put", "get", "delete"] = column("What the station is to do", required=True)
    name: str = column("`put`: the file's SHA-256. Else the id of the command that made it", required=True)
    offset: int = column("Where the chunk begins", default=0)
    size: int = column("`put`: the size of the whole file. `get`: that of the chunk", default=0)
    data: str = column("`put`: the chunk in base64; empty to ask how much has arrived", default="")

    def __post_init__(self) -> None:
        if not (SHA256 if self.step == "put" else _COMMAND_ID).fullmatch(self.name):
            raise ValueError("the name is not that of a transfer")
        if self.offset < 0 or self.size < 0:
            raise ValueError("the offset or the size is negative")


@dataclass(frozen=True, slots=True)
class ChunkReply:
    """A station's reply to one step of a transfer."""

    number: int = column("The request's number", required=True)
    busy: str = column("Why shore should ask again later", default="")
    error: str = column("Why the transfer cannot succeed", default="")
    size: int = column("`put`: the bytes that have arrived. `get`: the size of the whole file", default=0)
    sha256: str = column("`get`: the checksum of the whole file", default="")
    data: str = column("`get`: the chunk in base64", default="")


@dataclass(frozen=True, slots=True)
class ChunkRequestCarrier:
    """A request, as a member of an acknowledgement: every broker's ACL already passes that topic."""

    transfer: ChunkRequest | None = column("One step of a file transfer")


@dataclass(frozen=True, slots=True)
class ChunkReplyCarrier:
    """A reply, as a member of a ping."""

    transfer: ChunkReply | None = column("The reply to one step of a file transfer")


def size_text(size: int) -> str:
    return f"{size / 1e6:.1f} MB" if size >= 1e6 else f"{size / 1e3:.1f} kB"
