"""What becomes of the abundances when a cell gains or loses dust or PAHs. Every element is kept.

New grains, sites and PAHs come bare and neutral. Those that go are a fair share of all, and the atoms that were bound
to them return to the gas. Ices stay on the dust that remains.
"""

from collections.abc import Mapping

import jax
import jax.numpy as jnp
import numpy as np

from ..errors import InputError
from ..network.species import Species, parse
from .initial import carrier
from .model import Model


def _carrier_of(model: Model, element: str) -> int:
    name = carrier(model, element)
    if name is None:
        raise InputError(f"the model has no atom of {element}, which dust or PAHs would leave in the gas as they go")
    return model.index(name)


def _resized(model: Model, abundances: jax.Array, pool: str, before: jax.Array, after: jax.Array) -> jax.Array:
    holders = [species for species in map(parse, model.species) if pool in species.elements]
    rows = np.array([model.index(species.name) for species in holders])
    shrinks = after < before
    lost_share = jnp.where(shrinks, (before - after) / jnp.where(shrinks, before, 1.0), 0.0)
    lost = abundances[rows] * lost_share

    changed = abundances.at[rows].add(-lost).at[_carrier_of(model, pool)].add(jnp.where(shrinks, 0.0, after - before))
    for element in sorted({element for species in holders for element in species.elements} - {pool}):
        counts = np.array([species.elements.get(element, 0) for species in holders], float)
        changed = changed.at[_carrier_of(model, element)].add(counts @ lost)
    return changed


def _neutral_form(anion: Species, species: list[Species]) -> Species | None:
    alike = (one for one in species if one.elements == anion.elements and one.phase is anion.phase)
    return next((one for one in alike if not one.charge), None)


def _without_deficit_of_electrons(model: Model, abundances: jax.Array) -> jax.Array:
    """If what has gone took more positive charge than there were electrons, the anions give theirs up."""
    species = [parse(name) for name in model.species]
    forms = {one.name: _neutral_form(one, species) for one in species if one.charge == -1 and one.elements}
    pairs = [(model.index(anion), model.index(neutral.name)) for anion, neutral in forms.items() if neutral]
    if not pairs:
        return abundances
    anions, neutrals = np.array(pairs).T
    electrons = np.array([one.charge if one.elements else 0 for one in species], float) @ abundances
    available = abundances[anions].sum(0)
    is_short = (electrons < 0) & (available > 0)
    moved = abundances[anions] * jnp.where(is_short, -electrons / jnp.where(is_short, available, 1.0), 0.0)
    return abundances.at[anions].add(-moved).at[neutrals].add(moved)


def with_pools(
    model: Model, abundances: jax.Array, before: Mapping[str, jax.Array], after: Mapping[str, jax.Array]
) -> jax.Array:
    """`abundances` is (species, lane), and the others are `initial.pool_sizes`. The electrons are left to be set."""
    for pool in after:
        abundances = _resized(model, abundances, pool, before[pool], after[pool])
    return _without_deficit_of_electrons(model, abundances)
