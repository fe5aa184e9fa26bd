"""The values of the Wind and Profile pages."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from flsd.model.records.merged import MERGED
from flsd.model.records.quality import (
    ONLY_IN_DOUBT,
    Quantity,
    WindQuality,
    gap_quality,
    row_quality,
    value_quality,
)
from flsd.model.records.record import Record
from flsd.model.records.wind import WindRow
from flsd.storage.wind_quality import WindSpell, good_speed, unless_doubtful
from flsd.web import history
from flsd.web.charts import Chart, Plot, time_chart, xy_chart
from flsd.web.history import FLAGS, BucketedSeries, spread, vector_mean
from flsd.web.level_picture import level_picture, tally_levels
from flsd.web.level_samples import LevelReader, sampling_words
from flsd.web.rose import draw_rose
from flsd.web.shading import spell_note, spells_by_step
from flsd.web.shown_wind import ShownWind, shown_wind
from flsd.web.spell_table import spell_totals

if TYPE_CHECKING:
    from flsd.web.tabs import View

WIND_VALUES = {
    **spread("speed"),
    "direction": vector_mean(unless_doubtful("direction")),
    "ti_pct": f"100 * avg({unless_doubtful('ti')})",
}
_ROSE_BANDS = (4.0, 8.0, 12.0, 16.0, 20.0)
_DOUBTED: dict[str, tuple[Quantity, str]] = {
    "speed": ("speed", "avg(speed)"),
    "direction": ("direction", vector_mean("direction")),
    "ti_pct": ("ti", "100 * avg(ti)"),
}


def span_wind(view: "View") -> tuple[Record, ShownWind] | None:
    """The newest record with wind rows, and the choice among every sensor and height of the span."""
    if (record := view.newest("wind")) is None:
        return None
    newest = {(row.sensor, row.height_m): row for row in record.wind}
    places = {each.key: each.place for each in view.channels("wind", "sensor", "height_m")}
    rows = tuple(newest.get(key) or WindRow(*key) for key in {**places, **newest})
    shown = shown_wind(view.db.conn, view.live.station, replace(record, wind=rows), view.query)
    assert shown is not None
    if shown.place is None:
        return record, shown
    # A satellite record has fewer rows, so its places are not the usual ones.
    usual = view.newest("records", "NOT instr(ifnull(flags, ''), 'compact')") or record
    keys, key = (
        [(row.sensor, row.height_m) for row in usual.wind],
        (shown.chosen.sensor, shown.chosen.height_m),
    )
    place = keys.index(key) if key in keys else places.get(key, shown.place)
    return record, replace(shown, place=place, channel=replace(shown.channel, place=place))


def good_series(view: "View", shown: ShownWind, values: dict[str, str]) -> BucketedSeries:
    row = shown.chosen
    return view.series(
        shown.table, values, shown.place, where=good_speed(), height_m=row.height_m, sensor=row.sensor
    )


def _doubtful_series(
    view: "View", shown: ShownWind, name: str, good: BucketedSeries, spells: Sequence[WindSpell]
) -> BucketedSeries:
    """The values that the mean `name` leaves out. Only the steps that have any are read."""
    (quantity, mean), row = _DOUBTED[name], shown.chosen
    edges = {*spells_by_step((each for each in spells if each.quality.grade == "doubtful"), good.step_s)}
    for start, flags in zip(good.column("start"), good.column("flags"), strict=True):
        if flags and any(word in flags for word in ONLY_IN_DOUBT[quantity]):
            edges.add(start // good.step_s * good.step_s)
    own = "".join(f"instr(flags, '{word}') OR " for word in ONLY_IN_DOUBT[quantity])
    return view.series(
        shown.table,
        {name: mean, **FLAGS},
        shown.place,
        where=f"({own}NOT {good_speed()})",
        edges=sorted(edges),
        height_m=row.height_m,
        sensor=row.sensor,
    )


def _chart(
    view: "View", shown: ShownWind, plot: Plot, good: BucketedSeries, spells: Sequence[WindSpell]
) -> Chart:
    doubtful = _doubtful_series(view, shown, next(iter(plot.labels)), good, spells)
    plot = replace(plot, source=view.source(shown.chosen.sensor))
    return time_chart(plot, good, view.span, doubtful=doubtful, spells=spells)


def speed_chart(view: "View") -> Chart | None:
    """The Overview's chart."""
    if (found := span_wind(view)) is None:
        return None
    _, shown = found
    plot = Plot(f"Wind speed at {shown.chosen.height_m:g} m", "m/s", {"speed": "Mean"})
    good = good_series(view, shown, {**spread("speed"), **FLAGS})
    return _chart(view, shown, plot, good, view.spells(shown))


