"""Sends to one recipient through Apprise. The URL is secret, so Apprise's messages are never logged."""

import asyncio
import contextvars
import logging
import re
import threading
from concurrent.futures import Future
from urllib.parse import urlsplit

from flsd.config.files import config_errors
from flsd.config.schema import KeyProblemError
from flsd.config.secrets import read_secret
from flsd.config.shore import ShoreConfig
from flsd.core.errors import require_extra
from flsd.shore.notifications.wording import NotificationText

_TIMEOUT_S = 120.0
_CAUSES = (
    (r"certificate", "its TLS certificate was not accepted"),
    (r"authenticat|\b535\b", "the login was refused"),
    (r"error=[45]\d\d\b", "it answered with HTTP status {}"),
    (r"connection refused", "the connection was refused"),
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
        asset = apprise.AppriseAsset(app_id="flsd", app_desc="flsd", async_mode=False)
        self._apprise = apprise.Apprise(asset=asset)
        if not self._apprise.add(url) or len(self._apprise) != 1:
            raise ValueError

    async def send(self, message: NotificationText) -> str:
        """Send on a daemon thread, which cannot delay exit. Returns the cause of failure, or ""."""
        outcome: Future[str] = Future()
        outcome.set_running_or_notify_cancel()
        threading.Thread(target=lambda: outcome.set_result(self._send(message)), daemon=True).start()
        try:
            async with asyncio.timeout(_TIMEOUT_S):
                return await asyncio.wrap_future(outcome)
        except TimeoutError:
            return "it did not answer in time"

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
