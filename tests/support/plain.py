"""A model as an ordinary ODE, for other solvers: electrons and the ice total are integrated like any species."""

from collections import defaultdict
from typing import Any

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp

import jaxchem as jc
from jaxchem.chemistry.kinetics import kinetics_of
from jaxchem.physics.constants import YEAR


def _modifier(name: str, y: dict[str, str], c: list[str]) -> tuple[str, list[str]]:
    """Its value, and its slope in each source `y`, as expressions that are valid in both C and Python."""
    if name == "per-atom":
        return f"1 / hypot({y['atoms']}, {c[0]})", [f"-{y['atoms']} / pow(hypot({y['atoms']}, {c[0]}), 3)"]
    ice, layer = y.get("ice", "0"), c[0]
    bare, bare_slope = f"fmax(1 - {ice} / {layer}, 0)", f"-({ice} < {layer}) / {layer}"
    if name == "active":
        depth = f"fmax({ice} / {layer}, {c[1]})"
        return f"{c[1]} / {depth}", [f"-({ice} > {layer} * {c[1]}) * {c[1]} / {layer} / pow({depth}, 2)"]
    if name == "bare":
        return bare, [bare_slope]
    entry = dict(zip((n for n in y if n[0] == "*" and n[-1] != "#"), c[2:]))
    weights = {n: entry.get(n, "1") for n in y if n[0] == "*"}
    deep = f"({' + '.join(f'{y[n]} * {weight}' for n, weight in weights.items()) or 0})"
    left = f"1 - ({' + '.join(y[n] for n in y if n in ('H#', 'D#'))} + {bare} * {deep}) / {layer}"
    slopes = {n: f"{bare} * {weight}" for n, weight in weights.items()} | dict(ice=f"({bare_slope}) * {deep}")
    return f"fmax({left}, 0)", [f"-({left} > 0) * ({slopes.get(n, 1)}) / {layer}" for n in y]


class PlainODE:
    """It takes jaxchem's variables and vector k, but builds its own stoichiometry from the reactions."""

    def __init__(self, model: jc.Model) -> None:
        kinetics = self.kinetics = kinetics_of(model)
        self.size, count = len(kinetics.variables), len(model.reactions)
        position, entries = {name: i for i, name in enumerate(kinetics.variables)}, defaultdict(float)
        for column, reaction in enumerate(model.reactions):
            for name, change in reaction.changes.items():
                entries[position[name], column] += change
                for total in kinetics.sums.keys() - {"e-"}:
                    entries[position[total], column] += change * kinetics.sums[total].get(name, 0)
        self.stoichiometry = sparse.csr_array((list(entries.values()), tuple(zip(*entries))), (self.size, count))
        self.stoichiometry.eliminate_zeros()
        self.factors, self.modifiers, self.slopes = kinetics.factors[:count], [], []
        # For each factor, the variables that it depends on, with the position of its slope in [1, *slopes].
        links = [[(variable, 0)] for variable in range(self.size)]
        for name, sources, span in zip(kinetics.modifiers, kinetics.modifier_sources, kinetics.modifier_constants):
            y, c = (
                {kinetics.variables[i]: f"y[{i}]" for i in sources},
                [f"k[{i}]" for i in range(span.start, span.stop)],
            )
            value, slopes = _modifier(name, y, c)
            links.append([(source, len(self.slopes) + 1 + n) for n, source in enumerate(sources)])
            self.modifiers, self.slopes = [*self.modifiers, value], self.slopes + slopes
        self.partials = np.array(  # rows of reaction, slot, variable and slope
            [(*where, *link) for where, factor in np.ndenumerate(self.factors) for link in [*links, []][factor]]
        )
        self._code = [
            compile(f"[{', '.join(texts)}]", "<modifiers>", "eval") for texts in (self.modifiers, self.slopes)
        ]

    def _evaluate(self, which: int, y: np.ndarray, k: np.ndarray) -> list[float]:
        return eval(self._code[which], dict(hypot=np.hypot, fmax=max, y=y.tolist(), k=memoryview(k)))

    def rhs(self, t: float, y: np.ndarray, k: np.ndarray) -> np.ndarray:
        x = np.concatenate([y, self._evaluate(0, y, k), [1]])
        return self.stoichiometry @ (k[: len(self.factors)] * x[self.factors].prod(1))

    def jacobian(self, t: float, y: np.ndarray, k: np.ndarray) -> np.ndarray:
        x, (reaction, slot, variable, slope) = np.concatenate([y, self._evaluate(0, y, k), [1]]), self.partials.T
        others = x[self.factors[reaction, slot - 1]] * x[self.factors[reaction, slot - 2]]
        values = k[reaction] * others * np.array([1, *self._evaluate(1, y, k)])[slope]
        partials = sparse.csr_array((values, (reaction, variable)), (len(self.factors), self.size))
        return (self.stoichiometry @ partials).toarray()

    def radau(self, k: np.ndarray, y0: np.ndarray, times_yr: Any, rtol: float = 1e-7) -> np.ndarray:
        """SciPy's Radau for one cell, as (time, species)."""
        times, k = np.array(times_yr) * YEAR, np.ascontiguousarray(k)
        found = solve_ivp(
            self.rhs, (0, times[-1]), y0, "Radau", times, args=(k,), jac=self.jacobian, rtol=rtol, atol=1e-19
        )
        if not found.success:
            raise RuntimeError(found.message)
        return found.y.T[:, : len(self.kinetics.model.species)]
