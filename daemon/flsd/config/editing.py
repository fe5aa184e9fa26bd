"""Edits numbers in a station file, preserving the rest of its text."""

import re
import shutil
import tomllib
from collections.abc import Mapping
from pathlib import Path

from flsd.config.files import parse_toml, read_text
from flsd.config.station import load_station, station_from_table
from flsd.core.errors import FlsdError


def set_sensor_keys(path: Path, sensor: str, values: Mapping[str, float]) -> None:
    """Set keys of one sensor. The file is replaced only if it then loads with nothing else changed."""
    # An edit replaces a pushed file, so it starts from that one.
    text = (load_station(path).pushed or read_text(path)).rstrip("\n") + "\n"
    wanted = parse_toml(text, path)
    wanted["sensors"][sensor].update(values)
    station_from_table(wanted, path)
    heading = rf"""^[ \t]*\[\s*sensors\s*\.\s*["']?{re.escape(sensor)}["']?\s*\].*\n"""
    if table := re.search(rf"{heading}((?:(?![ \t]*\[).*\n)*)", text, re.MULTILINE):
        text = text[: table.start(1)] + _with_keys(table[1], values) + text[table.end(1) :]
    if not _means(text, wanted):
        raise FlsdError(f"{path}: [sensors.{sensor}] is not a plain table; put the keys in by hand")
    target = path.resolve()
    draft = target.with_name(f"{target.name}.new")
    draft.write_text(text, encoding="utf-8", newline="\r\n" if b"\r" in target.read_bytes() else "\n")
    shutil.copymode(target, draft)
    draft.replace(target)


def _with_keys(body: str, values: Mapping[str, float]) -> str:
    added = ""
    for key, value in values.items():
        body, found = re.subn(rf"^([ \t]*{key}\s*=\s*)[^\s#]+", rf"\g<1>{value}", body, flags=re.MULTILINE)
        added += "" if found else f"{key} = {value}\n"
    # Blank lines and comments at the end introduce the next table.
    end = max((line.end() for line in re.finditer(r"^[ \t]*[^\s#].*\n", body, re.MULTILINE)), default=0)
    return body[:end] + added + body[end:]


def _means(text: str, table: Mapping[str, object]) -> bool:
    try:
        return tomllib.loads(text) == table
    except ValueError:
        return False
