"""For `flsd check`: logs in to an instrument's file server and decodes its newest file. Nothing is stored."""

import heapq
import time
from collections.abc import Iterator
from functools import partial

from flsd.commissioning.probe_capture import ProbeCapture
from flsd.runtime.clock import Clock
from flsd_drivers.sources.address import RemoteAddress
from flsd_drivers.sources.chunk import Chunk
from flsd_drivers.sources.feed import SourceError
from flsd_drivers.sources.remote.access import RemoteAccess
from flsd_drivers.sources.remote.server import FileServer, RemoteFile, joined, matching
from flsd_drivers.sources.remote.session import RemoteSession

_MOST_BYTES = 64 << 20


async def probe_server(
    heard: ProbeCapture, address: RemoteAddress, access: RemoteAccess, clock: Clock
) -> None:
    session = RemoteSession(address, access)
    try:
        await session.run(partial(_read_newest, heard, address, clock))
    except SourceError as error:
        heard.problem = str(error)
    finally:
        session.close()


def _read_newest(
    heard: ProbeCapture, address: RemoteAddress, clock: Clock, server: FileServer
) -> Iterator[None]:
    """The very newest file may hold no more than a header yet, so the one before it is tried too."""
    newest: list[tuple[str, RemoteFile]] = []
    for found in matching(server, address):
        if found:
            newest = heapq.nlargest(2, [*newest, found], key=lambda each: (each[1].modified or 0, each[0]))
        yield None
    if not newest:
        raise SourceError(f"no file matches {joined(address.folder, address.pattern)}")
    for name, file in newest:
        heard.forget()
        heard.file = name
        heard.file_age_s = max(time.time() - file.modified, 0.0) if file.modified and file.utc else None
        for piece in server.read(joined(address.folder, name), 0, min(file.size, _MOST_BYTES)):
            heard.take(Chunk(piece, name), clock.now())
            yield None
        if not heard.counts:  # otherwise a half-written last line would count against the file
            heard.take(Chunk(b"", name, last=True), clock.now())
        if heard.counts:
            return
