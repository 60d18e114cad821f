"""One reaction: who takes part, how fast it goes, and where that figure comes from."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError, require_known
from ..inputs.elements import ATOMIC_MASSES
from ..inputs.values import checked, is_traced
from ..physics.constants import Quantity
from .fits import FORMULAS, RateFit
from .species import MAIN_SURFACE, canonical, in_all_classes, in_all_places, parse

RateLaw = Callable[[Any], Quantity]  # of a `chemistry.environment.Environment`
ROUTES = ("phys_phys", "phys_chem", "chem_chem", "eley_rideal", "pah", "gas", "analytic")
MODIFIERS = (
    "active", "bare", "per-atom", "unreacted H", "unreacted D", "in mantle", "burial", "exposure", "molecular",
    "sticking H", "sticking H2", "shielded H2", "shielded CO", "shielded CO (Lee)", "shielded N2", "on CO", "off CO",
    "sputtering", "top 2 layers", "top 5 layers", "yield of CO2", "yield of CO O", "yield of CO", "yield of H2O",
    "yield of H OH", "crowding",
)  # fmt: skip
_DRIVERS = {
    **dict.fromkeys(("photon", "photoionisation", "photodetachment", "photodesorption"), "light"),
    **dict.fromkeys(("cosmic-ray photon", "cosmic-ray desorption"), "cosmic-ray photons"),
    "cosmic ray": "cosmic rays",
    "grains": "grains",
}


def split_equation(equation: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The reactants and products of `A + B -> C + D`. A source, such as `-> CO`, has no reactants."""
    sides = re.split(r"\s*(?:->|→)\s*", str(equation).strip())
    if len(sides) != 2 or not sides[1]:
        raise InputError(f"cannot read the reaction {equation!r}; write it as 'A + B -> C + D'")
    reactants, products = (tuple(map(canonical, re.split(r"\s+\+\s+", side))) if side else () for side in sides)
    return reactants, products


def equation_of(reactants: Iterable[str], products: Iterable[str]) -> str:
    return f"{' + '.join(reactants)} -> {' + '.join(products)}".lstrip()


@dataclass(frozen=True)
class Constant:
    """The law of a reaction whose coefficient was given as a number."""

    value: float

    def __call__(self, cell: object) -> float:
        return self.value


