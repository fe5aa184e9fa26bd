"""Follows the accounts file, so that a change needs no restart."""

import logging
from contextlib import suppress
from pathlib import Path

from flsd.config.accounts import Account, account_key, read_accounts
from flsd.core.errors import FlsdError
from flsd.storage.disk_thread import DiskThread

log = logging.getLogger(__name__)


class AccountFile:
    """The accounts as they were last read. A damaged file changes nothing, so it locks no operator out."""

    def __init__(self, path: Path) -> None:
        """Raises BadInputError."""
        self._path = path
        self._version: tuple[int, ...] | None = None
        self._accounts = read_accounts(path)
        self._disk = DiskThread("accounts")

    def get(self, name: str) -> Account | None:
        return self._accounts.get(account_key(name))

    async def refresh(self) -> None:
        with suppress(OSError, FlsdError):  # the disk hangs
            await self._disk.call(self._read)

    def _read(self) -> None:
        version: tuple[int, ...] = ()
        with suppress(OSError):
            found = self._path.stat()
            version = (found.st_ino, found.st_ctime_ns, found.st_size)
        if version != self._version:
            self._version = version
            try:
                self._accounts = read_accounts(self._path)
            except (OSError, FlsdError) as error:
                log.error("%s; the accounts stay as they were", error)
