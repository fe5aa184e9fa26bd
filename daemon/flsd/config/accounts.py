"""The file of named accounts for the pages, and the hashing of their passwords."""

import hashlib
import hmac
import json
import re
import secrets
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from flsd.config.files import read_text
from flsd.core.errors import BadInputError
from flsd.model.records.codec import from_json, to_json
from flsd.model.records.columns import column

ROLES = ("client", "operator", "engineer")
"""Each may do all that those before it may."""
SHORTEST_PASSWORD, LONGEST_PASSWORD = 10, 200

COST = (13, 8, 10)
"""scrypt's log2 N, r and p. Of OWASP's equally strong choices it needs the least memory, 8 MiB."""

_NAME = re.compile(r"\w(?:[\w .@'-]{0,38}\w)?")
_HASH = re.compile(r"scrypt\$([1-9]|1[0-5])\$([1-8])\$([1-9]|1[0-6])\$([0-9a-f]{32})\$([0-9a-f]{64})")


@dataclass(frozen=True, slots=True)
class Account:
    """One person or program that may log in. Raises ValueError if invalid."""

    name: str = column("Typed at the login, in any case", required=True)
    role: str = column(f"One of {', '.join(ROLES)}", required=True)
    password_hash: str = column("From `hash_password`", required=True)
    stations: tuple[str, ...] = column("The stations that a client sees", default=())

    def __post_init__(self) -> None:
        check_account(self.name, self.role, self.stations)
        if not _HASH.fullmatch(self.password_hash):
            raise ValueError(f"{self.name}: the password hash is damaged")


def check_account(name: str, role: str, stations: tuple[str, ...]) -> None:
    """Raise ValueError unless these make an account."""
    if not _NAME.fullmatch(name):
        raise ValueError(f"{name[:60]!r}: a name is up to 40 letters and digits, with any of .@'- between")
    if role not in ROLES:
        raise ValueError(f"{name}: the role must be one of {', '.join(ROLES)}")
    if role == "client" and not stations:
        raise ValueError(f"{name}: a client needs at least one station")
    if role != "client" and stations:
        raise ValueError(f"{name}: an {role} sees every station, so name none")


def account_key(name: str) -> str:
    """The same for names that differ only in case, since a phone capitalises what is typed."""
    return unicodedata.normalize("NFKC", name).strip().casefold()


def hash_password(password: str) -> str:
    """A salted hash. Raises ValueError if the password is too short or too long."""
    if not SHORTEST_PASSWORD <= len(password) <= LONGEST_PASSWORD:
        raise ValueError(f"a password has {SHORTEST_PASSWORD} to {LONGEST_PASSWORD} characters")
    salt = secrets.token_bytes(16)
    return "$".join(("scrypt", *map(str, COST), salt.hex(), _scrypt(password, salt, *COST).hex()))


def password_matches(password: str, account: Account | None) -> bool:
    """Takes as long with no account, so that the delay does not tell which names exist."""
    if account is None:
        _scrypt(password, bytes(16), *COST)
        return False
    _, *cost, salt, digest = account.password_hash.split("$")
    return hmac.compare_digest(_scrypt(password, bytes.fromhex(salt), *map(int, cost)).hex(), digest)


def _scrypt(password: str, salt: bytes, log_n: int, r: int, p: int) -> bytes:
    typed = unicodedata.normalize("NFKC", password).encode(errors="replace")
    return hashlib.scrypt(typed, salt=salt, n=1 << log_n, r=r, p=p, maxmem=1 << 26, dklen=32)


def read_accounts(path: Path) -> dict[str, Account]:
    """The accounts by `account_key`. Raises BadInputError."""
    if not path.exists():
        raise BadInputError(f"{path}: no such file; `flsd account FILE add NAME --role ROLE` makes it")
    try:
        entries = json.loads(read_text(path))
        if not isinstance(entries, list):
            raise ValueError("expected a list of accounts")
        accounts = {account_key(each.name): each for each in (from_json(Account, e) for e in entries)}
        if len(accounts) < len(entries):
            raise ValueError("two accounts have the same name")
    except (ValueError, RecursionError) as error:
        raise BadInputError(f"{path}: {error}") from None
    return accounts


def accounts_text(accounts: Iterable[Account]) -> str:
    return json.dumps([to_json(each) for each in accounts], indent=2) + "\n"