@dataclass(frozen=True)
class Reaction:
    """A reaction whose rate coefficient, in cgs, is `scale` x `law(cell)` x the fit for the gas temperature.

    `law` gets one cell, with every condition as an attribute (`cell.T_gas`) and the parameters as `cell.params`.
    Write it with `jax.numpy`, or give a number. Leave photons and cosmic rays out of the equation.
    An equation without reactants, such as `"-> CO"`, is a source, and its coefficient is in 1/(cm3 s).
    """

    equation: str
    law: Any = None  # a RateLaw, a number or None
    fits: tuple[RateFit, ...] = ()
    scale: float = 1.0
    process: str = "gas"
    source: str = "user"
    number: int | None = None  # in the reaction tables of Thi et al.
    route: str | None = None  # of H2 formation, one of ROUTES
    modifier: str | None = None  # a factor that depends on the abundances, one of MODIFIERS
    uncertainty: float | None = None  # the factor within which the rate is known

    def __post_init__(self) -> None:
        reactants, products = split_equation(self.equation)
        object.__setattr__(self, "equation", equation_of(reactants, products))
        law: Any = self.law
        fits: Any = [self.fits] if isinstance(self.fits, RateFit) else self.fits
        if isinstance(law, RateFit):
            law, fits = None, [law, *fits]
        elif law is not None and not callable(law):
            value = checked(f"the rate coefficient of {self.equation}", law)
            if np.ndim(value) or is_traced(value):
                raise InputError(f"the law of {self.equation} must be one fixed number, or a function of a cell")
            law = Constant(float(value))
        if not isinstance(fits, tuple | list) or not all(isinstance(fit, RateFit) for fit in fits):
            raise InputError(f"the fits of {self.equation} must be jaxchem.RateFit objects, but are {fits!r:.60}")
        object.__setattr__(self, "law", law)
        object.__setattr__(self, "fits", tuple(fits))

    @property
    def reactants(self) -> list[str]:
        left, _, _ = self.equation.rpartition(" -> ")
        return left.split(" + ") if left else []

    @property
    def products(self) -> list[str]:
        _, _, right = self.equation.rpartition("-> ")
        return right.split(" + ")

    @property
    def species(self) -> set[str]:
        return {*self.reactants, *self.products}

    @property
    def sides(self) -> tuple[tuple[str, ...], ...]:
        """The sorted reactants and products, which do not depend on how the equation is written."""
        return tuple(sorted(self.reactants)), tuple(sorted(self.products))

    @property
    def identity(self) -> tuple[tuple[tuple[str, ...], ...], str | None]:
        """The equation and the radiation that drives it. Two accounts of one process have the same identity."""
        return self.sides, driver_of(self)

    @property
    def changes(self) -> dict[str, int]:
        net = Counter(self.products)
        net.subtract(self.reactants)
        return {name: count for name, count in net.items() if count}

    @property
    def label(self) -> str:
        return f"{f'R{self.number} ' if self.number else ''}{self.equation} [{self.process}]"

    def matches(self, key: str | int) -> bool:
        """Whether `key` is this reaction's label, its equation, or its number in the paper (24 or "R24").

        An equation that names no bin of grains, or no class of sites, stands for all of them.
        """
        key = str(key).strip()
        if re.fullmatch(r"R?\d+", key):
            return self.number == int(key.lstrip("R"))
        equation, _, process = re.sub(r"^R\d+ ", "", key).removesuffix("]").partition(" [")
        if "->" not in equation or process not in ("", self.process):
            return False
        wanted = tuple(tuple(sorted(side)) for side in split_equation(equation))
        if "@" not in self.equation and ":" not in self.equation:
            return self.sides == wanted
        namings = str, in_all_classes, in_all_places
        return any(wanted == tuple(tuple(sorted(map(named, side))) for side in self.sides) for named in namings)

    def check(self) -> None:
        """Refuse a reaction that has no rate, or that does not conserve elements, sites and charge.

        A source may bring elements, but neither charge, sites nor grains.
        """
        if self.law is None and not self.fits:
            raise InputError(f"the reaction {self.equation} has no rate law")
        for fit in self.fits:
            require_known("formula", fit.formula, FORMULAS)
            if not math.isfinite(fit.alpha + fit.beta + fit.gamma) or not fit.T_min <= fit.T_max > 0:
                raise InputError(f"the reaction {self.equation} has an empty temperature range, or no finite fit")
        if self.scale < 0 or any(fit.is_negative for fit in self.fits):
            raise InputError(f"the reaction {self.equation} has a negative rate coefficient")
        if self.route is not None:
            require_known("route", self.route, ROUTES)
        if self.modifier is not None:
            require_known("modifier", self.modifier, MODIFIERS)
        for name in self.species:
            parse(name)
        if self.modifier == "on CO" and "CO#" not in map(in_all_places, self.reactants):
            raise InputError(f"the reaction {self.equation} needs CO# among its reactants, as its modifier is 'on CO'")
        if len(self.reactants) + (self.modifier not in (None, "on CO")) > 3:  # that one holds the CO#
            raise InputError(f"the reaction {self.equation} has more than three reactants")
        surplus: Counter[str] = Counter()
        for name, count in self.changes.items():
            species = parse(name)
            for element, atoms in (species.elements | {"charge": species.charge}).items():
                surplus[element] += count * atoms
        supplied = () if self.reactants else (*ATOMIC_MASSES, "PAH")
        if broken := [element for element, count in surplus.items() if count and element not in supplied]:
            raise InputError(f"the reaction {self.equation} does not conserve {' and '.join(broken)}")


def driver_of(reaction: Reaction) -> str | None:
    """What drives it from outside, such as light. A collision has no driver."""
    return _DRIVERS.get(reaction.process.rstrip(" 0123456789"))


def surface_of(reaction: Reaction) -> str:
    """The surface on which it takes place. That is the main one for a reaction in the gas."""
    surfaces = (parse(name).surface for name in reaction.reactants + reaction.products)
    return next((surface for surface in surfaces if surface is not None), MAIN_SURFACE)


def place_of(reaction: Reaction) -> str | None:
    """The surface to which the H2 that it makes is credited. An analytic rate names that in its process."""
    if reaction.route == "analytic":
        return reaction.process.removeprefix("grains").strip()
    return None if reaction.route in (None, "gas", "pah") else surface_of(reaction)


def supplied_elements(reactions: Iterable[Reaction]) -> set[str]:
    """Those that a source brings, and that are therefore not conserved."""
    from_sources = (name for reaction in reactions if not reaction.reactants for name in reaction.products)
    return {element for name in from_sources for element in parse(name).elements}
