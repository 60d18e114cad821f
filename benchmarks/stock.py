"""`diffrax.Kvaerno5()` as it comes, on the same right-hand side."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import diffrax
import jax
import jax.numpy as jnp
import numpy as np

import jaxchem as jc
from jaxchem.calculations.equations import system_for
from jaxchem.physics.constants import YEAR
from jaxchem.runtime.lanes import core_count
from tests.support.plain import PlainODE


class Stock:
    """One cell per core at a time, so that no cell waits for a slower one."""

    def __init__(self, model: jc.Model) -> None:
        ode = PlainODE(model)
        system, stoichiometry = system_for(ode.kinetics), ode.stoichiometry.toarray()

        def rhs(t: Any, y: Any, k: Any) -> Any:
            return stoichiometry @ system.plain_fluxes(y[:, None], k[:, None])[: len(model.reactions), 0]

        @jax.jit
        def solve(k: Any, y0: Any, times: Any, rtol: Any, atol: Any) -> Any:
            settings: Any = dict(saveat=diffrax.SaveAt(ts=times), stepsize_controller=diffrax.PIDController(rtol, atol))
            term: Any = diffrax.ODETerm(rhs)
            found = diffrax.diffeqsolve(term, diffrax.Kvaerno5(), 0.0, times[-1], 1e-6, y0, k, **settings, throw=False)
            return jnp.where(found.result == diffrax.RESULTS.successful, found.ys[:, : len(model.species)], jnp.nan)

        self._solve = solve

    def __call__(self, k: np.ndarray, y0: np.ndarray, times_yr: Any, rtol: float, atol: float) -> np.ndarray:
        def one(cell: int) -> np.ndarray:
            return np.asarray(self._solve(k[cell], y0[cell], np.array(times_yr) * YEAR, rtol, atol))

        with ThreadPoolExecutor(core_count()) as pool:
            return np.array(list(pool.map(one, range(len(k)))))
