"""Authentication and cross-site request protection for the pages."""

import hashlib
import hmac
import logging
import secrets
import time
from base64 import b64decode
from collections.abc import Callable
from urllib.parse import urlsplit

from aiohttp import web

from flsd.config.iridium import is_loopback

log = logging.getLogger(__name__)

_WINDOW_S = 60.0
_TRIES_EACH, _TRIES_IN_ALL = 5, 50
_CHALLENGE = {"WWW-Authenticate": 'Basic realm="flsd", charset="UTF-8"'}


class WebAccess:
    """Checks each request's password, limits wrong guesses, and refuses cross-site actions."""

    def __init__(
        self, password: str | None, public_url: str | None, monotonic: Callable[[], float] = time.monotonic
    ) -> None:
        self.form_token = secrets.token_urlsafe(24)
        self._digest = None if password is None else _digest(password)
        self._public_url = public_url
        self._monotonic = monotonic
        self._failures: list[tuple[float, str | None]] = []
        self._known_token = secrets.token_urlsafe(24)
        self._cookie = f"flsd_{secrets.token_hex(3)}"  # cookies ignore ports, and a host may serve two of us

    def admit(self, request: web.Request) -> None:
        """Raise an HTTP error unless the request may see the pages."""
        if self._digest is None:
            # Another site can point its own name at 127.0.0.1, and so read these pages as its own.
            if not is_loopback(_host_name(request.host)):
                raise web.HTTPForbidden(text="Without a password, the pages answer only as localhost.")
            return
        if (given := _credentials(request)) is None:
            raise web.HTTPUnauthorized(headers=_CHALLENGE, text="Give your name and the pages' password.")
        now = self._monotonic()
        self._failures = [each for each in self._failures if now - each[0] < _WINDOW_S]
        own = sum(remote == request.remote for _, remote in self._failures)
        # A browser that has logged in before is not locked out by a stranger's guesses.
        locked = own >= _TRIES_EACH or len(self._failures) >= _TRIES_IN_ALL
        if locked and not self._is_known(request):
            raise web.HTTPTooManyRequests(
                headers={"Retry-After": f"{_WINDOW_S:.0f}"}, text="Too many wrong passwords. Wait a minute."
            )
        if not hmac.compare_digest(_digest(given[1]), self._digest):
            if not locked:
                self._failures.append((now, request.remote))
            if own + 1 == _TRIES_EACH and not locked:
                log.warning("pages: %d wrong passwords from %s", _TRIES_EACH, request.remote)
            raise web.HTTPUnauthorized(headers=_CHALLENGE, text="That is not the password.")

    def remember(self, request: web.Request, response: web.StreamResponse) -> None:
        """Set a cookie that exempts an admitted browser from lockouts. It grants no access."""
        if self._digest is not None and not response.prepared and not self._is_known(request):
            response.set_cookie(
                self._cookie, self._known_token, httponly=True, samesite="Lax", secure=request.secure
            )

    def permit_action(self, request: web.Request, form_token: str | None) -> None:
        """Refuse a cross-site request. JSON needs no form token, since it needs a CORS preflight."""
        origin = request.headers.get("Origin")
        own = (None, f"http://{request.host}", f"https://{request.host}", self._public_url)
        fetched = request.headers.get("Sec-Fetch-Site")
        if fetched != "same-origin" and (fetched is not None or origin not in own):
            raise web.HTTPForbidden(text="Another site may not act here.")
        if request.content_type != "application/json" and not _same(form_token, self.form_token):
            raise web.HTTPForbidden(text="That form is out of date. Go back, reload the page and try again.")

    def user(self, request: web.Request) -> str:
        """The name that was given with the password."""
        given = _credentials(request) if self._digest else None
        return given[0] if given else ""

    def _is_known(self, request: web.Request) -> bool:
        return _same(request.cookies.get(self._cookie), self._known_token)


def _digest(text: str) -> bytes:
    return hashlib.sha256(text.encode(errors="replace")).digest()


def _same(given: str | None, token: str) -> bool:
    return hmac.compare_digest(_digest(given or ""), _digest(token))


def _credentials(request: web.Request) -> tuple[str, str] | None:
    scheme, _, encoded = request.headers.get("Authorization", "").partition(" ")
    try:
        name, _, password = b64decode(encoded).decode(errors="replace").partition(":")
    except ValueError:
        return None
    return (name, password) if scheme.lower() == "basic" else None


def _host_name(header: str) -> str:
    try:
        return "" if "@" in header else urlsplit(f"//{header}").hostname or ""
    except ValueError:
        return ""
