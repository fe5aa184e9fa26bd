"""The reference page of the messages is complete, and enough to verify one."""

import re
from pathlib import Path

import pytest

from flsd.links.commands import Command, CommandResult
from flsd.links.envelope import Ack, Envelope, MessageSigner, Ping, Presence
from flsd.model.alerts import Alert, Event
from flsd.model.comparison import Addressing, Answer, AnswerCarrier, KnownOrders, Origin, Query
from flsd.model.records.codec import columns
from flsd.model.records.record import Record
from flsd.model.status import LinkStatus, SensorStatus, Status

PAGE = (Path(__file__).parents[2] / "docs/reference/messages.md").read_text(encoding="utf-8")
BODIES = {
    "Record": (Record,),
    "Alert": (Alert,),
    "Event": (Event,),
    "Status": (Presence, Status, KnownOrders),
    "Ping": (Ping, AnswerCarrier),
    "Ack": (Ack, Addressing),
    "Origin": (Origin,),
    "Query": (Query,),
    "Answer": (Answer,),
    "Command": (Command,),
    "Result": (CommandResult,),
}


def names(*classes):
    return [column.name for cls in classes for column in columns(cls)]


def listed(heading):
    section = PAGE.split(f"\n## {heading}\n")[1].split("\n## ")[0]
    return re.findall(r"^\| `(\w+)` \|", section, re.MULTILINE)


@pytest.mark.parametrize("heading", BODIES)
def test_every_field_is_listed_and_none_hides_another(heading):
    rows = (SensorStatus, LinkStatus) if heading == "Status" else ()
    assert listed(heading) == names(*BODIES[heading], *rows)
    members = [*names(Envelope, *dict.fromkeys([Origin, *BODIES[heading]])), "hmac"]
    assert len(set(members)) == len(members)


def test_the_envelope_is_listed():
    assert listed("Envelope") == [*names(Envelope), "hmac"]


def test_the_pages_recipe_and_this_release_both_accept_its_example():
    key, recipe = bytes(range(32)), {}
    example = re.search(r"```json\n(.*)\n", PAGE)[1].encode()
    exec(re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1], recipe)
    assert recipe["verify"](key, "flsd/buoy-1/alert", example)
    assert not recipe["verify"](key, "flsd/buoy-2/alert", example)
    assert MessageSigner("buoy-1", key).open("alert", example).read(Alert).distance_m == 367
