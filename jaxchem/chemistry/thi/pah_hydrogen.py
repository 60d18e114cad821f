"""Extra H and D atoms on PAHs (reactions 47-66, and their like for several atoms)."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from ...network.reaction import Reaction
from ...network.species import BOND_ENERGIES, ZERO_POINT_DIFFERENCE, parse
from ...physics import pah, radiation
from ...physics.constants import MASS_H, Quantity
from ...physics.tunnelling import bell
from ..environment import Environment
from ..laws import Law, Member, values_of
from ..switches import Switches
from . import pah_charge

# K, to form PAH-H_x (Boschman et al. 2015). Even steps have none, and the first is the parameter E_act_pah.
ADDITION_BARRIERS = {3: 533.0, 5: 742.0, 7: 406.0, 9: 348.0, 11: 603.0, 13: 382.0, 15: 382.0, 17: 452.0}
_PRINTED_CD_BOND = 50677.2  # K
_LANGEVIN = 1.9e-9  # cm3/s, at which a heavy ion captures H atoms
# For each atom, the molecules that can leave it on a PAH, with the atom that goes free and the share.
_DONORS = dict(H=[("H2", "H", 1.0), ("HD", "D", 0.5)], D=[("HD", "H", 0.5)])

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
    def total(self) -> int:
        return self.H + self.D

    @property
    def name(self) -> str:
        hydrogen = {0: "", 1: "H"}.get(self.H, f"H{self.H}")
        atoms = hydrogen + "D" * self.D
        return f"PAH-{atoms}" if atoms else "PAH"

    def plus(self, atom: str, count: int = 1) -> "Load":
        return self._replace(**{atom: getattr(self, atom) + count})


def loads(switches: Switches) -> list[Load]:
    most = switches.pah_extra_hydrogens
    return [Load(H=light, D=heavy) for heavy in (0, 1) for light in range(most + 1 - heavy)]


def _isotope_shift(cell: Environment, atom: str) -> Quantity:
    return cell.params.E_isotope if atom == "D" else 0.0


def _masses(formulas: Iterable[str]) -> np.ndarray:
    return np.array([parse(formula).mass for formula in formulas])


def _collisions_with_carbon(cell: Environment, masses: np.ndarray) -> Quantity:
    return cell.params.pah_carbons * pah.collision_rate(cell.params.sigma_addition, masses, cell.T_gas)


class _Addition(NamedTuple):
    atom: str
    total: int  # of the extra atoms, with this one


def _addition_barrier(cell: Environment, addition: _Addition) -> Quantity:
    params = cell.params
    if addition.total == 1:
        return params.E_act_pah + _isotope_shift(cell, addition.atom)
    return ADDITION_BARRIERS.get(addition.total, 0.0) * params.E_act_pah_scale + _isotope_shift(cell, addition.atom)


def _addition_rates(cell: Environment, additions: tuple[_Addition, ...]) -> Quantity:
    """k = N_C sigma v Q(T_gas) in cm3/s, with Bell's transmission Q (Boschman et al. 2015)."""
    masses = _masses(one.atom for one in additions)
    barriers = values_of(cell, [Law(_addition_barrier, one) for one in additions])
    return _collisions_with_carbon(cell, masses) * bell(barriers, cell.params.width_pah, masses, cell.T_gas)


def _cation_addition_rates(cell: Environment, atoms: tuple[str, ...]) -> Quantity:
    """k = k_300 (T_gas/300 K)^-1.5 Q(T_gas) in cm3/s (Thi et al.), but no more than the Langevin rate."""
    params = cell.params
    masses = _masses(atoms)
    barriers = params.E_act_pah_cation + values_of(cell, [Law(_isotope_shift, atom) for atom in atoms])
    crossing = bell(barriers, params.width_pah, masses, cell.T_gas)
    rates = params.rate_pah_cation_addition * (cell.T_gas / 300) ** -1.5 * crossing
    if cell.printed("cation-addition"):
        return rates
    return jnp.minimum(rates, _LANGEVIN * (MASS_H / masses) ** 0.5)


class _Donation(NamedTuple):
    molecule: str
    atom: str  # that it leaves behind


