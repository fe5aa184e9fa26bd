"""Encrypts a new key under a secret agreed by ephemeral Diffie-Hellman.

The old key only signs the exchange, so whoever has it and a recording of the broker cannot read the new one.
"""

import hmac
import math
import secrets
from functools import cache

_BYTES = 384


@cache
def prime() -> int:
    """The modulus of ffdhe3072, by its definition in RFC 7919, appendix A.2. The generator is 2."""
    e_scaled = sum((1 << 3006) // math.factorial(n) for n in range(450)) >> 64
    return (1 << 3072) - (1 << 3008) + ((e_scaled + 2625351) << 64) - 1


class KeyExchange:
    """One side of one exchange."""

    def __init__(self) -> None:
        self._secret = secrets.randbits(320) | 1 << 320
        self.share = f"{pow(2, self._secret, prime()):x}"

    def mask(self, key: bytes, other_share: str) -> bytes:
        """Encrypt a 32-byte key, or decrypt it. Raises ValueError for a share that is not in the group."""
        other = int(other_share, 16)
        if not 1 < other < prime() - 1:
            raise ValueError("the public value is out of range")
        shared = pow(other, self._secret, prime()).to_bytes(_BYTES)
        pad = hmac.digest(b"flsd key rotation", shared, "sha256")
        return bytes(a ^ b for a, b in zip(key, pad, strict=True))


def proof_of(key: bytes, challenge: str, holder: str) -> str:
    """Shows that `holder` has the key now."""
    return hmac.digest(key, f"flsd key proof\0{challenge}\0{holder}".encode(), "sha256").hex()
