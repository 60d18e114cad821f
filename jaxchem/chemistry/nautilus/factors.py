"""The factors in Nautilus's rates that follow the abundances: self-shielding, sticking, and the share of H2."""

import json
from collections.abc import Sequence
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from ...network.species import on_surface
from ...network.stoichiometry import Modifier, Values
from ...physics import sticking
from ...physics.constants import Quantity
from ..environment import Environment
from ..laws import Law
from ..surfaces.mantle import at_one_layer
from ..surfaces.surface import Surface

# S_0, and T_0 in K (Chaabouni et al. 2012).
_ON_BARE_GRAINS = dict(H=(1.0, 25.0), H2=(0.95, 56.0))
_ON_ICE = dict(H=(1.0, 52.0), H2=(0.76, 87.0))


class _Table(NamedTuple):
    nodes: list[list[float]]  # for each of its one or two axes
    values: np.ndarray


@cache
def _tables() -> dict[str, _Table]:
    stored = json.loads((files("jaxchem.chemistry") / "data/shielding.json").read_text("utf-8"))
    tables = {name: table for name, table in stored.items() if isinstance(table, dict)}
    return {name: _Table(nodes=table["nodes"], values=np.array(table["values"])) for name, table in tables.items()}


def _bracket(nodes: Sequence[float], x: Quantity) -> tuple[Quantity, Quantity]:
    """The node below x, and the share of the way to the next."""
    points = jnp.asarray(nodes)
    x = jnp.where(x < nodes[0], nodes[0], jnp.where(x > nodes[-1], nodes[-1], x))
    below = jnp.sum(x[..., None] >= np.array(nodes[1:-1]), axis=-1)
    return below, (x - points[below]) / (points[below + 1] - points[below])


def shielding(name: str, *columns: Quantity) -> Quantity:
    """Linear between the nodes of a table, and constant beyond them."""
    table = _tables()[name]
    values = jnp.asarray(table.values)
    brackets = [_bracket(nodes, jnp.asarray(column)) for nodes, column in zip(table.nodes, columns)]

    def in_row(row: Quantity) -> Quantity:
        if len(brackets) == 1:
            return values[row]
        column, share = brackets[1]
        return values[row, column] * (1 - share) + values[row, column + 1] * share

    row, share = brackets[0]
    return in_row(row) * (1 - share) + in_row(row + 1) * share


def _column_ahead(cell: Environment, molecule: str) -> Quantity:
    """The column in front of the cell, if one is given. It replaces the estimate from A_V."""
    name = f"N_{molecule}"
    column = getattr(cell, name)  # it is always read, so that nobody is told that the model has no use for it
    return column if name in cell.conditions.as_dict() else 0.0


def _column_per_abundance(cell: Environment, molecule: str) -> Quantity:
    """The H nuclei that shield the cell with its own abundances."""
    params = cell.params
    estimate = cell.A_V * getattr(params, "column_per_magnitude", 0.0)
    if cell.conditions.n_dust is None:
        estimate *= getattr(params, "column_dust_to_gas", cell.dust_to_gas) / cell.dust_to_gas
    is_given = f"N_{molecule}" in cell.conditions.as_dict()
    return (0.0 if is_given else estimate) + getattr(params, "layer_column", 0.0)


def _column_constants(*molecules: str) -> tuple[Law, ...]:
    return tuple(Law(part, molecule) for molecule in molecules for part in (_column_ahead, _column_per_abundance))


def _columns(abundances: Values, constants: Values) -> list[Quantity]:
    return [ahead + own * x for x, ahead, own in zip(abundances, constants[::2], constants[1::2])]


def _shielded(table: str, *molecules: str) -> Modifier:
    def factor(abundances: Values, constants: Values) -> Quantity:
        return shielding(table, *_columns(abundances, constants))

    return Modifier(function=factor, sources=molecules, constants=_column_constants(*molecules))


def _after_lee(abundances: Values, constants: Values) -> Quantity:
    *of_columns, by_dust = constants
    own, hydrogen = _columns(abundances, of_columns)
    return shielding("CO by CO", own) * shielding("CO by H2", hydrogen) * by_dust


def _carbon_monoxide_by_dust(cell: Environment) -> Quantity:
    return shielding("CO by dust", cell.A_V)


def _molecular_share(abundances: Values, constants: Values) -> Quantity:
    (hydrogen,) = abundances
    return 2 * hydrogen


def _sticking_limit(cell: Environment, cold: float, T_0: float) -> Quantity:
    return sticking.light_species(cell.T_gas, cold, T_0)


def _between_bare_and_icy(sources: Values, constants: Values) -> Quantity:
    (adsorbed,) = sources
    monolayer, bare, icy = constants
    return bare + (icy - bare) * jnp.minimum(adsorbed / monolayer, 1.0)


def _sticking(name: str, surface: Surface) -> Modifier:
    return Modifier(
        function=_between_bare_and_icy,
        sources=(on_surface("adsorbed", surface.name),),
        constants=(
            surface.monolayer,
            Law(_sticking_limit, *_ON_BARE_GRAINS[name]),
            Law(_sticking_limit, *_ON_ICE[name]),
        ),
        corners=at_one_layer,
    )


def modifiers(surface: Surface) -> dict[str, Modifier]:
    return {
        "molecular": Modifier(function=_molecular_share, sources=("H2",)),
        "shielded H2": _shielded("H2", "H2"),
        "shielded CO": _shielded("CO", "CO", "H2"),
        "shielded N2": _shielded("N2", "N2", "H2"),
        "shielded CO (Lee)": Modifier(
            function=_after_lee,
            sources=("CO", "H2"),
            constants=(*_column_constants("CO", "H2"), _carbon_monoxide_by_dust),
        ),
        "sticking H": _sticking("H", surface),
        "sticking H2": _sticking("H2", surface),
    }
