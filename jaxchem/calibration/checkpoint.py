"""An unfinished fit or posterior on disk."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import warn
from ..io.results import atomically
from ..receipt import LOG
from ..runtime.identity import identity_of
from ..runtime.unfinished import Identity, owning, refusal
from .objective import Objective
from .search import Search

_ARRAYS = ("x", "best", "cost", "radius")


class FitCheckpoint:
    """Without a `path`, nothing is kept. `chains` holds what a sampler had saved beside the search."""

    def __init__(self, path: str | Path | None, objective: Objective, settings: Any) -> None:
        self._objective, self._settings, self._path = objective, settings, Path(path or "")
        self._kept, self._bounds = bool(path), (objective.low, objective.high)
        self.chains: dict[str, Any] | None = None

    @cached_property
    def _identity(self) -> Identity:
        objective = self._objective
        targets = {name: np.asarray(x).tolist() for name, x in vars(objective.targets).items() if name != "cells"}
        return identity_of(objective.requests, (objective.free, targets, self._settings))

    @contextmanager
    def opened(self, fresh: Search) -> Iterator[Search]:
        """Own the file, and give the search to go on with. The file goes once the block has ended well."""
        if not self._kept:
            yield fresh
            return
        with owning(self._path.with_name(f".{self._path.name}.lock"), self._path, "fit"):
            yield self._taken_up(fresh) if self._path.exists() else fresh
            self._path.unlink(missing_ok=True)

    def _taken_up(self, fresh: Search) -> Search:
        stored: Any = {}
        try:
            stored = dict(radius=fresh.radius) | json.loads(self._path.read_text())  # version 1 has none
            state: Any = {name: np.array(stored[name]) if name in _ARRAYS else stored[name] for name in fresh.stored()}
            search = Search(**state)
            ours = self._identity.could_continue(stored) and search.best.shape == fresh.best.shape
        except (ValueError, KeyError, TypeError):
            ours = False
        if not ours:
            raise refusal(self._path, stored, "fit", "delete it")
        if self._identity.has_same_physics(stored):
            LOG.info("%s: resuming after %d steps", self._path, search.iteration)
            self.chains = stored.get("chains")
            return search
        warn(f"{self._path} was fitted with other physics or by another release, so its best points are only the start")
        start = np.clip(search.best, *self._bounds)
        return Search(start, start.copy(), fresh.cost, fresh.radius)

    def save(self, search: Search, chains: dict[str, Any] | None = None) -> None:
        if self._kept:
            state = self._identity.record() | search.stored() | dict(chains=chains)
            with atomically(self._path) as partial:
                partial.write_text(json.dumps(state, default=lambda x: np.asarray(x).tolist()))
