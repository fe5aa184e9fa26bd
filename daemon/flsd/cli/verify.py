"""flsd verify"""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from flsd.assessment.campaign import USUAL_HUB_M, check_height
from flsd.assessment.pages.document import GRADE_WORDS, plain_text, write_document
from flsd.assessment.pages.verification import summary_tables, verification_document
from flsd.assessment.settings import AssessmentSettings, load_settings
from flsd.assessment.verification import Sector, verify
from flsd.cli import assessing
from flsd.cli.assessing import FOLDER, PATH, SIDES, Given, Parsed, ranged
from flsd.core.errors import FlsdError


def _sector(text: str) -> Sector:
    found = re.fullmatch(r"(?:(.+)=)?([\d. ]+)[-:,]([\d. ]+)", text)
    if found is None:
        raise ValueError(f'"{text}" is not FROM-TO, such as 350-20')
    first, last = (assessing.number(each, 0, 360, "a direction") for each in found.groups()[1:])
    return Sector(first, last, assessing.height(found[1]) if found[1] else None)


def _settings(given: Given) -> AssessmentSettings:
    settings = load_settings(given["settings"])
    chosen = {key: given[key] for key in ("separation_m", "mean_speed") if given[key] is not None}
    return replace(settings, uncertainty=replace(settings.uncertainty, **chosen))


@click.command("verify", epilog=assessing.PAIRING_EPILOG)
@click.option("--out", type=FOLDER, help="Folder for verification.html and its tables as CSV.")
@click.option(
    "--exclude-sector",
    type=Parsed("[HEIGHT=]FROM-TO", _sector),
    multiple=True,
    help="Leave out these reference directions, clockwise.",
)
@click.option("--height-tolerance", type=ranged("METRES", 0, 1000), default=1.0, help="For pairing. [1]")
@click.option("--height", type=Parsed("METRES", assessing.height), help="Height to show in most detail.")
@click.option("--separation", "separation_m", type=ranged("METRES", 0, 1e6), help="From device to reference.")
@click.option("--mean-speed", type=ranged("M/S", 1, 30), help="Weight uncertainty by this Rayleigh mean.")
@click.option("--campaign", type=PATH, help="State uncertainty for the wind and sea in this data.")
@click.option(
    "--conditions",
    type=PATH,
    multiple=True,
    help="Waves, tide or weather from another source, for the sensitivities. It has its own options, "
    "such as --conditions-timezone.",
)
@assessing.pairing_options()
@assessing.common_options(SIDES, others=("conditions",))
def command(device: Path, reference: Path, out: Path | None, **given: Any) -> None:
    """Grade DEVICE against REFERENCE by IEA RP 18 and the NEDO guidebook.

    Each is a table of ten-minute statistics, a folder of them, the output of export or replay, or a station
    or shore file. Heights pair by themselves where the column names give them. The exit status is 0 whatever
    the grade, unless you use --require.

    \b
    Examples:
      flsd verify station.toml mast.csv --exclude-sector 170-190 --out trial
      flsd verify buoy.sta mast.dat --reference-stamp end --json
      flsd verify a.csv b.xlsx --speed 100=WS100,Cup1 --direction 100=WD100,Vane1
    """
    settings = _settings(given)
    pairing = replace(assessing.pairing(given), height_tolerance_m=given["height_tolerance"])
    paths = [(device, "device"), (reference, "reference")]
    paths += [(given["campaign"], "device")] if given["campaign"] else []
    paths += [(path, "conditions") for path in given["conditions"]]
    with assessing.progress_bar(len(paths) + 2) as stage:
        ours, theirs, *rest = (assessing.load(path, given, side, stage(path.name)) for path, side in paths)
        result = verify(
            ours,
            theirs,
            pairing,
            settings,
            sectors=given["exclude_sector"],
            campaign=rest.pop(0) if given["campaign"] else None,
            conditions=rest,
            progress=stage("comparing"),
        )
        check_height(given["height"], [each.height_m for each in result.heights])
        stage("writing")
        lines = [f"Overall: {GRADE_WORDS[result.grade].lower()}"]
        if out:
            document = verification_document(result, settings, given["height"] or USUAL_HUB_M)
            lines.append(f"Report: {write_document(document, out)}")
    tables = map(plain_text, summary_tables(result, settings.accuracy))
    assessing.print_result(given, result, result.warnings, (*tables, "\n".join(lines)), [ours, theirs, *rest])
    assessing.require(given, result.grade)
    if given["require"] and not result.coverage_met:
        raise FlsdError("the grade is provisional: some speed bins have too few records")
