import itertools
from collections import Counter

import pytest

from flsd.config.iridium import ModemSettings
from flsd.core.times import parse_time
from flsd.links.iridium.budget import Budget
from flsd.links.iridium.compact import SensorNames
from flsd.links.iridium.record_queue import RecordQueue
from flsd.links.iridium.uplink import read_uplink
from flsd.model.records.record import Record
from flsd.model.status import Status
from support.builders import fixed_record
from support.clock import ManualClock
from support.iridium import SIGNER, FakeOutbox

DAY = 86_400
MIDNIGHT = parse_time("2027-01-30T00:00:00Z")


async def outage(days, *, backlog=0, interval_s=600, result="sent", **keys):
    """(time, start) of each record that is sent while MQTT is down. The station restarts every hour."""
    clock, outbox, settings, sent = ManualClock(MIDNIGHT), FakeOutbox(), ModemSettings(**keys), []
    for age in range(backlog):
        outbox.add(fixed_record(MIDNIGHT - 600 * (age + 2)))
    for elapsed in range(0, round(days * DAY), 120):
        if elapsed % 3600 == 0:
            budget = Budget(settings, outbox, "sat")
            queue = RecordQueue(settings, SIGNER, outbox, clock, "sat", budget, lambda: Status(0))
            await budget.load()
            await queue.load()
        if elapsed % interval_s == 0:
            outbox.add(fixed_record(clock.now() - interval_s, duration_s=interval_s))
        while parcel := await queue.next_frame(heartbeat_due="daily_credits" in keys):
            await budget.charge(clock.now(), budget.price(len(parcel.frame)))
            await parcel.settle(result)
            (item,) = read_uplink(SIGNER, parcel.frame, SensorNames())
            sent.append((clock.now(), item.start if isinstance(item, Record) else None))
        clock.skip(120)
    return sent


def per_day(sent):
    return list(Counter(time // DAY for time, _ in sent).values())


@pytest.mark.parametrize(("days", "cost", "spent"), [(0, 3, (3, 13)), (0, 0, (0, 10)), (2, 3, (3, 3))])
async def test_a_session_across_midnight_counts_in_the_day_that_it_ends(days, cost, spent):
    budget, midnight = Budget(ModemSettings(), FakeOutbox(), "sat"), MIDNIGHT + days * DAY
    await budget.charge(midnight - 999, 10)
    await budget.charge(midnight - 5, 2)
    await budget.settle(midnight - 5, 2, midnight + 15, cost)
    assert (budget.spent(midnight + 20).day, budget.spent(midnight + 20).month) == spent


async def test_an_ample_budget_sends_every_record_at_once():
    sent = await outage(1)
    assert sent == [(MIDNIGHT + 600 * i, MIDNIGHT + 600 * (i - 1)) for i in range(144)]


@pytest.mark.slow
@pytest.mark.parametrize("result", ["sent", "unknown"])
@pytest.mark.parametrize(("heights", "count"), [(3, 24), (12, 12)])
async def test_a_tight_budget_is_spread_over_each_day_newest_first(heights, count, result):
    sent = await outage(2, backlog=20, daily_credits=24, heights=heights, result=result)
    assert all(count - 1 <= each <= count for each in per_day(sent))
    assert all(time - start < 1200 for time, start in sent)
    assert max(b[0] - a[0] for a, b in itertools.pairwise(sent)) <= 1.1 * DAY / count


async def test_the_monthly_budget_lasts_to_the_end_of_the_month_and_then_starts_again():
    january_30, january_31, february_1 = per_day(await outage(3, monthly_credits=56))
    assert 55 <= january_30 + january_31 <= 56 and abs(january_30 - january_31) <= 2
    assert february_1 == 2


async def test_spare_credit_goes_to_the_backlog_but_never_at_the_cost_of_new_records():
    starts = [start for _, start in await outage(1, backlog=100, monthly_credits=9999)]
    assert starts[:3] == [MIDNIGHT - 600, MIDNIGHT - 1200, MIDNIGHT - 1800]
    assert len(starts) == len(set(starts)) == 200
    assert sum(start >= MIDNIGHT - 600 for start in starts) == 144


async def test_short_intervals_are_thinned_to_the_record_spacing():
    starts = [start for _, start in await outage(0.1, interval_s=120)]
    assert starts[1:] == [MIDNIGHT + 600 * i for i in range(15)]


async def test_no_budget_sends_nothing():
    assert await outage(0.1, monthly_credits=0) == []


@pytest.mark.parametrize(
    ("keys", "sizes", "credits"),
    [
        ({}, (0, 0), 1),
        ({}, (50, 0), 1),
        ({}, (51, 1), 3),
        ({}, (340, 0), 7),
        ({"credit_bytes": 1, "minimum_credits": 10}, (4, 0), 10),
    ],
)
def test_prices(keys, sizes, credits):
    assert Budget(ModemSettings(**keys), FakeOutbox(), "sat").price(*sizes) == credits


async def test_a_clock_that_steps_back_gives_no_second_budget():
    budget = Budget(ModemSettings(), FakeOutbox(), "sat")
    await budget.charge(MIDNIGHT + 60, 150)
    await budget.charge(MIDNIGHT - 60, 1)
    assert budget.spent(MIDNIGHT + 120).day == 151


async def test_saved_state_that_cannot_be_read_is_passed_over():
    outbox = FakeOutbox()
    await outbox.save_state("sat.budget", {"day": "many"})
    budget = Budget(ModemSettings(), outbox, "sat")
    await budget.load()
    assert budget.spent(MIDNIGHT).day == 0


async def test_after_the_clock_is_set_back_a_year_the_newest_record_goes_and_the_budget_renews():
    clock, outbox, settings = ManualClock(MIDNIGHT), FakeOutbox(), ModemSettings()
    budget = Budget(settings, outbox, "sat")
    queue = RecordQueue(settings, SIGNER, outbox, clock, "sat", budget, lambda: Status(0))
    await budget.charge(MIDNIGHT + 365 * DAY, settings.daily_credits)
    for age in range(100):
        outbox.add(fixed_record(MIDNIGHT + 365 * DAY - 600 * age))
    outbox.add(fixed_record(MIDNIGHT - 600))
    assert await queue.next_frame(heartbeat_due=True) is None
    clock.skip(DAY)
    outbox.add(fixed_record(clock.now() - 600))
    parcel = await queue.next_frame(heartbeat_due=False)
    assert read_uplink(SIGNER, parcel.frame, SensorNames())[0].start == clock.now() - 600
