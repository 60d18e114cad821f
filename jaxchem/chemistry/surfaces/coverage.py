"""How much of a surface is covered, and what that does to the reactions on it."""

from collections.abc import Callable, Sequence

from ...network.species import Phase, on_surface, parse
from ...network.stoichiometry import Modifier, Values
from ...physics import surface as formulas
from ...physics.constants import Quantity
from ..laws import Law
from ..switches import Switches
from .mantle import top_layers
from .surface import Surface, parameter


def sums(species: Sequence[str], surface: Surface) -> dict[str, list[str]]:
    """The totals of a surface that modifiers may depend on, each with its species."""
    own = [one for one in map(parse, species) if one.surface == surface.name]
    return dict(
        ice=[one.name for one in own if one.is_ice],
        adsorbed=[one.name for one in own if one.is_adsorbed],
        surface=top_layers(species, surface),
        mantle=[one.name for one in own if one.phase is Phase.MANTLE],
    )


def _corners(constants: Values) -> Values:
    monolayer, active_layers, *_ = constants
    return [monolayer, monolayer * active_layers]


def _of_ice(function: Callable[[Values, Values], Quantity], surface: Surface) -> Modifier:
    return Modifier(
        function=function,
        sources=(on_surface("ice", surface.name),),
        constants=(surface.monolayer, Law(parameter, "active_layers")),
        corners=_corners,
    )


def _active_share(sources: Values, constants: Values) -> Quantity:
    return formulas.active_fraction(*sources, *constants)


def _active_share_as_printed(sources: Values, constants: Values) -> Quantity:
    return formulas.active_fraction_as_printed(*sources, *constants)


def active(surface: Surface, switches: Switches) -> Modifier:
    """The share of the ice that lies in the top layers, and so can desorb or diffuse."""
    return _of_ice(_active_share_as_printed if "active-layers" in switches.printed else _active_share, surface)


def _bare_share(sources: Values, constants: Values) -> Quantity:
    (ice,) = sources
    monolayer, _ = constants
    return formulas.bare_fraction(ice, monolayer)


def _bare_share_as_printed(sources: Values, constants: Values) -> Quantity:
    (ice,) = sources
    monolayer, active_layers = constants
    return formulas.bare_fraction(ice, monolayer * active_layers)


def bare(surface: Surface, switches: Switches) -> Modifier:
    """The share of the grain that the gas can still hit."""
    return _of_ice(_bare_share_as_printed if "ice-blocking" in switches.printed else _bare_share, surface)
