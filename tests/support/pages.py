"""Shore's pages and notifications in this process, with a mail server and a webhook to receive them."""

import asyncio
import contextlib
import email
import email.policy
from dataclasses import dataclass

import aiohttp
from aiohttp import web
from aiosmtpd.smtp import SMTP

from flsd.config.shore import load_shore
from flsd.model.status import Status
from flsd.shore.service import open_inbox, operator_jobs

from .clock import ManualClock
from .command import free_port
from .waiting import listening
from .wires import in_background


def shore_file(folder, tables="", stations=("buoy-1", "buoy-2"), name=None):
    (folder / "key").write_text("5a" * 32)
    named = "".join(f'[stations.{name}]\nkey_file = "key"\n' for name in stations)
    own = f'name = "{name}"\n' if name else ""
    (folder / "shore.toml").write_text(f"[shore]\n{own}{named}{tables}")
    return folder / "shore.toml"


@dataclass
class WebClient:
    """An HTTP client for the pages, which checks the status of each response."""

    url: str
    port: int
    session: aiohttp.ClientSession
    inbox: object = None
    clock: object = None

    async def get(self, path, status=200, **options):
        return await self.ask("GET", path, status, **options)

    async def ask(self, method, path, status=200, **options):
        async with self.session.request(method, self.url + path, allow_redirects=False, **options) as answer:
            self.headers = answer.headers
            assert answer.status == status, await answer.text()
            return await (answer.json() if answer.content_type == "application/json" else answer.text())

    async def store(self, *items, station="buoy-1"):
        for item in items:
            if isinstance(item, Status):
                await self.inbox.store_status(station, item, self.clock.now())
        await asyncio.gather(
            *(self.inbox.store(station, i, "cell") for i in items if not isinstance(i, Status))
        )
        self.inbox.heard(station, "cell", self.clock.now())


@contextlib.asynccontextmanager
async def shore_pages(folder, keys="", port=None, **options):
    port, clock = port or free_port(), ManualClock()
    config = load_shore(shore_file(folder, f"[web]\nlisten = {port}\n{keys}", **options))
    async with open_inbox(config, clock) as inbox, contextlib.AsyncExitStack() as stack:
        for job in await operator_jobs(config, inbox, clock, []):
            await stack.enter_async_context(in_background(job()))
        await listening(port)
        session = await stack.enter_async_context(aiohttp.ClientSession())
        yield WebClient(f"http://127.0.0.1:{port}", port, session, inbox, clock)


@contextlib.asynccontextmanager
async def mail_server(refused=()):
    """Gives an Apprise URL, and the list of mails that arrive. Addresses in `refused` get 550."""
    mails = []

    class Handler:
        async def handle_RCPT(self, server, session, envelope, address, options):
            if address in refused:
                return "550 no such user"
            envelope.rcpt_tos.append(address)
            return "250 OK"

        async def handle_DATA(self, server, session, envelope):
            mails.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
            return "250 OK"

    loop = asyncio.get_running_loop()
    async with await loop.create_server(lambda: SMTP(Handler(), hostname="mail"), "127.0.0.1", 0) as server:
        port = server.sockets[0].getsockname()[1]
        yield f"mailto://127.0.0.1:{port}?from=shore@example.org&to=duty@example.org", mails


class Webhook:
    """Takes Apprise's JSON at `/NAME/SECRET`. A name in `failing` gets 503, and one in `held` waits."""

    SECRET = "t0ken-0123456789"

    def __init__(self):
        self.tries, self.taken, self.failing, self.held = [], [], set(), {}

    async def __aenter__(self):
        self.port, self._runner = free_port(), web.ServerRunner(web.Server(self._take, access_log=None))
        await self._runner.setup()
        await web.TCPSite(self._runner, "127.0.0.1", self.port).start()
        return self

    async def __aexit__(self, *_):
        for event in self.held.values():
            event.set()
        await self._runner.cleanup()

    def recipient(self, folder, name, keys=""):
        url = f"json://user:{self.SECRET}@127.0.0.1:{self.port}/{name}/{self.SECRET}?rto=60&cto=60"
        (folder / f"{name}.url").write_text(f"{url}\n")
        return f'[notify.{name}]\nurl_file = "{name}.url"\n{keys}\n'

    def of(self, name):
        return [message for to, message in self.taken if to == name]

    async def _take(self, request):
        name, message = request.path.split("/")[1], await request.json()
        self.tries.append(name)
        if name in self.held:
            await self.held[name].wait()
        if name in self.failing:
            return web.Response(status=503, text=f"no {request.path}")
        self.taken.append((name, message))
        return web.Response()
