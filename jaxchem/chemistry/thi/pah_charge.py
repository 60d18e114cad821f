"""Charging of PAHs (reactions 67-72 and the rest of the paper's charge appendix)."""

from collections.abc import Iterator
from functools import partial
from itertools import product

import jax.numpy as jnp

from ...network.reaction import Reaction
from ...network.species import CIRCUMCORONENE_MASS, IONISATION_POTENTIALS, parse
from ...physics import pah, radiation
from ...physics.constants import KELVIN_PER_EV, Quantity
from ..environment import Environment
from ..laws import Law, shared
from ..neutralisation import neutralised
from ..switches import Switches

STATES = {-1: "PAH-", 0: "PAH", 1: "PAH+", 2: "PAH2+", 3: "PAH3+"}
_LOW_POTENTIAL = 9.0  # eV; a partner above it can ionise a neutral PAH of any size
_reaction = partial(Reaction, source="Thi et al.")


@shared
def absorption(cell: Environment, ionised: bool) -> Quantity:
    return radiation.pah_cross_section(radiation.ENERGIES, cell.params.pah_carbons, ionised)


@shared
def threshold(cell: Environment, charge: int) -> Quantity:
    """Energy in eV to remove an electron: that measured for circumcoronene, moved with size as the formula moves."""
    measured = getattr(cell.params, "pah_affinity" if charge < 0 else f"pah_potential_{charge + 1}")
    shift = pah.ionisation_potential(charge, cell.pah_radius) - pah.ionisation_potential(charge, pah.radius(54))
    return jnp.maximum(measured + shift, 0.1)


@shared
def _ionising_cross_section(cell: Environment, charge: int) -> Quantity:
    return absorption(cell, charge != 0) * radiation.ionisation_yield(radiation.ENERGIES, threshold(cell, charge))


def _photoionisation(cell: Environment, charge: int) -> Quantity:
    """The ionising cross-section, integrated over the local field, in 1/s."""
    return cell.ultraviolet * radiation.photo_rate(_ionising_cross_section(cell, charge))


def _fluorescent_ionisation(cell: Environment, charge: int) -> Quantity:
    """The same for the light that cosmic rays make."""
    return cell.cosmic_ray_photon_flux * radiation.fluorescence_mean(_ionising_cross_section(cell, charge))


def recombination(cell: Environment, charge: int) -> Quantity:
    """With an electron, in cm3/s (Bakes & Tielens 1994, or Flower & Pineau des Forêts 2003)."""
    if cell.switches.pah_recombination == "flower":
        single = pah.recombination_flower(cell.T_gas)
    else:
        single = pah.recombination(cell.params.pah_carbons, cell.pah_radius, cell.params.phi_recombination, cell.T_gas)
    if cell.printed("multiple-charge"):
        return single * (1 + pah.work_function(charge, cell.pah_radius) / cell.T_gas)
    return single * charge


def _attachment(cell: Environment) -> Quantity:
    """PAH + e- -> PAH-, in cm3/s."""
    rate = pah.electron_attachment(cell.params.pah_carbons, cell.pah_radius, cell.params.phi_pah)
    return rate * (50**0.5 if cell.printed("electron-attachment") else 1.0)


def _neutralisation(cell: Environment) -> Quantity:
    """For a partner of 1 amu; both laws go as the inverse root of its mass."""
    if cell.switches.pah_neutralisation == "hickman":
        return pah.neutralisation_hickman(threshold(cell, -1), 1.0, cell.T_gas)
    return pah.neutralisation(cell.params.pah_carbons, cell.params.phi_pah, 1.0, cell.T_gas)


def _pah_pair_neutralisation(cell: Environment) -> Quantity:
    reduced_mass = CIRCUMCORONENE_MASS * cell.params.pah_carbons / 54 / 2
    return _neutralisation(cell) / jnp.sqrt(reduced_mass)


@shared
def _exchange(cell: Environment) -> Quantity:
    """PAH + X+ -> PAH+ + X in cm3/s, for a partner of 1 amu."""
    return pah.charge_exchange(cell.params.pah_carbons, cell.params.phi_pah, 1.0, cell.T_gas)


def _electron_loss(cell: Environment, charge: int, potential: float) -> Quantity:
    """To a cation whose ionisation `potential` in eV is above the PAH's, against the repulsion of their charges."""
    repulsion = jnp.maximum(1 - charge * pah.repulsion_temperature(cell.pah_radius) / cell.T_gas, 0.0)
    return _exchange(cell) * repulsion * (threshold(cell, charge) < potential)


def _electron_gain(cell: Environment, charge: int, potential: float) -> Quantity:
    """From an atom whose ionisation `potential` in eV is below the PAH's."""
    return _exchange(cell) * (threshold(cell, charge - 1) > potential)


