"""What a species' name says about its atoms, charge and mass."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cache

from ..errors import InputError
from ..inputs.elements import ATOMIC_MASSES
from ..physics.constants import MASS_H

CIRCUMCORONENE_MASS = 54 * 12.0 + 18 * MASS_H


# First and second, in eV (NIST).
IONISATION_POTENTIALS = dict(
    H=(13.598,), He=(24.587, 54.418), C=(11.260, 24.383), N=(14.534, 29.601), O=(13.618, 35.121),
    Ne=(21.565, 40.963), Na=(5.139, 47.286), Mg=(7.646, 15.035), Si=(8.152, 16.346), S=(10.360, 23.338),
    Ar=(15.760, 27.630), Fe=(7.902, 16.199), Li=(5.392,), Al=(5.986,), K=(4.341,), Ca=(6.113,), Ti=(6.828,),
)  # fmt: skip

ZERO_POINT_DIFFERENCE = 415.8  # K, H2 less HD (Irikura 2007)
BOND_ENERGIES = dict(H2=51965.0, HD=51965.0 + ZERO_POINT_DIFFERENCE)  # K, from the ground state (4.478 eV for H2)

ALIASES = {"N2H+": "HN2+", "PAHD": "PAH-D", "PAH++": "PAH2+", "PAH+++": "PAH3+", "e": "e-", "E-": "e-"}

_NAME = re.compile(r"(?P<site>\*\d*)?(?P<core>PAH-?|[a-z]-)?(?P<atoms>(?:[A-Z][a-z]?\d{0,3})*)(?P<tail>##?|\+*|-*)")
GRAINS = {"GRAIN-": -1, "GRAIN0": 0, "GRAIN+": 1}
STAND_INS = {"XH": "H", "XD": "D"}  # atoms on grains that a network does not follow in detail
_TWO_LETTERS = "|".join(symbol.upper() for symbol in ATOMIC_MASSES if len(symbol) == 2)


@dataclass(frozen=True)
class Species:
    """`elements` also counts the pseudo-elements: `PAH`, `GRAIN`, and chemisorption sites such as `*`."""

    name: str
    elements: dict[str, int]
    charge: int

    @property
    def mass(self) -> float:
        """In amu, with a PAH taken as circumcoronene."""
        masses = ATOMIC_MASSES | {"PAH": CIRCUMCORONENE_MASS}
        return sum(masses.get(element, 0.0) * count for element, count in self.elements.items())

    @property
    def in_gas(self) -> bool:
        return not self.name.endswith("#") and not self.name.startswith(("*", *GRAINS, *STAND_INS))

    @property
    def phase(self) -> str:
        return "gas" if self.in_gas else "mantle" if self.name.endswith("##") else "surface"

    @property
    def is_ice(self) -> bool:
        """Hydrogen is not, as it builds no layers."""
        return self.name.endswith("#") and any(e not in ("H", "D") and e[0] != "*" for e in self.elements)


def canonical(name: str) -> str:
    return ALIASES.get(name, name)


@cache
def parse(name: str) -> Species:
    """Read names such as `H3+`, `C++`, `e-`, `CO#`, `CO##`, `*H#`, `PAH-H2+`, `H2exc` and `c-C3H2`."""
    special = {"e-": ({}, -1), "PAH-": ({"PAH": 1}, -1), "PAH2+": ({"PAH": 1}, 2), "PAH3+": ({"PAH": 1}, 3)}
    if name in GRAINS:
        return Species(name, {"GRAIN": 1}, GRAINS[name])
    if name in STAND_INS:
        return Species(name, {STAND_INS[name]: 1}, 0)
    if name in special:
        return Species(name, *special[name])
    match = _NAME.fullmatch(name.removesuffix("exc"))
    if not match:
        raise InputError(f"cannot read the species {name!r} as a chemical formula")
    elements: Counter[str] = Counter()
    for element, count in re.findall(r"([A-Z][a-z]?)(\d*)", match["atoms"]):
        if element not in ATOMIC_MASSES:
            raise InputError(f"the species {name!r} holds the unknown element {element!r}")
        elements[element] += int(count or 1)
    if match["site"]:
        elements[match["site"]] = 1
    if (match["core"] or "").startswith("PAH"):
        elements["PAH"] = 1
    if not elements:
        raise InputError(f"cannot read the species {name!r} as a chemical formula")
    return Species(name, dict(elements), match["tail"].count("+") - match["tail"].count("-"))


def is_formula(name: str) -> bool:
    try:
        return bool(parse(canonical(name)))
    except InputError:
        return False


def from_capitals(name: str) -> str:
    """`HE+`, `SIO` and `L-C3H` in their usual case. A name that can be read as it stands is kept."""
    if is_formula(name) or name != name.upper():
        return name
    usual = re.sub(r"^[A-Z]-(?=.)", lambda prefix: prefix[0].lower(), name)
    return re.sub(_TWO_LETTERS, lambda symbol: symbol[0].capitalize(), usual)
