"""Checks that two shores hear each other, and that their files fit. It disturbs neither service."""

import asyncio
import secrets
from collections.abc import Iterator

from flsd.commissioning.findings import CheckFinding
from flsd.config.shore import ShoreConfig
from flsd.links.access import read_access
from flsd.links.connection import connect
from flsd.links.dial import LinkError
from flsd.links.envelope import BadMessageError, Envelope, MessageSigner, Numbering
from flsd.links.timing import wait
from flsd.runtime.clock import Clock
from flsd.runtime.tasks import together
from flsd.shore.peer.link import peer_links, peer_topic, sender_of, setup_of
from flsd.shore.peer.messages import PeerMessage
from flsd.shore.peer.service import MOST_SKEW_S
from flsd.shore.peer.session import pair_key

_TIMEOUT_S = 5.0

_Answer = tuple[Envelope, PeerMessage, float]
"""With how far the other's clock is ahead."""


async def probe_peer(config: ShoreConfig, clock: Clock) -> list[CheckFinding]:
    """Ask the other shore to answer over each link. A shore with no name has none."""
    if not config.shore.name:
        return []
    names = list(peer_links(config))
    outcomes = await asyncio.gather(*(_ask(config, name, clock) for name in names))
    answers = {name: each for name, each in zip(names, outcomes, strict=True) if not isinstance(each, str)}
    failures = tuple(
        f"{name}: {each}" for name, each in zip(names, outcomes, strict=True) if name not in answers
    )
    if not answers:
        other = f"shore {config.peer.name}" if config.peer.name else "another shore"
        text = (
            f"this shore and {other} cannot hear each other, so acknowledgements and commands are not "
            "shared. Is it running, with the same key, on a broker that both reach and whose ACL lets both "
            f"read and write {peer_topic('')}?"
        )
        return [CheckFinding("FAIL" if config.peer.name else "warn", "peer", text, failures)]
    answer = next(iter(answers.values()))
    text = f"shore {answer[0].station} hears this one, and answers over {', '.join(answers)}"
    return [CheckFinding("ok", "peer", text, failures), *_compare(config, clock, *answer)]


def _compare(
    config: ShoreConfig, clock: Clock, envelope: Envelope, message: PeerMessage, ahead_s: float
) -> Iterator[CheckFinding]:
    other, own, theirs = f"shore {envelope.station}", setup_of(config), message.setup
    assert theirs is not None
    if abs(ahead_s) > MOST_SKEW_S * clock.speed:
        yield CheckFinding("FAIL", "peer", f"the clock of {other} is {ahead_s:+.0f} s from this one; use NTP")
    for client in sorted({*own.clients} & {*theirs.clients}):
        yield CheckFinding(
            "FAIL", "peer", f"{other} also connects as {client}; a broker drops one of the two"
        )
    if unshared := sorted({*own.stations} ^ {*theirs.stations}):
        yield CheckFinding("warn", "peer", f"only one of the two serves {', '.join(unshared[:10])}")
    if not (own.notifies and theirs.notifies):
        which = other if own.notifies else "this shore"
        yield CheckFinding("warn", "peer", f"{which} has no [notify.NAME], so alone it would tell nobody")
    if message.problem:
        yield CheckFinding("warn", "peer", f"{other} may be unable to notify: {message.problem}")


async def _ask(config: ShoreConfig, name: str, clock: Clock) -> _Answer | str:
    """The other shore's answer over one link, or why there is none."""
    link, key, number = config.links[name], pair_key(config), Numbering().next()
    signer, answered = MessageSigner(config.shore.name or "", key), asyncio.Event()
    outcome: _Answer | str = "no answer"

    def receive(topic: str, payload: bytes) -> None:
        nonlocal outcome
        try:
            verified = MessageSigner(sender_of(topic), key).open("peer", payload)
            message = verified.read(PeerMessage)
        except BadMessageError as error:
            if not answered.is_set():
                why = "another key; give both one peer.key_file" if error.reason == "forged" else error
                outcome = f"{sender_of(topic)[:64]} is heard, but with {why}"
            return
        if message.setup and number in message.echoes:
            outcome = verified.envelope, message, verified.envelope.sent - clock.now()
            answered.set()

    client_id = link.check_client_id or f"{link.client_id or 'flsd-shore'}-check{secrets.token_hex(2)}"
    access = read_access(name, link, config.path)
    if access.limits:  # the link's own check has just connected, perhaps with this id
        await asyncio.sleep(access.limits.connect_gap_s)
    try:
        async with connect(access, client_id, receive, timeout_s=_TIMEOUT_S, keepalive_s=60) as connection:
            if refused := await connection.subscribe([peer_topic(config.peer.name or "")], qos=0):
                return f"the broker's ACL refuses {refused[0]}"
            question = signer.sign("peer", number, clock.now(), PeerMessage(check=True))
            connection.post(signer.topic("peer"), question)
            await together(wait(answered, _TIMEOUT_S), connection.failure())
            await connection.leave()
    except LinkError as error:
        return str(error)
    return outcome
