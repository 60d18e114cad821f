"""The species of a network that an observer's name stands for. An isomer is never taken for another."""

import re
from collections.abc import Sequence

from ..errors import InputError
from .species import canonical, is_formula, parse

_SPECTRA = {"HI": "H", "HII": "H+", "DI": "D", "CI": "C", "CII": "C+", "NI": "N", "OI": "O", "OII": "O+"}
_SAME = (
    {"H2CCO", "CH2CO"},
    {"HOCO+", "HCO2+"},
    {"CH2NH", "H2CNH"},
    {"CH2CN", "H2CCN"},
    {"NH2CHO", "HCONH2"},
    {"HCOOCH3", "CH3OCHO"},
    {"C2H5OH", "CH3CH2OH"},
    {"C2H5CN", "CH3CH2CN"},
    {"C2H3CN", "CH2CHCN"},
)
_SUM_FORMULA = re.compile(r"C\d*H\d*(?:N\d*)?(?:O\d*)?(?:S\d*)?[+-]?")  # in Hill's order
_CHAIN = re.compile(r"((?:[A-Z][a-z]?\d*)+)([+-]*)")


def _chain(name: str) -> tuple[tuple[str, ...], str] | None:
    """Its atoms as they are written, from either end, and its charge. So `C2S`, `CCS` and `SC2` are alike."""
    match = _CHAIN.fullmatch(name)
    if not match or not is_formula(name):
        return None
    atoms = tuple(atom for atom, count in re.findall(r"([A-Z][a-z]?)(\d*)", match[1]) for _ in range(int(count or 1)))
    return min(atoms, atoms[::-1]), match[2]


def _isomers(name: str, species: Sequence[str]) -> list[str]:
    wanted = parse(name)
    in_gas = (parse(one) for one in species if is_formula(one) and parse(one).in_gas)
    return [one.name for one in in_gas if (one.elements, one.charge) == (wanted.elements, wanted.charge)]


def by_usual_name(text: str, species: Sequence[str]) -> str | None:
    """For a name that the network does not have as it is written."""
    name = canonical(re.sub(r"[\s_^]", "", text))
    spellings = next((same for same in _SAME if name in same), {_SPECTRA.get(name, name)})
    if found := [one for one in species if one in spellings]:
        return found[0]
    chain = _chain(name)
    if chain is None:
        return None
    isomers = _isomers(name, species)
    is_sum = _SUM_FORMULA.fullmatch(name) and len(chain[0]) > 3
    found = isomers if is_sum else [one for one in isomers if _chain(one) == chain]
    if len(found) > 1:
        raise InputError(f"{text} could be {' or '.join(found)}; name one of them")
    return found[0] if found else None
