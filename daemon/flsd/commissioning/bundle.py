"""The support bundle of `flsd bundle`."""

import tarfile
import tempfile
from contextlib import suppress
from pathlib import Path

from flsd.commissioning.running import running_status
from flsd.config.shore import ShoreConfig
from flsd.config.station import StationConfig
from flsd.storage.bundle import without_secrets as without_secrets
from flsd.storage.bundle import write_bundle_files
from flsd.storage.journal.segments import FOLDER, list_segments


def write_bundle(config: StationConfig | ShoreConfig, out: Path, days: float, raw_hours: float) -> None:
    """Write a tar.gz of the settings, status, system details, recent records and raw journal."""
    with out.open("xb") as file, tarfile.open(fileobj=file, mode="w:gz") as bundle:
        with tempfile.TemporaryDirectory() as folder:
            write_bundle_files(config, Path(folder), days, lambda: running_status(config))
            for each in sorted(Path(folder).iterdir()):
                bundle.add(each, f"flsd-bundle/{each.name}")
        if isinstance(config, StationConfig) and raw_hours:
            segments = list_segments(config.station.data_dir / FOLDER)
            for segment in reversed(segments):
                for path in (segment.plain, segment.packed):
                    with suppress(FileNotFoundError):  # the station may compress or drop it at any moment
                        bundle.add(path, f"flsd-bundle/{FOLDER}/{path.name}")
                        break
                if abs(segments[-1].start - segment.start) >= raw_hours * 3600:
                    break
