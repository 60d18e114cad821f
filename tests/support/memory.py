"""Keeps a process that runs tests within a few GB. Most of its memory is compiled code."""

import contextlib
import ctypes
import gc

import jax
import psutil

from jaxchem import memo

_MOST_GROWTH = 2.5e9  # bytes; releasing sooner would have more programs traced a second time


def _resident() -> int:
    return psutil.Process().memory_info().rss


class Releaser:
    def __init__(self):
        self._after_last = _resident()

    def release_if_grown(self):
        if _resident() - self._after_last < _MOST_GROWTH:
            return
        for alive in (reference() for reference in list(memo._by_owner.values())):
            if alive is not None:
                alive._values.clear()
        jax.clear_caches()
        gc.collect()
        with contextlib.suppress(AttributeError, OSError, TypeError):  # only glibc needs to be told
            ctypes.CDLL(None).malloc_trim(0)
        self._after_last = _resident()
