"""Verifies the JSON Web Token in a RockBLOCK webhook. Its claims repeat the webhook's fields, as strings."""

from typing import Any

import jwt
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPublicKey
from cryptography.hazmat.primitives.serialization import load_pem_public_key

from flsd.shore.satellite.webhook import WebhookSignatureError

VENDOR_KEY = """-----BEGIN PUBLIC KEY-----
MIIBIjANBgkqhkiG9w0BAQEFAAOCAQ8AMIIBCgKCAQEAlaWAVJfNWC4XfnRx96p9
cztBcdQV6l8aKmzAlZdpEcQR6MSPzlgvihaUHNJgKm8t5ShR3jcDXIOI7er30cIN
4/9aVFMe0LWZClUGgCSLc3rrMD4FzgOJ4ibD8scVyER/sirRzf5/dswJedEiMte1
ElMQy2M6IWBACry9u12kIqG0HrhaQOzc6Tr8pHUWTKft3xwGpxCkV+K1N+9HCKFc
cbwb8okRP6FFAMm5sBbw4yAu39IVvcSL43Tucaa79FzOmfGs5mMvQfvO1ua7cOLK
fAwkhxEjirC0/RYX7Wio5yL6jmykAHJqFG2HT0uyjjrQWMtoGgwv9cIcI7xbsDX6
owIDAQAB
-----END PUBLIC KEY-----
"""
"""The public key that Ground Control publishes. It is the same for every account."""

_ISSUER = "Rock 7"


class TokenVerifier:
    """Checks tokens against one RSA public key."""

    def __init__(self, pem: str) -> None:
        """Raises ValueError if `pem` is no RSA public key."""
        try:
            key = load_pem_public_key(pem.encode())
        except UnsupportedAlgorithm as error:
            raise ValueError(str(error)) from None
        if not isinstance(key, RSAPublicKey):
            raise ValueError("not an RSA key")
        self._key = key

    def claims(self, token: object) -> dict[str, Any]:
        """The fields that the token signs. Raises WebhookSignatureError."""
        if not isinstance(token, str) or not token:
            raise WebhookSignatureError("the webhook has no JWT; set the account's delivery format to JSON")
        try:
            # The time of issue is not judged: a wrong clock ashore must not turn an alert away.
            return jwt.decode(token, self._key, ["RS256"], {"verify_iat": False}, issuer=_ISSUER)
        except (jwt.InvalidTokenError, ValueError) as error:
            raise WebhookSignatureError(
                f"the webhook's JWT is not RockBLOCK's ({type(error).__name__})"
            ) from None
