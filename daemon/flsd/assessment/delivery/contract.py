"""Availability against the contract, from the campaign's start to the end of the delivered month."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from flsd.assessment.delivery.ledger import MonthDelivery
from flsd.assessment.levels import Choices, find_levels, nearest, undisturbed
from flsd.assessment.reading.extras import Fetch
from flsd.assessment.reading.options import ReadOptions
from flsd.assessment.reading.own import own_dataset
from flsd.assessment.statistics.basics import Indices
from flsd.availability.limits import AvailabilityLimits, Criterion
from flsd.availability.periods import Period, ValidCounts, measure
from flsd.storage.exclusions import EXCLUDED

Verdict = Literal["met", "not_met", "provisional", "not_judged"]


@dataclass(frozen=True)
class ContractFigure:
    """One period's availability, of the system (`height_m` is None) or of one height's data."""

    height_m: float | None
    pct: float
    limit_pct: float | None
    verdict: Verdict


@dataclass(frozen=True)
class ContractPeriod:
    period: Period
    missing: int
    """Intervals with no record. They count as lost."""
    compact: int
    excluded: int
    figures: tuple[ContractFigure, ...]

    @property
    def verdict(self) -> Verdict:
        found = {each.verdict for each in self.figures}
        order: tuple[Verdict, ...] = ("not_met", "provisional", "met")
        return next((each for each in order if each in found), "not_judged")


@dataclass(frozen=True)
class ContractAvailability:
    criterion: Criterion
    months: tuple[ContractPeriod, ...]
    """The contract's: 30-day periods or calendar months."""
    delivered: ContractPeriod
    """The delivered calendar month, which is judged only if the contract's months are calendar months."""
    overall: ContractPeriod


def contract_availability(
    fetch: Fetch, delivery: MonthDelivery, limits: AvailabilityLimits
) -> ContractAvailability | None:
    """`fetch` gives all records up to `delivery.until`. None if the campaign had not begun by then."""

    def wind_only(table: str, numbers: Sequence[str], texts: Sequence[str]) -> pd.DataFrame | None:
        return fetch(table, numbers, texts) if table in ("records", "wind", "scanning") else None

    dataset = undisturbed(own_dataset("", "", wind_only, delivery.site, ReadOptions()))
    valid = {
        level.height_m: dataset.start[np.isfinite(level.values("speed"))]
        for level in find_levels(dataset, Choices())
    }
    alive = np.unique(np.concatenate([dataset.start[:0], *valid.values()]))
    step, first = dataset.interval_s, delivery.campaign_start
    if first is None:
        first = _first_wind(fetch)
    if first is None or (first := -(-first // step) * step) >= delivery.until:
        return None
    records = fetch("records", (), ("flags",))
    assert records is not None
    compact, excluded = (
        records["start"][records["flags"].str.contains(word)].to_numpy() for word in ("compact", EXCLUDED)
    )

    def count(start: float, end: float) -> ValidCounts:
        return ValidCounts(_within(alive, start, end), {h: _within(t, start, end) for h, t in valid.items()})

    measured = measure(count, first, delivery.until, step)
    criterion = limits.stage_2 if delivery.contract.stage == 2 else limits.stage_3
    wanted = {nearest(valid, each) for each in delivery.contract.heights_m} or set(valid)

    def judged(
        period: Period, system: float | None, data: float | None, *, running: bool = False
    ) -> ContractPeriod:
        span = (period.start, period.end)
        figures = []
        for height, pct in ((None, period.system_pct), *period.data_pct.items()):
            limit = system if height is None else data if height in wanted else None
            coarse = _within(np.intersect1d(alive if height is None else valid[height], compact), *span)
            firm_pct = pct - 100 * coarse / max(period.possible, 1)
            figures.append(
                ContractFigure(height, pct, limit, _verdict(pct, firm_pct, limit, running=running))
            )
        missing = max(period.possible - _within(dataset.start, *span), 0)
        return ContractPeriod(
            period, missing, _within(compact, *span), _within(excluded, *span), tuple(figures)
        )

    def months(periods: Sequence[Period]) -> Iterator[ContractPeriod]:
        for period in periods:
            # A part of a month that the campaign's start or end cuts off counts only overall (RP 100).
            running = not period.whole and period is periods[-1] and not _ended(delivery)
            if period.whole or running:
                yield judged(period, criterion.system_monthly, criterion.data_monthly, running=running)
            else:
                yield judged(period, None, None)

    by_calendar = delivery.contract.months == "calendar"
    own = tuple(months(measured.calendar if by_calendar else measured.thirty_day))
    if by_calendar and not own[-1].period.whole and delivery.over:
        own = (*own[:-1], judged(own[-1].period, None, None))
    whole = replace(measured.overall, label="Campaign")
    overall = judged(whole, criterion.system_overall, criterion.data_overall, running=not delivery.over)
    delivered = own[-1] if by_calendar else judged(measured.calendar[-1], None, None)
    return ContractAvailability(criterion, own, delivered, overall)


def _ended(delivery: MonthDelivery) -> bool:
    """Whether the campaign ended in the delivered month."""
    return delivery.over and delivery.until < delivery.end


def _first_wind(fetch: Fetch) -> float | None:
    """As on shore's pages: flagged or not, so that excluding the first days cannot move the start."""
    wind = fetch("wind", ("speed",), ())
    return None if wind is None or wind["speed"].isna().all() else float(wind.dropna()["start"].min())


def _within(times: Indices, start: float, end: float) -> int:
    return int(np.ptp(np.searchsorted(times, (start, end))))


def _verdict(pct: float, firm_pct: float, limit: float | None, *, running: bool) -> Verdict:
    """`firm_pct` leaves out the satellite copies, whose flags are incomplete."""
    if limit is None:
        return "not_judged"
    if running or firm_pct < limit <= pct:
        return "provisional"
    return "met" if pct >= limit else "not_met"
