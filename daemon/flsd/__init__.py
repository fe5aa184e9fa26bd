"""flsd: the open daemon for floating lidar systems.

`decode`, `replay` and `load` are for scripts and notebooks; docs/reference/python.md describes them.
They are imported on first use, so a station does not load them.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from flsd import _moved

_moved.install()

__all__ = ["BadInputError", "DataWarning", "FlsdError", "decode", "load", "replay"]

if TYPE_CHECKING:
    from flsd.api.inputs import DataWarning
    from flsd.api.samples import decode
    from flsd.api.tables import load, replay
    from flsd.core.errors import BadInputError, FlsdError
else:
    _DEFINED_IN = {
        "BadInputError": "flsd.core.errors",
        "DataWarning": "flsd.api.inputs",
        "FlsdError": "flsd.core.errors",
        "decode": "flsd.api.samples",
        "load": "flsd.api.tables",
        "replay": "flsd.api.tables",
    }

    def __getattr__(name: str) -> object:
        if name not in _DEFINED_IN:
            raise AttributeError(f"module 'flsd' has no attribute {name!r}")
        return getattr(import_module(_DEFINED_IN[name]), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
