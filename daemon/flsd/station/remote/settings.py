"""Accepts a pushed station file, and after the restart keeps it or goes back."""

import asyncio
import logging
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from flsd.config.files import parse_toml
from flsd.config.journalled import file_differences
from flsd.config.kept import KeptSettings, read_kept, version_of, write_kept
from flsd.config.station import StationConfig
from flsd.core.errors import BadInputError
from flsd.links.commands import MAX_RESULT, Command
from flsd.links.timing import real_seconds, wait
from flsd.model.alerts import CODES, Alert, State
from flsd.station.remote.choice import ROLLED_BACK, SettingsChoice, check_pushed, rolled_back, service_folder
from flsd_drivers.sources.feed import in_thread

if TYPE_CHECKING:
    from flsd.station.service import Station

FALLBACK = "settings_fallback"
_SETTLE_S = 30.0
"""A file on trial runs this long first, so that one which soon crashes the station is not kept."""
_ALERT_PATIENCE_S = 30.0
_ROLLED_BACK_ALERT_S = 86400.0
_LONGEST_START_S = 300.0
_POLL_S = 0.2

log = logging.getLogger(__name__)


class SettingsManager:
    """The trial is timed on the monotonic clock of one run, and no trial outlives its run."""

    def __init__(self, station: "Station", choice: SettingsChoice) -> None:
        self._station = station
        self._choice = choice
        self._kept = choice.kept
        self._saving = asyncio.Lock()
        self._reported = False

    @property
    def on_trial(self) -> bool:
        return bool(self._kept.trial)

    async def run(self) -> None:
        """Report how the settings were chosen, and see a trial through."""
        station, outcome = self._station, self._kept.outcome
        if not self._reported:
            self._reported = True
            self._set_alert(
                "file", self._choice.broken and f"The last good settings run: {self._choice.broken}"
            )
            self._set_alert("push", outcome if ROLLED_BACK in outcome else "")
            if self._choice.config.pushed:
                log.info("pushed file %s is in force", version_of(self._choice.text))
        if self._kept.trial_started:
            if why := await self._trial():
                try:
                    await self._update(rolled_back(self._kept, why))
                finally:
                    station.restart()  # which goes back even if nothing could be written
                return
            kept = self._kept
            said = f"Pushed file {version_of(kept.trial)} (command {kept.command}) is confirmed"
            await self._update(replace(kept, pushed=kept.trial, trial="", trial_started=False, outcome=said))
        await self._log_outcome()
        if ROLLED_BACK in outcome:
            await station.clock.sleep(_ROLLED_BACK_ALERT_S)
            self._set_alert("push", "")

    async def keep_deadline(self) -> None:
        """Go back from a file on trial with which the station never gets as far as `run`."""
        if self._kept.trial_started:
            await wait(self._station.ready, max(self._kept.trial_s, _LONGEST_START_S))
            if not self._station.ready.is_set():
                self._station.restart()

    async def compare(self, command: Command) -> str:
        """Validate a pushed file, and offer the whole list of its differences."""
        _, changes = await self._examine(command)
        await self._offer(command, "".join(f"{each}\n" for each in changes))
        return f"the file is valid, with {len(changes)} difference{'s' * (len(changes) != 1)}"

    async def accept(self, command: Command) -> str:
        """Validate a pushed file and put it on trial, from a restart that follows the reply."""
        if self.on_trial:
            raise ValueError(f"file {version_of(self._kept.trial)} is still on trial")
        if command.id <= self._kept.command:
            raise ValueError("this push, or a later one, has been made already")
        text, changes = await self._examine(command)
        if text == self._choice.text:
            return f"file {version_of(text)} is in force already"
        seconds = command.duration_s or 0.0
        await self._update(replace(self._kept, trial=text, trial_s=seconds, command=command.id))
        self._station.after_reply(command, self._station.restart)
        said = f"file {version_of(text)} is on trial: "
        return said + _abridged(changes or ["no setting differs"], MAX_RESULT - len(said))

    async def offer_in_force(self, command: Command) -> str:
        text = self._choice.text
        await self._offer(command, text)
        origin = "pushed from shore" if self._choice.config.pushed else "written aboard"
        state = ", on trial" if self._kept.trial_started else ""
        return f"file {version_of(text)} is in force, {origin}{state}"

    async def _offer(self, command: Command, text: str) -> None:
        files = self._station.uplink.files
        await in_thread(lambda: files.draft(command.id).write_text(text, encoding="utf-8"))
        await in_thread(partial(files.offer, command.id))

    async def _examine(self, command: Command) -> tuple[str, list[str]]:
        data = await in_thread(partial(self._station.uplink.files.received, command.sha256 or ""))
        if data is None:
            raise ValueError("its file has not arrived")
        text, aboard = data.decode(), self._choice.aboard
        try:
            config = await in_thread(partial(_check_new, text, aboard))
        except BadInputError as error:
            raise ValueError(str(error).removeprefix(f"{aboard.path}: ")) from None
        return text, file_differences(self._choice.config.table, config.table)

    async def _trial(self) -> str:
        """Wait for shore to answer. Returns why the station must go back, if it must."""
        station, within_s = self._station, self._kept.trial_s
        clock = station.clock
        within = real_seconds(clock, within_s, 20) * clock.speed
        patience = real_seconds(clock, _ALERT_PATIENCE_S, 3) * clock.speed
        began = calm = clock.monotonic()
        while True:
            now = clock.monotonic()
            if station.uplink.shore_answers():
                calm = now
                if now - began >= min(_SETTLE_S, within_s / 2):
                    return ""
            elif now - began >= within:
                return f"shore did not answer within {within_s:g} s"
            elif not await self._critical_alert_pending():
                calm = now
            elif now - calm >= patience:
                return "a critical alert could not be sent"
            await asyncio.sleep(_POLL_S)

    async def _critical_alert_pending(self) -> bool:
        pending = await self._station.store.pending("alert", 32, newest_first=True)
        return any(isinstance(each.body, Alert) and each.body.severity == "critical" for each in pending)

    async def _log_outcome(self) -> None:
        """Also saves the station file as the last good one, now that it has started."""
        if outcome := self._kept.outcome:
            log.warning("%s", outcome)
            self._station.log_event("configuration", outcome)
            await self._station.recorder.settle()
        try:
            await self._update(None)
        except ValueError as error:
            log.warning("%s", error)

    async def _update(self, kept: KeptSettings | None) -> None:
        """Save `kept`, or else the present state without its outcome. Raises ValueError."""
        async with self._saving:
            kept = kept or replace(self._kept, outcome="")
            try:
                await in_thread(partial(self._write, kept))
            except OSError as error:
                raise ValueError(f"the settings cannot be kept: {error}") from None
            self._kept = kept

    def _write(self, kept: KeptSettings) -> None:
        config = self._choice.aboard
        for folder in (config.station.data_dir, service_folder()):
            if folder and read_kept(folder, config.path) != kept:
                write_kept(folder, kept)

    def _set_alert(self, subject: str, detail: str) -> None:
        station = self._station
        if detail or (FALLBACK, subject) in station.recorder.processor.pipeline.active:
            state: State = "raised" if detail else "cleared"
            detail = detail[:MAX_RESULT] or f"File {version_of(self._choice.text)} is in force"
            severity = CODES[FALLBACK].severity
            station.recorder.add(
                Alert(station.clock.now(), FALLBACK, state, severity, detail=detail, subject=subject)
            )


def _check_new(text: str, aboard: StationConfig) -> StationConfig:
    config = check_pushed(text, aboard)
    if parse_toml(text, aboard.path)["station"].get("remote_changes", True) is not True:
        raise BadInputError("station.remote_changes: can be changed only aboard")
    if not any(link.kind == "mqtt" for link in config.links.values()):
        raise BadInputError("links: there is no MQTT link, so shore could never confirm the file")
    return config


def _abridged(changes: list[str], room: int) -> str:
    shown = len(changes)
    text = "; ".join(changes)
    while len(text) > room:
        shown = min(shown, room) - 1
        text = "; ".join([*changes[:shown], f"{len(changes) - shown} more"])
    return text
