"""Tells one run from another, so that stored work is taken up only by the run that did it."""

import hashlib
from pathlib import Path

import jax
import numpy as np

from ..calls.request import Request
from ..chemistry.kinetics import Kinetics, kinetics_of
from ..chemistry.laboratory.kinetics import sample_kinetics
from ..digests import program_digest
from ..inputs.experiment import Experiment
from ..inputs.profile import Profile
from ..memo import memo_of
from ..solver.device import on_accelerator
from .unfinished import Identity

_PACKAGE = Path(__file__).parents[1]
_SHAPING_NO_RESULT = ("cli", "paper")


def _digest(settings: object, arrays: object = ()) -> str:
    digest = hashlib.sha256(repr(settings).encode())
    for path, leaf in jax.tree.leaves_with_path(arrays):
        digest.update(repr((jax.tree_util.keystr(path), np.shape(leaf))).encode())
        digest.update(np.ascontiguousarray(leaf, float).data)
    return digest.hexdigest()


def _asked(request: Request) -> str:
    """Only what the user gave, so that it stays the same when a release adds a parameter or a reaction."""
    model = request.model
    arrays = request.arrays
    chosen_parameters = {*model.catalogue.changed(arrays.params), *model.own_parameters}
    scaled = np.flatnonzero(np.any(arrays.multipliers != 1, axis=-1))
    values = arrays._asdict() | dict(
        conditions=arrays.conditions.as_dict(),
        params={name: getattr(arrays.params, name) for name in chosen_parameters},
        multipliers={model.reactions[i].label: arrays.multipliers[i] for i in scaled},
    )
    options = request.options
    chosen_model = model.name, model.network, model.changed_switches, model.edits
    settings = chosen_model, options.solver, int(options.max_steps), options.retry, request.shape
    is_local = isinstance(request.cells, Profile) and request.cells.has_local_field
    of_slabs = options.chosen_geometry | (dict(has_local_field=True) if is_local else {})
    return _digest((*settings, of_slabs) if of_slabs else settings, values)


def _kinetics(request: Request) -> Kinetics:
    if isinstance(request.cells, Experiment):
        return sample_kinetics(request.model, request.cells._supplies)
    return kinetics_of(request.model)


def _laws(request: Request) -> str:
    """The rate laws as they are really traced, users' own included. Like compiled code, it is kept with the model."""
    kinetics = _kinetics(request)
    one_cell = jax.tree.map(lambda x: np.ones(()), (request.arrays.conditions, request.arrays.params))

    def traced() -> str:
        laws = jax.jit(lambda cell, params: kinetics.coefficients(cell, params, None), keep_unused=True)
        return program_digest(laws.lower(*one_cell))

    return memo_of(request.model).get((_laws, on_accelerator(), jax.tree.structure(one_cell)), traced)


def _physics(request: Request) -> str:
    """The rate laws, and the files of all else that shapes a result."""
    kinetics = _kinetics(request)
    files = sorted(path for path in _PACKAGE.rglob("*") if path.suffix in (".py", ".csv", ".json"))
    sources = [path.read_bytes() for path in files if path.parent.name not in _SHAPING_NO_RESULT]
    settings = _laws(request), kinetics.structure, request.model.species, sources
    return _digest(settings, request.arrays.params.as_dict())


def identity_of(requests: list[Request], wanted: object) -> Identity:
    """`wanted` is whatever else the user chose, such as the outputs."""
    return Identity(
        inputs=_digest(([_asked(request) for request in requests], wanted)),
        physics=_digest([_physics(request) for request in requests]),
    )
