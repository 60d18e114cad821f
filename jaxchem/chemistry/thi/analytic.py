"""The two analytic models, `jura` and `cazaux`, that stand in for the reactions on grains."""

from collections.abc import Iterator

import jax.numpy as jnp

from ...network.reaction import Reaction
from ...network.species import parse
from ...network.stoichiometry import Modifier, Values
from ...physics import analytic
from ...physics import surface as formulas
from ...physics.constants import Quantity
from ..bins import on_material
from ..environment import Environment
from ..laws import Law
from ..surfaces.adsorption import adsorption
from ..surfaces.surface import Surface
from .chemisorption import molecule_of, site_energies
from .physisorption import physisorbed

_PRODIMO_STICKING = 0.2128  # inferred from its output, like the constants of `prodimo_efficiency`
_FEWEST_ATOMS = 1e-15  # keeps 1/(H + D) finite, and is far above the default atol


def _sticking_on(cell: Environment, surface: Surface, model: str, atom: str) -> Quantity:
    if model == "jura":
        chance = cell.params.sticking_jura
    elif model == "cazaux" and cell.switches.cazaux_form == "prodimo":
        chance = _PRODIMO_STICKING
    else:
        return adsorption(surface, physisorbed(atom, surface.material))(cell)
    return surface.area(cell) * formulas.impact_speed(parse(atom).mass, cell.T_gas) * chance


def sticking_rate(cell: Environment, surfaces: tuple[Surface, ...], model: str, atom: str) -> Quantity:
    """How often one atom sticks to a grain by the model's own law, in 1/s."""
    return sum(_sticking_on(cell, surface, model, atom) for surface in surfaces)


def _efficiency(cell: Environment, surface: Surface, model: str) -> Quantity:
    """The share of the sticking atoms that leave in molecules: 1 for Jura (1975), or that of Cazaux & Tielens."""
    if model == "jura":
        return 1.0
    params = cell.params
    T_dust = surface.temperature(cell)
    binding = getattr(params, on_material("E_bind_phys", surface.material))
    if cell.switches.cazaux_form == "prodimo":
        barrier = getattr(params, on_material("E_act_chem", surface.material))
        return analytic.prodimo_efficiency(T_dust, binding, barrier=barrier, flux=params.flux_cazaux)
    site = site_energies(cell, surface, 0)
    return analytic.cazaux_efficiency(
        T_dust, binding, site.depth, site.barrier, params.width_cazaux, params.flux_cazaux
    )


def _formation_rate(cell: Environment, surface: Surface, model: str, atom: str) -> Quantity:
    """The rate of sticking times the efficiency, over n_H, in cm3/s."""
    return _sticking_on(cell, surface, model, atom) * _efficiency(cell, surface, model) / cell.n_H


def _per_atom(sources: Values, constants: Values) -> Quantity:
    (atoms,) = sources
    (fewest,) = constants
    return 1 / jnp.hypot(atoms, fewest)


PER_ATOM = Modifier(function=_per_atom, sources=("atoms",), constants=(lambda cell: _FEWEST_ATOMS,))


def formation(model: str, surface: Surface) -> Iterator[Reaction]:
    """An atom that sticks finds an H partner with the chance n(H)/(n(H) + n(D)), so no H is spent that is not there."""
    for atom, scale in ("H", 0.5), ("D", 1.0):
        yield Reaction(
            f"H + {atom} -> {molecule_of(atom)}",
            Law(_formation_rate, surface, model, atom),
            scale=scale,
            process=f"grains {surface.name}".strip(),
            source="Jura 1975" if model == "jura" else "Cazaux & Tielens 2004, 2010",
            route="analytic",
            modifier="per-atom",
        )
