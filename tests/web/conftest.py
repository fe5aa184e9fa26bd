import asyncio
import shutil

import pytest

from support.needs import program
from support.pages import shore_pages
from support.troubled_fleet import troubled_fleet

OFFLINE = (
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
)


@pytest.fixture
async def browser():
    from playwright.async_api import async_playwright

    async with async_playwright() as playwright:
        yield await playwright.chromium.launch(executable_path=program("chromium"), args=OFFLINE)


@pytest.fixture(scope="session")
def history(tmp_path_factory):
    return asyncio.run(troubled_fleet(tmp_path_factory.mktemp("fleet")))


@pytest.fixture
async def troubled(history, tmp_path):
    """Shore's pages on a copy of `support.troubled_fleet`."""
    shutil.copytree(history, tmp_path / "shore-data", ignore=shutil.ignore_patterns("*.sock*"))
    stations = ("calm", "trouble", "stopped", "buoy-1")
    async with shore_pages(tmp_path, "[availability]\nwarn = false\n", stations=stations) as client:
        client.clock.skip(60)
        yield client