def wind(view: "View") -> dict[str, Any]:
    if (found := span_wind(view)) is None:
        return {"record": None}
    record, shown = found
    chosen, spells = shown.chosen, view.spells(shown)
    series = good_series(view, shown, {**WIND_VALUES, "ti_cup_pct": "100 * avg(ti_cup)", **FLAGS})
    cups = {"ti_cup_pct": "As a cup would read"} if any(series.column("ti_cup_pct")) else {}
    at = f"at {chosen.height_m:g} m"
    plots = (
        Plot(f"Speed {at}", "m/s", {"speed": "Mean"}),
        Plot(f"Direction {at}", "° from", {"direction": "Vector mean"}, compass=True),
        Plot(f"Turbulence intensity {at}", "%", {"ti_pct": "Measured" if cups else "Mean", **cups}, digits=1),
    )
    rows = sorted(shown.rows, key=lambda row: (row.sensor != MERGED, row.sensor, -row.height_m))
    return {
        "record": record,
        "rows": rows,
        "qualities": [_quality(row, record) for row in rows],
        "givers": shown.givers,
        "chosen": chosen,
        "spell_totals": spell_totals(spells),
        "profile": _profile_chart(view, shown),
        "charts": [_chart(view, shown, plot, series, spells) for plot in plots],
        "steps": _step_table(series, spells),
        "span_cups": bool(cups),
        "step_s": series.step_s,
    }


def _quality(row: WindRow, record: Record) -> WindQuality:
    """Of a row that may be in the span, but not in this record."""
    if row.speed is not None or row in record.wind:
        return row_quality(row, record)
    samples = next((each.samples for each in record.sensors if each.sensor == row.sensor), None)
    return gap_quality(row.flags or None, record.flags, samples)


def _profile_chart(view: "View", shown: ShownWind) -> Chart:
    sensor, interval_s = shown.chosen.sensor, view.glance.interval_s
    mean = history.mean_profile(view.db, view.live.station, view.span, interval_s, sensor, shown.table)
    own = [row for row in sorted(shown.rows, key=lambda row: row.height_m) if row.sensor == sensor]
    newest = [(row.speed, row.height_m, value_quality(row.flags)) for row in own if row.speed is not None]
    label = ", ".join(filter(None, ("Mean of the span", sampling_words(mean.every))))
    return xy_chart(
        "Profile",
        "height in m against m/s",
        {
            "Newest record": [(speed, height_m) for speed, height_m, each in newest if each.grade == "good"],
            label: [(speed, height_m) for height_m, speed in mean.speeds],
        },
        dots=True,
        source=view.source(sensor),
        wording="{x:.2f} m/s at {y:g} m",
        doubtful=[(speed, height_m, each.reason) for speed, height_m, each in newest if each.grade != "good"],
    )


def _step_table(series: BucketedSeries, spells: Sequence[WindSpell]) -> list[tuple[Any, ...]]:
    """The charts as rows, newest first: a step's start, its values, and why any are left out."""
    causes, step_s = spells_by_step(spells, series.step_s), series.step_s
    values, names = series.by_step(), ("speed", "direction", "ti_pct", "ti_cup_pct")
    return [
        (edge, *map(values.get(edge, {}).get, names), spell_note(causes.get(edge, {}), step_s))
        for edge in sorted({*values, *causes}, reverse=True)
    ]


def profile(view: "View") -> dict[str, Any]:
    if (found := span_wind(view)) is None:
        return {"picture": None}
    _, shown = found
    chosen, station, span = shown.chosen, view.live.station, view.span
    reader = LevelReader(
        view.db, shown.table, "height_m", station, chosen.sensor, span, view.glance.interval_s
    )
    heights = {row.height_m: row.height_m for row in shown.rows if row.sensor == chosen.sensor}
    groups, step_s, every = reader.picture(len(heights))
    grid = tally_levels(groups, heights, step_s, _judge)
    sectors, rose_every = reader.rose(chosen.height_m, _ROSE_BANDS)
    source = view.source(chosen.sensor, sampling_words(every))
    return {
        "chosen": chosen,
        "sensors": list(dict.fromkeys(row.sensor for row in shown.rows)),
        "picture": level_picture("Wind speed by height in m", source, grid, span, 1),
        "totals": grid.totals,
        "rose": draw_rose(
            f"Where the wind at {chosen.height_m:g} m comes from",
            view.source(chosen.sensor, sampling_words(rose_every)),
            sectors,
            _ROSE_BANDS,
            lambda flags: value_quality(flags.split("|"), "direction").grade == "good",
        ),
    }


def _judge(flags: str, gap: str | None) -> WindQuality:
    if gap is None:
        return value_quality(flags.split("|"))
    record_flags, _, delivered = gap.rpartition(";")
    return gap_quality(flags.split("|"), record_flags.split("|"), int(delivered) if delivered else None)
