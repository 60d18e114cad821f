"""The gas phase: the packaged tables of fits, and the reactions that need a law of their own."""

import csv
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from importlib.resources import files
from itertools import groupby

import jax.numpy as jnp

from ..network.fits import RateFit
from ..network.reaction import Reaction
from ..physics import gas, shielding
from ..physics.constants import Quantity
from .environment import Environment
from .laws import Law, shared

PROCESSES = {"photo": "photon", "cosmic-ray": "cosmic ray", "cosmic-ray-photon": "cosmic-ray photon"}
_EXCITATION = 30174.0  # K, of the H2 pseudo-level

FULL_SPECIES = """
    H H+ H- H2 H2+ H3+ H2exc D D+ D- HD HD+ H2D+ He He+ e- HDO
    C C+ C++ CH CH+ CH2 CH2+ CH3 CH3+ CH4 CH4+ CH5+ CN CN+ HCN HCN+ HCNH+ CO CO+ HCO HCO+ CO2 CO2+ HCO2+
    N N+ N++ NH NH+ NH2 NH2+ NH3 NH3+ NH4+ N2 N2+ HN2+ NO NO+ O O+ O++ OH OH+ H2O H2O+ H3O+ O2 O2+
    SO SO+ SO2 SO2+ HSO2+ S S+ S++ Si Si+ Si++ SiH SiH+ SiH2+ SiO SiO+ SiOH+
    Na Na+ Na++ Mg Mg+ Mg++ Fe Fe+ Fe++ Ne Ne+ Ne++ Ar Ar+ Ar++
""".split()  # noqa: SIM905
HYDROGEN_SPECIES = FULL_SPECIES[: FULL_SPECIES.index("HDO")]

_PAPER_NUMBERS = {("H + e- -> H-", "gas"): 73, ("H + H- -> H2 + e-", "gas"): 75, ("H2 -> H + H", "cosmic ray"): 87}


def rows_of(name: str) -> Iterator[dict[str, str]]:
    lines = (files(__package__) / f"data/{name}.csv").read_text("utf-8").splitlines()
    return csv.DictReader(line for line in lines if not line.startswith("#"))


def _formula_in(row: dict[str, str]) -> str:
    return row["formula"] or "arrhenius"


def _fit_in(row: dict[str, str]) -> RateFit:
    return RateFit(
        alpha=float(row["alpha"] or 0),
        beta=float(row["beta"] or 0),
        gamma=float(row["gamma"] or 0),
        T_min=float(row["T_min"] or 0),
        T_max=float(row["T_max"] or "inf"),
        formula=_formula_in(row),
    )


@cache
def packaged(name: str) -> tuple[Reaction, ...]:
    """The reactions of a table in `data/`. Rows that follow each other with one equation and formula are its ranges."""
    reactions = []
    for (equation, formula), group in groupby(rows_of(name), key=lambda row: (row["equation"], _formula_in(row))):
        ranges = list(group)
        first = ranges[0]
        reaction = Reaction(
            equation,
            fits=tuple(map(_fit_in, ranges)),
            process=PROCESSES.get(formula, "gas"),
            source=first.get("source", "UMIST 2012"),
            number=int(first["number"]) if first.get("number") else None,
            uncertainty=float(first["uncertainty"]) if first.get("uncertainty") else None,
        )
        reactions.append(reaction)
    return tuple(reactions)


@shared
def _shielding(cell: Environment, absorber: str) -> Quantity:
    match absorber:
        case "H2":
            return shielding.hydrogen(cell.N_H2, cell.params.doppler_width)
        case "HD":
            return shielding.hydrogen(cell.N_HD, cell.params.doppler_width) * shielding.hd_by_h2(cell.N_H2)
        case "CO":
            return shielding.carbon_monoxide(cell.N_CO, cell.N_H2)
    return shielding.carbon(cell.N_C, cell.N_H2)


@shared
def _hydrogen_photodissociation(cell: Environment, molecule: str) -> Quantity:
    """k = chi k_0 exp(-gamma A_V) in 1/s, times the shielding by the gas (Heays et al. 2017)."""
    params = cell.params
    return cell.chi * params.rate_photo_H2 * jnp.exp(-params.extinction_H2 * cell.A_V) * _shielding(cell, molecule)


def _shielded_by_dust_and_gas(cell: Environment) -> Quantity:
    return jnp.exp(-cell.params.extinction_H2 * cell.A_V) * _shielding(cell, "H2")


