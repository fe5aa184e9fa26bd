"""The tables of docs/reference/satellite-frames.md, made from the frames' layouts."""

from collections.abc import Iterator

from flsd.links.iridium.bits import Choice, Field, Flags, Layout, Number, Rows, Text, Whole
from flsd.links.iridium.layouts import DOWNLINK_KINDS, UPLINK_KINDS

_HEAD = "| Field | Bits | Range | Resolution |\n|---|---|---|---|"


def leaves(layout: Layout, prefix: str = "") -> Iterator[tuple[str, Field]]:
    """Each field by its name, with those of a row as `wind.speed`."""
    for field in layout:
        yield prefix + field.name, field
        if isinstance(field, Rows):
            yield from leaves(field.layout, f"{field.name}.")


def _row(name: str, field: Field) -> str:
    if isinstance(field, Text):
        return f"| `{name}` | 10+ | text | |"
    if isinstance(field, Number):
        span = f"{field.low:.10g} to {field.high:.10g}"
        step = f"{field.step:.7f}".rstrip("0").rstrip(".")
        return f"| `{name}` | {field.bits} | {span} | {f'{step} {field.unit}'.strip()} |"
    if isinstance(field, Rows):
        return f"| `{name}` | {field.bits} | count of the rows that follow | |"
    assert isinstance(field, Whole | Choice | Flags)
    options = () if isinstance(field, Whole) else field.options
    words = "divisors of 3600 from 10" if len(options) > 10 else ", ".join(f"`{each}`" for each in options)
    return f"| `{name}` | {field.bits} | {words or 'whole number'} | |"


def layout_tables() -> Iterator[str]:
    """A heading and a table for each kind of item."""
    for way, kinds in (("Up", UPLINK_KINDS), ("Down", DOWNLINK_KINDS)):
        for kind in kinds:
            rows = "\n".join(_row(name, field) for name, field in leaves(kind.layout))
            yield f"### {way} {kind.number}: {kind.name}\n\n{_HEAD}\n{rows}\n"


def with_layout_tables(page: str) -> str:
    """The page with its tables written anew. The text above them is written by hand, and is kept."""
    return page[: page.index("### Up 1")] + "\n".join(layout_tables())
