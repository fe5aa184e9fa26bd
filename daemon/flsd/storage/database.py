"""Opening SQLite files: one writer that migrates, and any number of readers."""

import logging
import shutil
import sqlite3
import tempfile
from contextlib import ExitStack, closing
from pathlib import Path

from sqlite_utils import Database, Migrations

from flsd.core.errors import BadInputError, FlsdError
from flsd.storage.schema import ARCHIVE

log = logging.getLogger(__name__)

STATION_DATABASE = "station.db"
SHORE_DATABASE = "shore.db"

_UNWRITABLE = (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY, sqlite3.SQLITE_IOERR, sqlite3.SQLITE_FULL)


class DamagedRowError(sqlite3.DatabaseError):
    """Damage inside a row, which SQLite cannot see: it shows only as text that will not parse."""


def open_database(path: Path | None, *extra: Migrations) -> Database:
    """Open and migrate a database for writing. With no path, it is temporary and lasts until closed.

    Raises sqlite3.Error and OSError as they come: the caller knows what a failing disk means to it.
    """
    if path is not None:
        path.parent.mkdir(parents=True, exist_ok=True)
    with ExitStack() as on_failure:
        db = Database(on_failure.enter_context(closing(sqlite3.connect(path or ""))), execute_plugins=False)
        due = [migrations for migrations in (ARCHIVE, *extra) if _is_behind(db, path, migrations)]
        if path is not None:
            if due and db.table("records").exists():
                _copy_before_upgrade(db, path)
            db.enable_wal()
            db.execute("PRAGMA synchronous = FULL")
            db.execute("PRAGMA cache_size = -256")  # KiB; appending touches only each table's last pages
            db.execute("PRAGMA journal_size_limit = 4194304")
        for migrations in due:
            migrations.apply(db)
        on_failure.pop_all()
    return db


def open_readonly(path: Path) -> Database:
    """Open a database read-only, which is safe beside a running service. Raises FlsdError.

    A database that its service has not migrated yet is read through a temporary copy.
    """
    if not path.is_file():
        raise FlsdError(f"{path}: no database yet; the service makes one when it first runs")
    try:
        try:
            return _reader(path, "mode=ro")
        except sqlite3.Error as error:
            if primary_code(error) not in _UNWRITABLE:
                raise
        # On a full or read-only disk SQLite cannot make the WAL's index, so nothing is writing either.
        wal = path.with_name(f"{path.name}-wal")
        if wal.is_file() and wal.stat().st_size:
            return _copy_with_wal(path, wal)
        return _reader(path, "immutable=1")
    except (sqlite3.Error, OSError) as error:
        raise FlsdError(f"{path}: cannot be read: {error}") from None


def migrated_view(db: Database, path: Path) -> Database:
    """`db` itself if its archive tables are up to date, or else a migrated temporary copy."""
    if not _is_behind(db, path, ARCHIVE):
        return db
    with ExitStack() as on_failure:
        copy = on_failure.enter_context(closing(Database(sqlite3.connect(""), execute_plugins=False)))
        db.conn.backup(copy.conn)
        ARCHIVE.apply(copy)
        on_failure.pop_all()
    return copy


def primary_code(error: BaseException) -> int:
    """SQLite's primary result code for an error, or 0 if it has none."""
    return int(getattr(error, "sqlite_errorcode", 0) or 0) & 0xFF


def is_corruption(error: BaseException) -> bool:
    """Whether an error means that the database is damaged, rather than that the disk failed."""
    # The sqlite3 module has no code for stored text that is not UTF-8.
    garbled = isinstance(error, sqlite3.OperationalError) and str(error).startswith("Could not decode")
    damaged = primary_code(error) in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
    return damaged or garbled or isinstance(error, DamagedRowError)


def is_unlinked(path: Path, inode: int) -> bool:
    """Whether an open file has been deleted or replaced, which SQLite does not report."""
    try:
        return path.stat().st_ino != inode
    except OSError as error:
        return isinstance(error, FileNotFoundError)


def _copy_path(path: Path) -> Path:
    return path.with_stem(f"{path.stem}-before-upgrade")


def _copy_before_upgrade(db: Database, path: Path) -> None:
    """Back up the database before migrating, so that the upgrade can be rolled back."""
    copy = _copy_path(path)
    copy.unlink(missing_ok=True)
    try:
        db.execute("VACUUM INTO ?", [str(copy)])
    except sqlite3.OperationalError as error:
        log.warning("%s: no copy was made before the upgrade: %s", path, error)
        copy.unlink(missing_ok=True)


def _reader(path: Path, mode: str) -> Database:
    with ExitStack() as cleanup:
        connection = sqlite3.connect(f"{path.absolute().as_uri()}?{mode}", uri=True)
        db = Database(cleanup.enter_context(closing(connection)), execute_plugins=False)
        if (view := migrated_view(db, path)) is db:
            cleanup.pop_all()
    return view


def _copy_with_wal(path: Path, wal: Path) -> Database:
    """Read a temporary copy of the database and its WAL, whose rows `immutable=1` would skip."""
    with tempfile.TemporaryDirectory(prefix="flsd-") as folder:
        for each in (path, wal):
            shutil.copyfile(each, Path(folder, each.name))
        with closing(sqlite3.connect(Path(folder, path.name))) as connection:
            connection.execute("PRAGMA journal_mode = DELETE")  # moves the WAL's rows into the file
        return _reader(Path(folder, path.name), "immutable=1")  # the open file outlasts its folder


def _is_behind(db: Database, path: Path | None, migrations: Migrations) -> bool:
    """Whether migrations are pending.

    Raises BadInputError for a newer release's database, which sqlite-utils would open without complaint.
    """
    if not db.execute("SELECT 1 FROM sqlite_master WHERE name = '_sqlite_migrations'").fetchone():
        return True
    known = {migration.name for migration in migrations._migrations}
    rows = db.execute("SELECT name FROM _sqlite_migrations WHERE migration_set = ?", [migrations.name])
    applied = {name for (name,) in rows}
    if applied - known and known - applied:  # a newer release would have all of ours too
        raise DamagedRowError(f"the name of the migration {min(known - applied)} is garbled")
    if applied - known:
        raise BadInputError(
            f"{path}: written by a newer flsd (it has the migration {min(applied - known)}); "
            f"upgrade flsd, or put {_copy_path(path or Path('flsd.db')).name} in its place"
        )
    return applied != known
