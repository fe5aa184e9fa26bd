"""reprocessed.csv: why, for whom and with which software a record was made again."""

from dataclasses import dataclass

from flsd.model.records.columns import column


@dataclass(frozen=True, slots=True)
class ReprocessedRow:
    """The request that gave a record its present values. It travels with the record to every shore."""

    asked: float = column("When it was asked for; a later request's values win", required=True, time=True)
    asked_by: str = column("Who asked", default="")
    reason: str = column("Why", default="")
    software: str = column("The version of flsd that made the values", default="")
    done: str = column("`aboard` or `ashore`", default="")
