"""H2 and HD formation on grains: reactions 3-6 and 13-34 of Thi et al."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations_with_replacement, product

import jax.numpy as jnp

from ...network.reaction import Reaction, equation_of
from ...network.species import BOND_ENERGIES, adsorbed
from ...physics.constants import MASS_H, Quantity
from ..environment import Environment
from ..laws import Law, Member, values_of
from ..surfaces import adsorption, desorption, encounters
from ..surfaces.encounters import Channel, Encounter, Outcome
from ..surfaces.surface import Surface
from ..switches import Switches
from . import chemisorption
from .chemisorption import Adatom, Split, isotope_shift, molecule_of, site_energies
from .physisorption import OPTIONS, SOURCE, physisorbed

_ROUTES = ("phys_phys", "phys_chem", "chem_chem")  # by the number of chemisorbed partners


def _pair_barrier(cell: Environment, surface: Surface, first: Adatom, second: Adatom) -> Quantity:
    """Each chemisorbed partner brings the barrier of its site."""
    populations = [one.population for one in (first, second) if one.population is not None]
    shift = isotope_shift(cell, first.atom, second.atom)
    if populations:
        return sum(site_energies(cell, surface, population).barrier for population in populations) + shift
    return cell.params.E_act_phys_pair + (shift if cell.printed("hd-pair-barrier") else 0.0)


def _langmuir_hinshelwood(number: int, surface: Surface, switches: Switches, first: Adatom, second: Adatom) -> Reaction:
    freed = [one.free_site(surface) for one in (first, second) if one.population is not None]
    molecule = molecule_of(first.atom, second.atom)
    channel = Channel(
        mass=MASS_H,
        barrier=Law(_pair_barrier, surface, first, second),
        bond=BOND_ENERGIES[molecule],
        is_certain=len(freed) == 1 and "pair-barrier" in switches.printed,
    )
    encounter = Encounter(movers=(first.adsorbate(surface), second.adsorbate(surface)), channels=(channel,))
    return Reaction(
        equation_of([first.name(surface), second.name(surface)], [molecule, *freed]),
        encounters.reaction(surface, OPTIONS, Outcome(encounter)),
        scale=0.5 if first == second and not switches.count_pairs_twice else 1.0,
        process="Langmuir-Hinshelwood",
        source=SOURCE,
        number=number,
        route=_ROUTES[len(freed)],
        modifier="active" if len(freed) < 2 else None,
    )


def _eley_rideal(number: int, surface: Surface, atom: str, held: Adatom) -> Reaction:
    is_chemisorbed = held.population is not None
    freed = [held.free_site(surface)] if is_chemisorbed else []
    return Reaction(
        equation_of([atom, held.name(surface)], [molecule_of(atom, held.atom), *freed]),
        adsorption.impact(surface, physisorbed(atom)),
        process="Eley-Rideal",
        source=SOURCE,
        number=number,
        route="eley_rideal",
        modifier="bare" if is_chemisorbed else None,
    )


def _by_fate(cell: Environment, stays: bool, meetings: tuple[Law, ...]) -> Quantity:
    """Of the coefficients of some reactions, the part whose molecule stays on the surface, or the rest."""
    share = jnp.minimum(cell.params.staying_share, 1.0)
    return values_of(cell, meetings) * (share if stays else 1 - share)


def _leaving_or_staying(reaction: Reaction, surface: Surface) -> Iterator[Reaction]:
    """A share of the new molecules stays adsorbed, and desorbs later (Katz et al. 1999)."""
    yield replace(reaction, law=Member(_by_fate, False, item=reaction.law))
    staying = [adsorbed(name, surface.name) for name in reaction.products]
    law = Member(_by_fate, True, item=reaction.law)
    yield replace(reaction, equation=equation_of(reaction.reactants, staying), law=law)


def in_physisorption_sites(surface: Surface, switches: Switches) -> Iterator[Reaction]:
    """Reactions 19-23."""
    for number, atom in (22, "H"), (23, "D"):
        pairing = _langmuir_hinshelwood(number, surface, switches, Adatom("H"), Adatom(atom))
        yield from _leaving_or_staying(pairing, surface) if switches.molecules_stay else [pairing]
    if switches.eley_rideal:
        for number, atom, held in (19, "H", "H"), (20, "D", "H"), (21, "H", "D"):
            yield _eley_rideal(number, surface, atom, Adatom(held))


def _site_exchange(surface: Surface, switches: Switches, adatom: Adatom) -> Iterator[Reaction]:
    """Reactions 3-6 and 13-18: an atom enters or leaves a chemisorption site."""
    atom = adatom.atom
    loose = Adatom(atom).name(surface)
    free = adatom.free_site(surface)
    held = adatom.name(surface)

    def reaction(
        equation: str, law: Law, process: str, numbers: dict[str, int], modifier: str | None = None
    ) -> Reaction:
        return Reaction(equation, law, process=process, source=SOURCE, number=numbers.get(atom), modifier=modifier)

    if switches.eley_rideal:
        entry = chemisorption.direct_entry(surface, adatom)
        yield reaction(f"{atom} + {free} -> {held}", entry, "chemisorption", dict(H=3, D=5), "bare")
    sinking = chemisorption.sinking(surface, adatom, switches.transmission)
    yield reaction(f"{loose} + {free} -> {held}", sinking, "chemisorption", dict(H=4, D=6), "active")

    to_gas = f"{held} -> {atom} + {free}"
    yield reaction(to_gas, chemisorption.escape(surface, adatom, to_gas=True), "thermal desorption", dict(H=13, D=14))
    by_light = desorption.law(desorption.by_light, surface, OPTIONS, adatom.adsorbate(surface))
    yield reaction(to_gas, by_light, "photodesorption", dict(H=15, D=16))
    by_cosmic_rays = desorption.law(desorption.by_cosmic_ray_light, surface, OPTIONS, adatom.adsorbate(surface))
    yield reaction(to_gas, by_cosmic_rays, "cosmic-ray desorption", dict(H=17, D=18))
    if switches.chemisorption_return:
        climbing = chemisorption.escape(surface, adatom, to_gas=False)
        yield reaction(f"{held} -> {loose} + {free}", climbing, "thermal return", {})


def _dissociative_chemisorption(number: int, surface: Surface, split: Split) -> Reaction:
    reactants = [split.molecule, split.deep.free_site(surface)]
    return Reaction(
        equation_of(reactants, [split.deep.name(surface), split.shallow.name(surface)]),
        chemisorption.dissociation(surface, split),
        scale=1.0 if split.molecule == "H2" else 0.5,
        process="dissociative chemisorption",
        source=SOURCE,
        number=number,
        modifier="bare",
    )


def _in_one_population(surface: Surface, switches: Switches, population: int) -> Iterator[Reaction]:
    for atom in "HD":
        yield from _site_exchange(surface, switches, Adatom(atom, population))
    for offset, (atom, held) in enumerate([("H", "H"), ("H", "D"), ("D", "H")]):
        yield _langmuir_hinshelwood(27 + offset, surface, switches, Adatom(atom), Adatom(held, population))
        if switches.eley_rideal:
            yield _eley_rideal(24 + offset, surface, atom, Adatom(held, population))
    if switches.dissociative_chemisorption:
        for number, deep, shallow in (32, "H", "H"), (33, "D", "H"), (34, "H", "D"):
            split = Split(deep=Adatom(deep, population), shallow=Adatom(shallow))
            yield _dissociative_chemisorption(number, surface, split)


def in_chemisorption_sites(surface: Surface, switches: Switches) -> Iterator[Reaction]:
    """Reactions 3-6, 13-18 and 24-34, for every population of sites."""
    populations = range(len(surface.chemisorption_sites))
    for population in populations:
        yield from _in_one_population(surface, switches, population)
    for one, other in combinations_with_replacement(populations, 2):
        reaction = _langmuir_hinshelwood(30, surface, switches, Adatom("H", one), Adatom("H", other))
        # The paper counts like pairs twice. Unlike ones must follow, or splitting a population would change the rate.
        yield replace(reaction, scale=2.0) if one != other and switches.count_pairs_twice else reaction
    for one, other in product(populations, repeat=2):
        yield _langmuir_hinshelwood(31, surface, switches, Adatom("H", one), Adatom("D", other))
