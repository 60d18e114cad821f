"""`fit`, from Python or from a TOML recipe."""

import hashlib
import json
from collections.abc import Mapping
from itertools import chain
from pathlib import Path
from typing import Any

import jax
import numpy as np
import optax

from ..errors import InputError
from ..io.results import atomically
from ..io.settings import build_model, entries, numbers, read_toml
from ..network.model import Model
from ..network.parameters import Parameters
from ..network.switches import SWITCHES
from ..progress import progress_bar
from .objective import Free, Objective
from .report import FitResult
from .search import Search, descend, polish
from .targets import Targets, read_targets

_CHECKPOINT_VERSION = 1
_COUNTS = ("starts", "steps", "polish_steps", "seed")


def _digest(objective: Objective, settings: Any) -> str:
    given = vars(objective.targets), objective.params, objective.options
    leaves = [np.asarray(leaf).tolist() for leaf in jax.tree.leaves(given)]
    return hashlib.sha256(
        repr((objective.model.fingerprint, objective.free, jax.tree.structure(given), leaves, settings)).encode()
    ).hexdigest()


def _resume(path: Path, digest: str) -> Search:
    try:
        stored = json.loads(path.read_text())
        if (stored.pop("format_version"), stored.pop("inputs")) == (_CHECKPOINT_VERSION, digest):
            return Search(**stored | {name: np.array(stored[name]) for name in ("x", "best", "cost", "damping")})
    except (ValueError, KeyError, TypeError):
        pass
    raise InputError(f"{path} holds an unfinished fit with other inputs; repeat them to resume it, or delete it")


def _save(path: Path, digest: str, search: Search) -> None:
    state = dict(format_version=_CHECKPOINT_VERSION, inputs=digest, **vars(search))
    with atomically(path) as partial:
        partial.write_text(json.dumps(state, default=np.ndarray.tolist))


def fit(
    model: Model,
    targets: Targets,
    free: Mapping[str, Any],
    params: Parameters | None = None,
    *,
    starts: int = 4,
    optimizer: optax.GradientTransformation | None = None,
    steps: int = 20,
    polish_steps: int = 60,
    seed: int = 0,
    checkpoint: str | Path | None = None,
    **options: Any,
) -> FitResult:
    """Fit the `free` parameters to `targets`, with the others as in `params`.

    `free` maps a name to its start, or to a dict of `start`, `min`, `max` and a Gaussian `prior` and `prior_sigma`.
    All `starts` run as one batch: `steps` of `optimizer` (Adam by default, on the logarithms), then up to
    `polish_steps` of L-BFGS. With a `checkpoint` file, an interrupted fit resumes. `evolve` describes the options.
    """
    params, shown = params or Parameters(), options.pop("progress", None)
    if not free or params.shape:
        raise InputError("a fit needs at least one free parameter, and one value for each of the others")
    for name, count in zip(_COUNTS, (starts, steps, polish_steps, seed)):
        if not isinstance(count, int | np.integer) or not (name == "starts") <= count < 2**31:
            raise InputError(f"{name} must be a whole number from {int(name == 'starts')} on, but is {count!r}")
    objective = Objective(
        model, targets, [Free.of(name, given, params) for name, given in free.items()], params, options
    )
    digest, path = _digest(objective, (starts, steps, seed, optimizer is None)), checkpoint and Path(checkpoint)
    search = _resume(path, digest) if path and path.exists() else Search.begin(objective, starts, seed)
    stages = (
        descend(objective, search, optimizer or optax.adam(0.05), steps),
        polish(objective, search, steps + polish_steps),
    )
    with progress_bar(shown, steps + polish_steps, "steps, at most") as advance:
        advance(search.iteration)
        for _ in chain(*stages):
            if path:
                _save(path, digest, search)
            advance(1)
    if not np.isfinite(search.cost).any():
        raise InputError("the model could not be solved for these targets from any start; check their conditions")
    result = FitResult.of(objective, search)
    if path:
        path.unlink(missing_ok=True)
    return result


def read_recipe(path: str | Path) -> dict[str, Any]:
    """The arguments of `fit` from a TOML file. Files that it names lie beside it."""
    stored, folder = read_toml(path), Path(path).parent
    try:
        known = ["model", "network", "edits", "targets", "keep", "free", "fixed", "conditions", "rtol", "atol"]
        given = entries(stored, "the recipe", [*known, *_COUNTS, *SWITCHES])
        if not {"targets", "free"} <= given.keys():
            raise InputError("a recipe needs targets and a [free] table")
        network, switches = str(given.get("network", "full")), {name: given[name] for name in SWITCHES if name in given}
        network = str(folder / network) if (folder / network).is_file() else network
        edits = folder / str(given["edits"]) if "edits" in given else None
        model = build_model(given.get("model", "phys-chem-pah"), network, switches, edits=edits)
        fixed, conditions = (
            numbers(entries(given.get(name, {}), name), f"[{name}]") for name in ("fixed", "conditions")
        )
        arguments = dict(model=model, free=entries(given["free"], "free"), params=Parameters(**fixed))
        scalars = numbers({name: given[name] for name in ("rtol", "atol", *_COUNTS) if name in given}, "the recipe")
        arguments |= {name: int(x) if name in _COUNTS and x.is_integer() else x for name, x in scalars.items()}
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    targets = read_targets(
        folder / str(given["targets"]), model, np.ravel(given.get("keep", [])).tolist(), **conditions
    )
    return arguments | dict(targets=targets)
