"""A delivery's report: the month's campaign report, judged by the contract, with revisions and serials."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from flsd.assessment.delivery.contract import ContractAvailability, ContractPeriod, Verdict
from flsd.assessment.delivery.ledger import MonthDelivery
from flsd.assessment.delivery.revisions import RevisionList
from flsd.assessment.installations import InstalledSensor
from flsd.assessment.pages.availability import moment
from flsd.assessment.pages.document import (
    Block,
    Card,
    Document,
    Marked,
    Paragraph,
    ReportColumn,
    ReportTable,
    Row,
    Section,
    Tone,
)
from flsd.assessment.pages.setup import minute
from flsd.availability.periods import floor_pct

VERDICT_WORDS: dict[Verdict, str] = {
    "met": "Met",
    "not_met": "Not met",
    "provisional": "Provisional",
    "not_judged": "Not judged",
}
_TONES: dict[Verdict, Tone] = {"met": "good", "not_met": "bad", "provisional": "fair", "not_judged": ""}
_OF_OTHER_CRITERIA = ("availability", "availability_30_day", "availability_calendar", "scope")
"""Tables of the campaign report that would judge this month as if it were the whole campaign."""


def heading(delivery: MonthDelivery) -> str:
    kind = "draft" if delivery.draft else f"delivery {delivery.number}"
    return f"{delivery.site.name}, {delivery.month}, {kind}"


def delivery_document(
    month: Document | None,
    title: str,
    delivery: MonthDelivery,
    contract: ContractAvailability | None,
    revised: RevisionList,
    cautions: Sequence[str],
) -> Document:
    """`month` is the campaign report of the month, or None if it has no wind."""
    own = [
        Section("Availability against the contract", list(_contract(contract, delivery))),
        Section("Exclusions and revisions", list(_changes(delivery, revised))),
        Section("Instruments", [_instruments(installed(delivery))] if installed(delivery) else []),
    ]
    others = [
        replace(
            section, blocks=[b for b in section.blocks if getattr(b, "name", "") not in _OF_OTHER_CRITERIA]
        )
        for section in (month.sections if month else ())
    ]
    others = [replace(s, title="Gaps, visits and links") if s.title == "Availability" else s for s in others]
    cards = [card for card in (month.cards if month else ()) if "availability" not in card.label]
    return Document(
        "report",
        title or "Monthly wind measurement report",
        f"{heading(delivery)}: {minute(delivery.start)} to {minute(delivery.until)} UTC",
        [*cards, *_cards(contract)],
        cautions,
        [section for section in (*others[:1], *own, *others[1:]) if section.blocks],
    )


def installed(delivery: MonthDelivery) -> list[InstalledSensor]:
    """The instruments of the campaign up to the month's end."""
    return [each for each in delivery.site.installations if each.overlaps(0, delivery.until)]


def contract_periods(contract: ContractAvailability) -> list[ContractPeriod]:
    return [
        *contract.months,
        *[contract.delivered] * (contract.delivered not in contract.months),
        contract.overall,
    ]


def period_name(each: ContractPeriod) -> str:
    label = each.period.label
    return f"30 days from {label}" if label.count("-") == 2 else label


def _cards(contract: ContractAvailability | None) -> Iterator[Card]:
    for label, each in (("month", contract.delivered), ("campaign", contract.overall)) if contract else ():
        assert contract is not None
        verdict = each.verdict  # the worst of the system's and the heights'
        judged = f"; with its heights, {VERDICT_WORDS[verdict].lower()}" if verdict != "not_judged" else ""
        detail = f"Of the system{judged}"
        yield Card(
            f"Availability, {label}", f"{floor_pct(each.period.system_pct):.1f} %", detail, _TONES[verdict]
        )


def _contract(contract: ContractAvailability | None, delivery: MonthDelivery) -> Iterator[Block]:
    if contract is None:
        return
    limits, periods = contract.criterion, contract_periods(contract)
    months = "calendar month" if delivery.contract.months == "calendar" else "30 days from its start"
    yield Paragraph(
        f"The campaign began at {minute(contract.overall.period.start)} UTC. {limits.title} asks for system "
        f"availability of {limits.system_monthly:g} % in each {months} and {limits.system_overall:g} % "
        f"overall, and for data availability of {limits.data_monthly:g} % and {limits.data_overall:g} %. "
        "An interval that has no record, or is excluded, counts as lost."
    )
    counts = ("Intervals", "intervals"), ("No record", "missing"), ("By satellite", "compact")
    columns = [
        ReportColumn("period", "Period"),
        ReportColumn("end", "Counted until"),
        *(ReportColumn(key, title, 0) for title, key in (*counts, ("Excluded", "excluded"))),
        ReportColumn("verdict", "System and data"),
    ]
    rows: list[Row] = [
        (
            *(period_name(each), moment(each.period.end), each.period.possible),
            *(each.missing, each.compact, each.excluded),
            Marked(each.verdict, _TONES[each.verdict], VERDICT_WORDS[each.verdict]),
        )
        for each in periods
    ]
    note = (
        "Provisional: the period is not over, or it reaches a limit only with records that came by "
        "satellite. Not judged: the contract sets no limit for it, and it counts towards the campaign."
    )
    yield ReportTable("contract", "Verdicts", columns, rows, note)
    columns = [ReportColumn("period", "Period"), ReportColumn("system_pct", "System", 2)]
    columns += [
        ReportColumn(f"data_{h:g}m_pct", f"{h:g}\u00a0m", 2) for h in contract.overall.period.data_pct
    ]
    rows = [
        (period_name(each), *(Marked(figure.pct, _TONES[figure.verdict]) for figure in each.figures))
        for each in periods
    ]
    note = "Green is met, red is not met, and amber is provisional. The rest is not judged."
    yield ReportTable("contract_pct", "Availability (%)", columns, rows, note)


def _changes(delivery: MonthDelivery, revised: RevisionList) -> Iterator[Block]:
    excluded: list[Row] = [
        (each.number, moment(each.start), moment(each.end), each.reason, each.by)
        for each in delivery.exclusions
        if each.covers(0, delivery.until)
    ]
    if not excluded:
        yield Paragraph("No period is excluded.")
    yield ReportTable(
        "exclusions", "Excluded periods", _text("Number", "Start", "End", "Reason", "By"), excluded
    )
    counts = Counter((minute(each.start)[:7], each.change, each.reason) for each in revised.records)
    if not counts and not revised.unknown:
        yield Paragraph("No record that was delivered before has changed.")
    yield ReportTable(
        "revisions",
        "Revisions of what was delivered before",
        [*_text("Month", "Change", "Reason"), ReportColumn("records", "Records", 0)],
        [(*key, count) for key, count in counts.items()],
        "The package's revisions.csv lists each record, and revised_wind.csv the old and the new wind.",
    )


def _instruments(found: Sequence[InstalledSensor]) -> ReportTable:
    rows: list[Row] = [
        (
            each.sensor if each.height_m is None else f"{each.sensor}, {each.height_m:g} m",
            each.model,
            each.serial_number or Marked("", "fair", "Not given"),
            *(None if time is None else moment(time) for time in (each.since, each.until)),
            each.described,
        )
        for each in found
    ]
    columns = _text("Sensor", "Type", "Serial number", "From", "Until", "Settings")
    return ReportTable("instruments", "Serial numbers, mounting and calibration", columns, rows)


def _text(*titles: str) -> list[ReportColumn]:
    return [ReportColumn(title.lower().replace(" ", "_"), title) for title in titles]
