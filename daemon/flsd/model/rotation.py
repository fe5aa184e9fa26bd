"""The members with which a station hands its new key to each shore."""

from dataclasses import dataclass

from flsd.model.records.columns import column


@dataclass(frozen=True, slots=True)
class KeyOffer:
    """Sent with every MQTT message of a station that has a new key."""

    new_key: str = column("The new key's fingerprint", default="")
    key_challenge: str = column("Once the overlap is over: what each shore must sign with it", default="")


@dataclass(frozen=True, slots=True)
class KeyRequest:
    """A shore's response to an offer, in an acknowledgement."""

    key_share: str = column("If it lacks the key: its Diffie-Hellman public value, in hex", default="")
    key_proof: str = column("If it has stored the key: its signature of the challenge", default="")
    key_holder: str = column("The shore's name", default="")


@dataclass(frozen=True, slots=True)
class KeyGrant:
    """The new key, encrypted for one shore, in a ping."""

    key_share: str = column("The station's Diffie-Hellman public value, in hex", default="")
    wrapped_key: str = column("The encrypted key, in hex", default="")
