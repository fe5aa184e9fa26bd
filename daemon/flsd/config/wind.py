"""The `[wind]` table: motion compensation and the filters on wind."""

from dataclasses import dataclass

from flsd_drivers.settings import setting


@dataclass(frozen=True, kw_only=True)
class WindSettings:
    """The keys of `[wind]`."""

    compensation: bool = setting(
        True, "Correct the wind for the platform's motion; if false, direction is only turned by heading"
    )
    min_availability_pct: float = setting(
        50.0, "Below this the values are kept and flagged `low_availability`", low=0, high=100
    )
    min_cnr_db: float | None = setting(
        None,
        "A weaker gate is removed, besides those below the lidar's own threshold",
        low=-60,
        high=20,
    )
    despike: bool = setting(True, "Remove wild radial speeds that the lidar itself accepted")
    offset_search_s: float = setting(
        40.0, "How far either way an automatic clock offset is looked for", low=1, high=100
    )
