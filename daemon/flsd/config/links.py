"""The `[links.NAME]` tables: MQTT brokers and Iridium modems."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal
from urllib.parse import urlsplit

from flsd.config.brokers import BrokerLimits, limits_of
from flsd.config.iridium import Endpoint, ModemSettings
from flsd.config.schema import suggestion
from flsd_drivers.settings import REQUIRED, SettingError, inline, setting

_PORTS = {"mqtt": 1883, "mqtts": 8883}
_SCHEMES = (*_PORTS, "iridium")
_LEAST_TEST_S = 600
_TLS_KEYS = ("ca_file", "certificate_file", "private_key_file")
_BROKER_KEYS = (
    "username",
    "password_file",
    "password_env",
    "client_id",
    "bulk_client_id",
    "check_client_id",
    "peer_client_id",
    "probe_s",
    "compare_mb_per_day",
    *_TLS_KEYS,
)


@dataclass(frozen=True, kw_only=True)
class LinkSettings:
    """The keys of one `[links.NAME]`."""

    url: str = setting(REQUIRED, "`mqtt://HOST:PORT`, `mqtts://HOST:PORT` or `iridium:PORT`")
    username: str | None = setting(None, "The account on the broker")
    password_file: Path | None = setting(None, "Holds the account's password")
    password_env: str | None = setting(None, "Or the environment variable that holds it")
    ca_file: Path | None = setting(
        None, "The authority that signed the broker's certificate (PEM); by default those the system trusts"
    )
    certificate_file: Path | None = setting(None, "A client certificate (PEM)")
    private_key_file: Path | None = setting(
        None, "Its private key (PEM, no passphrase), unless the certificate's file holds it"
    )
    client_id: str | None = setting(
        None,
        "The MQTT client identifier, for a broker that prescribes one. "
        "Shore connects twice, and adds `-u` and `-b` to it unless `bulk_client_id` is given",
    )
    bulk_client_id: str | None = setting(None, "On shore, the identifier of the connection for records")
    check_client_id: str | None = setting(
        None, "The identifier that `flsd check` uses; by default `client_id` with `-check` and more added"
    )
    peer_client_id: str | None = setting(
        None, "On a shore with a name, the identifier of the connection for the other shore"
    )
    limits: Literal["auto", "aws", "none"] = setting(
        "auto",
        "Keep within a managed broker's quotas: `aws` for AWS IoT Core; `auto` goes by the host's name",
    )
    probe_s: float | None = setting(
        None, "On a station, replaces both of `[routing]`'s gaps between probes for this link", low=0.1
    )
    compare_mb_per_day: float | None = setting(
        None, "On a station, the most that shore's comparisons may fetch over this link; 20 by default", low=0
    )
    test_s: float = setting(
        86400.0, "On a station, the time between test alerts over this link; 0 for none", low=0, high=604800
    )
    modem: ModemSettings = inline(ModemSettings)

    @property
    def scheme(self) -> str:
        return self.url.partition(":")[0].lower()

    @property
    def kind(self) -> str:
        """`mqtt` or `iridium`."""
        return "iridium" if self.scheme == "iridium" else "mqtt"

    @property
    def tls(self) -> bool:
        return self.scheme == "mqtts"

    @property
    def broker(self) -> Endpoint:
        parts = urlsplit(self.url)
        return Endpoint(parts.hostname or "", _PORTS[self.scheme] if parts.port is None else parts.port)

    @property
    def broker_limits(self) -> BrokerLimits | None:
        return limits_of(self.broker.host, self.limits)

    @property
    def modem_port(self) -> str:
        """What follows `iridium:`."""
        return self.url.partition(":")[2]

    def __post_init__(self) -> None:
        if "@" in self.url and self.kind == "mqtt":
            raise SettingError("url", "keep the account out of it; use username and password_file")
        if self.scheme not in _SCHEMES:
            advice = suggestion(self.scheme, _SCHEMES)
            if not advice.endswith("?"):
                advice = 'write "mqtts://HOST:8883", "mqtt://HOST:1883" or "iridium:/dev/ttyUSB0"'
            raise SettingError("url", f"{self.scheme[:40]!r} is not a kind of link; {advice}")
        if 0 < self.test_s < _LEAST_TEST_S:
            raise SettingError("test_s", f"is in seconds; give at least {_LEAST_TEST_S}, or 0 for no tests")
        if self.kind == "iridium":
            self._check_modem()
        else:
            self._check_address()
            self._check_account()

    def _check_modem(self) -> None:
        if not self.modem_port or not self.modem_port.isprintable():
            raise SettingError("url", 'name the modem\'s serial port, as in "iridium:/dev/ttyUSB0"')
        if "?" in self.modem_port:
            raise SettingError("url", "give the port alone; its speed is the key baud")
        for key in _BROKER_KEYS:
            if getattr(self, key) is not None:
                raise SettingError(key, "is for an MQTT link, and this is a modem")

    def _check_address(self) -> None:
        try:
            parts, (host, port) = urlsplit(self.url), self.broker
            host.encode("idna")
            sound = host and port and parts.path in ("", "/") and not parts.query and not parts.fragment
        except ValueError:
            sound = False
        if not sound or " " in self.url or not self.url.isprintable():
            example = f"{self.scheme}://broker.example:{_PORTS[self.scheme]}"
            raise SettingError("url", f'expected a host and a port from 1 to 65535, as in "{example}"')
        usual = ModemSettings()
        for key, value in vars(self.modem).items():
            if value != getattr(usual, key):
                raise SettingError(key, "is for a modem, and this is an MQTT link")

    def _check_account(self) -> None:
        if self.bulk_client_id and not self.client_id:
            raise SettingError("client_id", "missing; bulk_client_id needs it")
        others = [self.client_id]
        for key in ("bulk_client_id", "check_client_id", "peer_client_id"):
            if (name := getattr(self, key)) and name in others:
                raise SettingError(key, "must be its own; a broker drops the older of two")
            others.append(name)
        if self.password_file and self.password_env:
            raise SettingError("password_env", "give this or password_file, not both")
        if (self.password_file or self.password_env) and not self.username:
            raise SettingError("username", "missing; a password needs it")
        if self.private_key_file and not self.certificate_file:
            raise SettingError("certificate_file", "missing; private_key_file needs it")
        for key in _TLS_KEYS:
            if getattr(self, key) and not self.tls:
                raise SettingError(key, 'needs TLS; begin the url with "mqtts://"')
