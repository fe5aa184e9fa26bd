"""Shades a chart where its data is missing or doubtful, by cause."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

from flsd.model.records.quality import WindQuality
from flsd.storage.wind_timeline import WindSpell

StepSpells = Mapping[float, Mapping[WindQuality, float]]
"""For the start of each step of a chart, the seconds of it that each cause took."""

_KINDS = {
    "no_signal": "weather",
    **dict.fromkeys(("silent", "frozen", "flooding"), "instrument"),
    **dict.fromkeys(("station_down", "not_recorded", "misdated", "processing_error"), "station"),
    **dict.fromkeys(("not_received", "not_sent", "satellite"), "link"),
}


def shade_kind(quality: WindQuality) -> str:
    """Its classes in the style sheet."""
    return "shade " + ("doubt" if quality.grade == "doubtful" else _KINDS.get(quality.cause, "other"))


def spell_words(quality: WindQuality) -> str:
    return f"Doubtful: {quality.reason}" if quality.grade == "doubtful" else quality.reason


def spells_by_step(spells: Iterable[WindSpell], step_s: float) -> StepSpells:
    found: dict[float, dict[WindQuality, float]] = defaultdict(lambda: defaultdict(float))
    for start, end, quality in spells:
        edge = start // step_s * step_s
        while edge < end:
            found[edge][quality] += min(end, edge + step_s) - max(start, edge)
            edge += step_s
    return dict(found)


def spell_note(causes: Mapping[WindQuality, float], length_s: float) -> str:
    """A step's causes, each with its share unless it took the whole step."""
    return "; ".join(
        spell_words(quality) + (f" ({max(100 * taken_s / length_s, 1):.0f} %)" if taken_s < length_s else "")
        for quality, taken_s in causes.items()
    )
