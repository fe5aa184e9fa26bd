"""An operator, in headless Chromium."""

import pytest
from playwright.async_api import expect

from flsd.web.tabs import TABS
from support.builders import alert, plausible_record, status
from support.clock import NOON
from support.pages import shore_pages

pytestmark = pytest.mark.slow

PATIENCE_MS = 60000


async def test_a_breach_appears_is_acknowledged_on_a_phone_and_a_lost_server_shows(tmp_path, browser):
    (tmp_path / "password").write_text("a password\n")
    page = await browser.new_page(
        viewport={"width": 360, "height": 740},
        http_credentials={"username": "duty", "password": "a password"},
    )
    page.set_default_timeout(PATIENCE_MS)
    expect.set_options(timeout=PATIENCE_MS)
    complaints, asked = [], []
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", complaints.append)
    page.on("request", lambda request: asked.append(request.url))
    await page.clock.install()
    stations = ["buoy-1", "w" * 64]
    async with shore_pages(tmp_path, 'password_file = "password"', stations=stations) as shore:
        await shore.store(*(plausible_record(NOON - 600 * n) for n in range(1, 20)), status())
        await page.goto(shore.url)
        await expect(page.get_by_role("row", name="buoy-1")).to_contain_text("OK")
        for width in (1024, 360):
            await page.set_viewport_size({"width": width, "height": 740})
            assert await page.evaluate("document.documentElement.scrollWidth") == width

        await shore.store(alert())
        await page.clock.fast_forward(10000)
        await expect(page.get_by_role("article")).to_contain_text("40°58.446'N 124°35.406'W")
        await expect(page).to_have_title("(1) Fleet · flsd")

        await page.get_by_role("article").get_by_role("link", name="buoy-1").click()
        await expect(page.locator(".plan .adrift")).to_be_visible()
        await page.get_by_label("Your name").fill("Maria")
        await page.get_by_role("button", name="Acknowledge").click()
        await expect(page.get_by_role("article")).to_contain_text("Acknowledged by Maria2027-01-01 12:00 UTC")

        for name, tab in TABS.items():
            await page.get_by_role("link", name=tab.title, exact=True).click()
            await page.wait_for_url(f"**/{name}?*")
            assert await page.evaluate("document.documentElement.scrollWidth") == 360, name
        assert complaints == []
        assert all(url.startswith(shore.url) for url in asked)

    await page.clock.fast_forward(10000)
    await expect(page.get_by_role("alert")).to_contain_text("No connection to the server")
    await expect(page.locator("main")).to_have_css("filter", "grayscale(1)")
