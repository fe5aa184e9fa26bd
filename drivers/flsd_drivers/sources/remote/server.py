"""What the FTP and SFTP clients share. Neither has a method that changes anything on the server."""

from collections.abc import Iterator
from dataclasses import dataclass
from fnmatch import fnmatchcase
from importlib.util import find_spec
from os import fsencode
from typing import Protocol

from flsd_drivers.sources.address import RemoteAddress
from flsd_drivers.sources.feed import SourceError
from flsd_drivers.sources.remote.access import RemoteAccess

TIMEOUT_S = 20.0
"""Real seconds for which a server may say nothing."""
PIECE_BYTES = 1 << 16
MOST_ENTRIES = 200_000
DEEPEST = 8
_LONGEST_NAME = 255


class LoginError(SourceError):
    """The login was refused, or the server is not the one expected. Trying again soon will not help."""


class FileRefusedError(SourceError):
    """One file or folder cannot be had. The connection still works."""


@dataclass(frozen=True, slots=True)
class RemoteFile:
    name: str
    is_folder: bool
    size: int
    modified: float | None
    """By the server's clock."""
    stamps: tuple[str, ...]
    """Its time as listed now, then any other way in which the same time may be listed later."""
    utc: bool = True
    """Whether `modified` is in UTC, and not in a zone that the server does not state."""


class FileServer(Protocol):
    """Every method but `close` blocks."""

    def login(self, password: str | None) -> None: ...

    def entries(self, folder: str) -> Iterator[RemoteFile]:
        """Its plain files and folders. Links are left out."""

    def read(self, path: str, offset: int, end: int) -> Iterator[bytes]:
        """From `offset` to `end`, or to the file's end if that comes first."""

    def close(self) -> None:
        """May be called from another thread, to end a call that hangs."""


def server_for(address: RemoteAddress, access: RemoteAccess) -> FileServer:
    """Loads only the library that this address needs."""
    if address.scheme != "sftp":
        from flsd_drivers.sources.remote.ftp import FtpServer

        return FtpServer(address, access.settings)
    if find_spec("paramiko") is None:
        raise LoginError('SFTP needs the "sftp" extra; install flsd again with --extras sftp')
    from flsd_drivers.sources.remote.sftp import SftpServer

    return SftpServer(address, access.settings)


def check_fingerprint(what: str, found: str, expected: str | None) -> None:
    if expected is None:
        raise LoginError(
            f'its {what} is not known yet; if this is the instrument, give the sensor fingerprint = "{found}"'
        )
    if found != expected:
        raise LoginError(
            f"its {what} is not the one recorded; only if the instrument was replaced or reset, "
            f'give the sensor fingerprint = "{found}"'
        )


def is_plain_name(name: str) -> bool:
    """Whether a name from the server can only mean one visible entry of a local folder."""
    return (
        name[:1] not in ("", ".")
        and not any(letter in "/\\\x7f" or letter < " " for letter in name)
        and len(fsencode(name)) <= _LONGEST_NAME
    )


def joined(folder: str, name: str) -> str:
    return f"{folder.removesuffix('/')}/{name}" if folder and name else folder or name


def matching(server: FileServer, address: RemoteAddress) -> Iterator[tuple[str, RemoteFile] | None]:
    """Each file that matches, with its path below the address's folder. None marks progress."""
    pending, listed = [("", tuple(address.pattern.split("/")))], 0
    while pending:
        below, parts = pending.pop()
        anywhere = parts[0] == "**"
        wanted, *deeper = (parts[1:] or ("*",)) if anywhere else parts
        try:
            for entry in server.entries(joined(address.folder, below)):
                if (listed := listed + 1) > MOST_ENTRIES:
                    raise SourceError(f"it lists over {MOST_ENTRIES} files; name a folder that holds fewer")
                if not listed % 1000:
                    yield None
                if not is_plain_name(entry.name):
                    continue
                path, matches = joined(below, entry.name), fnmatchcase(entry.name, wanted)
                if not entry.is_folder and matches and not deeper:
                    yield path, entry
                elif entry.is_folder and path.count("/") < DEEPEST:
                    pending += [(path, parts)] * anywhere + [(path, tuple(deeper))] * bool(matches and deeper)
        except FileRefusedError:
            if not below:  # one below, such as lost+found, may well be closed to this user
                raise
        yield None
