"""The `[web]` table: the address, password and TLS files of the web pages."""

from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

from flsd.config.iridium import Endpoint, is_loopback, parse_endpoint
from flsd_drivers.settings import SettingError, setting

_USUAL = Endpoint("127.0.0.1", 8080)


def _public_url(value: object) -> str:
    try:
        parts = urlsplit(value if isinstance(value, str) and value.isprintable() else "")
        plain = parts.hostname and parts.port != 0 and "@" not in parts.netloc and " " not in parts.netloc
    except ValueError:
        plain = False
    if not plain or parts.scheme not in ("http", "https") or parts.path.strip("/") or parts.query:
        raise ValueError('expected an address with no path or password, as in "https://buoys.example.org"')
    return f"{parts.scheme}://{parts.netloc.lower()}"


@dataclass(frozen=True, kw_only=True)
class WebSettings:
    """The keys of `[web]`."""

    listen: Endpoint = setting(
        _USUAL, "`HOST:PORT` of the pages; a port alone is on loopback", parse=parse_endpoint
    )
    password_file: Path | None = setting(None, "Holds the pages' single password, which admits an operator")
    password_env: str | None = setting(None, "Or the environment variable that holds it")
    accounts_file: Path | None = setting(
        None, "Named accounts, written by `flsd account`. This or a password is needed unless on loopback"
    )
    public_url: str | None = setting(
        None, "The address at which people reach the pages, for links in notifications", parse=_public_url
    )
    tls_cert_file: Path | None = setting(None, "A PEM certificate chain, to serve HTTPS")
    tls_key_file: Path | None = setting(None, "Its private key, unless the same file holds it")

    def __post_init__(self) -> None:
        if self.password_file and self.password_env:
            raise SettingError("password_env", "give this or password_file, not both")
        if self.tls_key_file and not self.tls_cert_file:
            raise SettingError("tls_cert_file", "missing; tls_key_file is of no use without it")
        if self.password_file or self.password_env or self.accounts_file:
            return
        if not is_loopback(self.listen.host):
            raise SettingError(
                "password_file",
                f"missing; {self.listen} is not loopback, so it needs a password or accounts_file",
            )
        if self.public_url and not is_loopback(urlsplit(self.public_url).hostname or ""):
            raise SettingError(
                "password_file", "missing; pages with a public_url need a password or accounts_file"
            )
