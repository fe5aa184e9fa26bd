"""Overwrites secrets in what leaves a station. An instrument may echo its password, or a log quote one."""

import os
import re
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

from flsd.config.journalled import is_secret_key
from flsd.config.station import StationConfig
from flsd.model.entries import Entry, Received
from flsd_drivers.sources.chunk import Chunk

_SHORTEST = 4
"""Anything shorter would match measurements."""
_ECHO_S = 10.0
_LONGEST_FILE = 4096
_ACCOUNT = re.compile(rb"(?<=://)[^/\s]*(?=@)")


class SecretMask:
    """Replaces each secret with as many asterisks, so that frames keep their length."""

    def __init__(self, secrets: Iterable[str]) -> None:
        found = {each.strip().encode(errors="replace") for each in secrets if len(each.strip()) >= _SHORTEST}
        self._longest = max(map(len, found), default=0)
        self._pattern = re.compile(b"|".join(map(re.escape, sorted(found, key=len, reverse=True))))

    def __bool__(self) -> bool:
        return bool(self._longest)

    def data(self, data: bytes) -> bytes:
        return self._pattern.sub(lambda match: b"*" * len(match[0]), data) if self else data

    def text(self, text: bytes) -> bytes:
        """Also hides the account in any URL."""
        return _ACCOUNT.sub(b"***", self.data(text))

    def entries(self, entries: Iterable[Entry]) -> Iterator[Entry]:
        """Mask sensors' bytes in place, also where a secret is cut across chunks."""
        held: deque[Entry] = deque()
        tails: dict[tuple[str, str], deque[Chunk]] = defaultdict(deque)
        for time, content in entries:
            if self and isinstance(content, Received):
                content.chunk.head = self.data(content.chunk.head)
                self._mask_tail(tails[content.sensor, content.chunk.stream], content.chunk)
            held.append((time, content))
            while not 0 <= time - held[0][0] <= _ECHO_S:
                yield held.popleft()
        yield from held

    def _mask_tail(self, tail: deque[Chunk], chunk: Chunk) -> None:
        tail.append(chunk)
        joined, at = self.data(b"".join(each.data for each in tail)), 0
        for each in tail:
            each.data, at = joined[at : at + len(each.data)], at + len(each.data)
        while at - len(tail[0].data) >= self._longest:
            at -= len(tail.popleft().data)


def sensor_secrets(config: StationConfig) -> SecretMask:
    """The secrets that are sent to instruments."""
    return SecretMask(_secrets(config.table.get("sensors", {}), config))


def all_secrets(config: StationConfig) -> SecretMask:
    return SecretMask(_secrets(config.table, config))


def _secrets(value: Any, config: StationConfig, key: str = "") -> Iterator[str]:
    if isinstance(value, dict):
        for name, each in value.items():
            yield from _secrets(each, config, name)
    elif isinstance(value, list):
        for each in value:
            yield from _secrets(each, config, key)
    elif is_secret_key(key.removesuffix("_file").removesuffix("_env")) and not isinstance(value, bool):
        if key.endswith("_env"):
            yield os.environ.get(value, "")
        elif key.endswith("_file"):
            with suppress(OSError), (config.path.parent / value).open(errors="replace") as file:
                yield from file.read(_LONGEST_FILE).splitlines()
        elif not key.startswith("user"):
            yield str(value)
