"""Extra H and D atoms on PAHs (reactions 47-66, and their like for several atoms)."""

from collections.abc import Iterator
from typing import NamedTuple

import jax.numpy as jnp

from ..network.reaction import Reaction
from ..network.species import BOND_ENERGIES, ZERO_POINT_DIFFERENCE, parse
from ..physics import pah, radiation
from ..physics.constants import MASS_H, Quantity
from ..physics.tunnelling import bell
from . import pah_charge
from .environment import Environment, Law
from .switches import Switches

# K, to form PAH-H_x (Boschman et al. 2015). Even steps have none, and the first is the parameter E_act_pah.
ADDITION_BARRIERS = {3: 533.0, 5: 742.0, 7: 406.0, 9: 348.0, 11: 603.0, 13: 382.0, 15: 382.0, 17: 452.0}
_PRINTED_CD_BOND = 50677.2  # K
_LANGEVIN = 1.9e-9  # cm3/s, at which a heavy ion captures H atoms

_PAPER_NUMBERS = {
    ("H + PAH -> PAH-H", "addition"): 47,
    ("D + PAH -> PAH-D", "addition"): 48,
    ("PAH-H -> PAH + H", "thermal detachment"): 49,
    ("PAH-D -> PAH + D", "thermal detachment"): 50,
    ("PAH-H -> PAH + H", "photodetachment"): 51,
    ("PAH-D -> PAH + D", "photodetachment"): 52,
    ("PAH-H + H -> PAH + H2", "abstraction"): 53,
    ("PAH-H + D -> PAH + HD", "abstraction"): 54,
    ("PAH-D + H -> PAH + HD", "abstraction"): 55,
    ("H + PAH+ -> PAH-H+", "addition"): 56,
    ("D + PAH+ -> PAH-D+", "addition"): 57,
    ("PAH-H+ + e- -> PAH + H", "recombination"): 58,
    ("PAH-D+ + e- -> PAH + D", "recombination"): 59,
    ("PAH-H+ + H -> PAH+ + H2", "abstraction"): 60,
    ("PAH-H+ + D -> PAH+ + HD", "abstraction"): 61,
    ("PAH-D+ + H -> PAH+ + HD", "abstraction"): 62,
    ("PAH-H+ + HD -> PAH-D+ + H2", "exchange"): 63,
    ("PAH-D+ + H2 -> PAH-H+ + HD", "exchange"): 64,
    ("H2 + PAH -> PAH-H + H", "dissociative addition"): 65,
    ("HD + PAH -> PAH-D + H", "dissociative addition"): 66,
    ("HD + PAH -> PAH-H + D", "dissociative addition"): 66,
}


class Load(NamedTuple):
    """The extra atoms on a PAH. At most one is D."""

    H: int
    D: int

    @property
    def name(self) -> str:
        atoms = f"{'H' * bool(self.H)}{self.H if self.H > 1 else ''}{'D' * self.D}"
        return f"PAH-{atoms}" if atoms else "PAH"

    def plus(self, atom: str, count: int = 1) -> "Load":
        return Load(self.H + count * (atom == "H"), self.D + count * (atom == "D"))


def loads(switches: Switches) -> list[Load]:
    most = switches.pah_extra_hydrogens
    return [Load(h, d) for d in (0, 1) for h in range(most + 1 - d)]


def _addition(cell: Environment, atom: str, first: bool, barrier: float) -> Quantity:
    p, mass = cell.params, parse(atom).mass
    height = (p.E_act_pah if first else barrier * p.E_act_pah_scale) + (p.E_isotope if atom == "D" else 0.0)
    return (
        p.pah_carbons
        * pah.collision_rate(p.sigma_addition, mass, cell.T_gas)
        * bell(height, p.width_pah, mass, cell.T_gas)
    )


def _cation_addition(cell: Environment, atom: str) -> Quantity:
    p = cell.params
    crossing = bell(
        p.E_act_pah_cation + (p.E_isotope if atom == "D" else 0.0), p.width_pah, parse(atom).mass, cell.T_gas
    )
    rate = p.rate_pah_cation_addition * (cell.T_gas / 300) ** -1.5 * crossing
    return (
        rate if cell.printed("cation-addition") else jnp.minimum(rate, _LANGEVIN * (MASS_H / parse(atom).mass) ** 0.5)
    )


def _dissociative_addition(cell: Environment, molecule: str, atom: str) -> Quantity:
    p, mass = cell.params, parse(molecule).mass
    barrier = p.E_act_pah_dissociation + (ZERO_POINT_DIFFERENCE if molecule == "HD" else 0.0)
    return (
        p.pah_carbons
        * pah.collision_rate(p.sigma_addition, mass, cell.T_gas)
        * bell(barrier, p.width_pah, mass, cell.T_gas)
        * cell.uphill(BOND_ENERGIES[molecule] - _bond(cell, atom), cell.T_gas)
    )


