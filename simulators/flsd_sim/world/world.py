"""The parts of the world, put together."""

from dataclasses import replace

import numpy as np

from flsd_sim.world.air import Air
from flsd_sim.world.battery import Battery
from flsd_sim.world.conditions import Site, Timeline, Weather
from flsd_sim.world.hulls import HULLS
from flsd_sim.world.mooring import Mooring
from flsd_sim.world.motion import WaveMotion
from flsd_sim.world.pose import Pose
from flsd_sim.world.sea import Sea
from flsd_sim.world.track import Floats

__all__ = ["NEW_YEAR_2027", "World"]

NEW_YEAR_2027 = 1_798_761_600.0
"""The default start of a world, in seconds since 1970."""


class World:
    """A simulated buoy with its wind, sea and mooring. The same arguments give the same world.

    `start` is the UTC of its time zero, in seconds since 1970.
    """

    def __init__(
        self,
        weather: Weather | None = None,
        site: Site | None = None,
        *,
        seed: int = 1,
        start: float = NEW_YEAR_2027,
    ) -> None:
        self.site, self.seed, self.start = site or Site(), seed, start
        self.timeline = Timeline(weather or Weather())
        self.air = Air(self.timeline, seed)
        self.sea = Sea(self.timeline, seed)
        self.mooring = Mooring(self.site, self.timeline, seed)
        self.battery = Battery(self.site, self.timeline, start)
        self.motion = WaveMotion(self.sea, HULLS[self.site.hull], self.timeline, seed)

    def begin_at(self, start: float) -> None:
        """Move time zero to another UTC. Only the stamps and the sun follow."""
        self.start = self.battery.start = start
        self.battery.forget(0)

    def change(self, at: float, over_s: float = 0.0, **weather: float) -> None:
        """Ramp keys of `Weather` to new values. Make changes in order of time."""
        self.timeline.change(at, over_s, **weather)
        self.motion.forget()
        self.battery.forget(at)

    def pose(self, times: Floats) -> Pose:
        """The hull's whole motion: the waves' and the mooring's."""
        waves = self.motion.pose(times)
        if not len(times):
            return waves
        # The mooring is slow, so for times close together a point a second is plenty.
        first, last = np.floor(times.min()), np.ceil(times.max())
        grid = np.arange(first, last + 1) if last - first < len(times) else np.sort(times)
        offset, velocity = (
            np.column_stack([*(np.interp(times, grid, axis) for axis in slow.T), np.zeros(len(times))])
            for slow in (self.mooring.offset_m(grid), self.mooring.velocity(grid))
        )
        return replace(waves, position=waves.position + offset, velocity=waves.velocity + velocity)
