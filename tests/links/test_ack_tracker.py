from flsd.links.ack_tracker import MAX_WINDOW, AckTracker, Outgoing
from flsd.model.messages import MessageId


def send(tracker, topic, seq, now):
    tracker.sent(Outgoing(topic, MessageId(1, seq), None), now)
    return MessageId(1, seq)


def working():
    tracker = AckTracker(15)
    tracker.answered(send(tracker, "ping", 0, 0), 0.1)
    return tracker


def test_only_an_answer_that_is_awaited_brings_a_link_up():
    tracker = AckTracker(15)
    number = send(tracker, "ping", 1, 0)
    tracker.answered(MessageId(2, 1), 1)
    assert not tracker.up
    tracker.answered(number, 1)
    assert tracker.up
    send(tracker, "ping", 2, 30)
    tracker.answered(number, 40)  # replayed
    tracker.expire(44.9)
    assert tracker.up
    tracker.expire(45)
    assert not tracker.up


def test_one_lost_record_among_others_is_no_outage():
    tracker = working()
    send(tracker, "record", 1, 1)
    tracker.answered(send(tracker, "record", 2, 1), 2)
    assert tracker.expire(16)
    assert tracker.up
    assert not tracker.flights


def test_probes_do_not_vouch_for_records_and_retries_slow_down():
    tracker, now, holds = working(), 1.0, []
    for seq in range(1, 30):
        send(tracker, "record", 99, now)
        now += 15
        tracker.expire(now)
        tracker.answered(send(tracker, "ping", seq, now), now)
        assert tracker.answering
        assert not tracker.up
        holds.append(max(tracker.retry_at - now, 0))
    assert holds[:4] == [0, 0, 15, 30]
    assert holds[-1] == 300
    tracker.answered(send(tracker, "record", 99, now), now + 1)
    assert tracker.up


def drain(seconds_each, round_trip_s):
    """The longest wait in the modem's queue, and the window reached, over a link of a given speed."""
    tracker, now, free_at, arrivals, longest = AckTracker(15), 0.0, 0.0, [], 0.0
    for seq in range(2000):
        while not tracker.room:
            now, number = arrivals.pop(0)
            tracker.answered(number, now)
        longest = max(longest, free_at - now)
        free_at = max(free_at, now) + seconds_each
        arrivals.append((free_at + round_trip_s, send(tracker, "record", seq, now)))
    return longest, len(tracker.flights)


def test_a_backlog_fills_a_long_fast_link_but_does_not_queue_on_a_slow_one():
    assert drain(0.01, 0.7)[1] == MAX_WINDOW
    assert drain(3.0, 1.0)[0] <= 3.0
