"""Small JSON values that shore keeps by key, in its database."""

import json
from typing import Any

from sqlite_utils import Database


def load(db: Database, key: str) -> Any:
    row = db.execute("SELECT value FROM shore_state WHERE key = ?", [key]).fetchone()
    return None if row is None else json.loads(row[0])


def save(db: Database, key: str, value: Any) -> None:
    db.conn.execute("INSERT OR REPLACE INTO shore_state VALUES (?, ?)", (key, json.dumps(value)))
