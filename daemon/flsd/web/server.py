"""The HTTP server: connection limits, security headers, and retries while its port is taken."""

import asyncio
import logging
import ssl
import time
from pathlib import Path

from aiohttp import web
from aiohttp.typedefs import Handler

from flsd.config.files import config_errors
from flsd.config.schema import KeyProblemError
from flsd.config.secrets import read_secret
from flsd.config.web import WebSettings
from flsd.web.access import WebAccess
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
        """Reads the password and the certificate that `file` names. Raises BadInputError."""
        password, self._tls = read_web_secrets(settings, file)
        self._listen = settings.listen
        self._access = WebAccess(password, settings.public_url)
        self._routes = Routes(site, self._access)
        self._idle_since: dict[web.RequestHandler, float] = {}
        self._busy: set[web.RequestHandler] = set()

    async def serve(self) -> None:
        """Serve until cancelled. A failed bind is retried, so that the rest of the service keeps running."""
        app = web.Application(middlewares=[self._guard], client_max_size=MAX_BODY_BYTES)
        app.add_routes(self._routes.table())
        app.on_response_prepare.append(_add_headers)
        # aiohttp would log a malformed request as it came, with any password in it.
        mute = logging.Logger("pages", logging.CRITICAL + 1)
        runner = web.AppRunner(
            app, access_log=None, logger=mute, shutdown_timeout=0.5, auto_decompress=False, lingering_time=1
        )
        await runner.setup()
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
        self._access.admit(request)
        if len(self._busy) >= MAX_CONNECTIONS // 2:
            raise web.HTTPServiceUnavailable(headers={"Retry-After": "5"}, text="Too many requests at once.")
        self._busy.add(request.protocol)
        try:
            response = await _answer(request, handler)
        except web.HTTPError as error:
            if "text/html" not in request.headers.get("Accept", ""):
                raise
            response = await self._routes.refusal(request, error)
        finally:
            self._busy.discard(request.protocol)
            self._idle_since.pop(request.protocol, None)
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
    """The password and the TLS context. Raises BadInputError."""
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
