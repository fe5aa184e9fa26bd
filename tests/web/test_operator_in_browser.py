"""An alert from start to end on a phone, in headless Chromium."""

import re
import time

import pytest
from playwright.async_api import expect

from support.accounts import KEYS, PASSWORD, write_accounts
from support.broker import Broker
from support.builders import alert
from support.command import flsd, free_port
from support.mqtt_endpoints import Buoy, Shore
from support.pages import shore_pages
from support.waiting import listening, until

pytestmark = pytest.mark.slow

PATIENCE_MS = 60000


@pytest.fixture
async def phone(browser):
    context = await browser.new_context(
        viewport={"width": 360, "height": 740},
        has_touch=True,
        permissions=["clipboard-read", "clipboard-write"],
    )
    page = await context.new_page()
    page.set_default_timeout(PATIENCE_MS)
    expect.set_options(timeout=PATIENCE_MS)
    await page.clock.install()
    return page


async def log_in(page, url):
    await page.goto(url)
    await page.get_by_label("Name").fill("maria")
    await page.get_by_label("Password").fill(PASSWORD)
    await page.get_by_role("button", name="Log in").click()
    await expect(page.get_by_role("button", name="Log out")).to_be_visible()


async def test_an_operator_answers_a_drift_and_commands_the_buoy(tmp_path, phone):
    port, problems, asked = free_port(), [], []
    phone.on("pageerror", problems.append)
    phone.on("request", lambda request: asked.append(request.url))
    with Broker(tmp_path) as broker:
        shore = Shore(tmp_path, f"{broker.link('cell')}[web]\nlisten = {port}\n{KEYS}")
        write_accounts(shore.folder)
        async with shore, Buoy(tmp_path, broker.link("cell")) as buoy:
            await buoy.add(alert(time.time() // 1))
            await buoy.drained()
            await buoy.stop()
            await listening(port)
            await log_in(phone, f"http://127.0.0.1:{port}/stations/buoy-1")
            card = phone.get_by_role("article")
            for notation in ("40°58.446'N 124°35.406'W", "40.97410, -124.59010"):
                await card.get_by_role("button", name=notation).tap()
                await expect(card.get_by_role("button", name=notation)).to_contain_text("Copied")
                assert await phone.evaluate("navigator.clipboard.readText()") == notation
                await phone.evaluate("navigator.clipboard.writeText = undefined")  # as over plain HTTP
            await card.get_by_label("Remark").fill("Tug called")
            await card.get_by_role("button", name="Acknowledge").tap()
            await expect(card).to_contain_text("Acknowledged by Maria")
            await card.get_by_text("Add a remark, or take it back").tap()
            await card.get_by_role("button", name="Take it back").tap()
            await expect(card).to_contain_text("Maria took the acknowledgement back")
            await expect(card).to_contain_text("Tug called")

            await phone.get_by_role("link", name="Commands").tap()
            await phone.get_by_text("Start maintenance").tap()
            await phone.get_by_label("Hours").fill("12")
            await phone.get_by_role("button", name="Review").tap()
            await phone.get_by_role("button", name="Send to buoy-1").dblclick()
            await expect(phone.locator(".sent .chip")).to_have_text([re.compile("Queued|Sent")])
            await buoy.start()
            await until(lambda: "did maintenance" in flsd("send", shore.file, "buoy-1", "log").output)
            await phone.reload()
            await expect(phone.locator(".sent .chip")).to_have_text(["Done"])
            await expect(phone.locator(".sent")).to_contain_text("By Maria")
            assert [each.name for each in buoy.executed].count("maintenance") == 1
            assert await phone.evaluate("document.documentElement.scrollWidth") == 360

            await phone.get_by_role("button", name="Log out").tap()
            await expect(phone.get_by_role("heading", name="Log in")).to_be_visible()
            await phone.goto(f"http://127.0.0.1:{port}/alerts")
            await expect(phone.get_by_role("heading", name="Log in")).to_be_visible()
    assert problems == [] and all(url.startswith(f"http://127.0.0.1:{port}/") for url in asked)


async def test_a_second_tap_lands_on_no_button(tmp_path, phone):
    stations = ["buoy-1", "buoy-2", "buoy-3"]
    async with shore_pages(tmp_path, stations=stations) as shore:
        for station in stations:
            await shore.store(alert(), station=station)
        await phone.goto(shore.url)
        button = phone.get_by_role("button", name="Acknowledge buoy-2")
        await button.scroll_into_view_if_needed()
        box = await button.bounding_box()
        finger = (box["x"] + box["width"] / 2, box["y"] + box["height"] - 1)
        await phone.touchscreen.tap(*finger)
        await expect(phone.get_by_role("article").nth(1)).to_contain_text("Acknowledged by")
        await phone.wait_for_load_state()
        await phone.clock.fast_forward(2000)
        under = "([x, y]) => document.elementFromPoint(x, y).closest('article, button').id"
        assert await phone.evaluate(under, finger) == "alert-buoy-2-2"
        await phone.touchscreen.tap(*finger)
        alerts = (await shore.get("/api/alerts"))["alerts"]
        assert [each["station"] for each in alerts if each["acknowledged"]] == ["buoy-2"]

        await phone.clock.pause_at(await phone.evaluate("Date.now()") / 1000 + 5)
        await shore.store(alert(state="cleared"))
        await phone.clock.fast_forward(10000)
        await expect(phone.get_by_role("article")).to_have_count(2)
        await expect(phone.get_by_role("button", name="Acknowledge")).to_have_css("pointer-events", "none")
