"""Opens shore's database and replaces it when damaged, so that alerts go out even if the disk fails."""

import logging
import sqlite3
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from sqlite_utils import Database

from flsd.core.errors import BadInputError
from flsd.runtime.clock import Clock
from flsd.shore.remains import copy_state, set_aside_files
from flsd.shore.schema import open_shore_database
from flsd.storage.database import is_corruption, is_unlinked
from flsd.storage.salvage import set_aside

log = logging.getLogger(__name__)

_RETRY_S = 10.0
_REPLACE_GAP_S = 600.0
"""The least time between replacements, so that a failing disk does not fill with damaged files."""


class DatabaseManager:
    """Owns the writer's connection. Call it on the writer's thread; any thread may read its attributes."""

    def __init__(self, path: Path, clock: Clock) -> None:
        self.path = path
        self.problem = ""
        """Why the file cannot be opened. Meanwhile a read-only copy of shore's state is used."""
        self.openings = 0
        """Counts openings, so it changes whenever the database may have been replaced."""
        self._clock = clock
        self._retry_at = self._replace_at = clock.monotonic()

    def open(self) -> None:
        """Open the database or a read-only fallback. Raises BadInputError if a newer release wrote it."""
        try:
            self._db = self._connect()
        except (OSError, sqlite3.Error) as error:
            self._use_fallback(error)

    def close(self) -> None:
        with suppress(sqlite3.Error):
            self._db.close()

    def current(self) -> Database:
        """The database to use now. Reopens it when a retry is due or the file was removed."""
        if self.problem and self._clock.monotonic() >= self._retry_at:
            self._reopen()
        elif not self.problem and is_unlinked(self.path, self._inode):
            log.error("%s was removed or replaced while shore ran", self.path)
            self._copy_unlinked()
            self._reopen()
        return self._db

    def replace(self, cause: str) -> bool:
        """Set a damaged database aside and create a new one. False if that was done too recently."""
        if self.problem or self._clock.monotonic() < self._replace_at:
            return False
        self.close()
        try:
            self._set_aside(cause)
        except OSError as error:
            self._use_fallback(error)
        else:
            self._reopen()
        return True

    def _set_aside(self, cause: str) -> None:
        self._replace_at = self._clock.monotonic() + _REPLACE_GAP_S
        log.error("%s is damaged (%s), and is set aside as %s", self.path, cause, set_aside(self.path).name)

    def _reopen(self) -> None:
        try:
            db = self._connect()
        except (OSError, sqlite3.Error, BadInputError) as error:
            self.close()
            self._use_fallback(error)
            return
        self.close()
        if self.problem:
            log.info("%s can be written again", self.path)
        self._db, self.problem = db, ""

    def _connect(self) -> Database:
        try:
            return self._connect_once()
        except (sqlite3.Error, UnicodeDecodeError) as error:
            if not is_damage(error):
                raise
            self._set_aside(str(error))
        return self._connect_once()

    def _connect_once(self) -> Database:
        with ExitStack() as on_failure:
            db = on_failure.enter_context(closing(open_shore_database(self.path)))
            # A fleet writes at as many places in each table as it has stations.
            db.execute("PRAGMA cache_size = -32768")
            db.execute("PRAGMA wal_autocheckpoint = 4000")
            db.execute("PRAGMA temp_store = MEMORY")
            # SQLite opens a file that it may not write for reading, and says nothing until a write.
            db.conn.execute("BEGIN")
            db.conn.execute("DELETE FROM shore_state WHERE 0")
            if aside := set_aside_files(self.path):
                copy_state(aside[-1], db, self._clock.now())
            db.conn.commit()
            self._inode = self.path.stat().st_ino
            on_failure.pop_all()
        self.openings += 1
        return db

    def _use_fallback(self, error: Exception) -> None:
        problem = f"{self.path} cannot be opened: {getattr(error, 'strerror', None) or error}"
        if problem != self.problem:
            log.error("%s; until it can, shore acknowledges nothing and passes on critical alerts", problem)
        self.problem, self._retry_at = problem, self._clock.monotonic() + _RETRY_S
        self._db = open_shore_database(None)
        with suppress(OSError, sqlite3.Error), self._db.conn:
            source = self.path if self.path.exists() else [self.path, *set_aside_files(self.path)][-1]
            copy_state(source, self._db, self._clock.now())
        self._db.execute("PRAGMA query_only = ON")

    def _copy_unlinked(self) -> None:
        """Save a copy of a deleted database through the open connection, the only way left to read it."""
        name = self.path.with_stem(f"{self.path.stem}-corrupt-{int(self._clock.now())}")
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with suppress(sqlite3.Error):
                self._db.execute("VACUUM INTO ?", [str(name)])
            name.touch()  # if nothing could be copied, the alert then says that everything is lost
            self.close()
            for ending in ("-wal", "-shm"):  # they would corrupt a new file of the same name
                Path(f"{self.path}{ending}").unlink(missing_ok=True)
        except OSError as error:
            log.error("%s cannot be written: %s", name, error.strerror)
            self.close()


def is_damage(error: BaseException) -> bool:
    """Whether an error means corruption, which may also show as an unsupported format or bad UTF-8."""
    return is_corruption(error) or isinstance(error, UnicodeDecodeError) or "unsupported file" in str(error)
