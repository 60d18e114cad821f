"""A small model whose steady states have closed forms. Each element has a chemistry of its own.

Carbon has two stable states (Schlögl 1972), oxygen can oscillate (the Brusselator), and nitrogen can freeze in two
forms, in shares that depend on its path. The isomers, such as x-C, are made up.
"""

import jax.numpy as jnp
import numpy as np
from scipy import optimize

import jaxchem as jc
from jaxchem.inputs.elements import ELEMENT_ABUNDANCES

RATE = 1e-12  # in 1/s; the other rates are in units of it
STRENGTH = 6.0  # of carbon's autocatalysis
AUTOCATALYSIS = "C + x-C + x-C -> x-C + x-C + x-C"
CONVERSION = "x-O -> y-O"
THAWING = "N2 -> N + N"
CELL = jc.Conditions(2e4, 50.0, chi=0.0, A_V=10.0)

_CARBON = ELEMENT_ABUNDANCES["C"]
_OXYGEN = ELEMENT_ABUNDANCES["O"]
_SEEDING = 0.02
_SUPPLY = 0.01  # from the oxygen atoms. It is also the unit of x-O and y-O, as a share of all oxygen
_PAIRING = 1e4


def _third_order(factor, abundance):
    return lambda cell: factor * RATE / (abundance * cell.n_H) ** 2


def _seeding(cell):
    """In the light there is only the upper state. Beyond an A_V of 15 or so, there is only the lower."""
    return RATE * (_SEEDING + cell.chi * jnp.exp(-3 * cell.A_V))


_REACTIONS = (
    jc.Reaction("C -> x-C", _seeding),
    jc.Reaction("x-C -> C", lambda cell: RATE * jnp.maximum(1.0, cell.A_V / 10)),
    jc.Reaction(AUTOCATALYSIS, _third_order(STRENGTH, _CARBON)),
    jc.Reaction("O -> x-O", _SUPPLY * RATE),
    jc.Reaction(CONVERSION, RATE),
    jc.Reaction("y-O + x-O + x-O -> x-O + x-O + x-O", _third_order(1.0, _SUPPLY * _OXYGEN)),
    jc.Reaction("x-O -> O", RATE),
    jc.Reaction("N -> x-N", RATE),
    jc.Reaction("N + N -> N2", lambda cell: _PAIRING * RATE / cell.n_H),
    jc.Reaction(THAWING, RATE),
)
_SPECIES = ("C", "x-C", "O", "x-O", "y-O", "N", "x-N", "N2")
MODEL = jc.Model("jura", jc.GasNetwork("toy", _SPECIES, ()), deuterium=False).edit(add=_REACTIONS)


def bistable_roots(strength):
    """The abundances of x-C at which it is steady, in the dark. The middle one is unstable."""
    return _CARBON * np.sort(np.roots([-strength, strength, -1 - _SEEDING, _SEEDING]).real)


def hopf_threshold():
    """The multiplier of the conversion at which the trace of the oxygen's Jacobian vanishes."""

    def trace(conversion):
        def supply_less_loss(x):
            return 1 - _SUPPLY * (x + conversion / x) - x

        x = optimize.brentq(supply_less_loss, 0.5, 1.0)
        return conversion - 1 - _SUPPLY - x**2

    return optimize.brentq(trace, 1, 3)


def frozen_molecules(nitrogen):
    """The abundance of N2 once all the atoms have gone, if it cannot thaw."""
    start = 2 * _PAIRING * nitrogen
    return (start - np.log1p(start)) / (4 * _PAIRING)
