"""Accounts for shore's pages, with hashes that are quick to check."""

import re
from base64 import b64encode
from unittest.mock import patch

from flsd.config import accounts

PASSWORD = "grüne Boje: 7"
KEYS = 'accounts_file = "accounts.json"\n'
PEOPLE = {"acme": ("client", "buoy-1"), "Maria": ("operator",), "Erik": ("engineer",)}


def write_accounts(folder, people=PEOPLE):
    with patch.object(accounts, "COST", (2, 1, 1)):
        made = [
            accounts.Account(name, role, accounts.hash_password(PASSWORD), tuple(stations))
            for name, (role, *stations) in people.items()
        ]
    (folder / "accounts.json").write_text(accounts.accounts_text(made))


def basic(name, password=PASSWORD):
    return {"Authorization": f"Basic {b64encode(f'{name}:{password}'.encode()).decode()}"}


def hidden_fields(page):
    return dict(re.findall(r'type="hidden" name="(\w+)" value="(.*?)"', page))


async def log_in(shore, name, password=PASSWORD, status=303, headers=(), **fields):
    """Use the login page, and return the headers that carry its cookies."""
    form = {**hidden_fields(await shore.get("/login")), "name": name, "password": password, **fields}
    await shore.ask("POST", "/login", status, data=form, headers=dict(headers))
    return {"Cookie": "; ".join(each.partition(";")[0] for each in shore.headers.getall("Set-Cookie", ()))}
