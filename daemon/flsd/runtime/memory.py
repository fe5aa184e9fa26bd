"""Keeps a station's memory small. It has 80 MiB, and the libraries alone take 60."""

import ctypes
import importlib
import importlib.util
import platform
import sys
from functools import cache

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8  # malloc.h
_RETURNED_BYTES = 64 << 10


def return_freed_memory() -> None:
    """Make glibc return freed memory to the system.

    By default it keeps a heap for each thread, each as large as that thread's peak use.
    """
    if glibc := _glibc():
        mallopt = glibc.mallopt
        mallopt(_M_ARENA_MAX, 1)
        mallopt(_M_MMAP_THRESHOLD, _RETURNED_BYTES)
        mallopt(_M_TRIM_THRESHOLD, 2 * _RETURNED_BYTES)


def trim_heap() -> None:
    """Return the free pages inside glibc's heap, which it keeps unless they are at the end."""
    if glibc := _glibc():
        glibc.malloc_trim(0)


@cache
def _glibc() -> ctypes.CDLL | None:
    return ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None


def import_aiohttp_for_serving() -> None:
    """Import aiohttp's server without its client, which a station never uses.

    The package's `__init__` imports the client, and that loads the system's CA certificates twice. So it is
    run only when one of its own names is asked for.
    """
    if "aiohttp" in sys.modules or not (spec := importlib.util.find_spec("aiohttp")) or not spec.loader:
        return
    import mimetypes
    from importlib.metadata import version

    package, loader = importlib.util.module_from_spec(spec), spec.loader

    def from_whole_package(name: str) -> object:
        if importlib.util.find_spec(f"aiohttp.{name}"):
            return importlib.import_module(f"aiohttp.{name}")
        vars(package).pop("__getattr__", None)
        loader.exec_module(package)
        return getattr(package, name)

    vars(package).update(__version__=version("aiohttp"), __getattr__=from_whole_package)
    sys.modules["aiohttp"] = package
    # It would also read the system's table of media types. `guess_type` still does that on first use.
    inited, mimetypes.inited = mimetypes.inited, True
    try:
        importlib.import_module("aiohttp.web")
    finally:
        mimetypes.inited = inited


def import_on_first_use(name: str) -> None:
    """Let `from package import module` succeed at no cost, for a module that is seldom used."""
    if name in sys.modules or not (spec := importlib.util.find_spec(name)) or not spec.loader:
        return
    spec.loader = importlib.util.LazyLoader(spec.loader)
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    package, _, own_name = name.rpartition(".")
    setattr(sys.modules[package], own_name, module)
