"""Lists every public name of the installed flsd with its arguments, one to a line.

`tests/api/released.txt` is this list for each release. To add a release, run this on its commit:

    python -m tools.released_names | sort -u - tests/api/released.txt -o tests/api/released.txt
"""

import ast
import inspect
import pkgutil
from collections.abc import Iterator
from importlib import import_module
from types import ModuleType
from typing import Any

PACKAGES = ("flsd", "flsd_drivers", "flsd_sim")
_PREFIXES: dict[object, str] = {
    inspect.Parameter.VAR_POSITIONAL: "*",
    inspect.Parameter.VAR_KEYWORD: "**",
    inspect.Parameter.KEYWORD_ONLY: ":",
}


def arguments(thing: Any) -> list[str] | None:
    """A callable's arguments: `name`, `name=` if it has a default, and `:name` if it is keyword-only."""
    if not (inspect.isfunction(thing) or inspect.ismethod(thing) or inspect.isclass(thing)):
        wrapped = getattr(thing, "__wrapped__", None)
        return arguments(wrapped) if wrapped else None
    try:
        parameters = inspect.signature(thing).parameters.values()
    except ValueError:  # a subclass of a built-in, such as an exception
        return None
    return [
        _PREFIXES.get(each.kind, "") + each.name + ("" if each.default is each.empty else "=")
        for each in parameters
    ]


def public_modules() -> Iterator[ModuleType]:
    for package in map(import_module, PACKAGES):
        yield package
        for found in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            if "._" not in found.name:
                yield import_module(found.name)


def _defined(body: list[ast.stmt], *, values: bool) -> Iterator[tuple[str, ast.stmt]]:
    for node in body:
        names = []
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
            names = [node.name]
        elif values and isinstance(node, ast.Assign | ast.AnnAssign):
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            names = [each.id for target in targets for each in ast.walk(target) if isinstance(each, ast.Name)]
        yield from ((name, node) for name in names if not name.startswith("_") and name not in ("log", "T"))


def _line(module: ModuleType, name: str, thing: object) -> str:
    found = arguments(thing)
    return f"{module.__name__} {name}" + ("" if found is None else f" ({','.join(found)})")


def public_names() -> Iterator[str]:
    for module in public_modules():
        yield module.__name__
        for name, node in _defined(ast.parse(inspect.getsource(module) or "").body, values=True):
            thing = getattr(module, name)
            yield _line(module, name, None if isinstance(node, ast.Assign | ast.AnnAssign) else thing)
            if isinstance(node, ast.ClassDef):
                for member, _ in _defined(node.body, values=False):
                    yield _line(module, f"{name}.{member}", getattr(thing, member))


if __name__ == "__main__":
    print("\n".join(sorted(set(public_names()))))
