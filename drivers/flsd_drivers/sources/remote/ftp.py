"""FTP, and FTP with explicit TLS, through the standard library. Always passive and binary."""

import ftplib
import hashlib
import os
import socket
import ssl
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from flsd_drivers.sources.address import RemoteAddress
from flsd_drivers.sources.feed import SourceError
from flsd_drivers.sources.remote.access import RemoteSettings, fingerprint_text
from flsd_drivers.sources.remote.ftp_listing import from_list, from_mlsd
from flsd_drivers.sources.remote.server import (
    PIECE_BYTES,
    TIMEOUT_S,
    FileRefusedError,
    LoginError,
    RemoteFile,
    check_fingerprint,
)

_LONGEST_LINE = 8192
_MOST_SURPLUS = 64 << 20
"""A file may grow by this much between its listing and its transfer."""


def _sent(text: str) -> str:
    """ftplib is set to Latin-1, so that any name's bytes pass through it unchanged."""
    return os.fsencode(text).decode("latin-1")


def _fingerprint(connection: socket.socket | None) -> str:
    assert isinstance(connection, ssl.SSLSocket)
    return fingerprint_text(hashlib.sha256(connection.getpeercert(binary_form=True) or b"").digest())


def _unchecked() -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    return context


class FtpServer:
    def __init__(self, address: RemoteAddress, settings: RemoteSettings) -> None:
        self._address, self._settings = address, settings
        self._ftp = ftplib.FTP(encoding="latin-1")
        self._data: socket.socket | None = None
        self._home = ""
        self._has_mlsd = True

    def login(self, password: str | None) -> None:
        with _translated():
            if self._address.scheme == "ftps":
                self._secure()
            else:
                self._ftp.connect(self._address.host, self._address.port, TIMEOUT_S)
            user = self._address.user or "anonymous"
            try:
                self._ftp.login(_sent(user), _sent(password or ""))
            except ftplib.error_perm as error:
                key = "the password" if password else "whether it needs a password_file"
                raise LoginError(
                    f'it refuses the login of "{user}" ({error}); check the user and {key}'
                ) from None
            if isinstance(self._ftp, ftplib.FTP_TLS):
                self._ftp.prot_p()
            self._ftp.voidcmd("TYPE I")
            self._home = self._ftp.pwd()

    def entries(self, folder: str) -> Iterator[RemoteFile]:
        with _translated(folder or "its home folder"):
            self._ftp.cwd(self._path(folder))
            if self._has_mlsd:
                try:
                    yield from filter(None, map(from_mlsd, self._lines("MLSD")))
                    return
                except ftplib.error_perm as error:
                    if not str(error).startswith("50"):
                        raise
                    self._has_mlsd = False
            yield from filter(None, map(from_list, self._lines("LIST")))

    def read(self, path: str, offset: int, end: int) -> Iterator[bytes]:
        with _translated(path):
            place = offset
            if offset:
                try:
                    self._ftp.sendcmd("REST 0")
                except ftplib.error_perm:  # it cannot resume, so the start is read and dropped
                    place = 0
            with self._transfer(f"RETR {self._path(path)}", place or None) as data:
                # Servers differ in how they answer a transfer that is broken off, so each is read to its end.
                while piece := data.recv(PIECE_BYTES):
                    yield piece[max(offset - place, 0) : max(end - place, 0)]
                    if (place := place + len(piece)) > end + _MOST_SURPLUS:
                        raise SourceError(f"{path} is far longer than its listing says")

    def close(self) -> None:
        for connection in (self._data, self._ftp.sock):
            if connection:
                with suppress(OSError):
                    connection.shutdown(socket.SHUT_RDWR)
        with suppress(OSError):
            self._ftp.close()

    def _secure(self) -> None:
        """The server is identified before it is told the user or the password."""
        pinned, ca_file = self._settings.fingerprint, self._settings.ca_file
        try:
            context = _unchecked() if pinned else ssl.create_default_context(cafile=ca_file)
        except OSError as error:
            raise LoginError(f"ca_file {ca_file} cannot be read as a certificate: {error.strerror}") from None
        try:
            self._start_tls(context)
        except ssl.SSLCertVerificationError as error:
            if ca_file:
                raise LoginError(f"its certificate fails against ca_file: {error.verify_message}") from None
            self.close()
            self._start_tls(_unchecked())
        else:
            if not pinned:
                return
        check_fingerprint("certificate", _fingerprint(self._ftp.sock), pinned)

    def _start_tls(self, context: ssl.SSLContext) -> None:
        ftp = self._ftp = ftplib.FTP_TLS(context=context, encoding="latin-1")
        ftp.connect(self._address.host, self._address.port, TIMEOUT_S)
        try:
            ftp.auth()
        except ftplib.error_perm as error:
            raise LoginError(f"it does not offer TLS ({error}); turn that on, or use ftp://") from None

    def _path(self, path: str) -> str:
        return _sent(path) if path.startswith("/") else f"{self._home.removesuffix('/')}/{_sent(path)}"

    def _lines(self, command: str) -> Iterator[str]:
        with self._transfer(command) as data, data.makefile("rb") as file:
            while line := file.readline(_LONGEST_LINE):
                yield os.fsdecode(line.rstrip(b"\r\n"))

    @contextmanager
    def _transfer(self, command: str, offset: int | None = None) -> Iterator[socket.socket]:
        """FTP_TLS's own transfer starts a new TLS session, which vsftpd and FileZilla refuse."""
        control = self._ftp.sock
        data = self._data = ftplib.FTP.ntransfercmd(self._ftp, command, offset)[0]
        try:
            if isinstance(control, ssl.SSLSocket):
                data = self._data = control.context.wrap_socket(
                    data, server_hostname=self._address.host, session=control.session
                )
                if _fingerprint(data) != _fingerprint(control):
                    raise LoginError("its data connection shows another certificate")
            yield data
            if isinstance(data, ssl.SSLSocket):
                with suppress(OSError):
                    data.unwrap()
        finally:
            data.close()
        self._ftp.voidresp()


@contextmanager
def _translated(path: str = "") -> Iterator[None]:
    try:
        yield
    except EOFError:
        raise SourceError("it closed the connection") from None
    except (ftplib.error_proto, ftplib.error_reply) as error:
        raise SourceError(f"it does not answer as an FTP server does: {error}") from None
    except ftplib.Error as error:
        if path and str(error).startswith(("55", "450", "451")):
            raise FileRefusedError(f"{path}: {error}") from None
        raise SourceError(f"it answers: {error}") from None
