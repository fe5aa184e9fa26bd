"""docs/reference/python.md and `__all__` declare the same API, and the page's examples run."""

import ast
import re
import shutil
from importlib import import_module
from itertools import pairwise
from pathlib import Path

import pytest

from flsd.api.frames import TABLE_NAMES
from support.manual import PAGES, ROOT, blocks

PAGE = "docs/reference/python.md"
LISTED = {
    module: re.findall(r"`(\w+)`", names)
    for module, names in re.findall(r"^\| `(flsd[\w.]*)` \| (.*) \|$", PAGES[PAGE], re.M)
}


def documented_names(path):
    body = ast.parse(Path(path).read_text(encoding="utf-8")).body
    for node, following in pairwise([*body, None]):
        if isinstance(node, ast.ClassDef | ast.FunctionDef) and ast.get_docstring(node):
            yield node.name
        elif isinstance(node, ast.Assign | ast.AnnAssign) and isinstance(following, ast.Expr):
            yield (node.targets[0] if isinstance(node, ast.Assign) else node.target).id


def test_the_page_lists_exactly_what_is_in_every_all():
    declared = {}
    for package in ("daemon/flsd", "drivers/flsd_drivers", "simulators/flsd_sim"):
        for path in (ROOT / package).rglob("*.py"):
            if re.search(r"^__all__\b", path.read_text(encoding="utf-8"), re.M):
                name = ".".join(path.relative_to(ROOT).with_suffix("").parts[1:]).removesuffix(".__init__")
                declared[name] = sorted(import_module(name).__all__)
    assert "flsd" in declared
    assert {module: sorted(names) for module, names in LISTED.items()} == declared


@pytest.mark.parametrize("path", LISTED)
def test_every_declared_name_has_a_docstring(path):
    module = import_module(path)
    for name in set(module.__all__) - set(documented_names(module.__file__)):
        home = import_module(getattr(getattr(module, name), "__module__", path))
        assert name in documented_names(home.__file__)


@pytest.mark.parametrize("page", ["docs/writing-a-driver.md", "docs/rig.md", PAGE])
def test_the_manual_imports_only_declared_names(page):
    imports = re.findall(r"^from (flsd\S*) import (.*)$", "".join(blocks(page, "python")), re.M)
    assert imports
    for module, names in imports:
        assert set(names.split(", ")) <= set(LISTED[module])


def test_the_page_names_every_table():
    assert all(f"`{name}`" in PAGES[PAGE] for name in TABLE_NAMES)


@pytest.mark.slow
@pytest.mark.filterwarnings("error::flsd.DataWarning")
def test_the_examples_run(tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "tests/fixtures/v1", tmp_path, dirs_exist_ok=True)
    (tmp_path / "sim-buoy.key").write_text("ab" * 32)
    (tmp_path / "sim-buoy.key").chmod(0o600)
    monkeypatch.chdir(tmp_path)
    *examples, write_captures = blocks(PAGE, "python")
    results = {}
    for example in (write_captures, *examples):
        exec(example, results)
        assert capsys.readouterr().out
    assert results["fixes"][0].latitude == pytest.approx(54.5, abs=0.01)
    assert results["tables"]["wind"]["speed"].mean() == pytest.approx(12, abs=3)
    assert results["wind"]["speed"].count()
    assert results["motion"].heading == 90
