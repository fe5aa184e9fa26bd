"""The instruments behind each column, in the words of the WRA Data Model."""

from collections.abc import Iterable, Sequence
from typing import Any

from flsd.assessment.dataset import Dataset
from flsd.assessment.exports.columns import stamp_text
from flsd.assessment.installations import CUP, VANE, InstalledSensor
from flsd.assessment.levels import nearest


def sensor_type(dataset: Dataset, origin: Sequence[str], quantity: str) -> str | None:
    """Of wind from these sensors. None if it is not known."""
    kinds = {dataset.site.wind_kinds.get(name) for name in origin}
    if kinds == {"mast"}:
        return VANE if quantity == "direction" else CUP
    return "lidar" if kinds == {"lidar"} else None


def point_instruments(
    dataset: Dataset, origin: Sequence[str], quantity: str, height_m: float | None
) -> dict[str, Any]:
    """A measurement point's `sensor` and `mounting_arrangement`: an entry for each swap or change."""
    found = [each for each in _in_period(dataset) if each.sensor in origin]
    if on_mast := [each for each in found if each.model == (VANE if quantity == "direction" else CUP)]:
        level = nearest((each.height_m or 0 for each in on_mast), height_m or 0)
        found = [each for each in on_mast if each.height_m == level]
    else:
        found = [each for each in found if each.height_m is None]
    sensors = [_sensor(dataset, each, quantity, in_air=(height_m or 0) > 0) for each in found]
    booms = [
        {"boom_orientation_deg": bearing, "orientation_reference_id": "true_north", **_dates(dataset, each)}
        for each in found
        if (bearing := each.settings.get("boom_deg")) is not None
    ]
    return {
        key: entries for key, entries in (("sensor", sensors), ("mounting_arrangement", booms)) if entries
    }


def _in_period(dataset: Dataset) -> Iterable[InstalledSensor]:
    return (each for each in dataset.site.installations if each.overlaps(dataset.start[0], dataset.end))


def _sensor(dataset: Dataset, each: InstalledSensor, quantity: str, *, in_air: bool) -> dict[str, Any]:
    on_mast = each.height_m is not None
    notes = (each.sensor, "" if on_mast else f"driver {each.model}", each.described)
    return {
        "serial_number": each.serial_number or None,
        "sensor_type_id": sensor_type(dataset, [each.sensor], quantity) if in_air else None,
        **_dates(dataset, each),
        "notes": "; ".join(filter(None, notes)),
    }


def _dates(dataset: Dataset, each: InstalledSensor) -> dict[str, str | None]:
    ended = each.until is not None and each.until < dataset.end
    return {
        "date_from": stamp_text(int(max(each.since or 0, dataset.start[0]))),
        "date_to": stamp_text(int(each.until or 0)) if ended else None,
    }
