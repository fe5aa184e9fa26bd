"""The keys that one end holds for a station: the one in use, and during a rotation the next or the last."""

import hmac
import json
import logging
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

from flsd.config.files import read_key
from flsd.config.station import StationConfig
from flsd.core.durable import write_private

GRACE_S = 3600.0
"""How long each end still accepts the old key, for messages that were on their way."""

log = logging.getLogger(__name__)


def key_fingerprint(key: bytes) -> str:
    return hmac.digest(key, b"flsd key fingerprint", "sha256")[:8].hex()


@dataclass(frozen=True, slots=True)
class RingState:
    """What a ring's file holds. Keys are in hex."""

    replaces: str
    """The fingerprint of the `key_file`. If that is changed by hand, it wins."""
    key: str = field(repr=False)
    next: str = field(default="", repr=False)
    previous: str = field(default="", repr=False)
    version: int = 0
    shores: int = 1
    """Aboard: how many shores must have `next` before it is used."""
    overlap_s: float = 0.0
    """Aboard: the running time that is left before they are asked."""


class KeyRing:
    """Signs with one key, and accepts up to three."""

    def __init__(self, key: bytes, files: Sequence[Path] = ()) -> None:
        """Starts from the newest of `files` that stems from `key`. Any file after the first is a spare."""
        self._files = files
        self.state = RingState(key_fingerprint(key), key.hex())
        self.confirmed = False
        """Whether the other end has been heard to use the key in use."""
        self.on_next: Callable[[], None] = lambda: None
        """Called when the other end signs with the next key."""
        for path in files:
            try:
                saved = RingState(**json.loads(path.read_bytes()))
                bytes.fromhex(saved.key + saved.next + saved.previous)
                if saved.replaces == self.state.replaces and saved.version > self.state.version:
                    self.state = saved
            except (FileNotFoundError, NotADirectoryError):
                continue
            except (OSError, ValueError, TypeError) as error:
                log.error("%s cannot be read, so a rotated key may be lost: %s", path, error)

    @property
    def key(self) -> bytes:
        return bytes.fromhex(self.state.key)

    def verifies(self, matches: Callable[[bytes], bool]) -> bool:
        state = self.state
        if matches(self.key):
            self.confirmed = True
            return True
        if state.next and matches(bytes.fromhex(state.next)):
            self.on_next()
            return True
        return bool(state.previous) and matches(bytes.fromhex(state.previous))

    def advanced(self) -> RingState:
        """The state in which the next key is in use."""
        return replace(self.state, key=self.state.next, next="", previous=self.state.key)

    def store(self, state: RingState) -> RingState:
        """Write a state, and return it to be put in force. Blocks on the disk. Raises OSError."""
        state = replace(state, version=self.state.version + 1)
        for path in self._files:
            try:
                write_private(path, json.dumps(asdict(state), indent=1).encode())
            except OSError as error:
                if path == self._files[0]:
                    raise
                log.warning("%s cannot be written: %s", path, error.strerror)
        return state


Keys = bytes | KeyRing


def signing_key(keys: Keys) -> bytes:
    return keys.key if isinstance(keys, KeyRing) else keys


def any_key(keys: Keys, matches: Callable[[bytes], bool]) -> bool:
    return keys.verifies(matches) if isinstance(keys, KeyRing) else matches(keys)


def ring_file(data_dir: Path, station: str) -> Path:
    return data_dir / "keys" / f"{station}.json"


def station_ring(config: StationConfig) -> KeyRing:
    """A station's ring, with a spare on its second disk. Raises BadInputError."""
    station = config.station
    if not (config.links and station.key_file):
        return KeyRing(b"")
    folders = filter(None, (station.data_dir, config.storage.mirror_dir))
    return KeyRing(read_key(station.key_file), [ring_file(folder, station.id) for folder in folders])
