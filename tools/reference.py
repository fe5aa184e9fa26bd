"""Writes docs/reference/ from the declarations of keys, columns and commands: `make reference`."""

import json
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import MISSING, Field, fields, is_dataclass
from pathlib import Path
from types import UnionType
from typing import Any, Literal, Union, get_args, get_origin

import click

from flsd.assessment.settings import AssessmentSettings
from flsd.cli.main import cli
from flsd.config.coordinates import Position
from flsd.config.iridium import Endpoint, ModemSettings
from flsd.config.schema import expected, keys_of, shown
from flsd.config.shore import ShoreConfig
from flsd.config.station import StationConfig
from flsd.config.survey import Survey
from flsd.model.alerts import CODES, EVENT_KINDS, Alert, Event
from flsd.model.records.codec import columns
from flsd.model.records.flags import FLAGS_BY_TABLE
from flsd.model.records.record import CLOCK_QUALITIES, RECORD_FLAGS, TABLES, Record
from flsd.model.records.wind import TI_CUP_FLAGS
from flsd.model.status import LinkStatus, SensorStatus, Status
from flsd.model.vessels import NearbyVessel
from flsd.storage.csv_files import RECORD_COLUMNS
from flsd.web.metrics import METRICS
from flsd_drivers.registry import driver_names, load_driver
from flsd_drivers.samples import MotionBlock, Sample
from flsd_sim.instruments.base import Fitting
from flsd_sim.instruments.models import MODELS
from flsd_sim.rig.faults import FAULTS
from flsd_sim.rig.scenario import Scenario
from tools.frame_tables import with_layout_tables
from tools.sample_fields import SAMPLE_FIELDS

FOLDER = Path(__file__).parent.parent / "docs/reference"

_NOTICE = "<!-- Written by `make reference` from the source. Edit the declarations, not this page. -->"
_TOML = "TOML, in UTF-8, UTF-16 or cp1252, of at most 1 MiB. Relative paths start at the file's folder."
_PLURALS = {int: "whole numbers", float: "numbers", str: "texts"}
_PARSED = {
    Position: "a position",
    tuple[Position, ...]: "a list of positions",
    Endpoint: "text",
    str: "text",
}
"""What a key with a parser of its own takes, by what the parser gives. Any other takes a date or time."""


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(
        "| " + " | ".join(str(cell).replace("|", "\\|") for cell in line) + " |" for line in lines
    )


def _words(title: str, meanings: Mapping[str, str]) -> str:
    return _table((title, "Meaning"), ((f"`{word}`", meaning) for word, meaning in meanings.items()))


def _group(hint: Any, path: str) -> tuple[type, str] | None:
    """The dataclass behind a key that is a table, and that table's heading."""
    if isinstance(hint, type) and is_dataclass(hint):
        return hint, f"[{path}]"
    for argument in get_args(hint):
        if found := _group(argument, f"{path}.NAME" if get_origin(hint) is dict else path):
            return (found[0], f"[{found[1]}]") if get_origin(hint) is tuple else found
    return None


def _default(item: Field[Any]) -> str:
    if item.default is MISSING:
        return "required" if item.default_factory is MISSING else ""
    value = item.default
    if value is None or value in ("", ()):
        return ""
    if isinstance(value, Endpoint):
        value = str(value)
    return f"`{json.dumps(_plain(value), default=str)}`"


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_plain(each) for each in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _choices(hint: Any) -> list[Any]:
    union = get_origin(hint) in (Union, UnionType)
    return [each for each in get_args(hint) if each is not type(None)] if union else [hint]


def _kind(hint: Any) -> list[str]:
    """The alternatives that an annotation allows, in words."""
    origin, args = get_origin(hint), get_args(hint)
    if origin in (Union, UnionType):
        return [words for each in _choices(hint) for words in _kind(each)]
    if origin is Literal:
        return [f"`{shown(each)}`" for each in args]
    if origin is tuple:
        items = "lists of numbers" if get_origin(args[0]) is tuple else _PLURALS.get(args[0], "values")
        return [f"{expected(hint)} {'of ' if args[-1] is Ellipsis else ''}{items}"]
    return [expected(hint).replace(" in quotes", "")]


