"""The station's sensor feeds. Live sources open at once; files wait for their saved read positions."""

from collections.abc import Awaitable, Callable

from flsd.config.remote import remote_access
from flsd.config.station import StationConfig
from flsd.core.errors import BadInputError
from flsd.runtime.clock import Clock
from flsd.station.file_marks import marks_for
from flsd.storage.station_database import Marks
from flsd_drivers.sources.address import FilesAddress, parse_source
from flsd_drivers.sources.feed import Deliver, FeedSpec, FeedStatus
from flsd_drivers.sources.feeds import Feeds


def require_sources(config: StationConfig) -> None:
    """Raise BadInputError if a sensor has no `source`."""
    for name, sensor in config.sensors.items():
        if not sensor.source:
            raise BadInputError(
                f'{config.path}: sensors.{name}.source: missing; add it, as in source = "serial:/dev/ttyUSB0"'
            )


class Inputs:
    """All sensor feeds: `wires` are the live sources, and `followed` names the sensors read from files."""

    def __init__(self, config: StationConfig, deliver: Deliver, clock: Clock) -> None:
        self._config = config
        self._deliver = deliver
        self._clock = clock
        self.followed = [
            name
            for name, sensor in config.sensors.items()
            if isinstance(parse_source(sensor.source, sensor.protocol), FilesAddress)
        ]
        self.wires = self._feeds([name for name in config.sensors if name not in self.followed], {})
        self._files = self._feeds([], {})

    async def follow_files(self, marks: Callable[[], Awaitable[Marks]]) -> None:
        """Read the file sources from their saved positions (marks), until cancelled.

        A year's marks take megabytes, so they are fetched here and only the sources hold them.
        """
        self._files = self._feeds(self.followed, await marks())
        await self._files.run()

    def status(self, name: str) -> FeedStatus:
        return (self.wires.status() | self._files.status()).get(name, FeedStatus(False, "starting"))

    def restart(self, name: str) -> None:
        for feeds in (self.wires, self._files):
            if name in feeds.status():
                feeds.restart(name)

    def _feeds(self, names: list[str], marks: Marks) -> Feeds:
        specs = []
        for name in names:
            sensor = self._config.sensors[name]
            own = marks_for(name, marks, self._config.sensors)
            details = (sensor.protocol, sensor.options, sensor.longest_silence_s, own)
            remote = remote_access(self._config, name)
            specs.append(
                FeedSpec(
                    name,
                    sensor.source,
                    self._config.folder,
                    *details,
                    dialogue=sensor.dialogue,
                    remote=remote,
                )
            )
        return Feeds(specs, self._deliver, self._clock)
