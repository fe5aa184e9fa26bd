"""The rig's side: it gives each service its turn, and moves time on when all are idle."""

import math
import selectors
import socket
import time
from dataclasses import dataclass

from flsd_sim.lockstep.held import MOMENT, MOMENT_S, HeldTime, Ready

PATIENCE_S = 120
"""Real seconds for one turn. They are counted one by one, so a pause of the rig itself costs only one."""


@dataclass(eq=False)
class Seat:
    """One service, as the conductor sees it."""

    name: str
    channel: socket.socket
    due: float = 0.0
    """When it wants its next turn."""
    news: bool = True
    """The rig has run since its last turn began, and may have sent it something."""


class Conductor(HeldTime):
    """Time runs no faster than `pace` times the computer's, and catches up after a stall.

    Every way from one service to another leads through the rig. So all is quiet once each service has had a
    turn since the rig last did anything.
    """

    def __init__(self, pace: float = 1.0) -> None:
        super().__init__()
        self.hung = ""
        """The service that never handed its turn back."""
        self._pace = pace
        self._began = time.monotonic()
        self._seats: list[Seat] = []
        self._playing: Seat | None = None
        self._waited_s = 0

    def seat(self, name: str) -> socket.socket:
        """The end of a channel, for a follower. Time waits for it from now on; its leaving releases all."""
        ours, theirs = socket.socketpair()
        if self._released_at is None:
            self._seats.append(Seat(name, ours))
        else:
            ours.close()
        return theirs

    def unseat(self, name: str) -> None:
        """Time no longer waits for this service, which has been killed. The others stay in lockstep."""
        for seat in [each for each in self._seats if each.name == name]:
            if seat is self._playing:
                self.unregister(seat.channel)
                self._playing = None
            self._seats.remove(seat)
            seat.channel.close()

    def release(self) -> None:
        super().release()
        if self._playing:
            self.unregister(self._playing.channel)
            self._playing = None
        while self._seats:
            self._seats.pop().channel.close()

    def close(self) -> None:
        self.release()
        super().close()

    def _wait(self, due: float) -> Ready:
        ready = self._listen(0)
        if not ready and due > self._held and self._released_at is None:
            ready = self._idle(due)
        if ready or due <= self._held:
            for seat in self._seats:
                seat.news = True
        return ready

    def _idle(self, due: float) -> Ready:
        if self._playing:
            return self._listen(1)
        if seat := next((each for each in self._seats if each.news or each.due <= self._held), None):
            self._give_turn(seat)
            return []
        moment = min([due, *(each.due for each in self._seats)]) + MOMENT_S
        early_s = max(self._began + moment / self._pace - time.monotonic(), 0)
        # Look even if late: what a service last wrote may have come after the look that found its answer.
        ready = self._poll(early_s if early_s < math.inf else None)
        if not ready:
            self._move_to(moment)
        return ready

    def _give_turn(self, seat: Seat) -> None:
        try:
            seat.channel.sendall(MOMENT.pack(self._held))
        except OSError:
            self.release()
        else:
            self.register(seat.channel, selectors.EVENT_READ)
            self._playing, self._waited_s, seat.news = seat, 0, False

    def _listen(self, patience_s: int) -> Ready:
        """The rig's own events. It goes on serving them during a turn, while time stands still."""
        ready, seat = self._poll(patience_s), self._playing
        if seat is None:
            return ready
        own = [each for each in ready if each[0].fileobj is not seat.channel]
        if len(own) < len(ready):
            self._take_turn_back(seat)
        elif not ready:
            self._waited_s += patience_s
            if self._waited_s >= PATIENCE_S:
                self.hung = seat.name
                self.release()
        return own

    def _take_turn_back(self, seat: Seat) -> None:
        try:
            answer = seat.channel.recv(MOMENT.size, socket.MSG_WAITALL)
        except OSError:
            answer = b""
        if len(answer) < MOMENT.size:
            self.release()
            return
        (seat.due,) = MOMENT.unpack(answer)
        self.unregister(seat.channel)
        self._playing = None
