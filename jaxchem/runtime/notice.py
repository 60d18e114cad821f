"""Tells the user of a long compilation, which would otherwise look like a hang."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

import jax

_PATIENCE = 3.0  # s of compiling, in one go or in several, before the user is told
_QUIET = 20.0  # s without compiling, after which the next time is news again
_BRIEF = 0.5  # s; so short a compilation is of one operation, and the user's own program is still to come
_EVENTS = "/jax/core/compile/"

# Python prints a warning on standard error, be that a terminal or a file, unless the program has its own handlers.
LOG = logging.getLogger("jaxchem.compiling")


class _Clock:
    """Of the time during which any thread compiles."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._running = 0
        self._changed = time.monotonic()
        self._spent = 0.0
        self._has_told = False
        self._timer: threading.Timer | None = None

    def _tell(self) -> None:
        self._has_told = True
        LOG.warning("Compiling. This is needed once for each model and kind of call, and can take a minute or more.")

    def start(self) -> None:
        with self._lock:
            self._running += 1
            if self._running > 1:
                return
            now = time.monotonic()
            if now - self._changed > _QUIET:
                self._spent = 0.0
                self._has_told = False
            self._changed = now
            if not self._has_told:
                self._timer = threading.Timer(max(_PATIENCE - self._spent, 0.0), self._tell)
                self._timer.daemon = True
                self._timer.start()

    def stop(self) -> None:
        with self._lock:
            self._running -= 1
            if self._running:
                return
            now = time.monotonic()
            self._spent += now - self._changed
            self._changed = now
            if self._timer:
                self._timer.cancel()


_clock = _Clock()


@contextmanager
def compiling() -> Iterator[None]:
    _clock.start()
    try:
        yield
    finally:
        _clock.stop()


class _Thread(threading.local):
    def __init__(self) -> None:
        self.holds_our_code = False
        self.counted: list[bool] = []  # for each stage of compilation that has begun, whether the clock runs for it


_thread = _Thread()


def note_traced() -> None:
    """Our code has become part of the user's program, so JAX's next compilation in this thread counts too."""
    _thread.holds_our_code = True
    if _thread.counted and not _thread.counted[-1]:  # the tracing that is under way
        _thread.counted[-1] = True
        _clock.start()


def _on_start(event: str, value: float, **details: str | int) -> None:
    if event.startswith(_EVENTS):
        _thread.counted.append(_thread.holds_our_code)
        if _thread.holds_our_code:
            _clock.start()


def _on_end(event: str, duration_secs: float, **details: str | int) -> None:
    if event.startswith(_EVENTS) and _thread.counted and _thread.counted.pop():
        _clock.stop()
        if "backend_compile" in event and duration_secs > _BRIEF:
            _thread.holds_our_code = False


jax.monitoring.register_scalar_listener(_on_start)
jax.monitoring.register_event_duration_secs_listener(_on_end)
