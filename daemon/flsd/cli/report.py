"""flsd report"""

from pathlib import Path
from typing import Any

import click

from flsd.assessment.campaign import evaluate
from flsd.assessment.pages.availability import verdict_table
from flsd.assessment.pages.campaign import campaign_document, summary_table
from flsd.assessment.pages.document import plain_text, write_document
from flsd.assessment.settings import load_settings
from flsd.cli import assessing
from flsd.cli.assessing import FOLDER, PATH, Parsed


@click.command("report")
@click.argument("data", type=PATH)
@click.option("--out", type=FOLDER, help="Folder for report.html and its tables as CSV.")
@click.option("--height", type=Parsed("METRES", assessing.height), help="Height to show in most detail.")
@assessing.common_options()
def command(data: Path, out: Path | None, height: float | None, **given: Any) -> None:
    """Report a campaign's availability and wind, by the NEDO guidebook's 9.1 and 9.2.

    DATA is a table of ten-minute statistics, a folder of them, the output of export, replay or fill, or a
    station or shore file. Without --out, only a summary is printed.

    \b
    Examples:
      flsd report station.toml --out report
      flsd report shore.toml --station buoy-1 --start 2024-01-01 --end 2025-01-01 --out report
      flsd report mast.xlsx --speed 80=Cup1 --direction 80=Vane1 --timezone +09:00
    """
    settings, selection = load_settings(given["settings"]), assessing.selection(given)
    with assessing.progress_bar(3) as stage:
        dataset = assessing.load(data, given, "", stage(data.name))
        dataset = dataset.averaged(round(60 * given["average"])) if given["average"] else dataset
        period = {"start": given["start"], "end": given["end"]}
        result = evaluate(
            dataset, selection, settings, **period, main_height_m=height, progress=stage("analysing")
        )
        stage("writing")
        page = write_document(campaign_document(result, settings), out) if out else None
    tables = (summary_table(result), verdict_table(result.reliability, settings.availability))
    written = f"Report: {page}" if page else "For the full report, name a folder with --out."
    assessing.print_result(given, result, result.warnings, (*map(plain_text, tables), written), [dataset])
