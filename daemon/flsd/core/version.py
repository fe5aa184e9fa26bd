"""The version of this software."""

from functools import cache


@cache
def software_version() -> str:
    from importlib.metadata import version

    return version("flsd")
