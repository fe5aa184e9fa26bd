"""One bad address or slow service neither floods nor blocks the others."""

import asyncio
import logging

import pytest

from flsd.shore.notifications.channel import UNANSWERED, NotificationChannel
from flsd.shore.notifications.wording import NotificationText
from support.builders import alert
from support.command import flsd
from support.notifying_shore import notifying_shore
from support.pages import Webhook, mail_server, shore_file

TABLE = '[notify.duty]\nurl_file = "duty.url"\n'


@pytest.mark.parametrize(
    "more", [",gone@example.org,next@example.org", "&cc=gone@example.org&bcc=next@example.org"]
)
async def test_a_refused_address_is_retried_alone_and_the_log_is_true_for_each(tmp_path, caplog, more):
    caplog.set_level(logging.INFO)
    refused = {"gone@example.org"}
    async with mail_server(refused) as (url, mails):
        (tmp_path / "duty.url").write_text(url + more)
        async with notifying_shore(tmp_path, TABLE) as shore:
            await shore.store(alert())
            await shore.wait(40, step=10)
            assert sorted(mail["To"] for mail in mails) == ["duty@example.org", "next@example.org"]
            counts = [(each.delivery.sent, each.delivery.failed) for each in shore.notifications.senders]
            assert counts == [(1, 0), (0, 4), (1, 0)]
        refused.clear()
        async with notifying_shore(tmp_path, TABLE, shore.clock) as shore:
            await shore.wait(60)
    assert [mail["To"] for mail in mails[2:]] == ["gone@example.org"]
    failures = [each.message for each in caplog.records if "not delivered" in each.message]
    assert failures == [
        "a notification was not delivered, and will be tried again: "
        "the mail server refused the message (gone@example.org) [duty #2]"
    ]
    assert "notification to duty #3: CRITICAL" in caplog.text


async def test_a_test_notification_names_the_bad_address(tmp_path):
    async with mail_server({"gone@example.org"}) as (url, _):
        (tmp_path / "duty.url").write_text(f"{url},gone@example.org")
        result = await asyncio.to_thread(flsd, "notify", shore_file(tmp_path, TABLE), "duty", status=1)
    assert "duty: sent" in result.output
    assert "duty #2: not delivered: the mail server refused the message (gone@example.org)" in result.output


@pytest.mark.parametrize(
    "url",
    [
        f"twilio://AC{'a' * 32}:{'b' * 32}@15550000000/15550000001/15550000002",
        f"tgram://123456789:{'a' * 35}/1001/1002",
        f"slack://xoxb-1234-1234-{'a' * 24}/#duty/#office",
    ],
)
def test_other_services_are_split_too(url):
    whole = NotificationChannel(url)
    parts = whole.split()
    assert (whole.addresses, [part.addresses for part in parts]) == (2, [1, 1])
    assert parts[0]._service.url() != parts[1]._service.url()


@pytest.mark.slow(seconds=5)
async def test_a_webhook_that_takes_five_seconds_has_taken_the_message():
    async with Webhook() as hook:
        hook.held["slow"] = asyncio.Event()
        asyncio.get_running_loop().call_later(5, hook.held["slow"].set)
        channel = NotificationChannel(f"json://127.0.0.1:{hook.port}/slow")
        assert await channel.send(NotificationText("title", "body", "info")) == ""


async def test_a_webhook_that_never_answers_is_not_flooded(tmp_path, caplog):
    async with Webhook() as hook:
        hook.held["duty"] = asyncio.Event()
        (tmp_path / "duty.url").write_text(f"json://127.0.0.1:{hook.port}/duty?rto=0.1")
        async with notifying_shore(tmp_path, TABLE) as shore:
            await shore.store(alert())
            await shore.wait(1800)
            delivery = shore.notifications.senders[0].delivery
    assert (delivery.failed, delivery.problem) == (4, UNANSWERED)  # after 0, 5, 15 and 30 minutes
    assert "was not confirmed" in caplog.text
    assert "not delivered" not in caplog.text
