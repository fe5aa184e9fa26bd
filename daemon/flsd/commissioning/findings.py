"""What a check says about one thing."""

from dataclasses import dataclass
from typing import Literal

Verdict = Literal["ok", "warn", "FAIL"]


@dataclass(frozen=True, slots=True)
class CheckFinding:
    """One line of `flsd check`: a verdict, its subject and any details."""

    verdict: Verdict
    subject: str
    """The key of the settings file that it is about."""
    text: str
    details: tuple[str, ...] = ()

    def __str__(self) -> str:
        """Format for the terminal, escaping control characters from instruments and file names."""
        lines = [f"{self.verdict:4}  {self.subject}: {self.text}", *(f"        {d}" for d in self.details)]
        return "\n".join("".join(c if c.isprintable() else ascii(c)[1:-1] for c in line) for line in lines)
