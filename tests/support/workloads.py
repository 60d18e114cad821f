"""The sets of cells and the measures that the benchmarks and the tests share."""

import itertools
from typing import Any

import numpy as np

import jaxchem as jc
from jaxchem.calculations.readouts import Readout
from jaxchem.calculations.stages import prepare
from jaxchem.calls.request import make_request
from jaxchem.inputs.elements import ELEMENT_ABUNDANCES
from jaxchem.network.species import parse
from jaxchem.runtime.devices import Work, map_concrete
from jaxchem.runtime.lanes import Queue

TIMES_YR = dict(cloud=[1e4, 1e5, 1e6, 1e7], envelope=[1e3, 1e6])
CELL = jc.Conditions(2e4, 100.0)
# `sensitivity` gives these to the network `hydrogen`. Any other gradient that is given them shares its compiled code.
USUAL_ELEMENTS = {name: ELEMENT_ABUNDANCES[name] for name in ("D", "He")}
RECIPE = """network = "hydrogen"
targets = "table.csv"
starts = 1
steps = 1
[free]
E_act_chem = { start = 500, min = 100, max = 2000 }
"""
_ENVELOPE = dict(n_H=(1e4, 1e16), T_dust=(5, 1500), heating=(1, 5), A_V=(0.1, 50), chi=(1, 1e7))


def cloud(count: int) -> jc.Conditions:
    return jc.Conditions(2e4, np.geomspace(10, 700, count))


def _in_envelope(heating: Any, **values: Any) -> jc.Conditions:
    return jc.Conditions(T_gas=np.minimum(values["T_dust"] * heating, 5000), **values)


def envelope(count: int, seed: int = 0) -> jc.Conditions:
    random = np.random.default_rng(seed)
    return _in_envelope(**{name: np.exp(random.uniform(*np.log(span), count)) for name, span in _ENVELOPE.items()})


def corners() -> jc.Conditions:
    return _in_envelope(**dict(zip(_ENVELOPE, np.array(list(itertools.product(*_ENVELOPE.values()))).T)))


def _start(readout: Readout, inputs: Any) -> Any:
    problem = prepare(readout.preparation, inputs)
    return problem.drive, problem.y0


def coefficients_and_start(model: jc.Model, cells: jc.Conditions) -> tuple[np.ndarray, np.ndarray]:
    """k and y0, each with a row per cell, for a peer to solve."""
    request, readout = make_request(model, cells, None, [1.0], {}), Readout(model, "kvaerno5", 4096, False)
    found: Any = map_concrete(
        Work(_start, _start), readout, request.arrays, np.arange(request.size), Queue(), lambda count: None
    )
    return found[0].T, found[1].T


def violations(solution: Any, atol: float = 1e-18) -> dict[str, float]:
    """The worst breach of each law over cells and times, in units of what is allowed. The first time must be 0."""
    species, x = [parse(name) for name in solution.model.species], solution.abundances[solution.ok]
    elements = sorted({element for s in species for element in s.elements})
    totals = x @ np.array([[s.elements.get(element, 0) for element in elements] for s in species])
    charges = np.array([s.charge for s in species])
    return dict(
        elements=np.max(np.abs(totals - totals[:, :1]) / np.where(totals[:, :1] > 0, 1e-9 * totals[:, :1], atol)),
        charge=np.max(np.abs(x @ charges) / np.maximum(1e-9 * np.abs(x) @ (charges > 0), atol)),
        negative=max(0.0, -x.min() / (10 * atol)),
    )


def worst_errors(found: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Per cell, the worst relative error over times and over species above 1e-12. Infinite for a failed cell."""
    errors = np.where(reference > 1e-12, np.abs(found - reference) / np.maximum(reference, 1e-12), 0.0)
    return np.nan_to_num(errors.reshape(len(errors), -1).max(1), nan=np.inf, posinf=np.inf)


def coefficients(model: jc.Model, cells: jc.Conditions) -> np.ndarray:
    """The rate coefficients in cgs, as (cell, reaction)."""
    order = np.array([len(reaction.reactants) for reaction in model.reactions])
    n_H = np.broadcast_to(cells.n_H, cells.shape).reshape(-1, 1)
    return coefficients_and_start(model, cells)[0][:, : len(order)] / n_H ** (order - 1)
