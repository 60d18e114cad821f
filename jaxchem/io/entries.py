"""What the readers of rate files share."""

import re
from collections.abc import Hashable
from typing import NamedTuple

from ..errors import InputError
from ..network.fits import RateFit
from ..network.reaction import Reaction
from ..network.species import from_capitals
from .text import number

_RADIATION = {"PHOTON", "CRP", "CRPHOT", "CR", ""}
_NOT_MODELLED = {
    r"GRAIN.*": "the switch charged_grains brings jaxchem's own, and read_nautilus a whole folder's",
    r"XH": "XH is Nautilus's stand-in for H on grains, and jaxchem has its own",
    r"[J#@][A-Za-z].*": "ices are not read from rate files",
}


class Entry(NamedTuple):
    key: Hashable  # lines that share it are the temperature ranges of one reaction
    reaction: Reaction
    remark: str  # how the line contradicts itself, if it does


def equation_of(reactants: list[str], products: list[str], formula: str) -> str:
    sides = [[from_capitals(n) for n in side if n.upper() not in _RADIATION] for side in (reactants, products)]
    for pattern, reason in _NOT_MODELLED.items():
        if any(re.fullmatch(pattern, name) for name in sides[0] + sides[1]):
            raise InputError(reason)
    if not sides[0]:
        raise InputError("it has no reactant")
    if formula != "arrhenius" and len(sides[0]) != 1:
        raise InputError(f"its type is for radiation on one species, but it has {len(sides[0])}")
    return " -> ".join(" + ".join(side) for side in sides)


def fit_of(texts: list[str], formula: str) -> RateFit:
    alpha, beta, gamma, low, high = (number(text, name) for text, name in zip(texts, RateFit._fields))
    return RateFit(alpha, beta, gamma, max(low, 0.0), high, formula)
