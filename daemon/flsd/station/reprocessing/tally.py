"""Counts what a reprocessing did, and puts that into words."""

from dataclasses import dataclass, replace

from flsd.core.times import format_time
from flsd.model.records.columns import column
from flsd.model.records.reprocessed import ReprocessedRow
from flsd.storage.corrections import LEFT_ALONE, Outcome


@dataclass(frozen=True, slots=True)
class OutcomeCount:
    """The records with one outcome."""

    outcome: Outcome = column("What became of them", required=True)
    count: int = column("How many", required=True)
    first: float = column("The start of the first", required=True)
    last: float = column("The start of the last", required=True)


Tally = tuple[OutcomeCount, ...]


def with_outcome(tally: Tally, outcome: Outcome | None, start: float) -> Tally:
    """The tally with one more record. Add them in order."""
    if outcome is None:
        return tally
    known = {each.outcome: each for each in tally}
    old = known.get(outcome, OutcomeCount(outcome, 0, start, start))
    return tuple((known | {outcome: replace(old, count=old.count + 1, last=start)}).values())


def tally_text(tally: Tally) -> str:
    counts = {each.outcome: each.count for each in tally}
    words = [f"records changed: {counts.get('changed', 0)}, unchanged: {counts.get('unchanged', 0)}"]
    words += [
        f"left alone: {each.count} from {format_time(each.first)} to {format_time(each.last)},"
        f" because {LEFT_ALONE[each.outcome]}"
        for each in tally
        if each.outcome in LEFT_ALONE
    ]
    return "; ".join(words)


def request_text(request: ReprocessedRow, start: float, end: float) -> str:
    period = f"{format_time(start)} to {format_time(end)}"
    return f"{period}, for {request.asked_by or 'shore'} ({request.reason}), by flsd {request.software}"
