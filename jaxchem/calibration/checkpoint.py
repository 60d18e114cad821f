"""An unfinished fit on disk."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import warn
from ..io.results import atomically
from ..receipt import LOG
from ..runtime.identity import identity_of
from ..runtime.unfinished import owning, refusal
from .objective import Objective
from .search import Search

_ARRAYS = ("x", "best", "cost", "damping")


class FitCheckpoint:
    def __init__(self, path: Path, objective: Objective, settings: Any) -> None:
        targets = {name: x.tolist() for name, x in vars(objective.targets).items() if name != "cells"}
        self._path, self._identity = path, identity_of(objective.requests, (objective.free, targets, settings))
        self._bounds = objective.low, objective.high

    @contextmanager
    def opened(self, fresh: Search) -> Iterator[Search]:
        """Own the file, and give the search to go on with. The file goes once the block has ended well."""
        with owning(self._path.with_name(f".{self._path.name}.lock"), self._path, "fit"):
            yield self._taken_up(fresh) if self._path.exists() else fresh
            self._path.unlink(missing_ok=True)

    def _taken_up(self, fresh: Search) -> Search:
        stored: Any = {}
        try:
            stored = dict(json.loads(self._path.read_text()))
            state: Any = {name: np.array(stored[name]) if name in _ARRAYS else stored[name] for name in vars(fresh)}
            search = Search(**state)
            ours = self._identity.could_continue(stored) and search.best.shape == fresh.best.shape
        except (ValueError, KeyError, TypeError):
            ours = False
        if not ours:
            raise refusal(self._path, stored, "fit", "delete it")
        if self._identity.has_same_physics(stored):
            LOG.info("%s: resuming after %d steps", self._path, search.iteration)
            return search
        warn(f"{self._path} was fitted with other physics or by another release, so its best points are only the start")
        start = np.clip(search.best, *self._bounds)
        return Search(start, start.copy(), fresh.cost, fresh.damping)

    def save(self, search: Search) -> None:
        with atomically(self._path) as partial:
            partial.write_text(json.dumps(self._identity.record() | vars(search), default=np.ndarray.tolist))
