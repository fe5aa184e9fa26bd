"""The two commands of a fetch: `pack` makes the file and gives its size, and `fetch` lets shore have it."""

import shutil
from pathlib import Path
from typing import TYPE_CHECKING

from flsd.config.schema import suggestion
from flsd.links.commands import Command
from flsd.model.records.codec import to_json
from flsd.model.transfer import MAX_FETCH_BYTES, size_text
from flsd.station.fetching.packing import pack
from flsd.storage.journal.writer import SEGMENT_BYTES
from flsd_drivers.sources.feed import in_thread

if TYPE_CHECKING:
    from flsd.station.service import Station

_MOST_KEPT = 3


async def pack_file(station: "Station", command: Command) -> str:
    config = station.config
    if command.sensor is not None and command.sensor not in config.sensors:
        raise ValueError(
            f"there is no sensor {command.sensor!r}; {suggestion(command.sensor, config.sensors)}"
        )
    await station.recorder.sync()
    status = {"station": config.station.id, **to_json(station.status())}
    out = _packed(station, command.id)

    def work() -> str:
        _clear_out(out.parent)
        # The files and their archive exist together, and must not make the station drop raw data.
        spare = shutil.disk_usage(out.parent).free - config.storage.reserve_mb * 1e6
        room = min(spare / 2, MAX_FETCH_BYTES) - 3 * SEGMENT_BYTES
        if room < 0 and command.what in ("raw", "journal"):
            raise ValueError("the disk has no room to pack it without dropping raw data")
        notes = pack(
            config, command, draft := out.with_suffix(".part"), room, status, station.recorder.give_way
        )
        return "; ".join([f"{command.what}: {size_text(draft.replace(out).stat().st_size)}", *notes])

    try:
        return await in_thread(work)
    except OSError as error:
        raise ValueError(f"it cannot be packed: {error}") from None


async def offer_file(station: "Station", command: Command) -> str:
    def work() -> int:
        _packed(station, command.packed or 0).replace(station.uplink.files.draft(command.id))
        return station.uplink.files.offer(command.id)

    try:
        return f"sending {size_text(await in_thread(work))}"
    except FileNotFoundError:
        raise ValueError("the station no longer has that file; ask for it again") from None
    except OSError as error:
        raise ValueError(f"it cannot be sent: {error}") from None


def _packed(station: "Station", command_id: int) -> Path:
    return station.config.station.data_dir / "transfers" / "packed" / f"{command_id}.tgz"


def _clear_out(folder: Path) -> None:
    """Delete what a power cut left, and the oldest files that nobody has fetched."""
    folder.mkdir(parents=True, exist_ok=True)
    kept = sorted(folder.glob("*.tgz"), key=lambda path: -path.stat().st_mtime)[: _MOST_KEPT - 1]
    for path in set(folder.iterdir()).difference(kept):
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink()
