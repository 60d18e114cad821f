"""What is worked out from a model, such as its compiled code, is kept with that model and freed with it."""

import threading
import weakref
from collections import deque
from collections.abc import Callable, Hashable
from functools import cached_property
from typing import TypeVar, cast

Value = TypeVar("Value")

# So many outlive their models, because a loop may well build the same model anew in every pass.
_RECENT_MEMOS = 4


class Memo:
    """Values by key, each made once however many threads ask for it."""

    def __init__(self, owner: object = None) -> None:
        self._owner = owner  # keeps its entry in `_by_owner` alive for equal owners
        self._values: dict[Hashable, object] = {}
        self._locks: dict[Hashable, threading.Lock] = {}

    def get(self, key: Hashable, make: Callable[[], Value]) -> Value:
        with self._locks.setdefault(key, threading.Lock()):
            if key not in self._values:
                self._values[key] = make()
        return cast(Value, self._values[key])


_by_owner: weakref.WeakKeyDictionary[Hashable, weakref.ref[Memo]] = weakref.WeakKeyDictionary()
_recent: deque[Memo] = deque(maxlen=_RECENT_MEMOS)
_lock = threading.Lock()


def shared_memo(owner: Hashable) -> Memo:
    """The memo of all that are equal to `owner`. It lasts while one of them holds it, or while it is recent."""
    with _lock:
        known = _by_owner.get(owner)
        memo = None if known is None else known()
        if memo is None:
            memo = Memo(owner)
        _by_owner[owner] = weakref.ref(memo)
        if memo in _recent:
            _recent.remove(memo)
        _recent.append(memo)
    return memo


class KeepsMemo:
    """The base of whatever has a memo of its own. A subclass may point `_memo` at another's."""

    @property
    def _memo(self) -> Memo:
        return vars(self).setdefault("_kept_memo", Memo())


class SharesMemo(KeepsMemo):
    """Equal instances have one memo between them."""

    @cached_property
    def _memo(self) -> Memo:
        return shared_memo(self)


def memo_of(owner: KeepsMemo) -> Memo:
    return owner._memo
