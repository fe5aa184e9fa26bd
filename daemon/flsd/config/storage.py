"""The `[storage]` table: the mirror, the disk reserve and how often the journal is synced."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from flsd_drivers.settings import setting


def _date(value: Any) -> date:
    try:
        return date.fromisoformat(str(value)[:10])
    except ValueError:
        raise ValueError(f"{value} is not a date; write it as 2027-12-31") from None


@dataclass(frozen=True, kw_only=True)
class StorageSettings:
    """The keys of `[storage]`."""

    mirror_dir: Path | None = setting(None, "A folder on a second disk that keeps a copy; it must exist")
    campaign_end: date | None = setting(None, "The disk must last three months beyond this day", parse=_date)
    reserve_mb: float = setting(100.0, "The oldest raw data is dropped to keep this much free", low=0)
    sync_s: float = setting(4.0, "Raw data is written to the disk this often", low=0.1, high=600)
