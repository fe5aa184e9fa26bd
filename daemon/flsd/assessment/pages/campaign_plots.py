"""The plots of a campaign report."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from math import inf, isfinite

import numpy as np

from flsd.assessment.campaign import Campaign, HeightClimate, Shear
from flsd.assessment.pages.availability import slices, time_axis
from flsd.assessment.pages.charts import HALF, WIDE, Drawing, ReportChart, Rose, TitledAxis, axis
from flsd.assessment.statistics import climate
from flsd.assessment.statistics.basics import SECTORS, Floats, by_bin, ratio, sector_of
from flsd.availability.periods import Period

Plot = tuple[str, Drawing]

_BANDS_MS = (0, 4, 8, 12, 16, 20, inf)
_CLASS_STYLES = ("purple", "lost", "amber", "green")
_HALF_SECTOR = 180 / SECTORS


def history(height: HeightClimate, period: Period) -> ReportChart:
    dataset, speed = height.level.dataset, height.level.values("speed")
    edges = slices(period, dataset.interval_s)
    index, middles = np.searchsorted(edges, dataset.start, side="right") - 1, (edges[:-1] + edges[1:]) / 2
    chart = ReportChart(time_axis(period.start, period.end), axis("Speed (m/s)", (0,), speed), WIDE, 210)
    inside = (index >= 0) & (index < len(middles))
    for extreme, label in ((np.fmin, ""), (np.fmax, "Lowest and highest")):
        values = np.full(len(middles), np.nan)
        extreme.at(values, index[inside], speed[inside])
        chart.line(middles, values, "pale thin", label)
    return chart.line(middles, by_bin(index, speed, len(middles)).mean, "device", "Mean")


def distributions(height: HeightClimate) -> Iterator[Plot]:
    speed, sector, where = (
        height.level.values("speed"),
        sector_of(height.direction),
        f"at {height.height_m:g} m",
    )
    if placed := sum(each.n for each in height.sectors):
        layers = []
        for low, high in pairwise(_BANDS_MS):
            counts = by_bin(sector, np.where((speed >= low) & (speed < high), speed, np.nan), SECTORS).n
            layers.append((f"{low}\u2013{high}" if high < inf else f"{low}+", 100 * counts / placed))
        yield f"Wind rose {where}, in bands of m/s.", Rose(layers)
        yield (
            f"Share of the energy {where}.",
            Rose([("", np.array([each.energy_pct for each in height.sectors]))]),
        )
    if len(known := speed[np.isfinite(speed)]):
        shares = 100 * np.bincount(known.astype(np.int64)) / len(known)
        fit, left = height.all_directions.weibull, np.arange(len(shares))
        x = np.linspace(0.05, len(shares), 120)
        curve = 100 * fit.density(x)
        chart = ReportChart(
            axis("Speed (m/s)", (0, len(shares))), axis("Frequency (%)", (0,), shares, curve[x > 1]), 320, 292
        )
        chart.bars(left, left + 1, shares, "pale", "Measured")
        chart.line(x, curve, "accent", f"Weibull A {fit.scale:.2f}, k {fit.shape:.2f}")
        yield f"Distribution of speed {where}.", chart


def shear(result: Campaign, found: Shear) -> list[Plot]:
    used = [each for each in result.heights if each.height_m in found.heights_m]
    profiles = np.array([each.level.values("speed") for each in used])
    means = profiles[:, (profiles > climate.SHEAR_ABOVE_MS).all(axis=0)].mean(axis=1)
    heights = np.linspace(found.heights_m[0] * 0.8, found.heights_m[-1] * 1.05, 40)
    law = np.exp(np.log(means).mean() + found.overall * (np.log(heights) - np.log(found.heights_m).mean()))
    profile = ReportChart(axis("Mean speed (m/s)", means, law), axis("Height (m)", (0,), heights), HALF)
    profile.line(law, heights, "accent", f"Exponent {found.overall:.3f}")
    profile.line(means, found.heights_m, "device thin", "Measured", dots=True)
    plots: list[Plot] = [("The mean profile.", profile)]
    if any(map(isfinite, found.by_sector)):
        plots.append(
            ("Shear by sector.", _by_sector("Shear exponent", (found.by_sector, "device", ""), width=HALF))
        )
    return plots


def turbulence(main: HeightClimate, measured: Sequence[HeightClimate]) -> list[Plot]:
    speed, high = np.array([(e.speed, 100 * e.ti_90) for e in main.turbulence]).T
    across = axis("Speed (m/s)", (0, max(speed[-1], 15)))
    classes = ReportChart(across, axis("TI (%)", (0, 30), high))
    records = main.level.values("speed")
    classes.cloud(records, 100 * ratio(main.level.values("speed_std"), records))
    x = np.linspace(2, across.high, 80)
    for (name, reference), style in zip(climate.IEC_CLASSES.items(), _CLASS_STYLES, strict=True):
        classes.line(x, 100 * climate.normal_turbulence(x, reference), f"{style} dashed", name)
    classes.line(speed, high, "accent", "90 %", dots=True)
    if main.turbulence_cup:
        of_cup = np.array([(e.speed, 100 * e.ti_90) for e in main.turbulence_cup])
        classes.line(of_cup[:, 0], of_cup[:, 1], "device", "90 % of ti_cup", dots=True)
    means, highs = 100 * np.array([(each.ti_mean, each.ti_90) for each in main.sectors]).T
    heights = [each.height_m for each in measured]
    lows, tops = 100 * np.array([(e.all_directions.ti_mean, e.all_directions.ti_90) for e in measured]).T
    profile = ReportChart(axis("TI (%)", (0,), tops), axis("Height (m)", (0,), heights))
    profile.line(tops, heights, "accent", "90 %", dots=True).line(lows, heights, "device", "Mean", dots=True)
    return [
        (f"TI at {main.height_m:g} m against the IEC categories.", classes),
        (
            f"TI by sector at {main.height_m:g} m.",
            _by_sector("TI (%)", (highs, "accent", "90 %"), (means, "device", "Mean")),
        ),
        ("TI by height.", profile),
    ]


def _by_sector(
    title: str, *lines: tuple[Sequence[float] | Floats, str, str], width: int = 320
) -> ReportChart:
    ticks = tuple((float(mark), str(mark)) for mark in range(0, 360, 60))
    across = TitledAxis("Sector (°)", -_HALF_SECTOR, 360 - _HALF_SECTOR, ticks)
    chart = ReportChart(across, axis(title, (0,), *(values for values, _, _ in lines)), width)
    for values, style, label in lines:
        chart.line(2 * _HALF_SECTOR * np.arange(SECTORS), values, style, label, dots=True)
    return chart