def _abstraction(cell: Environment, atom: str) -> Quantity:
    boost = 10.0 if atom == "D" and cell.printed("d-abstraction") else 1.0
    return boost * pah.collision_rate(cell.params.sigma_abstraction, parse(atom).mass, cell.T_gas)


def _cation_abstraction(cell: Environment) -> Quantity:
    return pah.cation_abstraction(cell.params.pah_carbons, cell.params.pah_hydrogens)


def _bond(cell: Environment, atom: str) -> Quantity:
    return cell.params.E_bind_pah_H + (cell.params.E_isotope_pah if atom == "D" else 0.0)


def _thermal_detachment(cell: Environment, atom: str) -> Quantity:
    return pah.unimolecular_rate(_bond(cell, atom), cell.T_dust, cell.params.pah_entropy)


def _photodetachment(cell: Environment, atom: str) -> Quantity:
    p = cell.params
    bond = _PRINTED_CD_BOND if atom == "D" and cell.printed("cd-bond") else _bond(cell, atom)
    yields = pah.dissociation_yield(radiation.ENERGIES, bond, p.pah_carbons, p.pah_entropy, p.rate_pah_cooling)
    return cell.ultraviolet * radiation.photo_rate(pah_charge.absorption(cell, False) * yields)


def _exchange(cell: Environment, uphill: bool) -> Quantity:
    gain = cell.params.E_isotope_pah - ZERO_POINT_DIFFERENCE
    return cell.params.rate_pah_exchange * jnp.exp(-jnp.maximum(gain if uphill else -gain, 0.0) / cell.T_gas)


def _reaction(equation: str, process: str, law: Law, scale: float = 1.0) -> Reaction:
    number, route = _PAPER_NUMBERS.get((equation, process)), "pah" if process == "abstraction" else None
    return Reaction(equation, law, (), scale, process, "Thi et al.", number, route)


def _neutral_like(switches: Switches) -> tuple[str, ...]:
    """The charges whose extra atoms follow the neutral's laws. Nothing is measured for anions."""
    return ("",) if "pah-anions" in switches.printed else ("", "-")


def _gains(load: Load, atom: str, switches: Switches) -> Iterator[Reaction]:
    more, step = load.plus(atom), sum(load) + 1
    law = Law(_addition, atom, step == 1, ADDITION_BARRIERS.get(step, 0.0))
    for sign in _neutral_like(switches):
        yield _reaction(f"{atom} + {load.name}{sign} -> {more.name}{sign}", "addition", law)
    yield _reaction(f"{atom} + {load.name}+ -> {more.name}+", "addition", Law(_cation_addition, atom))
    for molecule, freed, share in (("H2", "H", 1.0), ("HD", "D", 0.5)) if atom == "H" else (("HD", "H", 0.5),):
        if switches.pah_dissociation:
            equation = f"{molecule} + {load.name} -> {more.name} + {freed}"
            yield _reaction(equation, "dissociative addition", Law(_dissociative_addition, molecule, atom), share)


def _losses(load: Load, atom: str, switches: Switches) -> Iterator[Reaction]:
    fewer, count = load.plus(atom, -1), getattr(load, atom)
    share = count / sum(load)  # of the processes whose rate does not grow with the number of extra atoms
    for sign in *_neutral_like(switches), "+":
        equation = f"{load.name}{sign} -> {fewer.name}{sign} + {atom}"
        yield _reaction(equation, "thermal detachment", Law(_thermal_detachment, atom), share)
        yield _reaction(equation, "photodetachment", Law(_photodetachment, atom), share)
    equation = f"{load.name}+ + e- -> {fewer.name} + {atom}"
    yield _reaction(equation, "recombination", Law(pah_charge.recombination, 1), share)
    for partner in "HD" if atom == "H" else "H":
        molecule = "H2" if atom == partner else "HD"
        for sign in _neutral_like(switches):
            equation = f"{load.name}{sign} + {partner} -> {fewer.name}{sign} + {molecule}"
            yield _reaction(equation, "abstraction", Law(_abstraction, partner), count)
        equation = f"{load.name}+ + {partner} -> {fewer.name}+ + {molecule}"
        yield _reaction(equation, "abstraction", Law(_cation_abstraction), share)


def hydrogenation(switches: Switches) -> Iterator[Reaction]:
    allowed = loads(switches)
    for load in allowed:
        for atom in "HD":
            if load.plus(atom) in allowed:
                yield from _gains(load, atom, switches)
            if getattr(load, atom):
                yield from _losses(load, atom, switches)
        if load.D:
            light = Load(load.H + 1, 0).name
            yield _reaction(f"{light}+ + HD -> {load.name}+ + H2", "exchange", Law(_exchange, False))
            yield _reaction(f"{load.name}+ + H2 -> {light}+ + HD", "exchange", Law(_exchange, True), 1 / sum(load))