def _value(item: Field[Any], hint: Any) -> str:
    if item.metadata["parse"]:
        return _PARSED.get(_choices(hint)[0], "a date or time")
    *others, last = _kind(hint)
    words = {"above": "over", "low": "from", "high": "up to"}
    limits = [
        f"{word} {limit:{',' if abs(limit) >= 1e4 else ''}.10g}"
        for key, word in words.items()
        if (limit := item.metadata[key]) is not None
    ]
    return " ".join([f"{', '.join(others)} or {last}" if others else last, *limits])


def _keys(
    cls: type, heading: str, doc: str = "", path: str = "", omit: Collection[str] = (), level: str = "##"
) -> Iterator[str]:
    """The table of a dataclass's keys, then those of the tables inside it. `omit` holds dotted keys."""
    rows, inner = [], []
    for name, (item, hint) in keys_of(cls).items():
        key = f"{path}.{name}".lstrip(".")
        if key in omit:
            continue
        if not item.metadata["parse"] and (group := _group(hint, key)):
            inner.append((*group, item.metadata["doc"]))
        else:
            rows.append((f"`{name}`", _value(item, hint), _default(item), item.metadata["doc"]))
    if rows:
        yield from (f"{level} {heading}", *([f"{doc}."] if doc else []))
        yield _table(("Key", "Value", "Default", "Meaning"), rows)
    for group_class, title, group_doc in inner:
        deeper = f"{level}#" if rows and path else level
        yield from _keys(group_class, f"`{title}`", group_doc, title.strip("[]"), omit, deeper)


def _within(path: str, cls: type) -> set[str]:
    return {f"{path}.{name}" for name in keys_of(cls)}


def _columns(cls: type, only: Collection[str] = ()) -> str:
    return _words("Column", {c.name: c.doc for c in columns(cls) if not only or c.name in only})


def _station_file() -> Iterator[str]:
    yield from ("# The station file", _TOML + " Only `station.id` is required.")
    yield from _keys(StationConfig, "")
    yield from ("## Drivers", "A driver's own keys go in its sensor's table, beside those above.")
    drivers = [load_driver(name) for name in driver_names()]
    facts = ((f"`{each.name}`", each.summary, each.baud, f"{each.silence_s:g}") for each in drivers)
    yield _table(("Driver", "Reads", "Default baud", "Default `silence_s`"), facts)
    for each in drivers:
        yield from _keys(each.options, f'`driver = "{each.name}"`', path="sensors.NAME", level="###")


def _shore_file() -> Iterator[str]:
    yield from ("# The shore file", _TOML + " See [shore](../shore.md).")
    # Shore shares these tables with the station, but has neither a modem nor a receiver.
    unused = {*_within("links.NAME", ModemSettings), "links.NAME.probe_s", "clock.gnss"}
    yield from _keys(ShoreConfig, "", omit=unused)


def _scenario_file() -> Iterator[str]:
    yield from ("# The scenario file", _TOML + " See [the rig](../rig.md).")
    yield from _keys(Scenario, "Top level")
    yield from ("## Models", _words("Model", {name: model.summary for name, model in MODELS.items()}))
    for fitting in dict.fromkeys(model.kind.fitting_type for model in MODELS.values()):
        names = " or ".join(f"`{n}`" for n, model in MODELS.items() if model.kind.fitting_type is fitting)
        common = _within("instruments.NAME", Fitting)
        yield from _keys(fitting, f"Further keys of {names}", "", "instruments.NAME", common, "###")
    rows = (
        (f"`{name}`", each.summary, ", ".join(f"`{key}`" for key in each.defaults))
        for name, each in FAULTS.items()
    )
    yield from ("## Faults", _table(("Fault", "What happens", "Its keys"), rows))


def _survey_file() -> Iterator[str]:
    yield from ("# The survey file", _TOML + " `flsd align` reads it; see [scanning lidars](../scanning.md).")
    yield from _keys(Survey, "Top level")


def _settings_file() -> Iterator[str]:
    use = " `flsd verify`, `fill` and `report` take it with `--settings`; see [assessment](../assessment.md)."
    yield from ("# The assessment settings file", _TOML + use)
    yield from _keys(AssessmentSettings, "Top level")


def _samples() -> Iterator[str]:
    yield "## Samples"
    yield (
        "Each line of `flsd decode` has a `kind`, and a `time` in UTC: the instrument's own stamp, else the"
        " logger's, else null. What is not known is null, or in `motion` left out."
    )
    for cls in (each for each in get_args(Sample) if each is not MotionBlock):
        meanings = {item.name: SAMPLE_FIELDS[cls][item.name] for item in fields(cls) if item.name != "time"}
        yield from (f"### Kind `{cls.kind}`", _words("Field", meanings))


