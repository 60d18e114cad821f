"""A spread of binding energies, as classes of sites between which a species hops.

Every reaction of the species is repeated for each class. What forms, or hops, is first in flight (`CO#:0`), and then
at once takes a free site. So the number of reactions grows with that of the classes, and not with its square.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import product
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from ..errors import InputError, require_known
from ..inputs.catalogue import Catalogue
from ..inputs.declarations import ParameterInfo, describe
from ..network.reaction import Reaction, equation_of
from ..network.species import buried, in_site_class, parse
from ..network.stoichiometry import Modifier
from ..physics.constants import Quantity
from .building import Chemistry
from .environment import Environment
from .laws import Law, Member, values_of
from .surfaces import hopping, mantle
from .surfaces.adsorbates import Adsorbate, in_a_name
from .surfaces.encounters import Outcome
from .surfaces.options import SurfaceOptions
from .surfaces.surface import Surface

IN_FLIGHT = 0  # the class of what is between two sites

_WIDEST = 3.5  # standard deviations, from the mean to the outermost class
_USUAL_SPREAD = 0.1  # of the binding energy
_LANDING_RATE = 1e18  # 1/s; so far above any rate of hopping that nothing lingers in flight
_LEAST_FREE = 1e-3  # of the sites in a thick ice, so that what hops can land
_OPTIONS = SurfaceOptions(hops_in_spikes=False)
_SOURCE = "assumed: hops to any free site, in detailed balance"


class SiteClasses(NamedTuple):
    offsets: tuple[float, ...]  # from the mean energy, in standard deviations
    weights: tuple[float, ...]  # their shares of the sites


@cache
def site_classes(count: int) -> SiteClasses:
    """Evenly spaced in a Gaussian, and stretched so that their own variance is exactly 1."""
    offsets = np.linspace(-1, 1, count) * min(np.sqrt(count), _WIDEST)
    weights = np.exp(-(offsets**2) / 2)
    weights /= weights.sum()
    offsets /= np.sqrt(weights @ offsets**2)
    return SiteClasses(offsets=tuple(offsets.tolist()), weights=tuple(weights.tolist()))


def owner_of_sites(formula: str) -> str:
    return "H" if formula == "D" else formula


def _spread_parameter(formula: str) -> str:
    return f"E_spread_{in_a_name(owner_of_sites(formula))}"


def _extra_depths(cell: Environment, spread: str, offsets: tuple[float, ...]) -> Quantity:
    return getattr(cell.params, spread) * np.array(offsets)


def divided_species(
    chemistry: Chemistry, binding_sites: Sequence[tuple[str, int]]
) -> tuple[tuple[str, Adsorbate], ...]:
    counts = dict(binding_sites)
    return tuple(item for item in chemistry.adsorbates.items() if owner_of_sites(parse(item[0]).formula) in counts)


def gap_between_classes(cell: Environment, name: str, adsorbate: Adsorbate) -> Quantity:
    """As a share of the mean binding energy."""
    formula = parse(name).formula
    offsets = site_classes(dict(cell.switches.binding_sites)[owner_of_sites(formula)]).offsets
    gap = getattr(cell.params, _spread_parameter(formula)) * (offsets[1] - offsets[0])
    return gap / jnp.squeeze(values_of(cell, [adsorbate.binding]))


class _InClass(NamedTuple):
    """A species in one class of its sites."""

    name: str
    weight: float
    mean: Adsorbate
    own: Adsorbate


def _classes_of(name: str, adsorbate: Adsorbate, count: int) -> list[_InClass]:
    spread = _spread_parameter(parse(name).formula)
    return [
        _InClass(
            name=in_site_class(name, number),
            weight=weight,
            mean=adsorbate,
            own=adsorbate._replace(extra_depth=Member(_extra_depths, spread, item=offset)),
        )
        for number, (offset, weight) in enumerate(zip(*site_classes(count)), 1)
    ]


def _law_in(law: object, chosen: Sequence[_InClass]) -> object:
    """The law for reactants in these classes. One that does not know their binding energies stays as it is."""
    if not isinstance(law, Member):
        return law
    waiting = list(chosen)

    def in_its_class(adsorbate: Adsorbate) -> Adsorbate:
        found = next((one for one in waiting if one.mean == adsorbate), None)
        if found is None:
            return adsorbate
        waiting.remove(found)
        return found.own

    item = law.item
    if isinstance(item, Adsorbate):
        item = in_its_class(item)
    elif isinstance(item, Outcome):
        item = item._replace(encounter=item.encounter._replace(movers=tuple(map(in_its_class, item.encounter.movers))))
    else:
        item = _law_in(item, chosen)
    return Member(law.function, *law.args, item=item)


def _for_each_class(reaction: Reaction, classes: Mapping[str, list[_InClass]]) -> Iterator[Reaction]:
    if not reaction.species & classes.keys():
        yield reaction
        return
    products = [in_site_class(name, IN_FLIGHT) if name in classes else name for name in reaction.products]
    others = [name for name in reaction.reactants if name not in classes]
    divided = [name for name in reaction.reactants if name in classes]
    is_like_pair = len(divided) == 2 and len(set(divided)) == 1
    is_impact = any(parse(name).in_gas for name in others)  # its law is of what arrives
    for chosen in product(*(classes[name] for name in divided)):
        if is_like_pair and chosen[0].name > chosen[1].name:
            continue
        names = iter(one.name for one in chosen)
        yield replace(
            reaction,
            equation=equation_of([next(names) if name in classes else name for name in reaction.reactants], products),
            law=reaction.law if is_impact else _law_in(reaction.law, chosen),
            scale=reaction.scale * (2 if is_like_pair and chosen[0] != chosen[1] else 1),
        )


def _hops(name: str, classes: list[_InClass], surface: Surface, modifier: str | None) -> Iterator[Reaction]:
    """Landing goes as the share of all the sites that are in the class and free. That is the first less the second."""
    flying = in_site_class(name, IN_FLIGHT)
    for one in classes:
        hop = Member(hopping.rates, surface, _OPTIONS, item=one.own)
        yield Reaction(f"{one.name} -> {flying}", hop, process="hopping", source=_SOURCE, modifier=modifier)
        yield Reaction(f"{flying} -> {one.name}", one.weight * _LANDING_RATE, process="landing", source=_SOURCE)
        yield Reaction(
            f"{flying} + {one.name} -> {flying} + {flying}",
            Law(_per_site, surface),
            scale=_LANDING_RATE / (1 + _LEAST_FREE),
            process="site taken",
            source=_SOURCE,
            modifier="crowding",
        )


def _per_site(cell: Environment, surface: Surface) -> Quantity:
    return 1 / surface.n_sites(cell)


def crowding(name: str, surface: Surface) -> Modifier:
    """Beyond one layer, a species brings new sites with it. `name` is the sum over its classes."""
    return mantle.per_layer_of(name, surface)


def _usual_spread(formula: str, adsorbate: Adsorbate, catalogue: Catalogue) -> ParameterInfo:
    if parse(formula).is_pah:
        raise InputError("binding_sites is for ices and hydrogen, and not for PAHs")
    binding = adsorbate.binding.args[0] if isinstance(adsorbate.binding, Law) else adsorbate.binding
    energy = catalogue[binding].default if isinstance(binding, str) else binding
    assert isinstance(energy, float)
    return describe(_spread_parameter(formula))._replace(default=_USUAL_SPREAD * energy)


def require_ices(binding_sites: Sequence[tuple[str, int]], species: Sequence[str]) -> None:
    for formula, _ in binding_sites:
        if not any(one.formula == formula and one.site_class for one in map(parse, species)):
            advice = "add its ice with edit(ices=...)"
            raise InputError(f"binding_sites names {formula}, which does not adsorb in this model; {advice}")


def with_site_classes(chemistry: Chemistry, binding_sites: Sequence[tuple[str, int]]) -> Chemistry:
    counts = dict(binding_sites)
    if not counts:
        return chemistry
    # An edit may still give a species its ice, so `require_ices` waits for the call.
    known = {parse(name).formula for name in [*chemistry.adsorbates, *chemistry.species]}
    for formula in counts:
        require_known("species in binding_sites", formula, known)
    surfaces = {surface.name: surface for surface in chemistry.surfaces}
    present = {name for reaction in chemistry.reactions for name in reaction.species}
    classes = {}
    parameters: dict[str, ParameterInfo] = {}
    hops: list[Reaction] = []
    has_mantle = any(buried(parse(name).formula, parse(name).surface or "") in present for name in chemistry.adsorbates)
    for name, adsorbate in chemistry.adsorbates.items():
        species = parse(name)
        if count := counts.get(owner_of_sites(species.formula)):
            classes[name] = _classes_of(name, adsorbate, count)
            usual = _usual_spread(species.formula, adsorbate, chemistry.catalogue)
            parameters.setdefault(_spread_parameter(species.formula), usual)
            if isinstance(adsorbate.diffusion_ratio, str) and adsorbate.diffusion_ratio not in chemistry.catalogue:
                parameters[adsorbate.diffusion_ratio] = describe(adsorbate.diffusion_ratio)
            is_hindered = not has_mantle and species.formula not in ("H2", "HD")  # as its desorption is
            hops += _hops(name, classes[name], surfaces[species.surface or ""], "active" if is_hindered else None)
    divided = [one for reaction in chemistry.reactions for one in _for_each_class(reaction, classes)]
    return chemistry._replace(reactions=(*divided, *hops), catalogue=chemistry.catalogue.declaring(parameters))
