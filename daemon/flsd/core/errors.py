"""Failures that are told to the user in one line, without a traceback."""

import importlib.util


class FlsdError(Exception):
    """The work could not be done."""

    exit_status = 1


class BadInputError(FlsdError):
    """A file or an argument is wrong. The message names the file, the place and the cause."""

    exit_status = 2


def require_extra(extra: str, *modules: str) -> None:
    """Stop with what to install if an optional dependency is missing."""
    for module in modules:
        if importlib.util.find_spec(module) is None:
            raise FlsdError(
                f'this needs the "{extra}" extra ({module} is missing): '
                f'in flsd\'s source folder, run pip install ".[{extra}]"'
            )