def _detachment(cell: Environment) -> Quantity:
    """The law holds 5500 K, and the rest of the electron affinity must be paid too."""
    rate = pah.collisional_detachment(cell.params.pah_carbons, cell.params.phi_pah, 1.0, cell.T_gas)
    return rate * cell.uphill(KELVIN_PER_EV * threshold(cell, -1) - 5500.0, cell.T_gas)


def _double_ionisation(cell: Environment) -> Quantity:
    return pah.double_ionisation(cell.params.pah_carbons, cell.params.phi_pah)


def _collision(
    equation: str, law: Law, partner: str, process: str, number: int | None = None, share: float = 1.0
) -> Reaction:
    return _reaction(equation, law, scale=share * parse(partner).mass ** -0.5, process=process, number=number)


def _ionisation(before: str, after: str, charge: int, number: int | None) -> Iterator[Reaction]:
    equation = f"{before} -> {after} + e-"
    yield _reaction(equation, Law(_photoionisation, charge), process="photoionisation", number=number)
    yield _reaction(equation, Law(_fluorescent_ionisation, charge), process="cosmic-ray photon")


def _single_charges(name: str, gas: list[str]) -> Iterator[Reaction]:
    """How the PAH `name`, its anion and its cation turn into each other. Only the bare one has the paper's numbers."""

    def number(of_bare: int) -> int | None:
        return of_bare if name == "PAH" else None

    yield from _ionisation(f"{name}-", name, -1, number(69))
    yield from _ionisation(name, f"{name}+", 0, number(67))
    yield _reaction(f"{name} + e- -> {name}-", Law(_attachment), process="attachment", number=number(68))
    for ion, outcomes in neutralised(gas).items():
        for products, share in outcomes.items():
            equation = f"{name}- + {ion} -> {name} + {products}"
            yield _collision(equation, Law(_neutralisation), ion, "neutralisation", share=share)
        if parse(ion).charge == 1 and ion[:-1] in gas:
            potential = min(IONISATION_POTENTIALS.get(ion[:-1], (_LOW_POTENTIAL,))[0], _LOW_POTENTIAL)
            law = Law(_electron_loss, 0, potential) if potential < _LOW_POTENTIAL else Law(_exchange)
            yield _collision(f"{name} + {ion} -> {name}+ + {ion[:-1]}", law, ion, "charge exchange", number(72))
    law = Law(_electron_gain, 1, IONISATION_POTENTIALS["Na"][0])
    yield _collision(f"{name}+ + Na -> {name} + Na+", law, "Na", "charge exchange", number(71))
    for partner in "H", "H2", "He":
        equation = f"{name}- + {partner} -> {name} + {partner} + e-"
        yield _collision(equation, Law(_detachment), partner, "collisional detachment")


def _multiple_charges() -> Iterator[Reaction]:
    for charge in 1, 2:
        lower = STATES[charge]
        higher = STATES[charge + 1]
        yield from _ionisation(lower, higher, charge, None)
        yield _reaction(f"{higher} + e- -> {lower}", Law(recombination, charge + 1), process="recombination")
        for atom in "H", "He", "C":
            law = Law(_electron_loss, charge, IONISATION_POTENTIALS[atom][0])
            yield _collision(f"{lower} + {atom}+ -> {higher} + {atom}", law, atom, "charge exchange")
        law = Law(_electron_gain, charge + 1, IONISATION_POTENTIALS["Na"][0])
        yield _collision(f"{higher} + Na -> {lower} + Na+", law, "Na", "charge exchange", 71)
    yield _reaction("PAH + He+ -> PAH2+ + He + e-", Law(_double_ionisation), process="double ionisation")


def _without_anion(name: str) -> Iterator[Reaction]:
    yield from _ionisation(name, f"{name}+", 0, None)
    for atom in "H", "C":
        yield _collision(f"{name} + {atom}+ -> {name}+ + {atom}", Law(_exchange), atom, "charge exchange")


def charging(pahs: list[str], gas: list[str], switches: Switches) -> Iterator[Reaction]:
    """The charge states of the neutral `pahs`, with light, electrons and the `gas`. Only the bare one goes beyond +1.

    A cation with extra atoms loses one when it recombines, so that reaction is among those of the atoms.
    """
    with_anion = [name for name in pahs if name == "PAH" or "pah-anions" not in switches.printed]
    for name in pahs:
        yield from _single_charges(name, gas) if name in with_anion else _without_anion(name)
    yield _reaction("PAH+ + e- -> PAH", Law(recombination, 1), process="recombination", number=70)
    yield from _multiple_charges()
    cations = {f"{name}+": name for name in pahs} | {"PAH2+": "PAH+", "PAH3+": "PAH2+"}
    for name, (before, after) in product(with_anion, cations.items()):
        equation = f"{name}- + {before} -> {name} + {after}"
        yield _reaction(equation, Law(_pah_pair_neutralisation), scale=parse(before).charge, process="neutralisation")
