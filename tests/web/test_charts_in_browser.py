"""An analyst, in headless Chromium, on a history that came through stations' links."""

import re

import pytest
from playwright.async_api import expect

from support.assessment import saved, weather
from support.builders import alert
from support.clock import NOON
from support.command import flsd, free_port
from support.pages import shore_pages

pytestmark = pytest.mark.slow

THE_DAY = "from=2026-12-31&to=2026-12-31"
PHONE = {"width": 360, "height": 740}
LABELS = """[...document.querySelectorAll("figure svg text")].map((text) => {
  const { a, b } = text.getScreenCTM();
  return Math.hypot(a, b) * parseFloat(getComputedStyle(text).fontSize);
})"""


@pytest.fixture
async def page(browser):
    page, errors = await browser.new_page(viewport=PHONE, has_touch=True), []
    page.set_default_timeout(60000)
    expect.set_options(timeout=60000)
    page.on("pageerror", lambda error: errors.append(error))
    yield page
    assert errors == []


async def across(frame):
    """Gives the place on the screen of an hour of the day that a chart shows."""
    await frame.scroll_into_view_if_needed()
    box = await frame.bounding_box()
    return lambda hour: (box["x"] + box["width"] * hour / 24, box["y"] + box["height"] / 2)


async def test_a_chart_is_read_and_zoomed_and_the_choice_is_kept_between_tabs(troubled, page):
    await page.goto(f"{troubled.url}/stations/trouble/wind?{THE_DAY}&height=40")
    frame, readout = page.locator("#chart-Speed-at-40-m"), page.locator(".readout")
    at = await across(frame)
    await page.mouse.move(*at(0.5))
    await expect(readout).to_have_text("2026-12-31 00:00 to 01:00 UTC Mean: 13.70 m/s Flags: Motion removed")
    await page.touchscreen.tap(*at(18.5))
    await expect(readout).to_contain_text("Doubtful: 30.00 m/s Doubtful: Too few valid samples")
    for key in ("Home", "ArrowRight", "ArrowRight"):
        await frame.press(key)
    await expect(readout).to_contain_text(re.compile("02:00 to 03:00 UTC.*fog", re.DOTALL))

    await page.mouse.move(*at(5.5))
    await page.mouse.down()
    await page.mouse.move(*at(20.5), steps=3)
    await page.mouse.up()
    await expect(page.locator(".period")).to_contain_text("2026-12-31 05:00 to 2026-12-31 21:00 UTC")
    await page.get_by_role("link", name="Overview").click()
    await expect(page.locator(".plan").first).to_be_visible()
    assert min(await page.evaluate(LABELS)) >= 10
    for tab in ("Equipment", "Air pressure", "Availability", "Profile"):
        await page.get_by_role("link", name=tab, exact=True).click()
    await expect(page.get_by_role("heading", name="Where the wind at 40 m comes from")).to_be_visible()
    assert min(await page.evaluate(LABELS)) >= 11

    picture = page.locator(".picture .frame")
    for key in ("Home", "ArrowUp"):
        await picture.press(key)
    await expect(readout).to_contain_text("05:00 to 06:00 UTC 160 m: Lidar running")
    for key in ("Shift+ArrowRight", "Enter"):
        await picture.press(key)
    await expect(page.locator(".period")).to_contain_text("2026-12-31 05:00 to 2026-12-31 07:00 UTC")
    await page.get_by_role("link", name="Zoom out").click()
    await expect(page.locator(".period")).to_contain_text("2026-12-31 03:00 to 2026-12-31 09:00 UTC")


async def test_a_wrong_date_leaves_the_form_as_it_was_typed_without_scripts(troubled, browser):
    page = await browser.new_page(viewport=PHONE, java_script_enabled=False)
    await page.goto(f"{troubled.url}/stations/trouble/wind?height=40")
    await page.get_by_text("Dates").click()
    await page.get_by_label("From", exact=True).fill("2026-12-31")
    await page.get_by_label("To", exact=True).fill("2026-12-03")
    await page.get_by_role("button", name="Show").click()
    await expect(page.locator("main")).to_contain_text("must be before")
    await expect(page.get_by_label("From", exact=True)).to_have_value("2026-12-31")
    await page.get_by_label("To", exact=True).fill("2026-12-31")
    await page.get_by_role("button", name="Show").click()
    await page.get_by_text("The span at 40 m as a table").click()
    await expect(page.get_by_role("row", name="2026-12-31 06:00 \u2013")).to_contain_text("unplugged")


async def test_focus_selection_and_typed_text_outlast_a_refresh_and_a_restart(tmp_path, page):
    async def refresh(clock_text):
        await page.clock.fast_forward(10000)
        await expect(page.locator("#now")).to_contain_text(clock_text)

    await page.clock.install()
    port, remark = free_port(), page.locator("#remark-1")
    async with shore_pages(tmp_path, port=port) as shore:
        await shore.store(alert(code="tilt", detail="It leans by 20 degrees"), station="buoy-2")
        await page.goto(f"{shore.url}/alerts")
        await page.get_by_text("It leans by").select_text()
        shore.clock.skip(10)
        await refresh("12:00:10")
        assert await page.evaluate("getSelection().toString().trim()") == "It leans by 20 degrees"

        await page.locator("#by-1").fill("Maria")
        await remark.fill("Boat called")
        await remark.evaluate("field => field.setSelectionRange(0, 4)")
        await shore.store(alert(NOON + 10))
        shore.clock.skip(10)
        await refresh("12:00:20")
        await page.keyboard.type("Tug")
        await expect(remark).to_have_value("Tug called")
        await expect(page.locator("#remark-2")).to_have_value("")

    await page.clock.fast_forward(2000)
    button = page.get_by_role("article").filter(has=remark).get_by_role("button", name="Acknowledge")
    await button.click()
    await expect(page.get_by_role("alert")).to_contain_text("Not sent")
    async with shore_pages(tmp_path, port=port) as shore:
        await button.click()
        await expect(page.get_by_role("article").filter(has_text="buoy-2")).to_contain_text("Tug called")


async def test_a_report_s_plot_labels_are_legible_on_a_phone_and_on_a4(tmp_path, page):
    path = saved(tmp_path / "wind.csv", weather(4))
    flsd("report", path, "--out", tmp_path)
    flsd("verify", path, path, "--out", tmp_path)
    for name in ("report.html", "verification.html"):
        await page.goto((tmp_path / name).as_uri())
        for media, width, least_px in (("screen", 360, 9.5), ("print", round(184 / 25.4 * 96), 7 / 72 * 96)):
            await page.emulate_media(media=media)
            await page.set_viewport_size({"width": width, "height": 740})
            assert min(await page.evaluate(LABELS)) >= least_px, (name, media)
            assert await page.evaluate("document.documentElement.scrollWidth") == width
