"""The keys of a sensor whose files are fetched, and what the station hands to its source."""

import base64
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from flsd_drivers.settings import SettingError, setting


def fingerprint_text(digest: bytes) -> str:
    """A SHA-256 digest as OpenSSH prints it."""
    return "SHA256:" + base64.b64encode(digest).decode().rstrip("=")


def parse_fingerprint(value: object) -> str:
    """Takes OpenSSH's form or OpenSSL's hex, and gives OpenSSH's. Raises ValueError."""
    text = re.sub(r"(?i)^sha-?256(?: fingerprint)?[:= ]+", "", str(value).strip())
    if re.fullmatch(r"[0-9A-Fa-f]{64}", digits := re.sub("[: ]", "", text)):
        return fingerprint_text(bytes.fromhex(digits))
    if re.fullmatch(r"[A-Za-z0-9+/]{43}=?", text):
        return f"SHA256:{text.rstrip('=')}"
    raise ValueError("is not a SHA-256 fingerprint; leave it out, and `flsd check` shows the server's")


@dataclass(frozen=True, kw_only=True)
class RemoteSettings:
    """The keys that go with an `ftp://`, `ftps://` or `sftp://` source."""

    password_file: Path | None = setting(None, "FTP and SFTP: a file that holds the password")
    password_env: str | None = setting(None, "Or the environment variable that holds it")
    identity_file: Path | None = setting(None, "SFTP: a private key; the password, if any, unlocks it")
    fingerprint: str | None = setting(
        None,
        "SHA-256 of the SFTP host key or FTPS certificate; `flsd check` shows it",
        parse=parse_fingerprint,
    )
    ca_file: Path | None = setting(
        None, "FTPS with no `fingerprint`: who signed the certificate; by default the system's authorities"
    )
    fetch_s: float = setting(10.0, "Time from one look at the server's files to the next", low=1, high=3600)
    history_days: float = setting(
        7.0,
        "At the first contact, files this much older than the newest are never fetched",
        low=0,
        high=36500,
    )
    keep_days: float = setting(
        7.0, "A local copy that has been read is deleted this long after it was fetched", low=0, high=36500
    )

    def __post_init__(self) -> None:
        if self.password_file and self.password_env:
            raise SettingError("password_env", "give either this or password_file")
        if self.fingerprint and self.ca_file:
            raise SettingError("ca_file", "give either this or fingerprint")

    def misplaced(self, scheme: str) -> str | None:
        """A key that is set although this kind of source would ignore it."""
        schemes = {"identity_file": ("sftp",), "fingerprint": ("sftp", "ftps"), "ca_file": ("ftps",)}
        return next((key for key, own in schemes.items() if getattr(self, key) and scheme not in own), None)


@dataclass(frozen=True, slots=True)
class RemoteAccess:
    settings: RemoteSettings
    folder: Path
    """This sensor's own, for its local copies."""
    password: Callable[[], str | None]
    """Reads the password, at each login. Raises SourceError."""
