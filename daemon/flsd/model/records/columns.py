"""How a dataclass declares a column. Databases, CSV files, messages and the manual all follow from it."""

from dataclasses import MISSING, field
from typing import Any


def column(
    doc: str,
    *,
    default: Any = None,
    required: bool = False,
    digits: int | None = None,
    time: bool = False,
    angle: bool = False,
) -> Any:
    """Declare one column.

    `digits` is the number of decimals kept. A `time` is written as ISO 8601. An `angle` stays in
    [0, 360) after rounding. Processing may leave NaN in a number; `codec.tidy` turns that to None.
    """
    return field(
        default=MISSING if required else default,
        metadata={"doc": doc, "digits": digits, "time": time, "angle": angle},
    )
