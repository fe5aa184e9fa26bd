"""Login sessions and the key of the forms' tokens, kept in a file so that both outlast a restart."""

import hashlib
import hmac
import json
import logging
import secrets
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from flsd.core.errors import FlsdError
from flsd.model.records.codec import from_json, to_json
from flsd.model.records.columns import column
from flsd.storage.disk_thread import DiskThread
from flsd.storage.private_file import write_private

log = logging.getLogger(__name__)

SESSIONS_FILE = "web-sessions.json"
LIFETIME_S = 30 * 86400
_MOST_EACH = 50
"""For each account, and for the single password. One more ends the oldest."""


@dataclass(frozen=True, slots=True)
class LoginSession:
    """One browser's login. Neither its token nor the password can be found from it."""

    id: str = column("The hash of its token", required=True)
    name: str = column("The name that was given", required=True)
    has_account: bool = column("Whether that names an account", required=True)
    proof: str = column("Ties it to the password, so that a new password ends it", required=True)
    expires: float = column("When it ends", required=True, time=True)

    def was_opened_with(self, token: str, credential: str) -> bool:
        return hmac.compare_digest(self.proof, _mac(token, credential))


class SessionStore:
    """With no file, or one that cannot be written, sessions last until the service stops."""

    def __init__(self, path: Path | None = None, now: Callable[[], float] = time.time) -> None:
        self._path = path
        self._now = now
        self._disk = DiskThread("sessions")
        self._key = secrets.token_hex(32)
        self._sessions: dict[str, LoginSession] = {}
        self._saved = path is None
        if path:
            with suppress(OSError, ValueError, TypeError, KeyError):  # then everybody logs in again
                stored = json.loads(path.read_bytes())
                found = [from_json(LoginSession, each) for each in stored["sessions"]]
                if len(bytes.fromhex(stored["key"])) == 32:
                    self._key, self._saved = stored["key"], True
                    self._sessions = {each.id: each for each in found}

    def sign(self, *words: str) -> str:
        """A token for these words that only this service can make."""
        return _mac(self._key, json.dumps(words))

    def find(self, token: str) -> LoginSession | None:
        session = self._sessions.get(_mac(token, ""))
        return session if session and self._now() < session.expires else None

    async def open(self, name: str, has_account: bool, credential: str) -> str:
        """Start a session, and return its token."""
        token, now = secrets.token_urlsafe(32), self._now()
        current = [each for each in self._sessions.values() if now < each.expires]
        own = [s for s in current if s.has_account == has_account and (s.name == name or not has_account)]
        new = LoginSession(_mac(token, ""), name, has_account, _mac(token, credential), now + LIFETIME_S)
        ended = own[: 1 - _MOST_EACH]
        self._sessions = {each.id: each for each in (*current, new) if each not in ended}
        await self._save()
        return token

    async def close(self, token: str) -> None:
        if self._sessions.pop(_mac(token, ""), None):
            await self._save()

    async def keep_key(self) -> None:
        """Write the file if there is none yet."""
        if not self._saved:
            await self._save()

    async def _save(self) -> None:
        if self._path is None:
            return
        text = json.dumps({"key": self._key, "sessions": [to_json(each) for each in self._sessions.values()]})
        try:
            await self._disk.call(partial(_write, self._path, text))
        except (OSError, FlsdError) as error:
            log.warning("logins will not outlast a restart: %s", error)
        else:
            self._saved = True


def _write(path: Path, text: str) -> None:
    try:
        write_private(path, text.encode())
    except OSError:
        path.unlink(missing_ok=True)  # or a restart would bring back a session that was logged out
        raise


def _mac(key: str, text: str) -> str:
    return hmac.new(key.encode(errors="replace"), text.encode(errors="replace"), hashlib.sha256).hexdigest()
