"""A thread for blocking work that may never return."""

import asyncio
import queue
import threading
import weakref
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

T = TypeVar("T")

_Call = tuple[Future[Any], Callable[[], Any]]


class Worker:
    """Runs calls one after another, always on the same thread, as SQLite's connections need.

    Python waits for an executor's threads when it exits, so one stuck on a disk would keep the process alive.
    """

    def __init__(self, name: str) -> None:
        self._calls: queue.SimpleQueue[_Call | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=_serve, args=(self._calls,), name=name, daemon=True)
        self._end = weakref.finalize(self, self._calls.put, None)

    async def run(self, work: Callable[[], T]) -> T:
        """If cancelled, work that has not begun is dropped."""
        if not self._end.alive:
            raise RuntimeError(f"the {self._thread.name} thread is closed")
        if self._thread.ident is None:
            self._thread.start()
        future: Future[T] = Future()
        self._calls.put((future, work))
        return await asyncio.wrap_future(future)

    def close(self) -> None:
        self._end()


def _serve(calls: queue.SimpleQueue[_Call | None]) -> None:
    while call := calls.get():
        _carry_out(*call)
        del call  # or its result would be held until the next


def _carry_out(future: Future[T], work: Callable[[], T]) -> None:
    if future.set_running_or_notify_cancel():
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)
