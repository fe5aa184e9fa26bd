"""Set-up and filters (NEDO guidebook, 9.1), which both reports state."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from flsd.assessment.dataset import Channel, Dataset
from flsd.assessment.exports.columns import known_position
from flsd.assessment.pages.document import Paragraph, ReportColumn, ReportTable
from flsd.assessment.quantities import QUANTITIES
from flsd.core.times import format_time

HEIGHT = ReportColumn("height_m", "Height (m)")
RECORDS = ReportColumn("n", "Records", 0)


def short_name(dataset: Dataset) -> str:
    """A report goes to other people, who have no use for the folders of this computer."""
    path = Path(dataset.source)
    return dataset.site.name or (path.absolute().parent.name if path.name == "wind.csv" else path.name)


def without_folders(warnings: Iterable[str], datasets: Sequence[Dataset]) -> list[str]:
    lines = list(warnings)
    for folder in {Path(dataset.source).parent for dataset in datasets} - {Path()}:
        lines = [line.replace(f"{folder}/", "") for line in lines]
    return lines


def minute(time: float) -> str:
    return format_time(time)[:16].replace("T", " ")


def column_of(channel: Channel | None) -> str:
    return channel.name if channel else "\u2013"


def setup_table(datasets: Mapping[str, Dataset], extra: Mapping[str, str]) -> ReportTable:
    """`datasets` are by their role, such as Device."""
    facts = [dict(_facts(dataset)) for dataset in datasets.values()]
    items = dict.fromkeys(item for each in facts for item in each)
    rows = [(item, *(each.get(item) for each in facts)) for item in items]
    rows += [(item, text, *[""] * (len(facts) - 1)) for item, text in extra.items()]
    columns = [ReportColumn("item", "Item"), *(ReportColumn(role.lower(), role) for role in datasets)]
    return ReportTable("setup", "Set-up", columns, rows)


def filters(datasets: Mapping[str, Dataset]) -> tuple[Paragraph, ReportTable]:
    columns = (
        ReportColumn("data", "Data"),
        ReportColumn("reason", "Reason"),
        ReportColumn("removed", "Removed", 0),
    )
    rows = [(role, each.reason, each.count) for role, dataset in datasets.items() for each in dataset.removed]
    rules = (
        "A value is removed if it is a code for missing, if it is outside the physical range (such as a "
        f"speed above {QUANTITIES['speed'].high:g} m/s), or if flsd flagged it as low in availability, "
        "shadowed or iced. Wind, waves and weather measured adrift, in maintenance or in an excluded "
        "period are removed too."
    )
    text = Paragraph(rules + ("" if any(count for _, _, count in rows) else " None was."))
    return text, ReportTable("filters", "What was removed", columns, rows)


def _facts(dataset: Dataset) -> Iterator[tuple[str, str]]:
    yield "Source", f"{short_name(dataset)} ({dataset.format})"
    yield "Records", f"{len(dataset.start):,} of {dataset.interval_s / 60:g} minutes each"
    yield "Period", f"{minute(float(dataset.start[0]))} to {minute(dataset.end)} UTC"
    if position := known_position(dataset):
        yield "Position (WGS 84)", "{:.6f}, {:.6f}".format(*position)
    if dataset.site.watch_radius_m:
        yield "Watch circle", f"{dataset.site.watch_radius_m:g} m"
    if dataset.site.sensors:
        yield "Sensors", ", ".join(dataset.site.sensors)
    if dataset.notes:
        yield "Reading", " ".join(dataset.notes)
