"""The values of the Waves and Currents pages."""

from itertools import pairwise
from typing import TYPE_CHECKING, Any

from flsd.core.axes import round_step
from flsd.model.records.quality import GOOD, WindQuality
from flsd.model.records.waves import SPECTRUM_EDGES_HZ
from flsd.web import history
from flsd.web.charts import Plot, time_chart, xy_chart
from flsd.web.history import FLAGS, spread, vector_mean
from flsd.web.level_picture import level_picture, tally_levels
from flsd.web.level_samples import LevelReader, sampling_words
from flsd.web.rose import draw_rose

if TYPE_CHECKING:
    from flsd.web.channels import StoredChannel
    from flsd.web.tabs import View

_WAVE_GAP_S = 3700
_GOOD_CURRENT_FLAGS = ("", "withheld", "tilted", "boundary", "frozen", "magnetic")
"""The bad profiles are left out of such a mean. `magnetic` casts doubt on its direction only."""


def waves(view: "View") -> dict[str, Any]:
    tilts = view.series("motion", {"tilt_rms": "avg(tilt_rms)", "tilt_max": "max(tilt_max)"})
    plot = Plot("Tilt", "°", {"tilt_rms": "Root mean square", "tilt_max": "Greatest"}, source=view.source())
    charts = [time_chart(plot, tilts, view.span)]
    if (record := view.newest("waves")) is None:
        return {"record": None, "charts": charts}
    found = view.channels("waves", "sensor", where="hm0 IS NOT NULL")
    sensors = [each.key[0] for each in found] or [record.waves[0].sensor]
    sensor = asked if (asked := view.query.get("waves", "")) in sensors else sensors[0]
    values = {"hm0": "avg(hm0)", "hmax": "max(hmax)", "tp": "avg(tp)", "tm02": "avg(tm02)"}
    series = view.series("waves", {**values, "direction": vector_mean("direction"), **FLAGS}, sensor=sensor)
    shared: dict[str, Any] = {"gap_s": _WAVE_GAP_S, "source": view.source(sensor)}
    plots = (
        Plot("Wave height", "m", {"hm0": "Significant, Hm0", "hmax": "Highest"}, **shared),
        Plot("Wave period", "s", {"tp": "Peak, Tp", "tm02": "Mean, Tm02"}, digits=1, **shared),
        Plot("Wave direction", "° from", {"direction": "Vector mean"}, compass=True, **shared),
    )
    charts[:0] = [time_chart(plot, series, view.span) for plot in plots]
    densities = next((row.spectrum for row in record.waves if row.sensor == sensor and row.spectrum), ())
    bands = zip(pairwise(SPECTRUM_EDGES_HZ), densities, strict=False)
    if spectrum := [(edge, density) for edges, density in bands if density is not None for edge in edges]:
        options: dict[str, Any] = {"source": view.source(sensor), "wording": "{y:.3g} m²/Hz at {x:g} Hz"}
        charts.append(xy_chart("Newest spectrum", "m²/Hz against Hz", {"Density": spectrum}, **options))
    return {"record": record, "charts": charts, "sensors": sensors, "sensor": sensor}


def currents(view: "View") -> dict[str, Any]:
    """A cell is known by its range, since its depth moves with the tide."""
    found = view.channels("currents", "sensor", "range_m")
    if not found:
        return {"picture": None}
    sensors = list(dict.fromkeys(each.key[0] for each in found))
    sensor = asked if (asked := view.query.get("profiler", "")) in sensors else sensors[0]
    cells = {each.key[1]: each for each in found if each.key[0] == sensor}
    depths = _depths(view, sensor, list(cells.values()))
    metres = depths or {range_m: range_m or 0.0 for range_m in cells}
    station, span = view.live.station, view.span
    reader = LevelReader(view.db, "currents", "range_m", station, sensor, span, view.glance.interval_s)
    groups, step_s, every = reader.picture(len(cells))
    grid = tally_levels(groups, {level: -each for level, each in metres.items()}, step_s, _judge)
    usual = next((level for level, tally in grid.totals.items() if tally.good), next(iter(grid.totals)))
    chosen = next((level for level in cells if str(level) == view.query.get("cell")), usual)
    measure = "depth" if depths else "range"
    at, source = f"at {metres[chosen]:g} m {measure}", view.source(sensor)
    flagged = "'|' || flags || '|'"
    for word in filter(None, _GOOD_CURRENT_FLAGS):
        flagged = f"replace({flagged}, '|{word}|', '|')"
    good = f"(ifnull(flags, '') = '' OR {flagged} = '|')"
    values = {**spread("speed"), "direction": vector_mean("direction"), **FLAGS}
    series, doubtful = (
        view.series("currents", values, cells[chosen].place, where=where, sensor=sensor, range_m=chosen)
        for where in (good, f"NOT {good}")
    )
    north = "compass" if any("magnetic" in (each or "") for each in series.column("flags")) else "true"
    plots = (
        Plot(f"Current {at}", "m/s", {"speed": "Mean"}, source=source),
        Plot(f"Direction {at}", f"° towards, {north}", {"direction": "Mean"}, compass=True, source=source),
    )
    band = round_step(max(grid.totals[chosen].highest or 0, 0.05) / 6)
    bands = tuple(round(n * band, 3) for n in range(1, 6))
    sectors, rose_every = reader.rose(chosen, bands)
    return {
        "sensors": sensors,
        "sensor": sensor,
        "chosen": chosen,
        "metres": metres,
        "measure": measure,
        "totals": grid.totals,
        "picture": level_picture(
            "Current speed", measure, view.source(sensor, sampling_words(every)), grid, span, 2
        ),
        "charts": [time_chart(plot, series, span, doubtful=doubtful) for plot in plots],
        "rose": draw_rose(
            f"Where the current {at} flows towards",
            view.source(sensor, f"{north} north", sampling_words(rose_every)),
            sectors,
            bands,
            lambda flags: _judge(flags, None) == GOOD,
        ),
    }


def _depths(view: "View", sensor: str, cells: list["StoredChannel"]) -> dict[Any, float]:
    """Each cell's last known depth, or nothing unless every cell has one."""
    depths: dict[Any, float] = {}
    for last in sorted({each.last for each in cells}):
        query = "SELECT range_m, depth_m FROM currents WHERE station = ? AND start = ? AND sensor = ?"
        rows = history.json_rows(view.db, query, 2, (view.live.station, last, sensor))
        depths |= {range_m: round(depth_m, 1) for range_m, depth_m in rows if depth_m is not None}
    return depths if len(depths) == len(cells) else {}


def _judge(flags: str, gap: str | None) -> WindQuality:
    if gap is not None:
        return WindQuality("missing", "no_current")
    doubts = [word for word in flags.split("|") if word not in _GOOD_CURRENT_FLAGS]
    return WindQuality("doubtful", doubts[0]) if doubts else GOOD
