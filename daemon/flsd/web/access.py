"""Authentication and cross-site request protection for the pages."""

import asyncio
import hashlib
import hmac
import time
from base64 import b64decode
from collections.abc import Callable
from dataclasses import replace
from urllib.parse import urlsplit

from aiohttp import web

from flsd.config.accounts import Account, password_matches
from flsd.config.iridium import is_loopback
from flsd.incidents.acknowledging import NAME_LENGTH
from flsd.web.auth.account_file import AccountFile
from flsd.web.auth.guesses import GuessLimit
from flsd.web.auth.roles import ANYONE, Visitor, role_needed, set_visitor, visitor_of
from flsd.web.auth.sessions import SessionStore

_BASIC = 'Basic realm="flsd", charset="UTF-8"'
_FORM = 'Cookie realm="flsd", form-action="/login"'
"""No browser knows this scheme, so it shows the login page and not a dialogue of its own."""
_COOKIE_S = 365 * 86400
_LOGGED_OUT = "none"
_MOST_HASHES_WAITING = 8
_NO_ACCOUNT = " (no account)"


class WebAccess:
    """Finds out who sent each request, limits wrong guesses, and refuses cross-site actions.

    Whoever has the single password is an operator, as is everybody if there is no password and no account.
    """

    def __init__(
        self,
        password: str | None,
        public_url: str | None,
        monotonic: Callable[[], float] = time.monotonic,
        accounts: AccountFile | None = None,
        sessions: SessionStore | None = None,
    ) -> None:
        self.needs_login = password is not None or accounts is not None
        self._password = password
        self._public_url = public_url
        self._accounts = accounts
        self._sessions = sessions or SessionStore()
        self._guesses = GuessLimit(monotonic)
        self._verified: set[str] = set()
        self._hashing = asyncio.Lock()
        self._hashes_waiting = 0
        # Cookies ignore ports, and a host may serve two of us.
        self._known_cookie = f"flsd_{self._sessions.sign('cookie')[:6]}"
        self._session_cookie = f"{self._known_cookie}_session"
        self.form_token = self._sessions.sign("form", "")

    async def identify(self, request: web.Request) -> None:
        """`admit`, after the work that must not block the event loop: reading accounts, and hashing."""
        if self._accounts:
            await self._accounts.refresh()
        if self.needs_login and role_needed(request) == ANYONE:
            set_visitor(request, self._resume(request) or Visitor())
            return
        if not self._resume(request) and (given := _credentials(request)):
            await self._verify(request, *given)
        self.admit(request)

    def admit(self, request: web.Request) -> None:
        """Raise an HTTP error unless the request may see the pages."""
        if not self.needs_login:
            # Another site can point its own name at 127.0.0.1, and so read these pages as its own.
            if not is_loopback(_host_name(request.host)):
                raise web.HTTPForbidden(text="Without a password, the pages answer only as localhost.")
            set_visitor(request, _as_visitor("", None))
        elif visitor := self._resume(request):
            set_visitor(request, visitor)
        elif given := _credentials(request):
            set_visitor(request, self._check(request, *given))
        else:
            raise self._unauthorised(request, "Log in with your name and password.")

    async def log_in(
        self, request: web.Request, response: web.StreamResponse, name: str, password: str
    ) -> Visitor:
        """Start a session and set its cookie. Raises an HTTP error."""
        await self._verify(request, name, password)
        visitor = self._check(request, name, password)
        credential = self._credential(self._account(name)) or ""
        await self._sessions.close(visitor_of(request).session)
        token = await self._sessions.open(visitor.name, visitor.has_account, credential)
        set_visitor(request, replace(visitor, session=token))
        _set_cookie(request, response, self._session_cookie, token)
        return visitor

    async def log_out(self, request: web.Request, response: web.StreamResponse) -> None:
        await self._sessions.close(visitor_of(request).session)
        set_visitor(request, Visitor())
        # The cookie stays, to show that this browser uses the login page.
        _set_cookie(request, response, self._session_cookie, _LOGGED_OUT)

    def remember(self, request: web.Request, response: web.StreamResponse) -> None:
        """Set a cookie that exempts a browser from others' lockouts. Call it only for an admitted one."""
        name = self.user(request)
        if self.needs_login and not response.prepared and not self._is_known(request, name):
            _set_cookie(request, response, self._known_cookie, self._known_token(name))

    def token_for(self, request: web.Request) -> str:
        """The token for this visitor's forms."""
        visitor = visitor_of(request)
        return self._sessions.sign("form", visitor.session or (visitor.name if visitor.has_account else ""))

    def permit_action(self, request: web.Request, form_token: str | None) -> None:
        """Refuse a cross-site request. JSON needs no form token, since it needs a CORS preflight."""
        origin = request.headers.get("Origin")
        own = (None, f"http://{request.host}", f"https://{request.host}", self._public_url)
        fetched = request.headers.get("Sec-Fetch-Site")
        if fetched != "same-origin" and (fetched is not None or origin not in own):
            raise web.HTTPForbidden(text="Another site may not act here.")
        if request.content_type != "application/json" and not _same(form_token, self.token_for(request)):
            raise web.HTTPForbidden(text="That form is out of date. Go back, reload the page and try again.")

    def user(self, request: web.Request) -> str:
        """The name that was given with the password."""
        visitor, given = visitor_of(request), _credentials(request) if self.needs_login else None
        return given[0] if given and not visitor.has("client") else visitor.name

    def actor(self, request: web.Request, typed: str) -> str:
        """The name under which an action is logged. Only whoever has no account may type one."""
        visitor = visitor_of(request)
        if visitor.has_account:
            return visitor.name
        name = _plain(typed) or visitor.name or f"someone at {request.remote}"
        return name[: NAME_LENGTH - len(_NO_ACCOUNT)] + _NO_ACCOUNT if self._accounts else name

    def _account(self, name: str) -> Account | None:
        return self._accounts.get(_plain(name)) if self._accounts else None

    def _credential(self, account: Account | None) -> str | None:
        return account.password_hash if account else self._password

    def _resume(self, request: web.Request) -> Visitor | None:
        token = request.cookies.get(self._session_cookie, "")
        if (session := self._sessions.find(token)) is None:
            return None
        account = self._account(session.name)
        credential = self._credential(account)
        if credential is None or not session.was_opened_with(token, credential):
            return None
        return replace(_as_visitor(session.name, account), session=token)

    def _is_right(self, name: str, password: str) -> bool:
        """An account's password is right only once `_verify` has found it so."""
        if account := self._account(name):
            return self._sessions.sign(account.password_hash, password) in self._verified
        return self._password is not None and _same(password, self._password)

    async def _verify(self, request: web.Request, name: str, password: str) -> None:
        """Hash a password, one at a time. A right one is remembered, as Basic sends it with each request."""
        if self._accounts is None:
            return
        source, known = self._source(request, name)
        self._guesses.check(source, known)
        if self._is_right(name, password):
            return
        if self._hashes_waiting >= _MOST_HASHES_WAITING and not known:
            self._guesses.fail(source)  # or this answer would tell, without limit, that a guess is wrong
            raise web.HTTPTooManyRequests(headers={"Retry-After": "5"}, text="Too many logins at once.")
        self._hashes_waiting += 1
        try:
            async with self._hashing:
                self._guesses.check(source, known)
                account = self._account(name)
                if self._is_right(name, password):
                    return
                if await asyncio.to_thread(password_matches, password, account) and account:
                    self._verified.add(self._sessions.sign(account.password_hash, password))
        finally:
            self._hashes_waiting -= 1

    def _check(self, request: web.Request, name: str, password: str) -> Visitor:
        source, known = self._source(request, name)
        self._guesses.check(source, known)
        if not self._is_right(name, password):
            self._guesses.fail(source)
            raise self._unauthorised(request, "The name or the password is wrong.")
        return _as_visitor(name, self._account(name))

    def _source(self, request: web.Request, name: str) -> tuple[str, bool]:
        """What a guess is counted against, and whether this browser has logged in under the name before."""
        if not self._is_known(request, name):
            return str(request.remote), False
        account = self._account(name)
        return f"{request.remote}, known as {account.name if account else 'a user of the password'}", True

    def _known_token(self, name: str) -> str:
        account = self._account(name)
        return self._sessions.sign("known", account.name if account else "")

    def _is_known(self, request: web.Request, name: str) -> bool:
        return _same(request.cookies.get(self._known_cookie), self._known_token(name))

    def _unauthorised(self, request: web.Request, text: str) -> web.HTTPUnauthorized:
        browser = "text/html" in request.headers.get("Accept", "")
        has_cookie = self._session_cookie in request.cookies
        by_form = has_cookie or request.path == "/login" or (browser and self._accounts is not None)
        return web.HTTPUnauthorized(headers={"WWW-Authenticate": _FORM if by_form else _BASIC}, text=text)


def _as_visitor(name: str, account: Account | None) -> Visitor:
    if account is None:
        return Visitor(_plain(name), "operator")
    return Visitor(account.name, account.role, account.stations, has_account=True)


def _plain(name: str) -> str:
    return "".join(filter(str.isprintable, name.strip()[:NAME_LENGTH]))


def _set_cookie(request: web.Request, response: web.StreamResponse, name: str, value: str) -> None:
    secure = request.secure or request.headers.get("Origin", "").startswith("https:")  # behind a proxy
    response.set_cookie(name, value, max_age=_COOKIE_S, httponly=True, samesite="Lax", secure=secure)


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
