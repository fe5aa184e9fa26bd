"""Renders templates to HTML. Everything is escaped, and no template marks anything as safe."""

from datetime import UTC, date, datetime
from functools import cache
from typing import TYPE_CHECKING, Any

from flsd.availability.periods import floor_pct, format_margin
from flsd.config.coordinates import format_position
from flsd.core.times import format_ago, format_duration
from flsd.incidents.acknowledging import REMARK_LENGTH
from flsd.incidents.drift.wording import circle_place, circle_time, hazard_lines
from flsd.incidents.meaning import DRIFT_CODES, KNOT, meaning
from flsd.model.part_states import clock_state, link_state, sensor_state
from flsd.model.records.quality import common_flags, flag_words, row_quality
from flsd.runtime.memory import trim_heap
from flsd.web import charts, plan
from flsd.web.cards import newest_position
from flsd.web.rose import POINTS
from flsd.web.spans import CHOICES, SPANS, keeping
from flsd.web.summary import HUB_HEIGHT_M
from flsd.web.tabs import TABS
from flsd.web.units import unit_of

if TYPE_CHECKING:
    from jinja2 import Environment

MISSING = "\u2013"


def render(template: str, values: dict[str, Any]) -> str:
    environment = _environment()
    compiled = len(environment.cache or ())
    page = environment.get_template(f"{template}.html").render(values)
    if len(environment.cache or ()) != compiled:
        trim_heap()  # compiling a template leaves over 1 MiB free
    return page


@cache
def _environment() -> "Environment":
    import jinja2  # a station whose pages nobody opens never pays for it

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("flsd.web"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.filters.update(
        number=_number,
        bearing=_bearing,
        utc=_utc,
        ago=_unbroken_ago,
        duration=format_duration,
        meaning=meaning,
        date_input=_date_input,
        floor_pct=floor_pct,
        margin=format_margin,
    )
    environment.globals.update(
        position=format_position,
        circle_place=circle_place,
        circle_time=circle_time,
        hazard_lines=hazard_lines,
        newest_position=newest_position,
        unit_of=unit_of,
        common_flags=common_flags,
        flag_words=flag_words,
        row_quality=row_quality,
        sensor_state=sensor_state,
        link_state=link_state,
        clock_state=clock_state,
        HUB_HEIGHT_M=HUB_HEIGHT_M,
        REMARK_LENGTH=REMARK_LENGTH,
        DRIFT_CODES=DRIFT_CODES,
        KNOT=KNOT,
        MISSING=MISSING,
        SIDE=charts.SIDE,
        PLAN=(plan.WIDTH, plan.HEIGHT),
        SPANS=SPANS,
        CHOICES=CHOICES,
        POINTS=POINTS,
        keeping=keeping,
        TABS=TABS,
    )
    return environment


def _number(value: float | None, digits: int = 1, unit: str = "") -> str:
    if value is None:
        return MISSING
    return f"{value:z.{digits}f}" + (f"\u00a0{unit}" if unit else "")


def _bearing(value: float | None) -> str:
    return MISSING if value is None else f"{round(value) % 360:03d}°"


def _utc(time: float | None, layout: str = "%Y-%m-%d %H:%M") -> str:
    return MISSING if time is None else f"{datetime.fromtimestamp(time, UTC):{layout}}"


def _date_input(text: str) -> str:
    """The type of input that can hold this text: one for dates would drop a mistyped date or a time."""
    try:
        return "date" if not text or date.fromisoformat(text).isoformat() == text else "text"
    except ValueError:
        return "text"


def _unbroken_ago(time: float | None, now: float) -> str:
    return format_ago(time, now).replace(" ", "\u00a0")
