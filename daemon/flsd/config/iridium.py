"""Iridium keys: the modem in a station's [links.NAME], and shore's [iridium] and [stations.ID]."""

import ipaddress
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple
from urllib.parse import urlsplit

from flsd_drivers.settings import SettingError, setting

MAX_HEIGHTS = 30


@dataclass(frozen=True, kw_only=True)
class ModemSettings:
    """The keys of an Iridium link in a station's `[links.NAME]`."""

    baud: int = setting(19200, "Iridium: speed of the modem's serial port", low=600, high=115200)
    daily_credits: int = setting(200, "Iridium: budget for a UTC day; alerts go even when it is spent", low=0)
    monthly_credits: int = setting(3000, "Iridium: budget for a UTC month; likewise", low=0)
    credit_bytes: int = setting(50, "Iridium: bytes that one credit buys, in each direction", low=1, high=340)
    minimum_credits: int = setting(1, "Iridium: least that a session costs, even an empty one", low=0)
    heights: int = setting(
        3,
        "Iridium: heights in a compact record, spread over the profile; 3 fit one credit and 12 fit two",
        low=0,
        high=MAX_HEIGHTS,
    )
    heights_m: tuple[float, ...] = setting(
        (), "Iridium: send the measured heights nearest to these, in place of `heights`", low=0
    )
    wind_sensor: str = setting(
        "", "Iridium: the sensor whose wind is sent; by default the merged series, or the first with wind"
    )
    record_spacing_s: float = setting(
        600.0, "Iridium: least time between the starts of the records that are sent", low=0
    )
    mailbox_check_s: float = setting(
        3600.0,
        "Iridium: while no MQTT link works, look for commands after this long without a session; 0 for never",
        low=0,
    )
    ring_alerts: bool = setting(True, "Iridium: fetch a message from shore as soon as the network rings")
    alert_repeat_s: float = setting(
        300.0, "Iridium: wait for shore's acknowledgement before the first repeat; it then doubles", low=30
    )
    session_timeout_s: float = setting(90.0, "Iridium: longest wait for the end of a session", low=10)

    def __post_init__(self) -> None:
        if len(self.heights_m) > MAX_HEIGHTS:
            raise SettingError("heights_m", f"a compact record holds at most {MAX_HEIGHTS} heights")


def _imei(value: object) -> str:
    digits = re.sub(r"[ -]", "", str(value))
    if not re.fullmatch(r"[0-9]{15}", digits):
        raise ValueError('an IMEI is the 15 digits on the modem\'s label, as in "300234010000001"')
    return digits


@dataclass(frozen=True, kw_only=True)
class StationModem:
    """The keys of shore's `[stations.ID]` that identify a station's modem."""

    imei: str | None = setting(None, "The 15 digits of the station's Iridium modem", parse=_imei)
    gateway: Literal["directip", "rockblock", "cloudloop"] | None = setting(
        None, "How shore sends to that modem; needed only if `[iridium]` sets up several ways"
    )
    cloudloop_thing: str | None = setting(None, "The modem's thing id, needed to send to it by Cloudloop")


class Endpoint(NamedTuple):
    """A host and a port."""

    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def parse_endpoint(value: object) -> Endpoint:
    match = re.fullmatch(
        r"(?:(?:\[([0-9A-Fa-f:.]+)\]|([\w-]{1,63}(?:\.[\w-]{1,63})*)):)?([0-9]{1,5})", str(value)
    )
    if not match or not 0 < int(match[3]) < 65536:
        raise ValueError('expected "HOST:PORT", as in "127.0.0.1:10800", or a port alone for loopback')
    return Endpoint(match[1] or match[2] or "127.0.0.1", int(match[3]))


