"""The `[clock]` table: the source of time."""

from dataclasses import dataclass

from flsd_drivers.settings import REQUIRED, setting


@dataclass(frozen=True, kw_only=True)
class SimulatedTime:
    """The three numbers that define a simulation's clock. See `ScaledClock`."""

    start: float = setting(REQUIRED, "Simulated time, in seconds since 1970, at the moment `at`", low=0)
    at: float = setting(REQUIRED, "That moment on the computer's clock, in seconds since 1970", low=0)
    speed: float = setting(1.0, "Simulated seconds in one real second", above=0, high=1e6)


@dataclass(frozen=True, kw_only=True)
class ClockSettings:
    """The keys of `[clock]`."""

    gnss: bool = setting(True, "Hold station time to valid GNSS time")
    simulated: SimulatedTime | None = setting(None, "Written by the rig to run faster than real time")
