"""A station's end of file transfers over one MQTT link."""

import asyncio
import logging
from collections.abc import Callable
from functools import partial

from flsd.links.dispatch import Dispatch
from flsd.model.transfer import ChunkReply, ChunkRequest
from flsd_drivers.sources.feed import in_thread

_MOST_QUEUED = 4
_PATIENCE = 20
_PAUSE_S = 0.1

log = logging.getLogger(__name__)


class TransferResponder:
    """Answers no chunk while an alert is pending, and one every two seconds while records are.

    Replies bypass the outbox, so they go to the shore that asked, and never by satellite.
    """

    def __init__(self, dispatch: Dispatch) -> None:
        self._dispatch = dispatch
        self._requests: asyncio.Queue[ChunkRequest] = asyncio.Queue(_MOST_QUEUED)

    def take(self, request: ChunkRequest) -> None:
        """Queue a request. Shore repeats one that finds the queue full."""
        if not self._requests.full():
            self._requests.put_nowait(request)

    async def run(self, send: Callable[[ChunkReply], object]) -> None:
        while True:
            request = await self._requests.get()
            try:
                send(await self._answer(request))
            except Exception:  # the link must stay up for alerts
                log.exception("a step of a file transfer failed")

    async def _answer(self, request: ChunkRequest) -> ChunkReply:
        dispatch = self._dispatch
        if dispatch.files is None:
            return ChunkReply(request.number, error="the station has no folder for transfers")
        for _ in range(_PATIENCE):
            if not (await dispatch.waiting("alert", 1) or await dispatch.waiting("record", 1)):
                break
            await asyncio.sleep(_PAUSE_S)
        if await dispatch.waiting("alert", 1):
            return ChunkReply(request.number, busy="an alert goes first")
        try:
            reply = await in_thread(partial(dispatch.files.answer, request))
        except OSError as error:
            return ChunkReply(request.number, busy=f"the station's disk fails: {error.strerror}")
        if request.step == "put" and reply.size >= request.size:
            dispatch.file_arrived()
        return reply
