"""Initial abundances: atomic gas and bare grains, unless the model or the user says otherwise."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..errors import warn
from ..inputs.conditions import TEMPERATURE
from ..inputs.elements import CARBON_TO_OXYGEN
from ..inputs.values import checked, is_traced, numpy_for
from ..network.groups import divided
from ..network.species import Role, adsorbed, canonical, free_forms, on_surface, parse
from ..physics import pah
from ..physics.constants import Quantity
from ..receipt import Receipt
from .environment import Environment
from .kinetics import Kinetics
from .model import Model
from .spread import IN_FLIGHT, owner_of_sites, site_classes

Abundances = Mapping[str, Quantity]


class _Pool(NamedTuple):
    """A pseudo-element, whose amount follows from the conditions."""

    abundance: Quantity
    setting: str  # what sets it, in the user's words


def _pools(model: Model, cell: Environment) -> dict[str, _Pool]:
    pools = {"PAH": _Pool(abundance=pah.INTERSTELLAR_ABUNDANCE * cell.f_PAH, setting="f_PAH")}
    for surface in model.surfaces:
        grains = surface.n_grains(cell) / cell.n_H
        pools[on_surface("GRAIN", surface.name)] = _Pool(abundance=grains, setting="the number of grains")
        for sites in surface.chemisorption_sites:
            pools[on_surface(sites.name, surface.name)] = _Pool(
                abundance=sites.share(cell) * surface.n_sites(cell) / cell.n_H,
                setting="the number of sites that the grains have",
            )
    return pools


def pool_sizes(model: Model, cell: Environment) -> dict[str, Quantity]:
    """The abundances of the pseudo-elements that the model has: PAHs, grains and chemisorption sites."""
    return {name: pool.abundance for name, pool in _pools(model, cell).items() if carrier(model, name)}


def _held(given: Abundances, element: str) -> Quantity:
    return sum(parse(name).elements[element] * x for name, x in given.items() if element in parse(name).elements)


def carrier(model: Model, element: str) -> str | None:
    """The species that takes what the given abundances leave of an element: the neutral one, or else its ion."""
    return next((name for name in free_forms(element) if name in model.species), None)


def fixes(model: Model, given: Abundances | None, element: str) -> bool:
    """Whether the given abundances decide how much there is of an element, so that its default has no say."""
    given = model.start.abundances if given is None else given
    named = {canonical(name): x for name, x in given.items()} if isinstance(given, Mapping) else {}
    names = {*model.species, *divided(model.species)}
    known = {name: checked(f"initial {name}", x, unit="1") for name, x in named.items() if name in names}
    if carrier(model, element) in known or is_traced(known):
        return True
    most_held = sum(np.max(x) * parse(name).elements.get(element, 0) for name, x in known.items())
    return most_held > model.start.elements.get(element, 0.0)


def _oxygen_left(model: Model, given: Abundances, elements: Abundances) -> Quantity:
    """For its atoms to make up C/O, beside the other species that are given. The carbon stays as it is."""
    carbon = _held(given, "C")
    if carrier(model, "C") not in given or "C" in elements:
        total = {**model.start.elements, **elements}["C"]
        carbon = numpy_for(total, carbon).where(total >= carbon, total, carbon)
    others = {name: x for name, x in given.items() if name != carrier(model, "O")}
    return carbon / elements[CARBON_TO_OXYGEN] - _held(others, "O")


def _share_of(model: Model, cell: Environment, part: str) -> Quantity:
    """In proportion to which a bin, or a class of sites, takes what is given for all of them."""
    species = parse(part)
    (surface,) = (one for one in model.surfaces if one.name == species.surface)
    share = surface.n_grains(cell) if species.role is Role.GRAIN else surface.n_sites(cell)
    if species.site_class is None:
        return share
    classes = site_classes(dict(model.switches.binding_sites)[owner_of_sites(species.formula)])
    return share * (0.0 if species.site_class == IN_FLIGHT else classes.weights[species.site_class - 1])


def in_parts(model: Model, cell: Environment, given: Abundances) -> dict[str, Quantity]:
    """By species, where some of the `given` names are sums over bins of grains or classes of sites."""
    parts_of = divided(model.species)
    values = {name: x for name, x in given.items() if name not in parts_of}
    for whole in [name for name in given if name in parts_of]:
        shares = {part: _share_of(model, cell, part) for part in parts_of[whole]}
        total = sum(shares.values())
        for part, share in shares.items():
            values[part] = values.get(part, 0.0) + given[whole] * share / total
    return values


def initial_state(kinetics: Kinetics, cell: Environment, given: Abundances, elements: Abundances) -> jax.Array:
    """The abundances of one cell at the start, but for the electrons."""
    model = kinetics.model
    given = in_parts(model, cell, given)
    pools = {name: pool.abundance for name, pool in _pools(model, cell).items()}
    totals = {**model.start.elements, **pools, **elements}
    values = dict(given)
    for element in kinetics.elements:
        atom = carrier(model, element)
        if atom is None or (atom in given and element not in elements):
            continue
        rest = totals.get(element, 0.0) - _held(given, element)
        values[atom] = given.get(atom, 0.0) + jnp.where(rest >= 0, rest, 0.0)
    if CARBON_TO_OXYGEN in elements:
        values[str(carrier(model, "O"))] = jnp.maximum(_oxygen_left(model, given, elements), 0.0)
    positions = np.array([model.index(name) for name in values])
    return jnp.zeros(len(model.species)).at[positions].set(jnp.array(list(values.values())))


def _follows_from_the_rest(name: str) -> bool:
    species = parse(name)
    is_neutral_grain = species.role is Role.GRAIN and not species.charge
    return name == "e-" or species.role is Role.FREE_SITE or is_neutral_grain


def restart_from(species: Sequence[str], abundances: Quantity, T_gas: Quantity | None = None) -> dict[str, Quantity]:
    """A start from earlier abundances, and from a temperature that was solved.

    Electrons, free sites and neutral grains follow from the rest.
    """
    positive = abundances * (abundances >= 0)  # drops the noise below zero
    start = {name: positive[..., i] for i, name in enumerate(species) if not _follows_from_the_rest(name)}
    return start if T_gas is None else start | {TEMPERATURE: T_gas}


class Fault(NamedTuple):
    """A way in which a start can be impossible."""

    cells: Quantity  # where it is
    refusal: str | Callable[[], str]


def _too_much(given: Abundances, element: str, total: Quantity) -> str:
    amounts = f"{np.max(_held(given, element)):.4g} of {element}, more than the {np.min(total):.4g}"
    return f"the initial abundances hold {amounts} that is set for it; change one of the two"


def _faults_of_charge(given: Abundances) -> Iterator[Fault]:
    charges = [parse(name).charge * x for name, x in given.items() if name != "e-" and parse(name).charge]
    net = sum(charges)
    slack = 1e-6 * sum(abs(charge) for charge in charges) + 1e-17
    refusal = "the initial abundances are not neutral; leave e- out and it is set from the ions"
    yield Fault(cells=net < -slack, refusal=refusal)
    if "e-" in given:
        yield Fault(cells=abs(net - given["e-"]) > slack, refusal=refusal)


def _faults_of_sites(model: Model, cell: Environment, given: Abundances) -> Iterator[Fault]:
    pools = _pools(model, cell)
    for surface in model.surfaces:
        for sites in surface.chemisorption_sites:
            free = on_surface(sites.name, surface.name)
            if free not in given and any(free in parse(name).elements for name in given):
                held = " and ".join(adsorbed(atom, surface.name, sites.name) for atom in "HD")
                yield Fault(
                    cells=_held(given, free) > pools[free].abundance * (1 + 1e-6),
                    refusal=f"the initial {held} exceed the number of chemisorption sites",
                )


def faults_of_start(model: Model, cell: Environment, given: Abundances, elements: Abundances) -> Iterator[Fault]:
    """Each way in which a start can be charged or hold too much."""
    given = in_parts(model, cell, given)
    yield from _faults_of_charge(given)
    yield from _faults_of_sites(model, cell, given)
    if CARBON_TO_OXYGEN in elements:
        refusal = f"the initial molecules hold more oxygen than {CARBON_TO_OXYGEN} leaves; change one of the two"
        yield Fault(cells=_oxygen_left(model, given, elements) < -1e-4 * _held(given, "O"), refusal=refusal)
    for element, total in elements.items():
        exceeds = _held(given, element) > total * (1 + 1e-4) + 1e-16
        yield Fault(cells=exceeds, refusal=partial(_too_much, given, element, total))


def tell_of_start(model: Model, cell: Environment, given: Abundances, elements: Abundances) -> None:
    """Warn of the conditions that a start overrides, and of one that holds other hydrogen than n_H."""
    given = in_parts(model, cell, given)
    pools = _pools(model, cell)
    settings = [pool.setting for pool in pools.values()]
    with Receipt("the conditions", settings, "", logged=False) as receipt:
        for name, pool in pools.items():
            held = _held(given, name)
            if is_traced((held, pool.abundance)):
                continue
            is_overridden = carrier(model, name) in given or np.any(held > pool.abundance)
            if is_overridden and not np.allclose(held, pool.abundance, rtol=1e-2, atol=1e-16):
                receipt.ignore(pool.setting, reason=f"the initial abundances hold {np.max(held):.3g} of {name} in all")
        receipt.use(*settings)
    hydrogen = _held(given, "H")
    if "H" in elements or is_traced(hydrogen):
        return
    too_little = "H" in given and np.any(hydrogen < 0.98)  # unless H is given, atoms make up the rest
    if too_little or np.any(hydrogen > 1.02):
        warn("the initial abundances do not hold one H nucleus per n_H; fully molecular gas has H2 = 0.5")
