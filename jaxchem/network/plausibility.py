"""Rate coefficients that no real reaction has, whichever file or call they come from."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..errors import warn
from ..receipt import listing
from .fits import UMIST_ZETA, FitTable
from .reaction import Constant, Reaction
from .species import parse

_FASTEST = {1: (1e-3, "/s"), 2: (1e-3, "cm3/s"), 3: (1e-12, "cm6/s")}  # far above any real coefficient
_FASTEST_BY_COSMIC_RAYS = 1e-9


def too_fast(reactions: Sequence[Reaction]) -> Iterator[tuple[int, str]]:
    """The positions of those whose coefficient is absurd both at 10 K and at 300 K, or at the nearest limits."""
    table = FitTable([reaction.fits for reaction in reactions])
    with np.errstate(all="ignore"):
        rates = np.minimum(*(table(T, 1.0, 0.0, UMIST_ZETA, 0.6, np) for T in (10.0, 300.0)))
    for i, (reaction, rate) in enumerate(zip(reactions, rates)):
        limit, unit = _FASTEST[len(reaction.reactants)]
        rate *= reaction.scale * (reaction.law.value if isinstance(reaction.law, Constant) else 1.0)
        if not rate <= (_FASTEST_BY_COSMIC_RAYS if reaction.process.startswith("cosmic") else limit):
            yield i, f"its coefficient, {rate:.2g} {unit}, is far beyond any real one"


def tell_too_fast(reactions: Sequence[Reaction]) -> None:
    """Warn of such reactions in the gas. Those on grains, and those with a law of their own, can be that fast."""
    in_gas = [r for r in reactions if r.reactants and all(parse(name).in_gas for name in r.reactants)]
    plain = [reaction for reaction in in_gas if isinstance(reaction.law, Constant | None)]
    if findings := [f"{plain[i].equation} ({why})" for i, why in (too_fast(plain) if plain else ())]:
        warn(f"used as given, though doubtful: {listing(findings, 3)}")
