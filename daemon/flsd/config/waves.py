"""The `[waves]` table: the window over which the sea state is computed."""

from dataclasses import dataclass

from flsd_drivers.settings import SettingError, setting


@dataclass(frozen=True, kw_only=True)
class WaveSettings:
    """The keys of `[waves]`."""

    window_s: int = setting(
        1200, "Each record's sea state is taken over this long, up to its end", low=120, high=1440
    )
    min_duration_s: int = setting(
        300, "With less usable motion than this in the window, there is no sea state", low=60, high=1440
    )

    def __post_init__(self) -> None:
        if self.min_duration_s > self.window_s:
            raise SettingError("min_duration_s", f"must not exceed window_s, which is {self.window_s}")