def _metrics() -> Iterator[str]:
    yield from (
        "## Metrics",
        "Of [`/metrics`](../pages.md#metrics). A name that ends in `_total` is a counter.",
    )
    always = {"flsd_database_readable": "Whether the database can be read"}
    yield _words("Metric", always | {each.name: each.meaning for each in METRICS})


def _data() -> Iterator[str]:
    yield "# Columns, flags and codes"
    yield (
        "The CSV files of `flsd export` and `flsd replay`, the SQLite tables and the JSON of a record share"
        " these names. Each row of a record has `start`, the start of its interval. In CSV, times read"
        " `2020-12-01T00:10:00Z`, an empty cell is missing, flags and lists are joined by `|`, and text that"
        " a spreadsheet would run as a formula gets a leading `'`. Each table of a record but"
        " records.csv ends with `record_flags` and `record_clock`, the record's `flags` and `clock`."
    )
    yield from ("## records.csv", _columns(Record, RECORD_COLUMNS), _words("Flag", RECORD_FLAGS))
    yield _words("Clock quality, best first", CLOCK_QUALITIES)
    for table in TABLES:
        yield from (f"## {table.name}.csv", _columns(table.row))
        if table.name in FLAGS_BY_TABLE:
            yield _words("Flag", FLAGS_BY_TABLE[table.name])
        if table.name == "wind":
            yield _words("`ti_cup_flag`", TI_CUP_FLAGS)
            yield "## merged.csv"
            yield (
                "[The merged series](../wind.md#two-lidars): the winning rows of wind.csv that have a speed."
                " `height_m` is the series', and `measured_height_m` that of the lidar named in `sensor`."
            )
    yield from (
        "## alerts.csv",
        _columns(Alert),
        "Each of `vessels` has these members:",
        _columns(NearbyVessel),
    )
    yield "[The runbook](../runbook.md) says what to do about each alert."
    yield _table(
        ("Code", "Severity", "Meaning"), ((f"`{c}`", k.severity, k.meaning) for c, k in CODES.items())
    )
    yield from ("## events.csv", _columns(Event), _words("Kind", EVENT_KINDS))
    yield from ("## Status", "Of `flsd status --json` and the `status` topic.", _columns(Status))
    yield from ("Each of `sensors`:", _columns(SensorStatus), "Each of `links`:", _columns(LinkStatus))
    yield from _samples()
    yield from _metrics()


def _help(command: click.Command, title: str, parent: click.Context | None) -> Iterator[str]:
    name = title.split()[-1]
    context = click.Context(command, parent, name, terminal_width=100, **command.context_settings)
    yield f"{'###' if parent and parent.parent else '##'} {title}"
    yield f"```text\n{command.get_help(context)}\n```"
    if isinstance(command, click.Group):
        for each in command.list_commands(context):
            if inner := command.get_command(context, each):
                yield from _help(inner, f"{title} {each}", context)


def anchor(heading: str) -> str:
    """As GitHub makes it."""
    return re.sub(r"[^\w\- ]", "", heading.strip().lower()).replace(" ", "-")


def _page(blocks: list[str]) -> str:
    """With a line of links to its sections, before the first."""
    titles = [block[3:] for block in blocks if block.startswith("## ")]
    first = blocks.index(f"## {titles[0]}")
    contents = [", ".join(f"[{title}](#{anchor(title)})" for title in titles)] if len(titles) > 3 else []
    return "\n\n".join([_NOTICE, *blocks[:first], *contents, *blocks[first:]]) + "\n"


def pages() -> dict[str, str]:
    parts = {
        "station-file.md": _station_file(),
        "shore-file.md": _shore_file(),
        "scenario-file.md": _scenario_file(),
        "survey-file.md": _survey_file(),
        "assessment-file.md": _settings_file(),
        "columns.md": _data(),
        "commands.md": iter(["# Commands", *_help(cli, "flsd", None)]),
    }
    frames = with_layout_tables((FOLDER / "satellite-frames.md").read_text(encoding="utf-8"))
    return {name: _page(list(blocks)) for name, blocks in parts.items()} | {"satellite-frames.md": frames}


if __name__ == "__main__":
    for page, text in pages().items():
        (FOLDER / page).write_text(text, encoding="utf-8")
