"""SUNDIALS CVODE with KLU, on a right-hand side and Jacobian generated as C.

It needs gcc and Debian's libsundials-dev and libsuitesparse-dev.
"""

import subprocess
import tempfile
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

import jaxchem as jc
from jaxchem.physics.constants import YEAR
from jaxchem.runtime.lanes import core_count
from tests.support.plain import PlainODE

_LIBRARIES = "sundials_cvode sundials_nvecserial sundials_sunlinsolklu sundials_sunmatrixsparse klu m"
_STATEMENTS = 200  # in one function; gcc takes minutes over a single long one


def _function(name: str, result: str, scratch: int, setup: list[str], statements: list[str]) -> str:
    arguments = f"const double *restrict y, const double *restrict k, double *restrict {result}"
    parts = [statements[i : i + _STATEMENTS] for i in range(0, len(statements), _STATEMENTS)]
    head = f"static __attribute__((noinline)) void {name}_%d({arguments}, const double *restrict m, double *restrict r)"
    pieces = [f"{head % i} {{\n{chr(10).join(part)}\n}}\n" for i, part in enumerate(parts)]
    calls = "".join(f"{name}_{i}(y, k, {result}, m, r);\n" for i in range(len(parts)))
    return (
        "".join(pieces)
        + f"static void {name}({arguments}) {{\ndouble m[] = {{{', '.join([*setup, '1'])}}}, r[{scratch}];\n{calls}}}\n"
    )


def _header(ode: PlainODE) -> str:
    absent = ode.size + len(ode.modifiers)  # the index of a factor that a reaction lacks

    def product(reaction: int, factors: Any) -> str:
        names = (f"y[{i}]" if i < ode.size else f"m[{i - ode.size}]" for i in factors if i != absent)
        return " * ".join([f"k[{reaction}]", *names])

    by_reaction, partials = ode.stoichiometry.tocsc(), []
    rows: Any = defaultdict(str)
    entries = defaultdict(str, {(i, i): "" for i in range(ode.size)})
    for reaction, factors in enumerate(ode.factors):
        span = slice(*by_reaction.indptr[reaction : reaction + 2])
        changes = list(zip(by_reaction.indices[span], by_reaction.data[span]))
        for row, count in changes:
            rows[row] += f"{count:+g} * r[{reaction}]"
        for _, slot, variable, link in ode.partials[ode.partials[:, 0] == reaction]:
            slope = f" * m[{len(ode.modifiers) + link - 1}]" if link else ""
            for row, count in changes:
                entries[variable, row] += f"{count:+g} * r[{len(partials)}]"
            partials.append(f"r[{len(partials)}] = {product(reaction, np.delete(factors, slot))}{slope};")
    order = sorted(entries)
    starts = np.searchsorted([column for column, _ in order], np.arange(ode.size + 1))
    fluxes = [f"r[{i}] = {product(i, factors)};" for i, factors in enumerate(ode.factors)]
    sums = [f"f[{i}] = {rows[i] or 0};" for i in range(ode.size)]
    values = [f"J[{i}] = {entries[key] or 0};" for i, key in enumerate(order)]
    return (
        f"#define SIZE {ode.size}\n#define ENTRIES {len(order)}\n"
        f"static const sunindextype column_starts[] = {{{', '.join(map(str, starts))}}};\n"
        f"static const sunindextype rows[] = {{{', '.join(str(row) for _, row in order)}}};\n"
        + _function("network_rhs", "f", len(fluxes), ode.modifiers, fluxes + sums)
        + _function("network_jacobian", "J", len(partials), ode.modifiers + ode.slopes, partials + values)
    )


class Cvode:
    def __init__(self, model: jc.Model) -> None:
        self._ode, self._species, self.peak_GB = PlainODE(model), len(model.species), 0.0
        self._folder = tempfile.TemporaryDirectory()
        self._program = Path(self._folder.name) / "cvode"
        self._program.with_name("network.h").write_text(_header(self._ode))
        flags = ["-O3", "-march=native", f"-I{self._folder.name}", "-I/usr/include/suitesparse"]
        libraries = [f"-l{name}" for name in _LIBRARIES.split()]
        subprocess.run(["gcc", *flags, Path(__file__).with_suffix(".c"), "-o", self._program, *libraries], check=True)

    def __call__(
        self, k: np.ndarray, y0: np.ndarray, times_yr: Any, rtol: float, atol: float, ordering: int = 0
    ) -> np.ndarray:
        """Abundances as (cell, time, species), from one process per core. KLU's `ordering`: 0 for AMD, 1 for COLAMD."""
        times, cores = np.array(times_yr) * YEAR, min(core_count(), len(k))
        found = np.empty((len(k), len(times), self._ode.size))

        def share(first: int) -> float:
            rates, start = k[first::cores], y0[first::cores]
            given = np.concatenate([[*rates.shape, len(times), rtol, atol, ordering], rates, start, times], axis=None)
            answer = subprocess.run(self._program, input=given.tobytes(), stdout=subprocess.PIPE, check=True)
            values = np.frombuffer(answer.stdout)
            found[first::cores] = values[:-1].reshape(len(rates), len(times), -1)
            return values[-1]

        with ThreadPoolExecutor(cores) as pool:
            self.peak_GB = sum(pool.map(share, range(cores)))
        return found[..., : self._species]
