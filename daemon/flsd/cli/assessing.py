"""What `verify`, `fill` and `report` share: how files are read, how columns are named, and progress."""

import csv
import json
import math
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from flsd.assessment.as_json import as_json
from flsd.assessment.levels import Choices
from flsd.assessment.pairing import Pairing, Selection
from flsd.assessment.reading.description import describe
from flsd.assessment.reading.options import Progress, ReadOptions
from flsd.availability.limits import GRADES, Grade
from flsd.cli.period import TIME
from flsd.cli.period import Parsed as Parsed
from flsd.cli.table_options import TABLE_OPTIONS
from flsd.core.errors import FlsdError, require_extra

if TYPE_CHECKING:
    from flsd.assessment.dataset import Dataset

F = TypeVar("F", bound=Callable[..., Any])
Given = Mapping[str, Any]
"""A command's options, as click hands them over."""

PATH = click.Path(path_type=Path)
FOLDER = click.Path(file_okay=False, path_type=Path)
SIDES = ("device", "reference")

_STEPS = 1000


def number(text: str, low: float, high: float, what: str) -> float:
    try:
        value = float(text.strip().removesuffix("m"))
    except ValueError:
        value = math.nan
    if not low <= value <= high:
        raise ValueError(f'"{text}" is not {what} from {low:g} to {high:g}')
    return value


def height(text: str) -> float:
    return number(text, 0.1, 10_000, "a height in metres")


def ranged(name: str, low: float, high: float) -> Parsed:
    return Parsed(name, lambda text: number(text, low, high, "a number"))


def columns(count: int) -> Parsed:
    form = "HEIGHT=COLUMN" if count == 1 else "HEIGHT=DEVICE_COLUMN,REFERENCE_COLUMN"

    def parse(text: str) -> tuple[float, list[str]]:
        metres, _, listed = text.partition("=")
        cells = next(csv.reader([" ".join(listed.splitlines())], skipinitialspace=True), [])
        names = [name.strip() for name in (cells if count > 1 else [listed])]
        if len(names) != count or not all(names):
            advice = "; put double quotes around a name that holds a comma" if len(names) > count else ""
            raise ValueError(f'"{text}" is not {form}{advice}')
        return height(metres), names

    return Parsed(form, parse)


_READING: tuple[tuple[str, Any, str], ...] = (
    *TABLE_OPTIONS,
    ("stamp", click.Choice(["start", "middle", "end"]), "What part of the interval a stamp marks."),
    ("interval", ranged("MINUTES", 1, 1440), "Length of the file's records, if its stamps do not show it."),
    ("station", str, "Which station, for a shore file that has several."),
    ("sensor", str, "Which sensor or boom, where several measure at one height."),
    ("min-availability", ranged("PCT", 0, 100), "Drop wind with a lower share of valid samples."),
)


def options(*decorators: Callable[[F], F]) -> Callable[[F], F]:
    def apply(command: F) -> F:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def common_options(sides: tuple[str, ...] = (), others: tuple[str, ...] = ()) -> Callable[[F], F]:
    """For `sides` and `others`, each reading option has a form for that file, such as --device-stamp."""
    named = (("speed", "speed"), ("direction", "direction"), ("std", "standard deviation of speed"))
    return options(
        *(
            click.option(
                f"--{name}", type=columns(len(sides) or 1), multiple=True, help=f"Columns of {what}."
            )
            for name, what in named
        ),
        click.option("--start", type=TIME, help="Start of the period; UTC by default."),
        click.option("--end", type=TIME, help="Its end, which is not included."),
        click.option("--average", type=ranged("MINUTES", 1, 1440), help="Average to this interval first."),
        click.option("--settings", type=PATH, help="TOML file of limits, uncertainties and report text."),
        click.option("--json", "json_output", is_flag=True, help="Print the results as JSON."),
        *(click.option(f"--{name}", type=kind, help=words) for name, kind, words in _READING),
        *(
            click.option(f"--{side}-{name}", type=kind, hidden=True)
            for side in (*sides, *others)
            for name, kind, _ in _READING
        ),
    )


