"""Keeps a process that runs tests within a few GB. Most of its memory is compiled code."""

import contextlib
import ctypes
import gc

import jax
import psutil

from jaxchem import memo

_MOST_GROWTH = 1.5e9  # bytes; releasing sooner would have more programs traced a second time
_MOST_KEPT = 2.7e9  # bytes
_ALL_ARENAS = 4096  # jemalloc's number for them


def _resident() -> int:
    return psutil.Process().memory_info().rss


def _return_free_pages() -> None:
    """glibc and jemalloc both keep freed memory until they are told."""
    with contextlib.suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)
    with contextlib.suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).mallctl(f"arena.{_ALL_ARENAS}.purge".encode(), None, None, None, ctypes.c_size_t(0))


def _release(kept):
    for alive in (reference() for reference in list(memo._by_owner.values())):
        if alive is not None and alive not in kept:
            alive._values.clear()
    jax.clear_caches()
    gc.collect()
    _return_free_pages()


class Releaser:
    """It keeps the code of the `common` models, which many tests share, unless too much memory then stays in use."""

    def __init__(self, common):
        self._kept = [memo.memo_of(model) for model in common]
        self._after_last = _resident()
        self._group = None

    def enter(self, group):
        """Code is only released between groups of tests."""
        if group != self._group and _resident() - self._after_last > _MOST_GROWTH:
            _release(kept=self._kept)
            if _resident() > _MOST_KEPT:
                _release(kept=[])
            self._after_last = _resident()
        self._group = group
