"""The campaign report (NEDO guidebook, 9.1 and 9.2)."""

from collections.abc import Iterator, Mapping, Sequence
from math import isfinite

from flsd.assessment.campaign import Campaign, HeightClimate, TurbulenceBin
from flsd.assessment.pages import campaign_plots as plots
from flsd.assessment.pages.availability import availability_cards, availability_section, moment
from flsd.assessment.pages.document import (
    Block,
    Card,
    Document,
    Figures,
    Marked,
    Paragraph,
    ReportColumn,
    ReportTable,
    Row,
    Section,
)
from flsd.assessment.pages.scope import campaign_scope
from flsd.assessment.pages.setup import (
    HEIGHT,
    RECORDS,
    column_of,
    filters,
    minute,
    setup_table,
    short_name,
    without_folders,
)
from flsd.assessment.pages.track import track_section
from flsd.assessment.settings import AssessmentSettings
from flsd.assessment.statistics import climate
from flsd.assessment.statistics.basics import SECTORS

_MEAN = ReportColumn("mean", "Mean (m/s)", 2)
_WEIBULL = (
    ReportColumn("weibull_scale", "Weibull A (m/s)", 2),
    ReportColumn("weibull_shape", "Weibull k", 2),
)
_ENERGY = ReportColumn("energy_w_m2", "Energy (W/m²)", 0)
_TI = (ReportColumn("ti_mean_pct", "Mean TI (%)", 1), ReportColumn("ti_90_pct", "90 % TI (%)", 1))
_RATE = ReportColumn("rate_pct", "Data rate (%)", 1)
_LOG_ROWS = 150


def campaign_document(result: Campaign, settings: AssessmentSettings) -> Document:
    dataset, period = result.dataset, result.reliability.availability.overall
    datasets = {"Measurement": dataset}
    scope = campaign_scope(sum(each.overall.n > 0 for each in result.heights), period)
    setup: list[Block] = [setup_table(datasets, settings.setup), _columns(result), scope, *filters(datasets)]
    sections = [
        Section("Summary", list(_summary(result))),
        Section("Set-up and filters", setup),
        availability_section(result.reliability, result.measured, settings.availability),
        Section("Wind speed by month", list(_months(result))),
        Section("Direction and energy", list(_sectors(result))),
        Section("Shear", list(_shear(result))),
        Section("Turbulence", list(_turbulence(result))),
        track_section(dataset),
        Section("Event log", list(_log(result))),
        *(_other(each) for each in result.heights if each is not result.main),
    ]
    return Document(
        "report",
        settings.title or "Wind measurement report",
        f"{short_name(dataset)}, {minute(period.start)} to {minute(period.end)} UTC",
        list(_cards(result)),
        without_folders(result.warnings, [dataset]),
        [section for section in sections if section.blocks],
    )


def summary_table(result: Campaign) -> ReportTable:
    rows: list[Row] = [
        (
            *(each.height_m, each.overall.rate_pct, wind.mean, each.overall.highest),
            *(wind.weibull.scale, wind.weibull.shape, wind.energy_w_m2, 100 * wind.ti_mean, each.iec_class),
        )
        for each in result.heights
        for wind in [each.all_directions]
    ]
    highest, category = (
        ReportColumn("highest", "Highest (m/s)", 2),
        ReportColumn("iec_category", "IEC category"),
    )
    note = (
        f"Energy density is at {climate.STANDARD_DENSITY} kg/m³. Weibull fits are by maximum likelihood. "
        "Turbulence intensity (TI) is from 4 m/s up. The figures describe this period, not the long term."
    )
    if filled := max(each.overall.filled for each in result.heights):
        note += f" They include filled records: up to {filled:,} at a height."
    columns = (HEIGHT, _RATE, _MEAN, highest, *_WEIBULL, _ENERGY, _TI[0], category)
    return ReportTable("summary", "Wind at each height", columns, rows, note)


