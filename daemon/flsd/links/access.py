"""Broker connection details: the address, the account and the TLS certificates."""

import ssl
from dataclasses import dataclass, field
from pathlib import Path

from flsd.config.brokers import BrokerLimits
from flsd.config.files import config_errors, read_text
from flsd.config.iridium import Endpoint
from flsd.config.links import LinkSettings
from flsd.config.schema import KeyProblemError
from flsd.config.secrets import read_secret
from flsd.links.pacer import Pacer

MESSAGE_SHARE = 0.45


@dataclass(frozen=True, slots=True)
class BrokerAccess:
    """The address, credentials and TLS context for one broker."""

    broker: Endpoint
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None
    limits: BrokerLimits | None = None
    attempts: Pacer = field(default_factory=Pacer, compare=False, repr=False)
    """Spaces this link's attempts to connect."""

    def message_pacer(self) -> Pacer:
        """Paces one direction of a connection, leaving the other its share of the broker's limit."""
        return Pacer(1 / (MESSAGE_SHARE * self.limits.messages_per_s) if self.limits else 0.0)


def read_access(name: str, link: LinkSettings, settings_file: Path) -> BrokerAccess:
    """Read the files that a link's table names. Raises BadInputError."""
    key = f"links.{name}"
    with config_errors(settings_file):
        password = read_secret(f"{key}.password", link.password_file, link.password_env)
        tls = _tls(key, link) if link.tls else None
    limits = link.broker_limits
    attempts = Pacer(1.1 * limits.connect_gap_s if limits else 0.0)
    return BrokerAccess(link.broker, link.username, password, tls, limits, attempts)


def _tls(key: str, link: LinkSettings) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)  # verifies the chain and the host's name
    if link.ca_file is None:
        context.load_default_certs()
    else:
        try:
            context.load_verify_locations(cadata=read_text(link.ca_file).encode("ascii", "ignore").decode())
        except (ssl.SSLError, ValueError):
            raise KeyProblemError(f"{key}.ca_file", f"{link.ca_file} holds no PEM certificate") from None
    if link.certificate_file is not None:
        _load_identity(context, key, link.certificate_file, link.private_key_file or link.certificate_file)
    return context


def _load_identity(context: ssl.SSLContext, key: str, certificate: Path, private_key: Path) -> None:
    if "BEGIN CERTIFICATE" not in read_text(certificate):
        raise KeyProblemError(f"{key}.certificate_file", f"{certificate} holds no PEM certificate")
    text = read_text(private_key)
    if "PRIVATE KEY" not in text:
        raise KeyProblemError(f"{key}.private_key_file", f"{private_key} holds no PEM private key")
    try:
        context.load_cert_chain(certificate, private_key, password="")  # "" keeps OpenSSL from prompting
    except ssl.SSLError:
        cause = "has a passphrase; remove it" if "ENCRYPTED" in text else f"is not the key of {certificate}"
        raise KeyProblemError(f"{key}.private_key_file", f"{private_key} {cause}") from None
