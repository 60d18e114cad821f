"""Tells one run from another, so that stored work is taken up only by the run that did it."""

import hashlib
from pathlib import Path
from typing import Any

import jax
import numpy as np

from ..io.unfinished import Identity
from ..network.kinetics import kinetics_of
from .request import Request


def _digest(settings: Any, arrays: Any = ()) -> str:
    digest = hashlib.sha256(repr(settings).encode())
    for path, leaf in jax.tree.leaves_with_path(arrays):
        digest.update(repr((jax.tree_util.keystr(path), np.shape(leaf))).encode())
        digest.update(np.ascontiguousarray(leaf, float).data)
    return digest.hexdigest()


def _asked(request: Request) -> str:
    """Only what the user gave, so that it stays the same when a release adds a parameter or a reaction."""
    model, options, inputs = request.model, request.options, request.inputs
    scaled = np.flatnonzero(np.any(inputs.multipliers != 1, axis=-1))
    values = inputs._asdict() | dict(
        conditions=inputs.conditions.as_dict(),
        params={name: getattr(inputs.params, name) for name in inputs.params.changed()},
        multipliers={model.reactions[i].label: inputs.multipliers[i] for i in scaled},
    )
    chosen = model.name, model.network, model.changed_switches, model.edits
    return _digest((chosen, options.solver, int(options.max_steps), options.retry, request.shape), values)


def _physics(request: Request) -> str:
    """The rate laws as they are really traced, users' own included, and the source of all else that shapes a result."""
    kinetics, package = kinetics_of(request.model, False), Path(__file__).parents[1]
    one_cell = jax.tree.map(lambda x: np.ones(()), (request.inputs.conditions, request.inputs.params))
    laws = jax.jit(lambda cell, params: kinetics.coefficients(cell, params, None)).lower(*one_cell).as_text()
    sources = [path.read_bytes() for path in sorted(package.rglob("*.py")) if path.parent.name not in ("cli", "paper")]
    return _digest((laws, kinetics.structure, request.model.species, sources), request.inputs.params.as_dict())


def identity_of(requests: list[Request], wanted: Any) -> Identity:
    """`wanted` is whatever else the user chose, such as the outputs."""
    return Identity(_digest(([*map(_asked, requests)], wanted)), _digest([*map(_physics, requests)]))
