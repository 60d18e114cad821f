"""Keeps a process that runs tests within a few GB. Most of its memory is compiled code."""

import contextlib
import ctypes
import gc

import jax
import psutil

from jaxchem import memo

_MOST_GROWTH = 2e9  # bytes; releasing sooner would have more programs traced a second time


def _resident() -> int:
    return psutil.Process().memory_info().rss


class Releaser:
    """It keeps the code of the `common` models, which many tests share."""

    def __init__(self, common):
        self._kept = [memo.memo_of(model) for model in common]
        self._after_last = _resident()
        self._group = None

    def enter(self, group):
        """Code is only released between groups of tests."""
        if group != self._group and _resident() - self._after_last > _MOST_GROWTH:
            self._release()
        self._group = group

    def _release(self):
        for alive in (reference() for reference in list(memo._by_owner.values())):
            if alive is not None and alive not in self._kept:
                alive._values.clear()
        jax.clear_caches()
        gc.collect()
        with contextlib.suppress(AttributeError, OSError, TypeError):  # only glibc needs to be told
            ctypes.CDLL(None).malloc_trim(0)
        self._after_last = _resident()
