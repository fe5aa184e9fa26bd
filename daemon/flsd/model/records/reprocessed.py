"""reprocessed.csv: why, for whom and with which software a record was made again."""

from dataclasses import dataclass

from flsd.model.records.columns import column

_LONGEST_REASON = 200


@dataclass(frozen=True, slots=True)
class ReprocessedRow:
    """The request that gave a record its present values. It travels with the record to every shore."""

    asked: float = column("When it was asked for; a later request's values win", required=True, time=True)
    asked_by: str = column("Who asked", default="")
    reason: str = column("Why", default="")
    software: str = column("The version of flsd that made the values", default="")
    done: str = column("`aboard` or `ashore`", default="")


def check_reason(text: str) -> str:
    """A reason without the space around it. Raises ValueError."""
    if not (0 < len(text.strip()) <= _LONGEST_REASON and text.strip().isprintable()):
        raise ValueError(f"a reason is one line of 1 to {_LONGEST_REASON} characters")
    return text.strip()


def report_heading(command_id: int) -> str:
    """How the event with the outcome of a `reprocess` command begins."""
    return f"Reprocessing {command_id}"
