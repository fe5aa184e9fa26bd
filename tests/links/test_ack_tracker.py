from flsd.links.ack_tracker import MAX_WINDOW, AckTracker, Outgoing
from flsd.model.messages import MessageId


def send(ledger, topic, seq, now):
    ledger.sent(Outgoing(topic, MessageId(1, seq), None), now)
    return MessageId(1, seq)


def working():
    ledger = AckTracker(15)
    ledger.answered(send(ledger, "ping", 0, 0), 0.1)
    return ledger


def test_only_an_answer_that_is_awaited_brings_a_link_up():
    ledger = AckTracker(15)
    number = send(ledger, "ping", 1, 0)
    ledger.answered(MessageId(2, 1), 1)
    assert not ledger.up
    ledger.answered(number, 1)
    assert ledger.up
    send(ledger, "ping", 2, 30)
    ledger.answered(number, 40)  # replayed
    ledger.expire(44.9)
    assert ledger.up
    ledger.expire(45)
    assert not ledger.up


def test_one_lost_record_among_others_is_no_outage():
    ledger = working()
    send(ledger, "record", 1, 1)
    ledger.answered(send(ledger, "record", 2, 1), 2)
    assert ledger.expire(16)
    assert ledger.up
    assert not ledger.flights


def test_probes_do_not_vouch_for_records_and_retries_slow_down():
    ledger, now, holds = working(), 1.0, []
    for seq in range(1, 30):
        send(ledger, "record", 99, now)
        now += 15
        ledger.expire(now)
        ledger.answered(send(ledger, "ping", seq, now), now)
        assert ledger.answering
        assert not ledger.up
        holds.append(max(ledger.retry_at - now, 0))
    assert holds[:4] == [0, 0, 15, 30]
    assert holds[-1] == 300
    ledger.answered(send(ledger, "record", 99, now), now + 1)
    assert ledger.up


def drain(seconds_each, round_trip_s):
    """The longest wait in the modem's queue, and the window reached, over a link of a given speed."""
    ledger, now, free_at, arrivals, longest = AckTracker(15), 0.0, 0.0, [], 0.0
    for seq in range(2000):
        while not ledger.room:
            now, number = arrivals.pop(0)
            ledger.answered(number, now)
        longest = max(longest, free_at - now)
        free_at = max(free_at, now) + seconds_each
        arrivals.append((free_at + round_trip_s, send(ledger, "record", seq, now)))
    return longest, len(ledger.flights)


def test_a_backlog_fills_a_long_fast_link_but_does_not_queue_on_a_slow_one():
    assert drain(0.01, 0.7)[1] == MAX_WINDOW
    assert drain(3.0, 1.0)[0] <= 3.0
