"""The `[peer]` and `[dead_man]` tables: who notices when this shore fails."""

from dataclasses import dataclass
from pathlib import Path

from flsd_drivers.settings import SettingError, setting


@dataclass(frozen=True, kw_only=True)
class PeerSettings:
    """The keys of `[peer]`: the other shore of a pair."""

    name: str | None = setting(
        None, "The other shore's `shore.name`; by default the first that is heard with the same key"
    )
    key_file: Path | None = setting(
        None, "64 hex digits that only the two shores know; by default made from all the stations' keys"
    )
    links: tuple[str, ...] = setting((), "The links over which to reach it; else all")
    silent_s: float = setting(300.0, "`peer_silent` after this long without a word from it", low=1)


@dataclass(frozen=True, kw_only=True)
class DeadManSettings:
    """The keys of `[dead_man]`: an outside service that raises the alarm when shore's pings stop."""

    url_file: Path | None = setting(None, "Holds the URL to ping, which is a secret")
    url_env: str | None = setting(None, "Or the environment variable that holds it")
    every_s: float = setting(60.0, "The time between pings", low=1)

    def __post_init__(self) -> None:
        if self.url_file and self.url_env:
            raise SettingError("url_env", "give this or url_file, not both")
        if not self.url_file and not self.url_env:
            raise SettingError("url_file", "missing; name a file that holds the URL, or set url_env")
