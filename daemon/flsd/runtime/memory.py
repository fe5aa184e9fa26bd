"""Keeps a station's memory small. It has 80 MiB, and the libraries alone take 60."""

import ctypes
import importlib
import os
import platform

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8  # malloc.h
_RETURNED_BYTES = 64 << 10


def return_freed_memory() -> None:
    """Make glibc return freed memory to the system.

    By default it keeps a heap for each thread, each as large as that thread's peak use.
    """
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_ARENA_MAX, 1)
        mallopt(_M_MMAP_THRESHOLD, _RETURNED_BYTES)
        mallopt(_M_TRIM_THRESHOLD, 2 * _RETURNED_BYTES)


def import_aiohttp_for_serving() -> None:
    """Import aiohttp without the system's CA certificates.

    It would load them twice, for an HTTP client that the station never uses.
    """
    name = "SSL_CERT_FILE"
    before = os.environ.get(name)
    os.environ[name] = os.devnull
    try:
        importlib.import_module("aiohttp")
    finally:
        if before is None:
            del os.environ[name]
        else:
            os.environ[name] = before
