"""Charging of PAHs (reactions 67-72 and the rest of the paper's charge appendix)."""

from collections.abc import Iterator
from functools import partial

import jax.numpy as jnp

from ..physics import pah, radiation
from ..physics.constants import Quantity
from .environment import Environment, Law, shared
from .reaction import Reaction
from .species import CIRCUMCORONENE_MASS, IONISATION_POTENTIALS, parse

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
    return cell.ultraviolet * radiation.photo_rate(_ionising_cross_section(cell, charge))


def _fluorescent_ionisation(cell: Environment, charge: int) -> Quantity:
    """0.15 zeta n_H photons per volume, shared between the grains and the PAHs by their cross-sections."""
    pahs = pah.INTERSTELLAR_ABUNDANCE * cell.f_PAH * radiation.fluorescence_mean(absorption(cell, False))
    photons = cell.params.fluorescence_yield * cell.zeta / (cell.grain_area / (4 * cell.n_H) + pahs)
    return photons * radiation.fluorescence_mean(_ionising_cross_section(cell, charge))


def recombination(cell: Environment, charge: int) -> Quantity:
    if cell.switches.pah_recombination == "flower":
        single = pah.recombination_flower(cell.T_gas)
    else:
        single = pah.recombination(cell.params.pah_carbons, cell.pah_radius, cell.params.phi_recombination, cell.T_gas)
    return single * (
        1 + pah.work_function(charge, cell.pah_radius) / cell.T_gas if cell.printed("multiple-charge") else charge
    )


def _attachment(cell: Environment) -> Quantity:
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
    return pah.charge_exchange(cell.params.pah_carbons, cell.params.phi_pah, 1.0, cell.T_gas)


def _electron_loss(cell: Environment, charge: int, potential: float) -> Quantity:
    repulsion = jnp.maximum(1 - charge * pah.repulsion_temperature(cell.pah_radius) / cell.T_gas, 0.0)
    return _exchange(cell) * repulsion * (threshold(cell, charge) < potential)


def _electron_gain(cell: Environment, charge: int, potential: float) -> Quantity:
    return _exchange(cell) * (threshold(cell, charge - 1) > potential)


def _detachment(cell: Environment) -> Quantity:
    return pah.collisional_detachment(cell.params.pah_carbons, cell.params.phi_pah, 1.0, cell.T_gas)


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


def _neutral_products(ion: str, neutrals: dict[frozenset, str]) -> dict[str, float]:
    """What a cation becomes on PAH-: it stays whole or loses an H with equal chances, where both products exist."""
    if ion.endswith("++"):
        return {ion[:-1]: 1.0}
    if ion == "H2D+":
        return {"HD + H": 2 / 3, "H2 + D": 1 / 3}
    atoms = parse(ion).elements
    whole = ion[:-1] if ion[:-1] in neutrals.values() else neutrals.get(frozenset(atoms.items()))
    less = {element: count - (element == "H") for element, count in atoms.items()}
    fragment = neutrals.get(frozenset((e, n) for e, n in less.items() if n)) if "H" in atoms else None
    options = [option for option in (whole, fragment and f"{fragment} + H") if option]
    return {option: 1 / len(options) for option in options}


def _with_gas(gas: list[str]) -> Iterator[Reaction]:
    neutrals = {
        frozenset(parse(n).elements.items()): n for n in reversed(gas) if not parse(n).charge and "exc" not in n
    }
    for ion in (name for name in gas if parse(name).charge > 0):
        for products, share in _neutral_products(ion, neutrals).items():
            yield _collision(
                f"PAH- + {ion} -> PAH + {products}", Law(_neutralisation), ion, "neutralisation", None, share
            )
        if parse(ion).charge == 1 and ion[:-1] in gas:
            potential = min(IONISATION_POTENTIALS.get(ion[:-1], (_LOW_POTENTIAL,))[0], _LOW_POTENTIAL)
            law = Law(_electron_loss, 0, potential) if potential < _LOW_POTENTIAL else Law(_exchange)
            yield _collision(f"PAH + {ion} -> PAH+ + {ion[:-1]}", law, ion, "charge exchange", 72)
    for atom in "H", "He", "C":
        for charge in 1, 2:
            equation = f"{STATES[charge]} + {atom}+ -> {STATES[charge + 1]} + {atom}"
            yield _collision(
                equation, Law(_electron_loss, charge, IONISATION_POTENTIALS[atom][0]), atom, "charge exchange"
            )
    for charge in 1, 2, 3:
        law = Law(_electron_gain, charge, IONISATION_POTENTIALS["Na"][0])
        yield _collision(f"{STATES[charge]} + Na -> {STATES[charge - 1]} + Na+", law, "Na", "charge exchange", 71)
    for partner in "H", "H2", "He":
        yield _collision(
            f"PAH- + {partner} -> PAH + {partner} + e-", Law(_detachment), partner, "collisional detachment"
        )
    yield _reaction("PAH + He+ -> PAH2+ + He + e-", Law(_double_ionisation), process="double ionisation")


def charging(gas: list[str]) -> Iterator[Reaction]:
    """The five charge states of the bare PAH, with light, electrons and the gas species named."""
    for charge in -1, 0, 1, 2:
        yield from _ionisation(STATES[charge], STATES[charge + 1], charge, {-1: 69, 0: 67}.get(charge))
    yield _reaction("PAH + e- -> PAH-", Law(_attachment), process="attachment", number=68)
    for charge in 1, 2, 3:
        before, after, number = STATES[charge], STATES[charge - 1], 70 if charge == 1 else None
        yield _reaction(f"{before} + e- -> {after}", Law(recombination, charge), process="recombination", number=number)
        yield _reaction(
            f"PAH- + {before} -> PAH + {after}", Law(_pah_pair_neutralisation), (), charge, "neutralisation"
        )
    yield from _with_gas(gas)


def hydrogenated(name: str) -> Iterator[Reaction]:
    """A PAH with extra atoms is ionised and neutralised like a bare one. It has no anion."""
    yield from _ionisation(name, f"{name}+", 0, None)
    yield _reaction(f"PAH- + {name}+ -> PAH + {name}", Law(_pah_pair_neutralisation), process="neutralisation")
    for atom in "H", "C":
        yield _collision(f"{name} + {atom}+ -> {name}+ + {atom}", Law(_exchange), atom, "charge exchange")
