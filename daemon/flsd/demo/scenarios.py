"""Scenario files, read with the same tolerance and the same errors as station files."""

import os
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from flsd.config.files import config_errors, read_toml
from flsd.config.schema import KeyProblemError, as_table, build, join, keys_of, refuse_unknown, suggestion
from flsd.core.errors import BadInputError
from flsd.model.alerts import CODES
from flsd.model.records.merged import READ_TABLES
from flsd.storage.csv_files import RECORD_COLUMNS, CsvLayout
from flsd_sim.instruments.base import Fitting
from flsd_sim.instruments.models import ModelError, find_model, model_names
from flsd_sim.rig.events import Event, typed_event
from flsd_sim.rig.expectations import ExpectedValue
from flsd_sim.rig.faults import FAULTS
from flsd_sim.rig.scenario import Scenario, check_model, shipped_scenarios
from flsd_sim.settings import ScenarioError
from flsd_sim.station_file import Table, merged
from flsd_sim.world.conditions import Weather


@contextmanager
def scenario_errors(path: Path) -> Iterator[None]:
    """Name the file in any problem with one of its keys, whoever finds it."""
    with config_errors(path):
        try:
            yield
        except ScenarioError as error:
            raise KeyProblemError(error.key, error.problem) from None


def find_scenario(name: str) -> Path:
    """A file, or else the name of a shipped scenario."""
    path, shipped = Path(name), shipped_scenarios()
    if path.is_file() or path.suffix or len(path.parts) > 1:
        return path
    word = name.lower().replace("_", "-")
    if word not in shipped:
        raise BadInputError(f"{name[:60]!r} is neither a file nor a scenario; {suggestion(word, shipped)}")
    return shipped[word]


def load_scenario(path: Path, changes: Sequence[str] = (), output: str | None = None) -> Scenario:
    """Load a scenario file.

    `changes` are KEY=VALUE, with dotted keys. `output` is for each instrument that names none.
    """
    table, folder = read_toml(path), path.absolute().parent
    for change in changes:
        _change(table, change)
    with scenario_errors(path):
        if "sensors" in table:
            raise KeyProblemError("", "this is a station file; a scenario has [instruments.NAME] tables")
        refuse_unknown(table, keys_of(Scenario), "")
        instruments = {
            name: _fitting(name, as_table(each, f"instruments.{name}"), output, folder)
            for name, each in as_table(table.pop("instruments", {}), "instruments").items()
        }
        scenario = build(Scenario, table, "", folder, name=path.stem, instruments=instruments)
        for number, event in enumerate(scenario.events, 1):
            build(Weather, event.weather, f"events[{number}].weather", folder)
        _check_codes(scenario)
        _check_columns(scenario)
        scenario.check()
    return scenario


def catalogue() -> str:
    """The shipped scenarios, the models and the faults, for a person."""
    faults = {
        name: fault.summary + (f" ({', '.join(fault.defaults)})" if fault.defaults else "")
        for name, fault in FAULTS.items()
    }
    lists: dict[str, Mapping[Any, str]] = {
        "Scenarios": {name: read_toml(path)["summary"] for name, path in shipped_scenarios().items()},
        "Models": {name: _model_summary(name) for name in model_names()},
        "Faults": faults,
    }
    return "\n\n".join(
        "\n".join([title, *(f"  {name:20} {words}" for name, words in entries.items())])
        for title, entries in lists.items()
    )


def _model_summary(name: str) -> str:
    try:
        return find_model(name).summary
    except ModelError as error:
        return f"Cannot be used: {error}"


def read_event(line: str) -> Event:
    """An event as it is typed during a run. Raises ScenarioError."""
    try:
        event = build(Event, typed_event(line), "", Path())
        build(Weather, event.weather, "", Path())
    except KeyProblemError as error:
        raise ScenarioError("", str(error)) from None
    return event


def _change(table: Table, text: str) -> None:
    """A value that is not TOML is text, so that a shell needs no second pair of quotes."""
    key, equals, word = text.partition("=")
    names = re.sub(r"\[([0-9]+)\]", r".\1", key.strip()).split(".")
    if not equals or not all(names):
        raise BadInputError(f"--set {text[:60]!r}: expected KEY=VALUE, as in weather.hs_m=4")
    try:
        value: Any = tomllib.loads(f"value = {word}")["value"]
    except (ValueError, RecursionError):
        value = word
    if names[-1] == "capture" and isinstance(value, str):
        value = str(Path(os.path.expanduser(value)).absolute())  # noqa: PTH111 (Path's can raise)
    try:
        table.update(_changed(table, names, value))
    except IndexError as error:
        raise BadInputError(f"--set {text[:60]!r}: {error}") from None


def _changed(old: Any, names: list[str], value: Any) -> Any:
    """The items of a list are counted from 1, as in error messages."""
    if not names:
        return merged(old, value) if isinstance(old, dict) and isinstance(value, dict) else value
    name, *rest = names
    if isinstance(old, list):
        if name not in map(str, range(1, len(old) + 1)):
            raise IndexError(f"that list's items are numbered from 1 to {len(old)}, as in events[1].at_s")
        return [_changed(each, rest, value) if str(n) == name else each for n, each in enumerate(old, 1)]
    table = old if isinstance(old, dict) else {}
    return table | {name: _changed(table.get(name), rest, value)}


def _fitting(name: str, table: Table, output: str | None, folder: Path) -> Fitting:
    kind = Fitting
    if isinstance(model := table.get("model"), str):
        check_model(name, model)
        kind = find_model(model).kind.fitting_type
    return build(kind, ({"output": output} if output else {}) | table, join("instruments", name), folder)


def check_sensors(scenario: Scenario, station_file: Path) -> None:
    """Wind can also be a measurement point's, so the names are those of the station file's tables."""

    def named(table: Table) -> Iterator[str]:
        for name, each in table.items():
            if isinstance(each, dict):
                yield from (name, *named(each))

    groups = (each for each in read_toml(station_file).values() if isinstance(each, dict))
    known = [name for group in groups for name in named(group)]
    for key, span in scenario.expect.spans():
        sensor = (
            span.where.get("sensor") if isinstance(span, ExpectedValue) else getattr(span, "sensor", None)
        )
        if isinstance(sensor, str) and sensor not in known:
            advice = suggestion(sensor, dict.fromkeys(known))
            raise KeyProblemError(key, f"{sensor[:40]!r} is not a sensor or a measurement point; {advice}")


def _check_columns(scenario: Scenario) -> None:
    files = {each.name: CsvLayout(each.row).header for each in READ_TABLES} | {
        "records": list(RECORD_COLUMNS)
    }
    for number, value in enumerate(scenario.expect.value, 1):
        key = f"expect.value[{number}]"
        if value.file not in files:
            problem = f"{value.file[:40]!r} is not a file of records; {suggestion(value.file, files)}"
            raise KeyProblemError(f"{key}.file", problem)
        for place, column in (("column", value.column), *(("where", each) for each in value.where)):
            if column not in files[value.file]:
                advice = suggestion(column, files[value.file])
                raise KeyProblemError(f"{key}.{place}", f"{value.file}.csv has no {column[:40]!r}; {advice}")


def _check_codes(scenario: Scenario) -> None:
    expect = scenario.expect
    codes = {f"expect.no_alerts[{number}]": code for number, code in enumerate(expect.no_alerts, 1)}
    codes |= {f"expect.alert[{number}].code": each.code for number, each in enumerate(expect.alert, 1)}
    for key, code in codes.items():
        if code not in CODES:
            raise KeyProblemError(key, f"{code[:40]!r} is not an alert; {suggestion(code, CODES)}")
