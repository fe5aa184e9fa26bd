"""Commands from the pages, over HTTP."""

import asyncio

import pytest

from support.accounts import KEYS, basic, hidden_fields, write_accounts
from support.builders import alert, status
from support.clock import NOON
from support.command import flsd
from support.pages import shore_pages

COMMANDS = "/stations/buoy-1/commands"
MARIA, ERIK = basic("Maria"), basic("Erik")


@pytest.fixture
async def shore(tmp_path):
    write_accounts(tmp_path)
    async with shore_pages(tmp_path, KEYS) as client:
        yield client


def waiting(shore):
    return [str(each) for each in shore.inbox.waiting_commands("buoy-1")]


async def review(shore, status=200, headers=MARIA, **fields):
    return await shore.get(f"{COMMANDS}/confirm", status, params=fields, headers=headers)


async def test_a_command_needs_a_confirmation_and_is_sent_once(shore, tmp_path):
    await shore.store(status(), alert())
    page = await review(shore, form="maintenance", hours="12")
    assert "outside its watch circle now" in page and "refresh.js" not in page and not waiting(shore)
    form = hidden_fields(page)
    await shore.ask("POST", COMMANDS, 400, data={**form, "ticket": ""}, headers=MARIA)
    await shore.ask("POST", COMMANDS, 403, data={**form, "token": ""}, headers=MARIA)
    await asyncio.gather(*(shore.ask("POST", COMMANDS, 303, data=form, headers=MARIA) for _ in range(2)))
    shore.clock.skip(5)
    await shore.ask("POST", COMMANDS, 303, data=form, headers=MARIA)
    assert "sent already" in await shore.get(shore.headers["Location"], headers=MARIA)
    assert waiting(shore) == ["maintenance until 2027-01-02T00:00:00Z"]
    assert "Maria  maintenance" in flsd("send", tmp_path / "shore.toml", "buoy-1", "log").output
    assert ">Queued<" in await shore.get(COMMANDS, headers=MARIA)
    shore.clock.skip(7200)
    assert "Expired, never sent" in await shore.get(COMMANDS, headers=MARIA)


async def test_every_form_gives_its_command_and_sensors_need_an_engineer(shore):
    forms = {
        "status": {"form": "status"},
        "maintenance off": {"form": "maintenance-off"},
        "watch-circle radius 300 m": {"form": "watch-circle", "anchor": "", "radius": "300"},
        "watch-circle as in the station file": {"form": "watch-circle-reset"},
        "link satellite": {"form": "link", "link": "satellite"},
        "resend from 2026-12-30T00:00:00Z to 2026-12-31T06:00:00Z": {
            "form": "resend",
            "start": "2026-12-30T00:00",
            "end": "2026-12-31T06:00",
        },
        "restart gnss": {"form": "restart", "sensor": "gnss"},
        "power-cycle lidar": {"form": "power-cycle", "sensor": "lidar"},
        "reboot": {"form": "reboot"},
    }
    for fields in forms.values():
        if fields["form"] in ("restart", "power-cycle", "reboot"):
            await review(shore, 403, **fields)
            await shore.ask("POST", COMMANDS, 403, json={**fields, "ticket": "t"}, headers=MARIA)
        form = hidden_fields(await review(shore, headers=ERIK, **fields))
        await shore.ask("POST", COMMANDS, 303, data=form, headers=ERIK)
    assert waiting(shore) == list(forms)
    assert shore.inbox.waiting_commands("buoy-1")[-1].issuer == "Erik"  # for the station's log
    assert "Power-cycle a sensor" not in await shore.get(COMMANDS, headers=MARIA)


async def test_a_mistake_keeps_what_was_typed_and_a_wrong_anchor_is_pointed_out(shore):
    await shore.store(status(latitude=40.9708, longitude=-124.5901, fix_time=NOON))
    page = await review(shore, 400, form="watch-circle", anchor="40 58.2 N", radius="300")
    assert 'value="40 58.2 N"' in page and 'value="300"' in page and "Not sent: " in page
    for fields in ({"form": "maintenance", "hours": "nan"}, {"form": "resend"}, {"form": "rotate-key"}):
        await review(shore, 400, **fields)
    assert "outside this circle" in await review(shore, form="watch-circle", anchor="40.9708, 124.5901")
    assert "outside this circle" not in await review(shore, form="watch-circle", anchor="40.9709, -124.59")
