"""Says in a few lines how a file was read."""

from collections.abc import Sequence

from flsd.assessment.dataset import Channel, Dataset

_LISTED = 6


def describe(dataset: Dataset) -> list[str]:
    """The source and its period, the reader's notes, and which columns were and were not understood."""
    lines = [
        f"Read {dataset.source} ({dataset.format}): {len(dataset.start)} records of {dataset.interval_s} s, "
        f"{dataset.span}.",
        *dataset.notes,
    ]
    by_quantity: dict[str, list[Channel]] = {}
    for channel in dataset.channels:
        by_quantity.setdefault(channel.quantity, []).append(channel)
    unknown = by_quantity.pop("", [])
    if not dataset.format.startswith("flsd"):
        lines += [f"{quantity}: {listed(channels, 3)}" for quantity, channels in by_quantity.items()]
    if unknown:
        lines.append(f"Not understood, and left: {listed(unknown)}")
    return lines


def listed(channels: Sequence[Channel], most: int = _LISTED) -> str:
    """Columns' names, with the height that each was taken to be at."""
    names = [
        f'"{each.name}"' + (f" at {each.height_m:g} m" if each.height_m is not None else "")
        for each in channels[:most]
    ]
    return ", ".join(names) + (f" and {len(channels) - most} more" if len(channels) > most else "")
