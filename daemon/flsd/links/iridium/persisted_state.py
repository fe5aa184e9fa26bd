"""Small state that survives restarts."""

from contextlib import suppress
from typing import Any, Generic, Protocol, TypeVar

from flsd.model.records.codec import from_json, to_json

T = TypeVar("T")


class StateStore(Protocol):
    """Stores JSON values by key: a station's outbox, or shore's inbox."""

    async def load_state(self, key: str) -> Any: ...

    async def save_state(self, key: str, value: Any) -> None: ...


class PersistedState(Generic[T]):
    """A dataclass of columns that is saved whenever it changes."""

    def __init__(self, store: StateStore, key: str, default: T) -> None:
        self.value = default
        self._store = store
        self._key = key

    async def load(self) -> None:
        with suppress(ValueError):  # nothing was saved, or nothing that can be read
            self.value = from_json(type(self.value), await self._store.load_state(self._key))

    async def set(self, value: T) -> None:
        if value != self.value:
            self.value = value
            await self._store.save_state(self._key, to_json(value))
