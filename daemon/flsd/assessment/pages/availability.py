"""The availability section, which both reports have."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from flsd.assessment.levels import Level
from flsd.assessment.pages.charts import WIDE, ReportChart, TitledAxis
from flsd.assessment.pages.document import (
    Block,
    Card,
    Figures,
    Marked,
    Paragraph,
    ReportColumn,
    ReportTable,
    Row,
    Section,
    Tone,
    passed,
)
from flsd.assessment.pages.setup import minute
from flsd.assessment.reliability import Reliability
from flsd.assessment.statistics.basics import Floats
from flsd.availability.limits import AvailabilityLimits
from flsd.availability.periods import AvailabilityVerdict, Period, floor_pct, month_edges
from flsd.core.times import format_time
from flsd_drivers.dates import DAY_S

_START, _END, _HOURS = (
    ReportColumn("start", "Start"),
    ReportColumn("end", "End"),
    ReportColumn("hours", "Hours", 1),
)
_SLICES = 400
_SHADES = (
    ("90 % or more", "device", 90, 101),
    ("50 to 90 %", "amber", 50, 90),
    ("Below 50 %", "lost", 0, 50),
)


def availability_card(reliability: Reliability, height_m: float | None = None) -> Card:
    """The verdict on the data at a height, or else on the system."""
    staged = [each for each in reliability.verdicts if each.criterion.system_overall is not None]
    stages = [each for each in staged if each.height_m == height_m]
    label = "System availability" if height_m is None else f"Data availability at {height_m:g} m"
    if not stages:
        return Card(label, "\u2013", "Not measured", "bad")
    value = f"{floor_pct(stages[0].overall_pct):.1f} %"
    if met := [verdict for verdict in stages if verdict.met]:
        return Card(label, value, f"Meets {met[-1].criterion.title}", "good")
    lowest = stages[0].worst_month_pct
    month = "" if lowest is None else f"; worst 30 days {floor_pct(lowest):.1f} %"
    return Card(label, value, f"Below {stages[0].criterion.title}{month}", "bad")


def availability_cards(reliability: Reliability, height_m: float) -> tuple[Card, Card]:
    """The system's verdict and the chosen height's. Neither is green if the other fails, as OWA asks both."""
    height_m = min(
        reliability.availability.heights_m, key=lambda each: abs(each - height_m), default=height_m
    )
    system, data = availability_card(reliability), availability_card(reliability, height_m)
    if (system.tone, data.tone) == ("good", "bad"):
        system = replace(
            system, detail=f"{system.detail}, but the data at {height_m:g} m do not", tone="fair"
        )
    elif (system.tone, data.tone) == ("bad", "good"):
        data = replace(data, detail=f"{data.detail}, but the system does not", tone="fair")
    return system, data


def availability_section(
    reliability: Reliability, levels: Sequence[Level], limits: AvailabilityLimits
) -> Section:
    availability = reliability.availability
    blocks: list[Block] = [
        Paragraph(
            "The system is available in an interval that has a valid wind speed at any height, and data are "
            "available at a height that has one. Both are counted against every interval, maintenance "
            "included (IEA RP 18, RP 100). Filled values never count."
        ),
        verdict_table(reliability, limits),
        Figures([("Valid wind speeds at each height.", _strips(levels, availability.overall))], across=1),
        _months("30_day", "30-day period", availability.thirty_day, reliability, limits),
        _months("calendar", "calendar month", availability.calendar, reliability, limits),
        *_incidents(reliability),
    ]
    return Section("Availability", blocks)


def time_axis(start: float, end: float, most: int = 12) -> TitledAxis:
    if end - start > 100 * DAY_S:
        marks, spelling = month_edges("calendar", start, end), "%b %Y"
    else:
        step = DAY_S if end - start > 3 * DAY_S else 3600
        marks = list(np.arange(start // step * step, end + 1, step))
        spelling = "%d %b" if step == DAY_S else "%d %b %H:%M"
    marks = [mark for mark in marks if start <= mark < end - (end - start) / 50]
    ticks = (
        (mark, f"{datetime.fromtimestamp(mark, UTC):{spelling}}")
        for mark in marks[:: (len(marks) - 1) // most + 1 or 1]
    )
    return TitledAxis("UTC", start, end, tuple(ticks))


def slices(period: Period, interval_s: int) -> Floats:
    """Edges that cut a period into a few hundred runs of whole intervals; days if it is long."""
    step = interval_s * (period.possible // _SLICES + 1)
    step = round(step / DAY_S) * DAY_S if step > DAY_S / 2 else step
    return np.append(np.arange(period.start, period.end, step), period.end)


def moment(time: float) -> Marked:
    return Marked(format_time(time), words=minute(time).replace(" ", "\u00a0").replace("-", "\u2011"))


def verdict_table(reliability: Reliability, limits: AvailabilityLimits) -> ReportTable:
    criteria = limits.criteria
    rows = []
    for height in (None, *reliability.availability.heights_m):
        own = {each.criterion: each for each in reliability.verdicts if each.height_m == height}
        figures, grades = own[criteria[0]], (passed(own[c].met) if c in own else None for c in criteria)
        name = "System" if height is None else Marked(height, words=f"Data at {height:g} m")
        rows.append((name, *_figures(figures), *grades))
    columns = [
        ReportColumn("height_m", ""),
        ReportColumn("overall_pct", "Overall (%)", 2),
        ReportColumn("worst_30_days_pct", "Worst 30 days (%)", 2),
        *(ReportColumn(criterion.name, criterion.title) for criterion in criteria),
    ]
    stages = (
        f"{c.title}: system {c.system_monthly:g} / {c.system_overall:g} %, "
        f"data {c.data_monthly:g} / {c.data_overall:g} %."
        for c in (limits.stage_2, limits.stage_3)
    )
    note = f"Limits, for 30 days / overall. {' '.join(stages)} NEDO: data {limits.nedo_data_pct:g} % overall."
    if not any(period.whole for period in reliability.availability.thirty_day):
        note += " The period is shorter than 30 days, so only the overall limits apply."
    return ReportTable("availability", "Availability against the criteria", columns, rows, note)


def _figures(verdict: AvailabilityVerdict) -> Iterator[Marked | None]:
    for pct in (verdict.overall_pct, verdict.worst_month_pct):
        yield None if pct is None else Marked(pct, words=f"{floor_pct(pct, 2):.2f}")


def _months(
    name: str, title: str, periods: Sequence[Period], reliability: Reliability, limits: AvailabilityLimits
) -> ReportTable:
    def marked(
        pct: float, stage_2: tuple[float, float], stage_3: tuple[float, float], overall: bool
    ) -> Marked:
        tone: Tone = "bad" if pct < stage_2[overall] else "fair" if pct < stage_3[overall] else ""
        return Marked(pct, tone, words=f"{floor_pct(pct):.1f}")

    heights, overall = reliability.availability.heights_m, reliability.availability.overall
    system, data = (
        (limits.stage_2_system_pct, limits.stage_3_system_pct),
        (limits.stage_2_data_pct, limits.stage_3_data_pct),
    )
    rows: list[Row] = [
        (
            Marked(period.label, words=period.label + ("" if period.whole else "*")),
            (period.end - period.start) / DAY_S,
            marked(period.system_pct, *system, period is overall),
            *(marked(period.data_pct[height], *data, period is overall) for height in heights),
        )
        for period in (*periods, overall)
    ]
    columns = [
        ReportColumn("period", "Period"),
        ReportColumn("days", "Days", 1),
        ReportColumn("system_pct", "System", 1),
    ]
    columns += [ReportColumn(f"data_{height:g}m_pct", f"{height:g}\u00a0m", 1) for height in heights]
    note = "Amber is below OWA stage 3, and red below stage 2. * Part of a period."
    return ReportTable(f"availability_{name}", f"Availability by {title} (%)", columns, rows, note)


def _strips(levels: Sequence[Level], overall: Period) -> ReportChart:
    levels = [level for level in levels if level.speed]
    step = levels[0].dataset.interval_s if levels else 1
    edges = slices(overall, step)
    valid = (level.dataset.start[np.isfinite(level.values("speed"))] for level in levels)
    shares = [100 * np.diff(np.searchsorted(times, edges)) * step / np.diff(edges) for times in valid]
    ticks = tuple((float(i), f"{level.height_m:g}") for i, level in enumerate(levels))
    rows = TitledAxis("Height (m)", -0.5, max(len(levels), 1) - 0.5, ticks)
    chart = ReportChart(time_axis(overall.start, overall.end), rows, WIDE, 76 + 17 * len(levels))
    for label, style, low, high in _SHADES:
        chart.strips(edges, [(each >= low) & (each < high) for each in shares], style, label)
    return chart


def _incidents(reliability: Reliability) -> Iterator[Block]:
    outages, visits = reliability.outages, reliability.visits
    unscheduled = [each.end - each.start for each in outages if not each.scheduled]
    planned = sum(visit.planned for visit in visits)
    yield Paragraph(
        f"Outages, in which no height had a valid speed: {len(unscheduled)} unscheduled "
        f"({sum(unscheduled) / 3600:.1f} hours) and {len(outages) - len(unscheduled)} scheduled. "
        f"Maintenance visits on record: {planned} planned and {len(visits) - planned} unplanned (RP 101)."
        + ("" if reliability.links else " The source holds no record of communication links.")
    )
    yield ReportTable(
        "outages",
        "Outages, longest first",
        (_START, _END, _HOURS, ReportColumn("kind", "Kind"), ReportColumn("causes", "Logged at the time")),
        [
            (
                *_span(each.start, each.end),
                "scheduled" if each.scheduled else "unscheduled",
                ", ".join(each.causes),
            )
            for each in sorted(outages, key=lambda each: each.start - each.end)
        ],
        shown=15,
    )
    yield ReportTable(
        "visits",
        "Maintenance visits",
        (_START, _END, _HOURS, ReportColumn("kind", "Kind"), ReportColumn("note", "Work")),
        [
            (*_span(each.start, each.end), "planned" if each.planned else "unplanned", each.note)
            for each in visits
        ],
    )
    yield ReportTable(
        "links",
        "Uptime of the communication links",
        (
            ReportColumn("link", "Link"),
            ReportColumn("outages", "Outages", 0),
            _HOURS,
            ReportColumn("uptime_pct", "Uptime (%)", 2),
        ),
        [(each.link, each.outages, each.down_s / 3600, each.uptime_pct) for each in reliability.links],
        "A link counts as down while its link_down alert stands.",
    )


def _span(start: float, end: float) -> tuple[Marked, Marked, float]:
    return moment(start), moment(end), (end - start) / 3600
