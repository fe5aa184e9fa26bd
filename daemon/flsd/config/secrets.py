"""Passwords, which settings files point to and never hold."""

import os
from pathlib import Path

from flsd.config.files import read_text
from flsd.config.schema import KeyProblemError


def read_secret(key: str, file: Path | None, variable: str | None) -> str | None:
    """The secret that the keys `KEY_file` and `KEY_env` point to, or None if neither is set.

    Call it inside `files.config_errors`.
    """
    if file is not None:
        secret = read_text(file).strip()
        if not secret:
            raise KeyProblemError(f"{key}_file", f"{file} is empty")
        return secret
    if variable is not None:
        if not os.environ.get(variable):
            raise KeyProblemError(f"{key}_env", "the environment variable that it names is not set")
        return os.environ[variable]
    return None
