"""A model as an ordinary ODE, for other solvers: electrons and the ice total are integrated like any species."""

from collections import defaultdict
from typing import Any

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp

import jaxchem as jc
from jaxchem.network.kinetics import kinetics_of
from jaxchem.physics.constants import YEAR

# Each modifier and its slope in y, as expressions that are valid in both C and Python.
MODIFIERS = {
    "per-atom": ("1 / hypot({y}, {a})", "-{y} / pow(hypot({y}, {a}), 3)"),
    "active": ("{b} / fmax({y} / {a}, {b})", "-({y} > {a} * {b}) * {b} / {a} / pow(fmax({y} / {a}, {b}), 2)"),
    "bare": ("fmax(1 - {y} / {a}, 0)", "-({y} < {a}) / {a}"),
}


class PlainODE:
    """It takes jaxchem's variables and vector k, but builds its own stoichiometry from the reactions."""

    def __init__(self, model: jc.Model) -> None:
        kinetics = self.kinetics = kinetics_of(model, False)
        self.size, count = len(kinetics.variables), len(model.reactions)
        position, entries = {name: i for i, name in enumerate(kinetics.variables)}, defaultdict(float)
        for column, reaction in enumerate(model.reactions):
            for name, change in reaction.changes.items():
                entries[position[name], column] += change
                for total in kinetics.sums.keys() - {"e-"}:
                    entries[position[total], column] += change * kinetics.sums[total].get(name, 0)
        self.stoichiometry = sparse.csr_array((list(entries.values()), tuple(zip(*entries))), (self.size, count))
        self.stoichiometry.eliminate_zeros()
        self.factors, first = kinetics.factors[:count], len(kinetics.factors)
        names = [
            dict(y=f"y[{s}]", a=f"k[{first + 2 * i}]", b=f"k[{first + 2 * i + 1}]")
            for i, s in enumerate(kinetics.modifier_sources)
        ]
        self.modifiers, self.slopes = (
            [MODIFIERS[m][n].format(**x) for m, x in zip(kinetics.modifiers, names)] for n in (0, 1)
        )
        self.source = np.array([*range(self.size), *kinetics.modifier_sources, 0])
        self._code = [
            compile(f"[{', '.join(texts)}]", "<modifiers>", "eval") for texts in (self.modifiers, self.slopes)
        ]

    def _evaluate(self, which: int, y: np.ndarray, k: np.ndarray) -> list[float]:
        return eval(self._code[which], dict(hypot=np.hypot, fmax=max, y=y.tolist(), k=memoryview(k)))

    def rhs(self, t: float, y: np.ndarray, k: np.ndarray) -> np.ndarray:
        x = np.concatenate([y, self._evaluate(0, y, k), [1]])
        return self.stoichiometry @ (k[: len(self.factors)] * x[self.factors].prod(1))

    def jacobian(self, t: float, y: np.ndarray, k: np.ndarray) -> np.ndarray:
        x, count = np.concatenate([y, self._evaluate(0, y, k), [1]])[self.factors], len(self.factors)
        chain = np.concatenate([np.ones(self.size), self._evaluate(1, y, k), [0]])[self.factors]
        partials = k[:count, None] * np.roll(x, 1, 1) * np.roll(x, 2, 1) * chain
        where = np.repeat(np.arange(count), 3), self.source[self.factors].ravel()
        return (self.stoichiometry @ sparse.csr_array((partials.ravel(), where), (count, self.size))).toarray()

    def radau(self, k: np.ndarray, y0: np.ndarray, times_yr: Any, rtol: float = 1e-7) -> np.ndarray:
        """SciPy's Radau for one cell, as (time, species)."""
        times, k = np.array(times_yr) * YEAR, np.ascontiguousarray(k)
        found = solve_ivp(
            self.rhs, (0, times[-1]), y0, "Radau", times, args=(k,), jac=self.jacobian, rtol=rtol, atol=1e-19
        )
        if not found.success:
            raise RuntimeError(found.message)
        return found.y.T[:, : len(self.kinetics.model.species)]
