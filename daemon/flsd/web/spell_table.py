"""Totals of the periods without good wind, by reason, for the Wind page."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from flsd.model.records.quality import WindQuality
from flsd.storage.wind_timeline import WindSpell


@dataclass(frozen=True, slots=True)
class SpellTotal:
    quality: WindQuality
    total_s: float
    count: int
    last: WindSpell


def spell_totals(spells: Sequence[WindSpell]) -> list[SpellTotal]:
    """The reason that cost most time first."""
    by_reason: dict[WindQuality, list[WindSpell]] = defaultdict(list)
    for spell in spells:
        by_reason[spell.quality].append(spell)
    totals = (
        SpellTotal(quality, sum(each.end - each.start for each in own), len(own), own[-1])
        for quality, own in by_reason.items()
    )
    return sorted(totals, key=lambda each: -each.total_s)