DUST_AND_GAS_SHIELD_H2 = Law(_shielded_by_dust_and_gas)  # for a file whose rate leaves the dust to the code


def _pumping(cell: Environment) -> Quantity:
    return cell.params.pumping_ratio * _hydrogen_photodissociation(cell, "H2")


def _three_body(cell: Environment) -> Quantity:
    return gas.three_body_hydrogen(cell.T_gas)


def _helium_dissociation(cell: Environment) -> Quantity:
    return gas.dissociation_by_helium(cell.T_gas, cell.n_H)


def _quenching(cell: Environment) -> Quantity:
    return gas.quenching_by_h2(cell.T_gas)


def _magnesium(cell: Environment) -> Quantity:
    return gas.magnesium_recombination(cell.T_gas)


def _deuteron_exchange(cell: Environment) -> Quantity:
    in_exponent = cell.T_dust if cell.printed("exchange-temperature") else cell.T_gas
    return 2.05e-9 * (cell.T_gas / 300) ** 0.2417 * jnp.exp(-3.733 / in_exponent)


def _proton_exchange(cell: Environment) -> Quantity:
    return 1e-9 * jnp.exp(-(416 if cell.printed("hd-endothermicity") else 462) / cell.T_gas)


def _with_own_laws() -> Iterator[Reaction]:
    yield Reaction("H2 + D+ -> HD + H+", Law(_deuteron_exchange), source="Honvault & Scribano 2013", number=79)
    yield Reaction("HD + H+ -> H2 + D+", Law(_proton_exchange), source="Gay et al. 2011; Thi et al.", number=80)
    for molecule, atoms, number in ("H2", "H + H", 85), ("HD", "H + D", 86):
        law = Law(_hydrogen_photodissociation, molecule)
        yield Reaction(f"{molecule} -> {atoms}", law, process="photon", source="Heays et al. 2017", number=number)
        yield Reaction(f"{molecule} + He -> {atoms} + He", Law(_helium_dissociation), source="Dove et al. 1987")
        for third, share, paper in ("H", 1.0, 83), ("H2", 1 / 8, 84):
            # H + D has twice the pairs of H + H at equal densities.
            yield Reaction(
                f"{atoms} + {third} -> {molecule} + {third}",
                Law(_three_body),
                scale=share if molecule == "H2" else 2 * share,
                process="three-body",
                source="Forrey 2013; Palla et al. 1983",
                number=paper if molecule == "H2" else None,
            )
    source = "Tielens & Hollenbach 1985"
    yield Reaction("H2 -> H2exc", Law(_pumping), process="photon", source=source)
    yield Reaction("H2exc + H2 -> H2 + H2", Law(_quenching), source=source)
    yield Reaction("H2 + H2 -> H2exc + H2", Law(_quenching), fits=(RateFit(1.0, gamma=_EXCITATION),), source=source)
    yield Reaction("Mg++ + e- -> Mg+", Law(_magnesium), source="Verner & Ferland 1996")


def annotated(reaction: Reaction) -> Reaction:
    """Add what a rate file does not say: shielding, the paper's numbers, and whether H2 is made from atoms."""
    absorber = " + ".join(reaction.reactants)
    if reaction.process == "photon" and reaction.law is None and absorber in ("H2", "HD", "CO", "C"):
        reaction = replace(reaction, law=Law(_shielding, absorber))
    if "H" in reaction.reactants and sum(reaction.changes.get(name, 0) for name in ("H2", "H2exc")) > 0:
        reaction = replace(reaction, route="gas")
    for (equation, process), number in _PAPER_NUMBERS.items():
        if process == reaction.process and len(reaction.species) <= 4 and reaction.matches(equation):
            return replace(reaction, number=number)
    return reaction


def with_exact_zeta(reaction: Reaction) -> Reaction:
    """The ionisation of H2 by cosmic rays is what zeta means, so it has no error beside that of zeta itself."""
    defines_zeta = reaction.process == "cosmic ray" and reaction.sides == (("H2",), ("H2+", "e-"))
    return replace(reaction, uncertainty=None) if defines_zeta else reaction


def additions() -> Iterator[Reaction]:
    """The gas reactions that jaxchem adds to a database, unless it has them."""
    return map(annotated, [*_with_own_laws(), *packaged("supplement")])
