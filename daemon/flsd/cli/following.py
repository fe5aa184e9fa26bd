"""What `flsd send` does after a station has accepted `reprocess` or `fetch`: it follows the work."""

import shutil
import sys
import time
from pathlib import Path

import click

from flsd.config.shore import ShoreConfig
from flsd.core.errors import FlsdError
from flsd.model.transfer import size_text
from flsd.shore.sending import reprocessing_reports
from flsd.shore.throttled_log import one_line
from flsd.shore.transfers.folder import TransferFolder

_POLL_S = 0.2
_LINE_EVERY_S = 5.0


def follow_reprocessing(config: ShoreConfig, station: str, command_id: int, wait_s: float) -> None:
    """Print the outcome if it comes within `wait_s`."""
    deadline = time.monotonic() + wait_s
    while not (reports := reprocessing_reports(config, station, command_id)):
        if time.monotonic() > deadline:
            click.echo(
                f"{station}: it goes on; `flsd send {config.path} {station} log` will give the outcome"
            )
            return
        time.sleep(_POLL_S)
    if reports[-1].startswith("failed"):
        raise FlsdError(f"{station}: reprocessing {one_line(reports[-1])}")
    click.echo(f"{station}: done: {one_line(reports[-1])}")


def follow_fetch(config: ShoreConfig, station: str, command_id: int, out: Path, wait_s: float) -> None:
    """Show progress, and copy the file to `out`. Stops waiting after `wait_s` without progress."""
    folder = TransferFolder(config.shore.data_dir, station)
    received, moved, shown, on_one_line = 0, time.monotonic(), 0.0, sys.stderr.isatty()
    while (progress := folder.progress(command_id)).path is None:
        now = time.monotonic()
        if progress.error:
            raise FlsdError(f"{station}: the fetch failed: {one_line(progress.error)}")
        if progress.received != received:
            received, moved = progress.received, now
            if progress.size and (on_one_line or now - shown > _LINE_EVERY_S):
                line, shown = f"{100 * received // progress.size:3d} % of {size_text(progress.size)}", now
                click.echo(f"{line}\r" if on_one_line else line, err=True, nl=not on_one_line)
        elif now - moved > wait_s:
            raise FlsdError(
                f"{station}: the link is down after {size_text(received)}. Shore goes on by itself,"
                f" and will keep the file as {folder.fetched(command_id)}"
            )
        time.sleep(_POLL_S)
    with progress.path.open("rb") as source, out.open("xb") as target:
        shutil.copyfileobj(source, target)
    click.echo(f"wrote {out} ({size_text(progress.received)})")
