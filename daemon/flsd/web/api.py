"""Builds the JSON responses for one station. These functions run off the event loop."""

from collections.abc import Callable
from dataclasses import asdict
from itertools import islice
from typing import Any

from flsd.core.times import format_time
from flsd.model.part_states import clock_state, link_state, sensor_state
from flsd.model.records.codec import to_json
from flsd.model.status import Status
from flsd.storage.archive import Archive
from flsd.storage.wind_timeline import WindSpell
from flsd.web import history
from flsd.web.tabs import View
from flsd.web.wind_tabs import ChartedWind, span_wind

MOST_RECORDS = 144
MOST_LINES = 1000


def station(view: View) -> dict[str, Any]:
    status, record = view.live.status, history.newest(view.db, "records", view.live.station, view.now)
    return {
        **to_json(view.glance),
        "status": status and to_json(status),
        "parts": status and _parts(status, view.glance.status_current),
        "confirmed": [to_json(each) for each in view.live.orders],
        "proofs": [to_json(each) for each in view.live.proofs],
        "record": record and to_json(record),
    }


def _parts(status: Status, current: bool) -> dict[str, Any]:
    """The state of each sensor, each link and the clock, as the Equipment page shows it."""
    return {
        "sensors": {
            each.name: sensor_state(each, status).as_of(current)._asdict() for each in status.sensors
        },
        "links": {each.name: link_state(each).as_of(current)._asdict() for each in status.links},
        "clock": clock_state(status.clock).as_of(current)._asdict(),
    }


def records(view: View) -> dict[str, Any]:
    found = Archive(view.db).records(view.live.station, view.span.start, view.span.end)
    page = list(islice(found, MOST_RECORDS + 1))
    following = format_time(page.pop().start) if len(page) > MOST_RECORDS else None
    return {"records": [to_json(each) for each in page], "next_from": following}


def wind(view: View) -> dict[str, Any]:
    if (found := span_wind(view)) is None:
        return {"sensor": None, "height_m": None, "step_s": None, "series": [], "spells": []}
    charted = ChartedWind(view, found[1], ("speed", "direction", "ti_pct"))
    chosen, series = found[1].chosen, charted.good
    rows = [
        dict(zip(series.names[:-1], [format_time(start), *(v and round(v, 3) for v in values)], strict=True))
        for start, *values, _ in series.rows
    ]
    return {
        "sensor": chosen.sensor,
        "height_m": chosen.height_m,
        "step_s": series.step_s,
        "series": rows,
        "spells": _spells(charted.spells),
    }


def _spells(spells: list[WindSpell]) -> list[dict[str, str]]:
    return [
        {"start": format_time(start), "end": format_time(end), **quality._asdict(), "reason": quality.reason}
        for start, end, quality in spells
    ]


def alerts(view: View) -> dict[str, Any]:
    return {"alerts": list(map(to_json, history.alerts(view.db, view.live.station, view.span, MOST_LINES)))}


def events(view: View) -> dict[str, Any]:
    return {"events": list(map(to_json, history.events(view.db, view.live.station, view.span, MOST_LINES)))}


def availability(view: View) -> dict[str, Any]:
    current = view.site.board.current(view.db.conn, view.live.station, view.now)
    return {"availability": current and asdict(current, dict_factory=_with_times)}


def forecast(view: View) -> dict[str, Any]:
    found = view.forecast()
    return {"forecast": found and to_json(found)}


def _with_times(fields: list[tuple[str, Any]]) -> dict[str, Any]:
    return {name: format_time(each) if name in ("start", "end", "until") else each for name, each in fields}


TOPICS: dict[str, Callable[[View], dict[str, Any]]] = {
    "": station,
    **{topic.__name__: topic for topic in (records, wind, alerts, events, forecast, availability)},
}