def _cards(result: Campaign) -> Iterator[Card]:
    main, wind = result.main, result.main.all_directions
    if wind.n:
        fitted = f"Weibull A {wind.weibull.scale:.2f} m/s, k {wind.weibull.shape:.2f}"
        detail = fitted if isfinite(wind.weibull.scale) else f"{wind.n} records"
        yield Card(f"Mean speed at {main.height_m:g} m", f"{wind.mean:.2f} m/s", detail)
        best = max(main.sectors, key=lambda each: each.energy_pct)
        detail = f"{best.energy_pct:.0f} % of it from {best.direction:g}°" if best.n else "No direction"
        yield Card("Energy density", f"{wind.energy_w_m2:,.0f} W/m²", detail)
    if (shear := result.shear) and isfinite(shear.overall):
        span = f"From {shear.heights_m[0]:g} to {shear.heights_m[-1]:g} m"
        yield Card("Shear exponent", f"{shear.overall:.3f}", span)
    yield from availability_cards(result.reliability, main.height_m)


def _summary(result: Campaign) -> Iterator[Block]:
    main = result.main
    yield summary_table(result)
    caption = f"Wind speed at {main.height_m:g} m: mean and range of the records."
    yield Figures([(caption, plots.history(main, result.reliability.availability.overall))], across=1)


def _columns(result: Campaign) -> ReportTable:
    columns = (
        HEIGHT,
        ReportColumn("speed", "Speed"),
        ReportColumn("std", "Standard deviation"),
        ReportColumn("direction", "Direction"),
    )
    levels = [each.level for each in result.heights]
    rows: list[Row] = [
        (each.height_m, *map(column_of, (each.speed, each.std, each.direction))) for each in levels
    ]
    note = "A height without a direction takes that of the nearest height."
    return ReportTable(
        "columns", "Columns used", columns, rows, "" if all(each.direction for each in levels) else note
    )


def _months(result: Campaign) -> Iterator[Block]:
    labels = [month.label for month in (*result.main.months, result.main.overall)]
    means = [[month.mean for month in (*each.months, each.overall)] for each in result.heights]
    columns = [
        ReportColumn(f"mean_{each.height_m:g}m", f"{each.height_m:g}\u00a0m", 2) for each in result.heights
    ]
    rows = list(zip(labels, *means, strict=True))
    yield ReportTable(
        "monthly_means", "Mean wind speed (m/s)", [ReportColumn("month", "Month"), *columns], rows
    )
    yield _month_table(result.main)


def _month_table(height: HeightClimate) -> ReportTable:
    columns = (
        *(
            ReportColumn("month", "Month"),
            RECORDS,
            ReportColumn("filled", "Of which filled", 0),
            _RATE,
            _MEAN,
        ),
        *(ReportColumn("lowest", "Lowest (m/s)", 2), ReportColumn("highest", "Highest (m/s)", 2)),
        ReportColumn("gust", "Highest sample (m/s)", 2),
    )
    rows = [
        (each.label, each.n, each.filled, each.rate_pct, each.mean, each.lowest, each.highest, each.gust)
        for each in (*height.months, height.overall)
    ]
    return ReportTable(
        "monthly", f"By month at {height.height_m:g} m", columns, rows, height_m=height.height_m
    )


def _sector_table(height: HeightClimate) -> ReportTable:
    columns = (
        *(
            ReportColumn("sector", "Sector (°)"),
            RECORDS,
            ReportColumn("frequency_pct", "Frequency (%)", 1),
            _MEAN,
        ),
        *(*_WEIBULL, _ENERGY, ReportColumn("energy_pct", "Energy share (%)", 1), *_TI),
    )
    rows = [
        (
            *("All" if each.direction is None else each.direction, each.n, each.frequency_pct, each.mean),
            *(each.weibull.scale, each.weibull.shape, each.energy_w_m2, each.energy_pct),
            *(100 * each.ti_mean, 100 * each.ti_90),
        )
        for each in (*height.sectors, height.all_directions)
    ]
    return ReportTable(
        "sectors", f"By sector at {height.height_m:g} m", columns, rows, height_m=height.height_m
    )


def _sectors(result: Campaign) -> Iterator[Block]:
    yield Figures(list(plots.distributions(result.main)))
    yield _sector_table(result.main)


