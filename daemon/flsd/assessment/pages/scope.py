"""Whether a trial or a campaign is as large as the guides advise. Shown, and never part of a grade."""

from collections.abc import Sequence
from dataclasses import dataclass

from flsd.assessment.pages.document import Marked, ReportColumn, ReportTable
from flsd.availability.periods import Period
from flsd_drivers.dates import DAY_S


@dataclass(frozen=True)
class _Advice:
    item: str
    limit: float
    source: str
    is_most: bool = False

    def verdict(self, found: float | None) -> Marked:
        if found is None:
            return Marked("Not given")
        met = found <= self.limit if self.is_most else found >= self.limit
        return Marked("Yes", "good") if met else Marked("No", "fair")


_TRIAL = (
    _Advice("Heights compared", 4, "IEA RP 18, RP 86"),
    _Advice("Whole days", 180, "IEA RP 18, RP 87"),  # six of RP 100's months
    _Advice("Separation (m)", 500, "IEA RP 18, RP 78; NEDO 7.1.1", is_most=True),
)
_CAMPAIGN = (_Advice("Heights with wind", 3, "NEDO 2.2"), _Advice("Whole days", 365, "NEDO 2.2"))


def trial_scope(heights: int, period: Period, separation_m: float) -> ReportTable:
    note = "Six months are for a full trial; a check before deployment need only fill its bins (note 25)."
    return _table(_TRIAL, (heights, _days(period), separation_m or None), note)


def campaign_scope(heights: int, period: Period) -> ReportTable:
    note = "Statistics of anything but whole years lean towards some seasons (NEDO 2.3)."
    return _table(_CAMPAIGN, (heights, _days(period)), note)


def _days(period: Period) -> float:
    return (period.end - period.start) // DAY_S


def _table(advice: Sequence[_Advice], found: Sequence[float | None], note: str) -> ReportTable:
    columns = (
        *(ReportColumn("item", "Item"), ReportColumn("found", "Here", 0), ReportColumn("advised", "Advised")),
        *(ReportColumn("source", "Source"), ReportColumn("met", "Met")),
    )
    rows = [
        (
            each.item,
            n,
            f"{each.limit:g} or {'less' if each.is_most else 'more'}",
            each.source,
            each.verdict(n),
        )
        for each, n in zip(advice, found, strict=True)
    ]
    return ReportTable("scope", "Scope against the guides", columns, rows, note)
