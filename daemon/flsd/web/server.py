"""The HTTP server: connection limits, security headers, and retries while its port is taken."""

import asyncio
import logging
import ssl
import time
from pathlib import Path

from aiohttp import web
from aiohttp.typedefs import Handler

from flsd.config.accounts import read_accounts
from flsd.config.files import config_errors
from flsd.config.schema import KeyProblemError
from flsd.config.secrets import read_secret
from flsd.config.web import WebSettings
from flsd.web.access import WebAccess
from flsd.web.alert_routes import AlertRoutes
from flsd.web.auth.account_file import AccountFile
from flsd.web.auth.login import LoginRoutes
from flsd.web.auth.roles import authorise, visitor_of
from flsd.web.auth.sessions import SESSIONS_FILE, SessionStore
from flsd.web.reader import DatabaseUnreadableError
from flsd.web.routes import Routes
from flsd.web.site import PageSource

log = logging.getLogger(__name__)

MAX_CONNECTIONS = 64
MAX_BODY_BYTES = 4096
IDLE_S = 15.0
"""Longest that a connection may take to bring a request."""
RETRY_S = 10.0

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; connect-src 'self';"
        " form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
    "Server": "flsd",
}


class Pages:
    """Serves the web pages of a station or of shore."""

    def __init__(self, settings: WebSettings, file: Path, site: PageSource) -> None:
        """Reads the password, accounts and certificate that `file` names. Raises BadInputError."""
        password, self._tls = read_web_secrets(settings, file)
        self._listen = settings.listen
        accounts = AccountFile(settings.accounts_file) if settings.accounts_file else None
        self._sessions = SessionStore(site.database.with_name(SESSIONS_FILE))
        self._access = WebAccess(password, settings.public_url, accounts=accounts, sessions=self._sessions)
        self._routes = routes = Routes(site, self._access)
        self._login = LoginRoutes(routes, self._access)
        # Before the route of the tabs, which would take "commands" for one.
        self._table: list[web.RouteDef] = []
        if site.commands:
            from flsd.web.command_routes import CommandRoutes  # only shore has them

            self._table += CommandRoutes(routes, site, site.commands, self._access).table()
        self._table += [
            *self._login.table(),
            *AlertRoutes(routes, site, self._access).table(),
            *routes.table(),
        ]
        self._idle_since: dict[web.RequestHandler, float] = {}
        self._busy: set[web.RequestHandler] = set()

    async def serve(self) -> None:
        """Serve until cancelled. A failed bind is retried, so that the rest of the service keeps running."""
        app = web.Application(middlewares=[self._guard], client_max_size=MAX_BODY_BYTES)
        app.add_routes(self._table)
        app.on_response_prepare.append(_add_headers)
        # aiohttp would log a malformed request as it came, with any password in it.
        mute = logging.Logger("pages", logging.CRITICAL + 1)
        runner = web.AppRunner(
            app, access_log=None, logger=mute, shutdown_timeout=0.5, auto_decompress=False, lingering_time=1
        )
        await runner.setup()
        await self._sessions.keep_key()
        assert runner.server is not None
        try:
            listener = await self._bind(runner.server)
            try:
                while True:
                    await asyncio.sleep(IDLE_S / 4)
                    self._close_idle(runner.server, MAX_CONNECTIONS)
            finally:
                listener.close()
        finally:
            await runner.cleanup()

    async def _bind(self, server: web.Server) -> asyncio.Server:
        def accept() -> web.RequestHandler:
            self._close_idle(server, MAX_CONNECTIONS - 1)
            return server()

        logged = False
        while True:
            try:
                listener = await asyncio.get_running_loop().create_server(
                    accept, *self._listen, ssl=self._tls, ssl_handshake_timeout=IDLE_S if self._tls else None
                )
            except OSError as error:
                if not logged:
                    log.error("no pages yet: web.listen %s: %s; trying again", self._listen, error.strerror)
                logged = True
                await asyncio.sleep(RETRY_S)
            else:
                log.info("pages at %s://%s/", "https" if self._tls else "http", self._listen)
                return listener

    def _close_idle(self, server: web.Server, most: int) -> None:
        """Close what has been idle too long, and then the longest idle until `most` are left."""
        now = time.monotonic()
        idle = [each for each in server.connections if each not in self._busy and each.transport]
        self._idle_since = {each: self._idle_since.get(each, now) for each in idle}
        excess = len(idle) + len(self._busy) - most
        for place, (connection, since) in enumerate(sorted(self._idle_since.items(), key=lambda x: x[1])):
            if connection.transport and (place < excess or now - since > IDLE_S):
                connection.transport.abort()

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            await self._access.identify(request)
            authorise(request)
            # Only those who are admitted take up places, so that strangers cannot keep them out.
            if visitor_of(request).has("client"):
                if len(self._busy) >= MAX_CONNECTIONS // 2:
                    wait = {"Retry-After": "5"}
                    raise web.HTTPServiceUnavailable(headers=wait, text="Too many requests at once.")
                self._busy.add(request.protocol)
            response = await _answer(request, handler)
        except web.HTTPError as error:
            if "text/html" not in request.headers.get("Accept", ""):
                raise
            at_login = isinstance(error, web.HTTPUnauthorized | web.HTTPTooManyRequests)
            response = await (self._login if at_login else self._routes).refusal(request, error)
        finally:
            self._busy.discard(request.protocol)
            self._idle_since.pop(request.protocol, None)
        if visitor_of(request).has("client"):
            self._access.remember(request, response)
        return response


async def _answer(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except DatabaseUnreadableError as error:
        raise web.HTTPServiceUnavailable(text=str(error)) from None
    except (web.HTTPException, ConnectionError):
        raise
    except Exception:
        log.exception("the page %r failed", request.path[:200])
        raise web.HTTPInternalServerError(text="This page failed; the service's log says why.") from None


async def _add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)


def read_web_secrets(settings: WebSettings, file: Path) -> tuple[str | None, ssl.SSLContext | None]:
    """The password and the TLS context. Checks the accounts too. Raises BadInputError."""
    if settings.accounts_file:
        read_accounts(settings.accounts_file)
    with config_errors(file):
        password = read_secret("web.password", settings.password_file, settings.password_env)
        if settings.tls_cert_file is None:
            return password, None
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        try:
            context.load_cert_chain(settings.tls_cert_file, settings.tls_key_file, password="")
        except OSError as error:
            cause = (
                "not a PEM certificate with its unencrypted key" if isinstance(error, ssl.SSLError) else None
            )
            problem = f"{settings.tls_cert_file} or its key cannot be used: {cause or error.strerror}"
            raise KeyProblemError("web.tls_cert_file", problem) from None
        return password, context
