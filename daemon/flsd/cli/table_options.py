"""The options that say how to read a table. Every command that reads one has them."""

import codecs
from collections.abc import Callable, Mapping
from typing import Any, TypeVar, get_args

import click

from flsd.cli.period import Parsed
from flsd_drivers.text.dates import DateOrder
from flsd_drivers.text.zones import parse_zone

F = TypeVar("F", bound=Callable[..., Any])


def _encoding(name: str) -> str:
    b"  ".decode(name, errors="ignore")  # refuses codecs that are not for text
    return codecs.lookup(name).name


TABLE_OPTIONS: tuple[tuple[str, Any, str], ...] = (
    ("timezone", Parsed("ZONE", parse_zone), "Zone of the stamps, such as +09:00 or Europe/Berlin."),
    ("time-column", str, "Heading of the time, or several joined by +, if the guess is wrong."),
    ("date-order", click.Choice(get_args(DateOrder)), "How to read a date such as 01/02/2024."),
    ("encoding", Parsed("NAME", _encoding), "Text encoding, if the guess is wrong."),
    ("sheet", str, "Sheet of a workbook; by default the first with a table."),
)


def table_options(command: F) -> F:
    for name, kind, words in reversed(TABLE_OPTIONS):
        command = click.option(f"--{name}", type=kind, help=words)(command)
    return command


def given_flags(given: Mapping[str, Any]) -> list[str]:
    return [f"--{name}" for name, _, _ in TABLE_OPTIONS if given[name.replace("-", "_")] is not None]
