"""CONTENTS.txt: what the client reads first."""

import textwrap
from collections.abc import Iterator, Sequence

from flsd.assessment.delivery.contract import ContractAvailability
from flsd.assessment.delivery.ledger import MonthDelivery
from flsd.assessment.delivery.report import VERDICT_WORDS, contract_periods, heading, period_name
from flsd.assessment.delivery.revisions import RevisionList
from flsd.assessment.pages.setup import minute

_FILES = """\
Files
  report/report.html   The report. Its tables are beside it as CSV
  data/                Every stored value, with its flags. Nothing is left out, so filter by `flags`
                       and `record_flags`. events.csv and alerts.csv are the month's log
  task43/              IEA Task 43 metadata (*_wra.json), the wide table that it describes, and the
                       floating lidar file. Values that do not count are blank there; their notes say which
  flags.csv            What each flag and clock quality means
  availability.csv     Each period and height against the contract
  exclusions.csv       Periods that were excluded, and why
  revisions.csv        Records that changed after they were delivered, and why
  revised_wind.csv     Their old and new speed, direction and turbulence intensity
  SHA256SUMS           Check the files with: sha256sum -c SHA256SUMS

Times are UTC, and mark the start of an interval. An empty cell is a missing value."""


def summary(
    delivery: MonthDelivery, contract: ContractAvailability | None, revised: RevisionList
) -> list[str]:
    """Also for the analyst's terminal."""
    lines = [f"{heading(delivery)}: {minute(delivery.start)} to {minute(delivery.until)} UTC"]
    if contract:
        lines += [
            "",
            f"System availability, and the verdict of {contract.criterion.title} on system and data",
        ]
        lines += [
            f"  {period_name(each):<25}{each.period.system_pct:6.2f} %  {VERDICT_WORDS[each.verdict].lower()}"
            for each in contract_periods(contract)
            if each.period.end > delivery.start
        ]
    count = len({each.start for each in revised.records})
    return [
        *lines,
        "",
        f"Records revised since they were delivered: {'unknown' if revised.unknown else count}",
    ]


def contents(delivery: MonthDelivery, lines: Sequence[str], cautions: Sequence[str]) -> str:
    def parts() -> Iterator[str]:
        yield from lines
        if cautions:
            yield "\nPlease note"
        for caution in cautions:
            yield textwrap.fill(caution, 104, initial_indent="  - ", subsequent_indent="    ")
        yield f"\n{_FILES}"
        yield f"Made at {minute(delivery.made)} UTC by {delivery.by}, with flsd {delivery.software}.\n"

    return "\n".join(parts())