def pairing_options() -> Callable[[F], F]:
    return options(
        click.argument("device", type=PATH),
        click.argument("reference", type=PATH),
        click.option("--shift", type=ranged("MINUTES", -1e7, 1e7), help="Add this to the device's times."),
        click.option("--require", type=click.Choice(GRADES[:2]), help="Exit with 1 below this grade."),
    )


PAIRING_EPILOG = (
    "The options from --timezone to --min-availability apply to both files. For one file, put --device- or "
    "--reference- before the name, as in --reference-timezone +01:00."
)


def _for_side(given: Given, side: str, name: str) -> Any:
    own = given.get(f"{side}_{name}")
    return given.get(name) if own is None and side in ("", *SIDES) else own


def load(path: Path, given: Given, side: str, progress: Progress) -> "Dataset":
    require_extra("reports", "pandas", "openpyxl")
    from flsd.assessment.reading.load import load_dataset

    names = {item.name for item in fields(ReadOptions)} & given.keys() - {"start", "end"}
    chosen = {name: _for_side(given, side, name) for name in names}
    chosen["interval_s"] = (minutes := _for_side(given, side, "interval")) and round(60 * minutes)
    choices = selection(given, side).choices if side in ("", *SIDES) else Choices()
    prefix = f"--{side}-" if side else "--"
    return load_dataset(path, ReadOptions(prefix=prefix, named=choices.columns, progress=progress, **chosen))


def selection(given: Given, side: str = "") -> Selection:
    place, chosen = SIDES.index(side) if side else 0, []
    for name in ("speed", "direction", "std"):
        chosen.append({metres: names[place] for metres, names in given[name]})
        if len(chosen[-1]) < len(given[name]):
            raise click.UsageError(f"--{name} names one height twice")
    least_pct = _for_side(given, side, "min_availability")
    return Selection(
        choices=Choices(*chosen), sensor=_for_side(given, side, "sensor"), min_availability_pct=least_pct
    )


def pairing(given: Given) -> Pairing:
    return Pairing(
        device=selection(given, "device"),
        reference=selection(given, "reference"),
        start=given["start"],
        end=given["end"],
        shift_s=round(60 * (given["shift"] or 0)),
        interval_s=given["average"] and round(60 * given["average"]),
    )


@contextmanager
def progress_bar(stages: int) -> Iterator[Callable[[str], Progress]]:
    """A bar on a terminal's standard error. Each call of what this gives begins the next of `stages`."""
    hidden, begun = not sys.stderr.isatty(), [0]
    with click.progressbar(
        length=stages * _STEPS,
        file=sys.stderr,
        hidden=hidden,
        show_eta=False,
        item_show_func=lambda label: label,
    ) as bar:

        def stage(label: Any) -> Progress:
            origin = begun[0] * _STEPS
            begun[0] += 1

            def advance(share: float) -> None:
                if steps := origin + max(round(share * _STEPS), 1) - bar.pos:
                    bar.update(steps, label)

            advance(0)
            return advance

        yield stage
        bar.update(stages * _STEPS - bar.pos, "done")  # type: ignore[arg-type]


def print_result(
    given: Given,
    result: object,
    warnings: Iterable[str],
    paragraphs: Iterable[str],
    read: Iterable["Dataset"] = (),
) -> None:
    """Warnings go to standard error, so that standard output is only the summary or only JSON."""
    readings = [describe(dataset) for dataset in read]
    if given["json_output"]:
        click.echo(json.dumps(as_json(result) | ({"reading": readings} if readings else {}), indent=2))
    else:
        click.echo("\n\n".join((*map("\n  ".join, readings), *paragraphs)))
    for warning in warnings:
        click.echo(f"flsd: warning: {warning}", err=True)


def require(given: Given, grade: Grade) -> None:
    if given["require"] and GRADES.index(grade) > GRADES.index(given["require"]):
        raise FlsdError(f"the grade is {grade}, and {given['require']} is required")
