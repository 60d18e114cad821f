"""An unfinished fit or posterior on disk."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import InputError, warn
from ..io.writing import atomically
from ..jobs.identity import identity_of
from ..jobs.unfinished import Identity, Stored, owning, read_record, refusal
from ..receipt import LOG
from .objective import Objective
from .search import Search


class HeldFile(NamedTuple):
    """A checkpoint that the caller has locked, and will delete."""

    path: Path


@contextmanager
def held(path: Path) -> Iterator[HeldFile]:
    """Own a checkpoint, which goes once the block has ended well. So a command saves its results within the block."""
    with owning(path.with_name(f".{path.name}.lock"), path, "fit"):
        yield HeldFile(path)
        path.unlink(missing_ok=True)


class FitCheckpoint:
    """Without a `path`, nothing is kept. `chains` holds what a sampler had saved beside the search."""

    def __init__(self, path: str | Path | HeldFile | None, objective: Objective, settings: object) -> None:
        self._objective = objective
        self._settings = settings
        self._is_kept = bool(path)
        self._is_held = isinstance(path, HeldFile)
        self.path = path.path if isinstance(path, HeldFile) else Path(path or "")
        self.chains: Stored | None = None

    @cached_property
    def _identity(self) -> Identity:
        objective = self._objective
        in_requests = "cells", "_experiments"
        given = {name: x for name, x in vars(objective.targets).items() if name not in in_requests and x is not None}
        targets = {name: np.asarray(x).tolist() for name, x in given.items()}
        uncertain = objective.uncertain
        of_errors = [] if uncertain is None else [uncertain.names, uncertain.spreads.tolist()]
        return identity_of(objective.requests, (objective.free, targets, self._settings, *of_errors))

    @contextmanager
    def opened(self, fresh: Search) -> Iterator[Search]:
        """The search to go on with."""
        if not self._is_kept:
            yield fresh
            return
        with nullcontext() if self._is_held else held(self.path):
            yield self._taken_up(fresh) if self.path.exists() else fresh

    def _taken_up(self, fresh: Search) -> Search:
        damaged = InputError(f"{self.path} is damaged, or is no unfinished fit; delete it to start anew")
        stored = read_record(self.path)
        if stored is None:
            raise damaged
        if not self._identity.could_continue(stored):
            raise refusal(self.path, stored, "fit", "delete it")
        try:
            search = Search(
                x=np.array(stored["x"], float),
                best=np.array(stored["best"], float),
                cost=np.array(stored["cost"], float),
                radius=np.array(stored.get("radius", fresh.radius), float),  # version 1 has none
                iteration=stored["iteration"],
                optimizer=stored["optimizer"],
                is_provisional=stored.get("is_provisional", True),
                errors_found_at=[np.array(x, float) for x in stored.get("errors_found_at", [])],
            )
        except (ValueError, KeyError, TypeError):
            raise damaged from None
        if search.best.shape != fresh.best.shape:
            raise refusal(self.path, stored, "fit", "delete it") if stored["format_version"] == 1 else damaged
        if self._identity.has_same_physics(stored):
            LOG.info("%s: resuming after %d steps", self.path, search.iteration)
            self.chains = stored.get("chains")
            return search
        warn(f"{self.path} was fitted with other physics or by another release, so its best points are only the start")
        return Search.at(np.clip(search.best, self._objective.low, self._objective.high))

    def save(self, search: Search, chains: Stored | None = None) -> None:
        if self._is_kept:
            state = self._identity.record() | search.stored() | dict(chains=chains)
            with atomically(self.path) as partial:
                partial.write_text(json.dumps(state, default=lambda x: np.asarray(x).tolist()))
