"""The values of the Wind and Profile pages."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from flsd.links.iridium.compact import UNNAMED
from flsd.model.records.merged import MERGED
from flsd.model.records.quality import (
    WindQuality,
    gap_quality,
    row_quality,
    value_quality,
)
from flsd.model.records.record import Record
from flsd.model.records.wind import WindRow
from flsd.storage.wind_timeline import read_timeline
from flsd.web import history
from flsd.web.charts import Chart, Plot, time_chart, xy_chart
from flsd.web.level_picture import level_picture, tally_levels
from flsd.web.level_samples import LevelReader, sampling_words
from flsd.web.rose import draw_rose
from flsd.web.shading import spell_note, spells_by_step
from flsd.web.shown_wind import ShownWind, shown_wind
from flsd.web.spell_table import spell_totals
from flsd.web.wind_steps import columns_of, wind_steps

if TYPE_CHECKING:
    from flsd.web.tabs import View

_CHARTED = ("speed", "direction", "ti_pct", "ti_cup_pct")
_ROSE_BANDS = (4.0, 8.0, 12.0, 16.0, 20.0)
_SATELLITE_NAMES = (UNNAMED, MERGED)
"""A satellite record's one profile has such a name if shore cannot tell its lidar."""


def span_wind(view: "View") -> tuple[Record, ShownWind] | None:
    """The newest record with wind rows, and the choice among every sensor and height of the span."""
    if (record := view.newest("wind")) is None:
        return None
    found = view.channels("wind", "sensor", "height_m")
    places = {each.key: each.place for each in found if each.key[0] not in _SATELLITE_NAMES}
    sensors = {sensor for sensor, _ in places}
    if len(sensors) == 1:
        own = (replace(r, sensor=min(sensors)) if r.sensor in _SATELLITE_NAMES else r for r in record.wind)
        record = replace(record, wind=tuple(own))
    newest = {(row.sensor, row.height_m): row for row in record.wind}
    rows = tuple(newest.get(key) or WindRow(*key) for key in {**places, **newest})
    shown = shown_wind(view.db.conn, view.live.station, replace(record, wind=rows), view.query)
    assert shown is not None
    channel = shown.channel
    if len(sensors) == 1 or shown.place is None:
        channel = replace(channel, sensors=[*channel.sensors, *_SATELLITE_NAMES])
    if shown.place is not None:
        # A satellite record has fewer rows, so its places are not the usual ones.
        usual = view.newest("records", "NOT instr(ifnull(flags, ''), 'compact')") or record
        places |= {(row.sensor, row.height_m): place for place, row in enumerate(usual.wind)}
        channel = replace(
            channel, place=places.get((shown.chosen.sensor, shown.chosen.height_m), shown.place)
        )
    return record, replace(shown, place=channel.place, channel=channel)


class ChartedWind:
    """The chosen wind over the span, read once for all of a page's charts."""

    def __init__(self, view: "View", shown: ShownWind, names: Sequence[str]) -> None:
        station, span = view.live.station, view.span
        self._span, self._source = span, view.source(shown.chosen.sensor)
        self._timeline = read_timeline(
            view.db.conn, station, shown.channel, span.start, span.end, columns_of(names)
        )
        self.good = wind_steps(self._timeline, history.bucket_s(span, view.glance.interval_s), names, "good")
        self.spells = view.spells(self._timeline)
        self.causes = spells_by_step(self.spells, self.good.step_s)

    def chart(self, plot: Plot) -> Chart:
        doubtful = wind_steps(self._timeline, self.good.step_s, list(plot.labels)[:1], "doubtful")
        plot = replace(plot, source=self._source)
        return time_chart(plot, self.good, self._span, doubtful=doubtful, causes=self.causes)

    def table(self) -> list[tuple[Any, ...]]:
        """The charts as rows, newest first: a step's start, its values, and why any are left out."""
        values, step_s = self.good.by_step(), self.good.step_s
        return [
            (edge, *map(values.get(edge, {}).get, _CHARTED), spell_note(self.causes.get(edge, {}), step_s))
            for edge in sorted({*values, *self.causes}, reverse=True)
        ]


def speed_chart(view: "View") -> Chart | None:
    """The Overview's chart."""
    if (found := span_wind(view)) is None:
        return None
    _, shown = found
    plot = Plot(f"Wind speed at {shown.chosen.height_m:g} m", "m/s", {"speed": "Mean"})
    return ChartedWind(view, shown, ["speed"]).chart(plot)


def wind(view: "View") -> dict[str, Any]:
    if (found := span_wind(view)) is None:
        return {"record": None}
    record, shown = found
    chosen, charted = shown.chosen, ChartedWind(view, shown, _CHARTED)
    cups = {"ti_cup_pct": "As a cup would read"} if any(charted.good.column("ti_cup_pct")) else {}
    at = f"at {chosen.height_m:g} m"
    plots = (
        Plot(f"Speed {at}", "m/s", {"speed": "Mean"}),
        Plot(f"Direction {at}", "° from", {"direction": "Vector mean"}, compass=True),
        Plot(f"Turbulence intensity {at}", "%", {"ti_pct": "Measured" if cups else "Mean", **cups}, digits=1),
    )
    # A satellite record of several lidars holds the merged rows themselves.
    distinct = {(row.sensor, row.height_m): row for row in shown.rows}
    rows = sorted(distinct.values(), key=lambda row: (row.sensor != MERGED, row.sensor, -row.height_m))
    return {
        "record": record,
        "rows": rows,
        "qualities": [_quality(row, record) for row in rows],
        "givers": shown.givers,
        "chosen": chosen,
        "spell_totals": spell_totals(charted.spells),
        "profile": _profile_chart(view, shown),
        "charts": list(map(charted.chart, plots)),
        "steps": charted.table(),
        "span_cups": bool(cups),
        "step_s": charted.good.step_s,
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
        "picture": level_picture("Wind speed", "height", source, grid, span, 1),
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
