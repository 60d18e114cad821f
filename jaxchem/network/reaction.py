"""One reaction: who takes part, how fast it goes, and where that figure comes from."""

import math
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ..errors import InputError
from ..physics.constants import Quantity
from .fits import Fit
from .species import canonical, parse

RateLaw = Callable[[Any], Quantity]  # of a jaxchem.network.environment.Environment
ROUTES = ("phys_phys", "phys_chem", "chem_chem", "eley_rideal", "pah", "gas", "analytic")


def split_equation(equation: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The reactants and products of `A + B -> C + D`."""
    sides = re.split(r"\s*(?:->|→)\s*", equation.strip())
    if len(sides) != 2 or not all(sides):
        raise InputError(f"cannot read the reaction {equation!r}; write it as 'A + B -> C + D'")
    reactants, products = (tuple(map(canonical, re.split(r"\s+\+\s+", side))) for side in sides)
    return reactants, products


@dataclass(frozen=True)
class Reaction:
    """A reaction whose rate coefficient, in cgs, is `scale` x `law(cell)` x the fit for the gas temperature.

    `law` gets one cell, with every condition as an attribute (`cell.T_gas`) and the parameters as `cell.params`.
    Write it with `jax.numpy`. Leave photons and cosmic rays out of the equation.
    """

    equation: str
    law: RateLaw | None = None
    fits: tuple[Fit, ...] = ()
    scale: float = 1.0
    process: str = "gas"
    source: str = "user"
    number: int | None = None  # in the reaction tables of Thi et al.
    route: str | None = None  # of H2 formation, one of ROUTES
    modifier: str | None = None  # a factor that depends on the abundances: "active", "bare" or "per-atom"
    uncertainty: float | None = None  # the factor within which the rate is known

    def __post_init__(self) -> None:
        reactants, products = split_equation(self.equation)
        object.__setattr__(self, "equation", f"{' + '.join(reactants)} -> {' + '.join(products)}")

    @property
    def reactants(self) -> list[str]:
        return self.equation.split(" -> ")[0].split(" + ")

    @property
    def products(self) -> list[str]:
        return self.equation.split(" -> ")[1].split(" + ")

    @property
    def species(self) -> set[str]:
        return {*self.reactants, *self.products}

    @property
    def sides(self) -> tuple[tuple[str, ...], ...]:
        """The same for every way of writing the equation."""
        return tuple(sorted(self.reactants)), tuple(sorted(self.products))

    @property
    def changes(self) -> dict[str, int]:
        net = Counter(self.products)
        net.subtract(self.reactants)
        return {name: count for name, count in net.items() if count}

    @property
    def label(self) -> str:
        return f"{f'R{self.number} ' if self.number else ''}{self.equation} [{self.process}]"

    def matches(self, key: str | int) -> bool:
        """Whether `key` is this reaction's label, its equation, or its number in the paper (24 or "R24")."""
        key = str(key).strip()
        if re.fullmatch(r"R?\d+", key):
            return self.number == int(key.lstrip("R"))
        equation, _, process = re.sub(r"^R\d+ ", "", key).removesuffix("]").partition(" [")
        if "->" not in equation or process not in ("", self.process):
            return False
        return self.sides == tuple(tuple(sorted(side)) for side in split_equation(equation))

    def check(self) -> None:
        """Refuse a reaction that has no rate, or that does not conserve elements, sites and charge."""
        if self.law is None and not self.fits:
            raise InputError(f"the reaction {self.equation} has no rate law")
        if any(not (0 <= fit.alpha < math.inf and fit.T_min <= fit.T_max > 0) for fit in self.fits) or self.scale < 0:
            raise InputError(f"the reaction {self.equation} has a negative rate or an empty temperature range")
        if len(self.reactants) + bool(self.modifier) > 3:
            raise InputError(f"the reaction {self.equation} has more than three reactants")
        surplus: Counter[str] = Counter()
        for name, count in self.changes.items():
            species = parse(name)
            for element, atoms in (species.elements | {"charge": species.charge}).items():
                surplus[element] += count * atoms
        if broken := [element for element, count in surplus.items() if count]:
            raise InputError(f"the reaction {self.equation} does not conserve {' and '.join(broken)}")
