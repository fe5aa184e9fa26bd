"""The whole check of a station or shore file."""

import asyncio
from collections.abc import Iterator

from flsd.commissioning.alarms import misnamed_alarms, probe_alarms
from flsd.commissioning.diagnosis import diagnose
from flsd.commissioning.findings import CheckFinding
from flsd.commissioning.listening import listen
from flsd.commissioning.masts import unheard_instruments
from flsd.commissioning.pairing import probe_peer
from flsd.commissioning.settings import clashes, places, read_secrets
from flsd.commissioning.site_files import check_site_files
from flsd.config.kept import kept_file
from flsd.config.shore import ShoreConfig
from flsd.config.station import StationConfig
from flsd.links.probe import probe_link
from flsd.processing.scanning.geometry import geometry_warnings
from flsd.runtime.clock import Clock, configured_clock
from flsd.station import status_socket


def inspect(config: StationConfig | ShoreConfig) -> Iterator[CheckFinding]:
    """Run the checks that need no hardware. Raises BadInputError for an unusable key or certificate."""
    read_secrets(config)
    if isinstance(config, ShoreConfig):
        counts = f"{_count(len(config.stations), 'station')}, {_count(len(config.links), 'link')}"
        yield CheckFinding("ok", config.path.name, f"a valid shore file: {counts}")
        yield from check_site_files(config)
        return
    counts = f"{_count(len(config.sensors), 'sensor')}, {_count(len(config.links), 'link')}"
    yield CheckFinding("ok", config.path.name, f"a valid station file for {config.station.id}: {counts}")
    if config.pushed:
        copy = kept_file(config.station.data_dir).with_name("pushed.toml")
        text = f"{copy}, pushed from shore, is in force and was checked; an edit of this file replaces it"
        yield CheckFinding("warn", config.path.name, text)
    yield from clashes(config)
    yield from misnamed_alarms(config)
    for warning in geometry_warnings(config):
        yield CheckFinding("warn", "geometry", warning)
    if config.mooring and not config.links:
        yield CheckFinding("warn", "links", "there is none, so a drift alert would reach nobody")


async def probe(config: StationConfig | ShoreConfig, seconds: float) -> list[CheckFinding]:
    """Listen to every sensor and try every link, all at once, but take no port from a running station."""
    clock = configured_clock(config.clock)
    if isinstance(config, StationConfig) and status_socket.ask(config.station.data_dir):
        brokers = [name for name, link in config.links.items() if link.kind == "mqtt"]
        links = await asyncio.gather(*(_link(name, config, clock) for name in brokers))
        text = (
            "it is running and holds the ports, so no sensor or modem was tried; "
            f"see them with `flsd status {config.path}`, or stop it and check again"
        )
        return [CheckFinding("warn", "station", text), *links]
    sensors, links = await asyncio.gather(
        _sensors(config, clock, seconds),
        asyncio.gather(*(_link(name, config, clock) for name in config.links)),
    )
    peer = await probe_peer(config, clock) if isinstance(config, ShoreConfig) else []
    return [*places(config), *sensors, *links, *peer]


async def _sensors(config: StationConfig | ShoreConfig, clock: Clock, seconds: float) -> list[CheckFinding]:
    if isinstance(config, ShoreConfig):
        return []
    captures = await listen(config, clock, seconds)
    findings = [diagnose(name, each, config) for name, each in captures.items()]
    findings += unheard_instruments(config, captures)
    findings += probe_alarms(config, captures)
    if config.mooring and not any("fix" in each.counts for each in captures.values()):
        findings.append(
            CheckFinding("FAIL", "mooring", "no sensor gave a position, so the watch circle is blind")
        )
    return findings


async def _link(name: str, config: StationConfig | ShoreConfig, clock: Clock) -> CheckFinding:
    result = await probe_link(name, config, clock)
    return CheckFinding("ok" if result.ok else "FAIL", f"links.{name}", result.text)


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
