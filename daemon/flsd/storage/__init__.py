"""The raw journal, the database of records, the outbox and exports."""

import importlib
import sys

from flsd.runtime.memory import import_on_first_use

# sqlite-utils imports pandas wherever it is installed, which would cost a station 50 MiB and a second.
if "pandas" not in sys.modules:
    import_on_first_use("dateutil.parser")  # 0.8 MiB, for sqlite-utils' command line
    sys.modules["pandas"] = None  # type: ignore[assignment]
    try:
        importlib.import_module("sqlite_utils")
    finally:
        del sys.modules["pandas"]