def _dissociative_addition_rates(cell: Environment, donations: tuple[_Donation, ...]) -> Quantity:
    """As `_addition_rates`, for a molecule that leaves one atom behind. It must also pay for its own bond."""
    params = cell.params
    masses = _masses(one.molecule for one in donations)
    shifts = np.array([ZERO_POINT_DIFFERENCE if one.molecule == "HD" else 0.0 for one in donations])
    crossing = bell(params.E_act_pah_dissociation + shifts, params.width_pah, masses, cell.T_gas)
    broken_bonds = np.array([BOND_ENERGIES[one.molecule] for one in donations])
    new_bonds = values_of(cell, [Law(_bond, one.atom) for one in donations])
    can_pay = cell.uphill(broken_bonds - new_bonds, cell.T_gas)
    return _collisions_with_carbon(cell, masses) * crossing * can_pay


def _abstraction(cell: Environment, atom: str) -> Quantity:
    """k = sigma v in cm3/s, for each extra atom (Mennella et al. 2012)."""
    boost = 10.0 if atom == "D" and cell.printed("d-abstraction") else 1.0
    return boost * pah.collision_rate(cell.params.sigma_abstraction, parse(atom).mass, cell.T_gas)


def _cation_abstraction(cell: Environment) -> Quantity:
    return pah.cation_abstraction(cell.params.pah_carbons, cell.params.pah_hydrogens)


def _bond(cell: Environment, atom: str) -> Quantity:
    return cell.params.E_bind_pah_H + (cell.params.E_isotope_pah if atom == "D" else 0.0)


def _thermal_detachment(cell: Environment, atom: str) -> Quantity:
    """The unimolecular rate in 1/s, at the temperature of the dust."""
    return pah.unimolecular_rate(_bond(cell, atom), cell.T_dust, cell.params.pah_entropy)


def _photodetachment(cell: Environment, atom: str) -> Quantity:
    """The absorption of the local field, times the chance to lose the atom before cooling, in 1/s."""
    params = cell.params
    bond = _PRINTED_CD_BOND if atom == "D" and cell.printed("cd-bond") else _bond(cell, atom)
    yields = pah.dissociation_yield(
        radiation.ENERGIES, bond, params.pah_carbons, params.pah_entropy, params.rate_pah_cooling
    )
    return cell.ultraviolet * radiation.photo_rate(pah_charge.absorption(cell, False) * yields)


def _exchange(cell: Environment, uphill: bool) -> Quantity:
    """Of H for D on a cation, in cm3/s. The uphill direction pays the difference of the zero-point energies."""
    gain = cell.params.E_isotope_pah - ZERO_POINT_DIFFERENCE
    return cell.params.rate_pah_exchange * jnp.exp(-jnp.maximum(gain if uphill else -gain, 0.0) / cell.T_gas)


def _reaction(equation: str, process: str, law: Law, scale: float = 1.0) -> Reaction:
    return Reaction(
        equation,
        law,
        scale=scale,
        process=process,
        source="Thi et al.",
        number=_PAPER_NUMBERS.get((equation, process)),
        route="pah" if process == "abstraction" else None,
    )


def _neutral_like(switches: Switches) -> tuple[str, ...]:
    """The charges whose extra atoms follow the neutral's laws. Nothing is measured for anions."""
    return ("",) if "pah-anions" in switches.printed else ("", "-")


def _gains(load: Load, atom: str, switches: Switches) -> Iterator[Reaction]:
    more = load.plus(atom)
    law = Member(_addition_rates, item=_Addition(atom=atom, total=more.total))
    for sign in _neutral_like(switches):
        yield _reaction(f"{atom} + {load.name}{sign} -> {more.name}{sign}", "addition", law)
    yield _reaction(f"{atom} + {load.name}+ -> {more.name}+", "addition", Member(_cation_addition_rates, item=atom))
    if switches.pah_dissociation:
        for molecule, freed, share in _DONORS[atom]:
            equation = f"{molecule} + {load.name} -> {more.name} + {freed}"
            law = Member(_dissociative_addition_rates, item=_Donation(molecule=molecule, atom=atom))
            yield _reaction(equation, "dissociative addition", law, share)


def _losses(load: Load, atom: str, switches: Switches) -> Iterator[Reaction]:
    fewer = load.plus(atom, -1)
    count = getattr(load, atom)
    share = count / load.total  # of the processes whose rate does not grow with the number of extra atoms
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
            light = Load(H=load.H + 1, D=0).name
            yield _reaction(f"{light}+ + HD -> {load.name}+ + H2", "exchange", Law(_exchange, False))
            yield _reaction(f"{load.name}+ + H2 -> {light}+ + HD", "exchange", Law(_exchange, True), 1 / load.total)
