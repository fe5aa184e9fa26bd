"""Every public name of a release still works by its old path, with its old arguments."""

import subprocess
import sys
from functools import reduce
from importlib import import_module
from pathlib import Path

import pytest
from tools.released_names import arguments

from flsd import _moved

RELEASED = [line.split(" ") for line in Path(__file__).with_name("released.txt").read_text().splitlines()]


def broken_calls(old, new):
    """How a call that fitted the arguments `old` can fail on `new`."""
    by_position = [[each.rstrip("=") for each in side if each[0] not in ":*"] for side in (old, new)]
    if by_position[1][: len(by_position[0])] != by_position[0]:
        yield "its positional arguments differ"
    was, now = ({each.strip(":="): each.endswith("=") for each in side} for side in (old, new))
    yield from (f"{name} is gone" for name in was if name not in now)
    for name, optional in now.items():
        if not optional and not name.startswith("*") and was.get(name, True):
            yield f"{name} is now required"


def problems(path, name="", signature=""):
    try:
        thing = reduce(getattr, name.split(".") if name else [], import_module(path))
    except (ImportError, AttributeError) as error:
        return [str(error)]
    if not signature:
        return []
    if (found := arguments(thing)) is None:
        return ["it is no longer a function or a class"]
    return list(broken_calls([each for each in signature.strip("()").split(",") if each], found))


def test_every_released_name_works_with_its_released_arguments():
    assert len(RELEASED) > 3000
    found = [f"{' '.join(line)}: {problem}" for line in RELEASED for problem in problems(*line)]
    assert not found, "Keep these working, in daemon/flsd/_moved.py:\n" + "\n".join(found)


@pytest.mark.parametrize(
    ("old", "new", "breaks"),
    [
        ("a b=", "a b= c= :d=", False),
        ("a :b", "a b=", False),
        ("a b", "b a", True),
        ("a b", "a :b", True),
        ("a b=", "a b", True),
        ("a", "a b", True),
        ("a :b=", "a", True),
    ],
)
def test_what_counts_as_a_break(old, new, breaks):
    assert bool(list(broken_calls(old.split(), new.split()))) == breaks


def test_an_old_path_and_an_old_name_give_the_present_objects():
    from flsd.shore.notices.courier import Courier

    from flsd.shore import database_manager, keeper
    from flsd.shore.notifications.sender import NotificationSender

    assert keeper is database_manager
    assert keeper.Keeper is database_manager.DatabaseManager
    assert Courier is NotificationSender


def test_an_old_attribute_reads_and_writes_the_present_one():
    tracker = import_module("flsd.links.ledger").Ledger(10.0)
    assert tracker.owed is tracker.pending
    tracker.owed = {"status": None}
    assert tracker.pending == {"status": None}


def test_every_entry_of_the_tables_leads_somewhere():
    for old, present in _moved.MODULES.items():
        assert import_module(old).__name__ == present
    for path, names in _moved.NAMES.items():
        module = import_module(path)
        assert all(name not in vars(module) and hasattr(module, name) for name in names), path


def test_what_never_existed_is_still_an_error():
    with pytest.raises(ModuleNotFoundError, match=r"flsd\.records\.nothing"):
        import_module("flsd.records.nothing")
    with pytest.raises(ImportError, match="Nothing"):
        from flsd.shore.keeper import Nothing  # noqa: F401


def test_an_old_path_works_as_the_first_import_of_a_program():
    program = "import flsd.records.codec, flsd.support.bundle, flsd.times; print(flsd.times.format_time(0))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "1970-01-01T00:00:00Z\n"
