"""Sends to one recipient through Apprise. The URL is secret, so Apprise's messages are never logged."""

import asyncio
import contextvars
import logging
import re
import threading
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlsplit

from flsd.config.files import config_errors
from flsd.config.notify import RecipientSettings
from flsd.config.schema import KeyProblemError
from flsd.config.secrets import read_secret
from flsd.config.shore import ShoreConfig
from flsd.core.errors import require_extra
from flsd.shore.notifications.wording import NotificationText

log = logging.getLogger(__name__)

UNANSWERED = "it did not answer in time, so the message may or may not have arrived"

_TIMEOUT_S = 120.0
_SOCKET_TIMEOUT_S = 30.0
"""Apprise's own 4 s would take a slow service for a failed one."""
_ADDRESS_LISTS = ("targets", "channels", "topics", "users", "groups", "rooms", "devices")
_CAUSES = (
    (r"certificate", "its TLS certificate was not accepted"),
    (r"authenticat|\b535\b", "the login was refused"),
    (r"error=[45]\d\d\b", "it answered with HTTP status {}"),
    (r"connection refused", "the connection was refused"),
    (r"read timed out|closed: .*timed out", UNANSWERED),
    (r"timed out|timeout", "it did not answer in time"),
    (r"name or service|name resolution|failed to resolve", "its host name was not found"),
    (r"unreachable|no route", "the network is unreachable"),
    (r"\bssl\b|starttls", "TLS could not be set up"),
    (r"\(4\d\d,", "the mail server said to try later"),
    (r"\(5\d\d,", "the mail server refused the message"),
)
_captured: contextvars.ContextVar[list[str]] = contextvars.ContextVar("captured")


def _capture_log(record: logging.LogRecord) -> bool:
    """Divert Apprise's log lines to the current send, which reports the cause in our own words."""
    _captured.get([]).append(record.getMessage())
    return False


class NotificationChannel:
    """One recipient's Apprise URL."""

    def __init__(self, url: str) -> None:
        """Raises ValueError unless Apprise accepts `url` as exactly one service."""
        import apprise

        for name in ("urllib3", "oauthlib", "requests_oauthlib"):
            logging.getLogger(name).setLevel(logging.CRITICAL + 1)
        logging.getLogger("apprise").addFilter(_capture_log)
        logging.getLogger("apprise").setLevel(logging.DEBUG)
        if url.startswith("mailto") and "format=" not in url:  # as HTML, its lines would not wrap on a phone
            url += f"{'&' if urlsplit(url).query else '?'}format=text"
        for key in ("cto", "rto"):
            if not re.search(f"[?&]{key}=", url):
                url += f"{'&' if urlsplit(url).query else '?'}{key}={_SOCKET_TIMEOUT_S}"
        self._url = url
        asset = apprise.AppriseAsset(app_id="flsd", app_desc="flsd", async_mode=False)
        self._apprise = apprise.Apprise(asset=asset)
        if not self._apprise.add(url) or len(self._apprise) != 1:
            raise ValueError
        self._service: Any = self._apprise[0]
        self.mailbox = ""
        """The address, if it is one of several in a mail URL. Other services' addresses may be secret."""

    @property
    def addresses(self) -> int:
        """How many addresses one message goes to."""
        return len(self._service) // (1 + int(getattr(self._service, "retry", 0)))

    def split(self) -> list["NotificationChannel"]:
        """One channel for each address. Apprise reports one result for all, and a retry would reach all."""
        service = self._service
        copies = sorted({*getattr(service, "cc", ()), *getattr(service, "bcc", ())})
        is_mail = self._url.startswith("mailto")
        for key in _ADDRESS_LISTS:
            targets = getattr(service, key, None)
            if isinstance(targets, list) and len(targets) == self.addresses:
                break
        else:
            return [self]
        if is_mail:
            targets = targets + [(False, each) for each in copies if each not in {to for _, to in targets}]
        if len(targets) < 2:
            return [self]
        parts = [NotificationChannel(self._url) for _ in targets]
        for part, target in zip(parts, targets, strict=True):
            setattr(part._service, key, [target])
            if is_mail:
                part._service.cc, part._service.bcc, part.mailbox = set(), set(), target[1]
        return parts

    async def send(self, message: NotificationText) -> str:
        """Send on a daemon thread, which cannot delay exit. Returns the cause of failure, or ""."""
        outcome: Future[str] = Future()
        outcome.set_running_or_notify_cancel()
        threading.Thread(target=lambda: outcome.set_result(self._send(message)), daemon=True).start()
        try:
            async with asyncio.timeout(_TIMEOUT_S):
                problem = await asyncio.wrap_future(outcome)
        except TimeoutError:
            problem = UNANSWERED
        return f"{problem} ({self.mailbox})" if problem and self.mailbox else problem

    def _send(self, message: NotificationText) -> str:
        captured: list[str] = []
        _captured.set(captured)
        try:
            if self._apprise.notify(message.body, message.title, message.tone, body_format="text"):
                return ""
        except Exception as error:  # a hundred plug-ins, each with its own faults
            captured.append(str(error))
        errors = "\n".join(
            line for line in captured if re.search("exception|error|fail", line, re.IGNORECASE)
        )
        for pattern, words in _CAUSES:
            if match := re.search(pattern, errors, re.IGNORECASE):
                return words.format(match[0][-3:])
        return "the service did not take it"


@dataclass(frozen=True, slots=True)
class Addressee:
    """One address of a `[notify.NAME]`. Each is queued, retried and logged by itself."""

    name: str
    recipient: str
    settings: RecipientSettings
    channel: NotificationChannel


def open_channels(config: ShoreConfig) -> dict[str, NotificationChannel]:
    """Reads each recipient's URL, and contacts nobody. Raises FlsdError."""
    if config.notify:
        require_extra("shore", "apprise")
    channels = {}
    with config_errors(config.path):
        for name, recipient in config.notify.items():
            text = read_secret(f"notify.{name}.url", recipient.url_file, recipient.url_env) or ""
            lines = [line for line in map(str.strip, text.splitlines()) if line and line[0] != "#"]
            key = f"notify.{name}.{'url_file' if recipient.url_file else 'url_env'}"
            if len(lines) != 1:
                raise KeyProblemError(key, f"holds {len(lines)} URLs; give each a [notify.NAME] of its own")
            try:
                channels[name] = NotificationChannel(lines[0].strip("\"'"))
            except ValueError:
                problem = "does not hold one URL that Apprise accepts; docs/notifications.md has examples"
                raise KeyProblemError(key, problem) from None
    return channels


def open_addresses(config: ShoreConfig) -> list[Addressee]:
    """Every address of every recipient. A recipient's second is named `NAME #2`. Raises FlsdError."""
    addressees = []
    for recipient, whole in open_channels(config).items():
        for number, channel in enumerate(whole.split(), 1):
            name = recipient if number == 1 else f"{recipient} #{number}"
            while number > 1 and name in config.notify:
                name += "'"
            addressees.append(Addressee(name, recipient, config.notify[recipient], channel))
            if channel.addresses > 1:
                log.warning(
                    "notify.%s: this service's %d addresses succeed or fail as one, so one bad address makes "
                    "repeats for the others; give each a [notify.NAME] of its own",
                    recipient,
                    channel.addresses,
                )
    return addressees
