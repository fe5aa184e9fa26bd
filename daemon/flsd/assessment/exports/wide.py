"""One row for each interval and one column for each quantity and height, as brightwind loads it."""

from pathlib import Path

from flsd.assessment.dataset import Dataset
from flsd.assessment.exports.columns import exported_channels, write_rows
from flsd.assessment.exports.extras import extra_columns


def write_wide(path: Path, dataset: Dataset) -> None:
    channels = exported_channels(dataset)
    more = extra_columns(dataset, channels)
    header = ["Timestamp", *(each.name for each in channels), *(each.name for each in more)]
    write_rows(path, dataset, header, [*channels, *(each.extra for each in more)], above="", missing="")
