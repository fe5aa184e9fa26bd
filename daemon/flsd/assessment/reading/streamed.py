"""Lets the `table` and `zx` drivers take the reading options, and read workbooks and any encoding."""

import re
from pathlib import Path
from typing import Any

from flsd.assessment.reading.layout import NoTableError, find_layout
from flsd.assessment.reading.options import ReadOptions, TableError
from flsd.assessment.reading.text import read_texts
from flsd.core.errors import BadInputError
from flsd_drivers.text.time_columns import joined_headings


def driver_keys(options: ReadOptions) -> dict[str, Any]:
    """The options that were given, as a sensor's keys."""
    columns = options.time_column and joined_headings(options.time_column)
    keys = {
        "timezone": options.timezone and str(options.timezone),
        "date_order": options.date_order,
        "time_column": columns,
    }
    return {key: value for key, value in keys.items() if value}


def with_flags(message: str) -> str:
    """A driver's advice, with the command's options in place of a sensor's keys."""
    message = re.sub(r", or time_column = \[\]|; check delimiter and time_format", "", message)
    return re.sub(
        r"\bset (timezone|date_order|time_column|time_format)(?: to)?",
        lambda key: f"give --{key[1].replace('_', '-')}",
        message,
    )


def table_bytes(path: Path, options: ReadOptions) -> bytes:
    """A text file, or a workbook's first sheet that holds a table, in UTF-8. Raises BadInputError."""
    text = ""
    try:
        for sheet, text in read_texts(path, options):
            if not sheet or _holds_table(text):
                break
    except OSError as error:
        raise BadInputError(f"{path}: cannot be read: {error.strerror}") from None
    except TableError as error:
        raise BadInputError(f"{path}: {error}") from None
    return text.encode(errors="replace")


def _holds_table(text: str) -> bool:
    try:
        find_layout(text)
    except NoTableError:
        return False
    return True
