"""flsd fill"""

from pathlib import Path
from typing import Any

import click

from flsd.assessment.exports.wide import write_wide
from flsd.assessment.filling import fill
from flsd.assessment.pages.document import plain_text, write_tables
from flsd.assessment.pages.filling import rate_table, score_table
from flsd.assessment.quantities import FILLED_FILE
from flsd.assessment.settings import load_settings
from flsd.assessment.statistics.basics import SECTORS
from flsd.cli import assessing
from flsd.cli.assessing import FOLDER, SIDES
from flsd.core.errors import BadInputError


@click.command("fill", epilog=assessing.PAIRING_EPILOG)
@click.option("--out", type=FOLDER, help="Folder for filled.csv and the scores. Without it, only score.")
@click.option("--sectors", type=click.IntRange(1, 36), default=SECTORS, help="Direction sectors. [12]")
@assessing.pairing_options()
@assessing.common_options(SIDES)
def command(device: Path, reference: Path, out: Path | None, sectors: int, **given: Any) -> None:
    """Fill the gaps in DEVICE from REFERENCE, and score the method on held-out records.

    Speed and direction are predicted sector by sector, and standard deviation by double bias correction.
    Measurements are kept as they are. Columns such as speed_filled_100m mark each filled value with 1.

    \b
    Examples:
      flsd fill station.toml coast-mast.csv --out filled
      flsd report filled/filled.csv --out report
    """
    settings, pairing = load_settings(given["settings"]), assessing.pairing(given)
    if out and {path.resolve() for path in (device, reference)} & {
        out.resolve(),
        (out / FILLED_FILE).resolve(),
    }:
        raise BadInputError(f"{out}: the output would overwrite or join the input; choose another folder")
    with assessing.progress_bar(4) as stage:
        ours = assessing.load(device, given, "device", stage(device.name))
        theirs = assessing.load(reference, given, "reference", stage(reference.name))
        result = fill(ours, theirs, pairing, settings, sectors, stage("filling"))
        tables = (rate_table(result), score_table(result))
        stage("writing")
        if out:
            out.mkdir(parents=True, exist_ok=True)
            write_wide(out / FILLED_FILE, result.dataset)
            for table in tables:
                write_tables(out / f"fill_{table.name}.csv", [table])
    written = f"Filled data: {out / FILLED_FILE}" if out else "Nothing was written; name a folder with --out."
    assessing.print_result(
        given, result, result.warnings, (*map(plain_text, tables), written), [ours, theirs]
    )
    assessing.require(given, result.grade)