def _shear(result: Campaign) -> Iterator[Block]:
    if (shear := result.shear) is None or not isfinite(shear.overall):
        return
    yield Paragraph(
        f"The power law through the mean speeds at {', '.join(f'{m:g}' for m in shear.heights_m)} m, over "
        f"the records in which all are above {climate.SHEAR_ABOVE_MS:g} m/s. Sectors are by the direction "
        f"at {result.main_height_m:g} m."
    )
    yield Figures(plots.shear(result, shear), across=2)
    columns = [
        ReportColumn("quantity", "Sector (°)"),
        *_sector_columns("sector", 3),
        ReportColumn("all", "All", 3),
    ]
    yield ReportTable(
        "shear", "Shear exponent by sector", columns, [("Exponent", *shear.by_sector, shear.overall)]
    )


def _sector_columns(prefix: str, digits: int) -> list[ReportColumn]:
    return [
        ReportColumn(f"{prefix}_{centre}", str(centre), digits) for centre in range(0, 360, 360 // SECTORS)
    ]


def _turbulence(result: Campaign) -> Iterator[Block]:
    if not (measured := [each for each in result.heights if each.turbulence]):
        return
    main = result.main if result.main.turbulence else measured[-1]
    yield Paragraph(
        "The 90 % quantile of turbulence intensity is the mean plus 1.28 standard deviations. A height's IEC "
        "category is the lowest whose normal turbulence model (IEC 61400-1) no speed bin exceeds. Bins with "
        "fewer than ten records are left out."
    )
    yield Figures(plots.turbulence(main, measured))
    yield from _turbulence_tables(
        "turbulence", "TI", {each.height_m: each.turbulence for each in measured}, main
    )
    if modelled := [each for each in measured if each.turbulence_cup]:
        shown = main if main.turbulence_cup else modelled[-1]
        yield Paragraph(
            "The figures above are the lidar's own. Those below are of ti_cup, which models what a cup would "
            f"give, from the records that have it. By ti_cup, the IEC category at {shown.height_m:g} m is "
            f"{shown.iec_class_cup}."
        )
        bins = {each.height_m: each.turbulence_cup for each in modelled}
        yield from _turbulence_tables("turbulence_cup", "ti_cup", bins, shown)


def _turbulence_tables(
    name: str, what: str, bins: Mapping[float, Sequence[TurbulenceBin]], main: HeightClimate
) -> Iterator[ReportTable]:
    columns = [
        ReportColumn("speed", "Bin (m/s)"),
        RECORDS,
        ReportColumn("ti_mean_pct", "Mean", 1),
        ReportColumn("ti_90_pct", "All", 1),
    ]
    columns += _sector_columns("ti_90_pct", 1)
    for height_m, found in bins.items():
        rows = [
            (row.speed, row.n, *(100 * ti for ti in (row.ti_mean, row.ti_90, *row.ti_90_by_sector)))
            for row in found
        ]
        title = (
            f"Mean {what}, and its 90 % quantile in all directions and by sector (°), at {height_m:g} m (%)"
        )
        note = f"Every height is in report_{name}.csv."
        yield ReportTable(
            name, title, columns, rows, note, height_m, None if height_m == main.height_m else 0
        )


def _log(result: Campaign) -> Iterator[Block]:
    site, period = result.dataset.site, result.reliability.availability.overall
    entries: list[tuple[float, Marked, str]] = [(e.time, Marked(e.kind), e.detail) for e in site.events]
    entries += [(each.start, Marked("visit"), each.note) for each in result.reliability.visits]
    for each in (alert for alert in site.alerts if alert.state != "update"):
        grave = each.severity == "critical" and each.state == "raised"
        what = " ".join(filter(None, (each.code, each.subject, each.state)))
        entries.append((each.time, Marked(what, "bad" if grave else ""), each.detail))
    ordered = sorted(entries, key=lambda entry: entry[0])
    rows = [
        (moment(time), what, detail) for time, what, detail in ordered if period.start <= time <= period.end
    ]
    if not rows:
        yield Paragraph("The source holds no events or alerts for this period.")
    columns = (ReportColumn("time", "Time"), ReportColumn("event", "Event"), ReportColumn("detail", "Detail"))
    yield ReportTable("events", "Events, alerts and visits", columns, rows, shown=_LOG_ROWS)


def _other(height: HeightClimate) -> Section:
    blocks = (Figures(list(plots.distributions(height))), _month_table(height), _sector_table(height))
    return Section(f"At {height.height_m:g} m", blocks, whole=True)
