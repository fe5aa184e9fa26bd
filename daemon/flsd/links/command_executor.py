"""Runs commands on a station: each at most once and before it expires, over whichever link it arrives."""

import asyncio
import logging
from collections.abc import Awaitable, Callable

from flsd.core.times import format_time
from flsd.links.commands import COMMANDS, MAX_RESULT, Command, CommandResult
from flsd.model.messages import Outbox
from flsd.model.records.codec import from_json, to_json

_STATE = "commands"
_REMEMBERED = 64
_INTERRUPTED = "the station stopped while this was running; it is not run again"

log = logging.getLogger(__name__)


class CommandExecutor:
    """Runs commands one at a time, and saves their results so that a repeat is only answered."""

    def __init__(
        self,
        outbox: Outbox,
        now: Callable[[], float],
        execute: Callable[[Command], Awaitable[str]],
        wake: Callable[[], None],
    ) -> None:
        self.unreported: dict[int, CommandResult] = {}
        """Results that shore has not acknowledged. Not saved: shore repeats the command after a restart."""
        self._outbox = outbox
        self._now = now
        self._execute = execute
        self._wake = wake
        self._lock = asyncio.Lock()
        self._results: dict[int, CommandResult] = {}
        self._forgotten = -1
        """The highest id that is no longer in `_results`."""
        self._latest: dict[str, int] = {}

    async def load(self) -> None:
        """Load the saved results. Bad state is only logged, since the links wait for this to start."""
        if not (state := await self._outbox.load_state(_STATE)):
            return
        try:
            results = [from_json(CommandResult, each) for each in state["results"]]
            self._results = {result.id: result for result in results}
            self._forgotten, self._latest = int(state["forgotten"]), dict(state["latest"])
        except (KeyError, TypeError, ValueError) as error:
            log.error("the list of commands that have run cannot be read, and starts afresh: %r", error)

    async def handle(self, command: Command) -> CommandResult | None:
        """Run an authentic command unless it has run. None for one too old to be remembered."""
        async with self._lock:
            if command.id not in self._results:
                if command.id <= self._forgotten:
                    return None
                await self._run(command)
                await self._save()
            result = self._results[command.id]
            self.report(result)
            return result

    def has_run(self, command_id: int) -> bool:
        return command_id in self._results or command_id <= self._forgotten

    def is_reported(self, command_id: int) -> bool:
        """Whether the command has ended, and shore has acknowledged its result."""
        return not self._lock.locked() and command_id not in self.unreported

    def latest_id(self, name: str) -> int:
        """The id of the last command of this kind that has run, or 0."""
        return self._latest.get(name, 0)

    def report(self, result: CommandResult) -> None:
        self.unreported[result.id] = result
        if len(self.unreported) > _REMEMBERED:
            del self.unreported[min(self.unreported)]
        self._wake()

    async def _run(self, command: Command) -> None:
        if len(self._results) >= _REMEMBERED:
            oldest = min(self._results)
            self._forgotten = max(self._forgotten, oldest)
            del self._results[oldest]
        if reason := self._refusal_reason(command):
            log.warning("command %d (%s) refused: %s", command.id, command, reason)
            self._set_result(command, False, reason)
            return
        # Stored before it runs: after a power cut, not at all is safer than twice.
        self._latest[command.name] = max(command.id, self._latest.get(command.name, 0))
        self._set_result(command, False, _INTERRUPTED)
        await self._save()
        try:
            self._set_result(command, True, await self._execute(command))
        except ValueError as error:
            self._set_result(command, False, str(error))
        except Exception as error:
            log.exception("command %d (%s) failed", command.id, command)
            self._set_result(command, False, f"failed: {error!r}")

    def _refusal_reason(self, command: Command) -> str:
        if self._now() > command.expires:
            return f"it expired at {format_time(command.expires)}"
        if COMMANDS[command.name].sets_state and command.id < self._latest.get(command.name, 0):
            return f"a later {command.name} command came first"
        return ""

    def _set_result(self, command: Command, ok: bool, text: str) -> None:
        self._results[command.id] = CommandResult(command.id, round(self._now()), ok, text[:MAX_RESULT])

    async def _save(self) -> None:
        await self._outbox.save_state(
            _STATE,
            {
                "results": [to_json(result) for result in self._results.values()],
                "forgotten": self._forgotten,
                "latest": dict(self._latest),
            },
        )
