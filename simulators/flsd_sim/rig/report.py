"""Verdicts, for a person and for a CI server."""

import shlex
from collections.abc import Mapping, Sequence
from xml.etree import ElementTree

from flsd_sim.rig.folder import Run
from flsd_sim.rig.judge import Verdict
from flsd_sim.truth import iso

_LATE_S = 10.0


def _shown(text: str) -> str:
    """Text from a file may hold characters that a terminal would obey and XML forbids."""
    return "".join(character if character.isprintable() else "?" for character in text)


def report_facts(run: Run, unit: str, station_versions: Sequence[str]) -> dict[str, str]:
    """What was tested, and how: enough to tell two reports apart and to repeat the run."""
    unknown = "not recorded"
    return {
        "scenario": run.scenario,
        "unit under test": unit or (f"the station on {run.host}" if run.host else "not named; give --unit"),
        "station version": ", ".join(station_versions) or "unknown: its export holds no start",
        "rig version": f"flsd {run.version}" if run.version else unknown,
        "seed": unknown if run.seed is None else str(run.seed),
        "settings": (shlex.join(run.settings) or "as in the scenario's file") if run.version else unknown,
        "time zero": iso(run.start),
        "played": f"{run.played_s:.0f} s, in intervals of {run.interval_s} s",
        **{f"SHA-256 of {name}": digest for name, digest in run.files.items()},
    }


def fact_lines(facts: Mapping[str, str]) -> list[str]:
    return [_shown(f"{name}: {text}") for name, text in facts.items()]


def report_lines(run: Run, verdicts: Sequence[Verdict]) -> list[str]:
    lines = [f"{'pass' if each.passed else 'FAIL'}  {each.name}: {each.found}" for each in verdicts]
    failed = sum(not each.passed for each in verdicts)
    if failed and run.late_s > _LATE_S:
        lines.append(
            f"The rig itself ran up to {run.late_s:.0f} simulated seconds late: try a lower --speed."
        )
    outcome = f"FAILED {failed}" if failed else f"passed {len(verdicts)}"
    return [_shown(line) for line in (*lines, f"{run.scenario}: {outcome} of {len(verdicts)} checks")]


def junit_xml(run: Run, verdicts: Sequence[Verdict], facts: Mapping[str, str] | None = None) -> bytes:
    root = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(
        root,
        "testsuite",
        name=_shown(run.scenario),
        tests=str(len(verdicts)),
        failures=str(sum(not each.passed for each in verdicts)),
        errors="0",
        time=f"{run.played_s / run.speed:.3f}",
        timestamp=iso(run.start).removesuffix("Z"),
    )
    properties = ElementTree.SubElement(suite, "properties")
    for name, text in (facts or {}).items():
        ElementTree.SubElement(properties, "property", name=_shown(name), value=_shown(text))
    for each in verdicts:
        case = ElementTree.SubElement(
            suite, "testcase", classname=_shown(f"flsd.sim.{run.scenario}"), name=_shown(each.name)
        )
        if each.passed:
            ElementTree.SubElement(case, "system-out").text = _shown(each.found)
        else:
            ElementTree.SubElement(case, "failure", message=_shown(each.found))
    ElementTree.SubElement(suite, "system-out").text = "\n".join(map(_shown, run.events))
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True)) + b"\n"
