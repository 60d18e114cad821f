"""The network as a pure function, for users who call diffrax themselves."""

from typing import Unpack

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp

from ..calculations.for_diffrax import Network, NetworkController, NetworkSolver, root_mean_square
from ..calculations.readouts import Readout
from ..calculations.stages import prepare
from ..calls.request import make_request
from ..chemistry.model import Model
from ..errors import InputError
from ..inputs.conditions import Conditions
from ..inputs.options import OptionKeywords, with_options
from ..inputs.parameters import Parameters
from ..inputs.trajectory import require_constant
from ..network.groups import groups_of
from ..receipt import Receipt

_GENERAL = dict(kvaerno3=diffrax.Kvaerno3, kvaerno4=diffrax.Kvaerno4, kvaerno5=diffrax.Kvaerno5)
_OF_DIFFEQSOLVE = ("max_steps", "retry", "progress")


class RateEquations(eqx.Module):
    """`equations(y)` is dy/dt per year, for the abundances y of the `species`. The rest is for `diffeqsolve`.

    With thermal balance, y has one more entry, which is the temperature in K.
    """

    species: tuple[str, ...] = eqx.field(static=True)
    term: diffrax.ODETerm
    y0: jax.Array
    solver: diffrax.AbstractSolver
    controller: diffrax.AbstractStepSizeController

    def __call__(self, y: jax.Array) -> jax.Array:
        return self.term.vector_field(0.0, y, None)

    def abundance(self, y: jax.Array, species: str) -> jax.Array:
        """From an array with the species on its last axis, such as the `ys` of a solution."""
        return groups_of(self.species).abundance(y, species)


@with_options
def rate_equations(
    model: Model, cell: Conditions, params: Parameters | None = None, **options: Unpack[OptionKeywords]
) -> RateEquations:
    """The equations of one cell, with our solver and controller, for `diffrax.diffeqsolve`. Times are in years.

    It works under `jax.jit`, `vmap` and `grad`, and so does the solve. A traced cell that is invalid gives NaN.
    """
    request = make_request(model, require_constant(cell, "rate_equations"), params, 0.0, options)
    if request.size > 1:
        raise InputError(f"rate_equations takes one cell, but got the grid {request.shape}; use jax.vmap for many")
    given = [name for name in _OF_DIFFEQSOLVE if options.get(name) is not None]
    Receipt("the options", given, "your own call of diffeqsolve decides that").close()

    readout = Readout.for_request(request)
    problem = jax.tree.map(jnp.asarray, prepare(readout.preparation, request.arrays)._replace(scales=()))
    network = Network(readout=readout, problem=problem)
    rtol, atol = jax.lax.stop_gradient((request.options.rtol, request.options.atol))
    controller = NetworkController(network=network, rtol=rtol, atol=atol, norm=root_mean_square)
    root_finder = diffrax.VeryChord(rtol=rtol, atol=atol)
    general = _GENERAL.get(readout.solver, diffrax.Kvaerno5)(root_finder=root_finder)
    return RateEquations(
        species=model.species,
        term=diffrax.ODETerm(network),
        y0=problem.y0[: len(readout.kinetics.leading), 0] + jnp.where(network.is_valid, 0.0, jnp.nan),
        solver=NetworkSolver(general=general),
        controller=controller,
    )
