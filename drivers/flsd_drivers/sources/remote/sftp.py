"""SFTP, through paramiko. No agent, `~/.ssh` or other key of this computer is used."""

import hashlib
import logging
import socket
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import paramiko
from paramiko.pkey import UnknownKeyType

from flsd_drivers.sources.address import RemoteAddress
from flsd_drivers.sources.feed import SourceError
from flsd_drivers.sources.remote.access import RemoteSettings, fingerprint_text
from flsd_drivers.sources.remote.server import (
    PIECE_BYTES,
    TIMEOUT_S,
    FileRefusedError,
    LoginError,
    RemoteFile,
    check_fingerprint,
)

# It logs a traceback at each failed try. The cause is in the sensor's status.
logging.getLogger("paramiko").setLevel(logging.CRITICAL)


class SftpServer:
    _sftp: paramiko.SFTPClient

    def __init__(self, address: RemoteAddress, settings: RemoteSettings) -> None:
        self._address, self._settings = address, settings
        self._socket: socket.socket | None = None
        self._transport: paramiko.Transport | None = None

    def login(self, password: str | None) -> None:
        user, key = self._address.user, self._identity(password)
        with self._translated():
            self._socket = socket.create_connection((self._address.host, self._address.port), TIMEOUT_S)
            transport = self._transport = paramiko.Transport(self._socket)
            transport.start_client()
            digest = hashlib.sha256(transport.get_remote_server_key().asbytes()).digest()
            check_fingerprint("host key", fingerprint_text(digest), self._settings.fingerprint)
            if key is None and password is None:
                raise LoginError("give the sensor a password_file, password_env or identity_file")
            with suppress(paramiko.AuthenticationException):
                if key:
                    transport.auth_publickey(user, key)
                else:
                    transport.auth_password(user, password or "")
            if not transport.is_authenticated():
                secret = "identity_file" if key else "the password"
                raise LoginError(f'it refuses the login of "{user}"; check the user and {secret}')
            sftp = paramiko.SFTPClient.from_transport(transport)
            if sftp is None:
                raise SourceError("it offers no SFTP")
            self._sftp = sftp

    def entries(self, folder: str) -> Iterator[RemoteFile]:
        with self._translated(folder or "its home folder"):
            # With more requests open, a refusal would leave their answers to be taken for the next call's.
            for each in self._sftp.listdir_iter(folder or ".", read_aheads=1):
                if (kind := stat.S_IFMT(each.st_mode or 0)) in (stat.S_IFREG, stat.S_IFDIR):
                    stamps = (str(each.st_mtime),)
                    yield RemoteFile(
                        each.filename, kind == stat.S_IFDIR, each.st_size or 0, each.st_mtime, stamps
                    )

    def read(self, path: str, offset: int, end: int) -> Iterator[bytes]:
        with self._translated(path), self._sftp.open(path, "rb") as file:
            file.seek(offset)
            while offset < end and (piece := file.read(min(PIECE_BYTES, end - offset))):
                offset += len(piece)
                yield piece

    def close(self) -> None:
        if self._socket:
            with suppress(OSError):
                self._socket.shutdown(socket.SHUT_RDWR)
        if self._transport:
            self._transport.close()
        if self._socket:
            self._socket.close()

    def _identity(self, password: str | None) -> paramiko.PKey | None:
        if (path := self._settings.identity_file) is None:
            return None
        try:
            # It is declared as text, but goes straight to a function that takes bytes.
            passphrase: Any = password.encode() if password else None
            return paramiko.PKey.from_path(path, passphrase)
        except OSError as error:
            raise LoginError(f"identity_file {path}: {str(error.strerror).lower()}") from None
        except (ValueError, TypeError, paramiko.SSHException, UnknownKeyType):
            raise LoginError(
                f"identity_file {path} is not a private key, or the password does not suit it"
            ) from None

    @contextmanager
    def _translated(self, path: str = "") -> Iterator[None]:
        try:
            yield
        except (EOFError, paramiko.SSHException, paramiko.SFTPError) as error:
            raise SourceError(f"the SSH connection failed: {str(error) or 'it was closed'}") from None
        except UnicodeError:
            raise SourceError(f"{path}: a name there is not in UTF-8") from None
        except OSError as error:
            if path and self._transport and self._transport.is_active():
                raise FileRefusedError(f"{path}: {str(error.strerror or error).lower()}") from None
            raise
