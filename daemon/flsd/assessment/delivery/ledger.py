"""The record of a station's deliveries: for each, all that it was made from, and a copy of its files."""

import json
import zipfile
import zlib
from dataclasses import asdict, dataclass, field, replace
from io import BytesIO
from pathlib import Path
from typing import Any

from flsd.assessment.dataset import SiteMetadata
from flsd.assessment.installations import InstalledSensor
from flsd.config.availability import AvailabilitySettings
from flsd.core.errors import BadInputError, FlsdError
from flsd.model.records.codec import from_json, to_json
from flsd.storage.data_folder import write_atomically
from flsd.storage.exclusions import Exclusion


@dataclass(frozen=True, kw_only=True)
class MonthDelivery:
    """Everything but the database that a package depends on, so later edits of any file leave it alone."""

    number: int
    month: str
    start: float
    end: float
    until: float
    """The month's end; earlier if the month was not over, or the campaign ended in it."""
    over: bool
    made: float
    by: str
    software: str
    edition: int
    """Of the database's history."""
    campaign_start: float | None
    contract: AvailabilitySettings
    site: SiteMetadata
    """Without events and alerts."""
    settings: dict[str, Any]
    """The settings file of the report, as parsed."""
    exclusions: tuple[Exclusion, ...]
    draft: bool = False
    records_digest: str = ""
    checksums: dict[str, str] = field(default_factory=dict)


class Ledger:
    """`0001.json` and `0001.zip` for a station's first delivery, and so on. None is ever changed."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def deliveries(self) -> list[MonthDelivery]:
        """Oldest first."""
        paths = (each for each in self.folder.glob("*.json") if each.stem.isdecimal())
        return sorted(map(_read, paths), key=lambda each: each.number)

    def delivery(self, number: int) -> MonthDelivery:
        if not (path := self._path(number, "json")).is_file():
            raise BadInputError(f"{self.folder}: there is no delivery {number}; --list shows those there are")
        return _read(path)

    def add(self, delivery: MonthDelivery, package: Path) -> None:
        """The record is written last: until then there was no delivery."""
        packed = BytesIO()
        with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as copy:
            for name in delivery.checksums:
                copy.write(package / name, name)
        write_atomically(self._path(delivery.number, "zip"), packed.getvalue(), durable=True)
        content = asdict(delivery) | {"exclusions": [to_json(each) for each in delivery.exclusions]}
        text = json.dumps(content, indent=2, default=str)
        write_atomically(self._path(delivery.number, "json"), f"{text}\n".encode(), durable=True)

    def unpack(self, delivery: MonthDelivery, folder: Path) -> None:
        path = self._path(delivery.number, "zip")
        try:
            with zipfile.ZipFile(path) as copy:
                copy.extractall(folder, list(delivery.checksums))
        except (zipfile.BadZipFile, zlib.error, KeyError, FileNotFoundError) as error:
            raise FlsdError(f"{path}: cannot be read: {error}") from None

    def _path(self, number: int, suffix: str) -> Path:
        return self.folder / f"{number:04}.{suffix}"


def _read(path: Path) -> MonthDelivery:
    try:
        content = json.loads(path.read_bytes())
        site, contract = SiteMetadata(**_tuples(content["site"])), _tuples(content["contract"])
        installed = tuple(InstalledSensor(**each) for each in content["site"]["installations"])
        parts = {
            "site": replace(site, installations=installed),
            "contract": AvailabilitySettings(**contract),
            "exclusions": tuple(from_json(Exclusion, each) for each in content["exclusions"]),
        }
        return MonthDelivery(**(content | parts))
    except (ValueError, TypeError, KeyError, AttributeError) as error:
        raise FlsdError(f"{path}: is damaged ({error}); restore it from a backup") from None


def _tuples(content: dict[str, Any]) -> dict[str, Any]:
    return {key: tuple(value) if isinstance(value, list) else value for key, value in content.items()}