@dataclass(frozen=True, kw_only=True)
class GatewaySettings:
    """The keys of shore's `[iridium]`: the DirectIP, RockBLOCK and Cloudloop gateways."""

    directip_listen: Endpoint | None = setting(
        None, "`HOST:PORT` on which to receive DirectIP; a port alone is on loopback", parse=parse_endpoint
    )
    directip_allow: tuple[str, ...] = setting(
        (), "Addresses or networks that may connect to it; needed unless it is on loopback"
    )
    directip_gateway: Endpoint | None = setting(
        None, "`HOST:PORT` of the gateway that takes DirectIP messages for stations", parse=parse_endpoint
    )
    rockblock_listen: Endpoint | None = setting(
        None, "`HOST:PORT` of the RockBLOCK webhook; a port alone is on loopback", parse=parse_endpoint
    )
    rockblock_secret_file: Path | None = setting(
        None, "Holds the SECRET of the webhook's path, `/rockblock/SECRET`; needed unless on loopback"
    )
    rockblock_secret_env: str | None = setting(None, "Or the environment variable that holds it")
    rockblock_verify: bool = setting(
        False, "Refuse a webhook that lacks RockBLOCK's signature; set the delivery format to JSON first"
    )
    rockblock_public_key_file: Path | None = setting(
        None, "The key that verifies it (PEM), in place of the one that the vendor publishes"
    )
    rockblock_url: str = setting(
        "https://rockblock.rock7.com/rockblock/MT", "The service that takes messages for stations"
    )
    rockblock_username: str | None = setting(None, "The account; without it nothing is sent by RockBLOCK")
    rockblock_password_file: Path | None = setting(None, "Holds the account's password")
    rockblock_password_env: str | None = setting(None, "Or the environment variable that holds it")
    cloudloop_listen: Endpoint | None = setting(
        None, "`HOST:PORT` of the Cloudloop webhook; a port alone is on loopback", parse=parse_endpoint
    )
    cloudloop_secret_file: Path | None = setting(
        None, "Holds the SECRET of the webhook's path, `/cloudloop/SECRET`; needed unless on loopback"
    )
    cloudloop_secret_env: str | None = setting(None, "Or the environment variable that holds it")
    cloudloop_url: str = setting(
        "https://api.cloudloop.com/Data/DoSendSbdMessage", "The service that takes messages for stations"
    )
    cloudloop_token_file: Path | None = setting(
        None, "Holds the account's API token; without it nothing is sent by Cloudloop"
    )
    cloudloop_token_env: str | None = setting(None, "Or the environment variable that holds it")
    command_delay_s: float = setting(
        20.0, "How long a command waits for an answer over MQTT before it also goes by satellite", low=0
    )
    timeout_s: float = setting(10.0, "Longest that a connection to a listener may last", above=0, high=300)
    max_connections: int = setting(32, "Most connections that each listener holds at once", low=1)

    def __post_init__(self) -> None:
        self._check_directip()
        self._check_web_service("rockblock", "password")
        self._check_web_service("cloudloop", "token")
        self._check_rockblock()

    def _check_directip(self) -> None:
        for network in self.directip_allow:
            try:
                ipaddress.ip_network(network, strict=False)
            except ValueError:
                raise SettingError(
                    "directip_allow", f'{network[:60]!r} is not an address or a network like "192.0.2.0/24"'
                ) from None
        if self.directip_listen and not is_loopback(self.directip_listen.host) and not self.directip_allow:
            raise SettingError(
                "directip_allow", "missing; DirectIP has no password, so list the gateway's addresses"
            )

    def _check_web_service(self, service: str, credential: str) -> None:
        listen, secret = getattr(self, f"{service}_listen"), f"{service}_secret"
        has_secret = getattr(self, f"{secret}_file") or getattr(self, f"{secret}_env")
        if listen and not is_loopback(listen.host) and not has_secret:
            raise SettingError(f"{secret}_file", "missing; a webhook that is not on loopback needs it")
        for key in (secret, f"{service}_{credential}"):
            if getattr(self, f"{key}_file") and getattr(self, f"{key}_env"):
                raise SettingError(f"{key}_env", f"give this or {key}_file, not both")
        if not _is_private_way(getattr(self, f"{service}_url")):
            raise SettingError(
                f"{service}_url", "expected https://HOST/PATH with no password in it (http only on loopback)"
            )

    def _check_rockblock(self) -> None:
        has_password = bool(self.rockblock_password_file or self.rockblock_password_env)
        if bool(self.rockblock_username) != has_password:
            absent = "rockblock_username" if has_password else "rockblock_password_file"
            raise SettingError(absent, "missing; the account needs both a username and a password")
        if self.rockblock_public_key_file and not self.rockblock_verify:
            raise SettingError("rockblock_public_key_file", "has no effect without rockblock_verify = true")


def _is_private_way(url: str) -> bool:
    """Whether a password that is posted to `url` stays off the open network."""
    try:
        parts = urlsplit(url)
    except ValueError:
        return False
    if not parts.hostname or parts.username or parts.query:
        return False
    return parts.scheme == "https" or (parts.scheme == "http" and is_loopback(parts.hostname))
