"""Keeps the station's latest log lines in its data folder, where `fetch` can read them without privileges."""

import logging
import queue
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from flsd.core.times import format_time
from flsd.runtime.clock import Clock

_NAMES = ("station.log.1", "station.log")
_FILE_BYTES = 2 << 20
_HELD_LINES = 500
_LONGEST_ENTRY = 8000
_CLOSE_S = 1.0


def log_files(data_dir: Path) -> list[Path]:
    """The older file, and then the one being written."""
    return [data_dir / name for name in _NAMES]


class _LineHandler(logging.Handler):
    def __init__(self, clock: Clock, lines: queue.Queue[str | None]) -> None:
        super().__init__()
        self._clock, self._lines = clock, lines

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(Exception):  # the queue is full while the disk hangs
            text = self.format(record)[:_LONGEST_ENTRY].replace("\n", "\n  ")
            self._lines.put_nowait(f"{format_time(self._clock.now() // 1)} {record.levelname} {text}\n")


@contextmanager
def logging_to_file(data_dir: Path, clock: Clock) -> Iterator[None]:
    """Copy the log to two files of limited size. A thread writes them, so that no disk holds up the loop."""
    lines: queue.Queue[str | None] = queue.Queue(_HELD_LINES)
    handler = _LineHandler(clock, lines)
    writer = threading.Thread(target=_write, args=(data_dir, lines), name="log", daemon=True)
    writer.start()
    logging.getLogger().addHandler(handler)
    try:
        yield
    finally:
        logging.getLogger().removeHandler(handler)
        with suppress(queue.Full):
            lines.put_nowait(None)
            writer.join(_CLOSE_S)


def _write(data_dir: Path, lines: queue.Queue[str | None]) -> None:
    older, current = log_files(data_dir)
    while (line := lines.get()) is not None:
        with suppress(OSError), current.open("a", encoding="utf-8", errors="backslashreplace") as file:
            file.write(line)
            if file.tell() > _FILE_BYTES:
                current.replace(older)
