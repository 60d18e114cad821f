"""What a species is: its formula, atoms, charge, phase and surface. This is the one place that reads or writes names.

`CO` is in the gas, `CO#` on a surface and `CO##` in its mantle. `*` is a free chemisorption site, and `*H#` one that
holds an atom. Those are on the main surface. On any other, the name ends with that of the surface, as in `CO#@small`.
With a spread of binding energies, `CO#:3` is in the third class of sites, and `CO#:0` is hopping between two.
"""

import re
from collections import Counter
from dataclasses import dataclass, replace
from enum import Enum, StrEnum, auto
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

MAIN_SURFACE = ""  # the name of a model's first surface, whose species need no suffix
GRAINS = {"GRAIN-": -1, "GRAIN0": 0, "GRAIN+": 1}  # with their charges
STAND_INS = {"XH": "H", "XD": "D"}  # atoms on grains that a network does not follow in detail

_NAME = re.compile(
    r"(?P<site>\*\d*)?"
    r"(?P<core>PAH-?|[a-z]-|[opmcl](?=[A-Z]))?"  # the letter marks an isomer or a spin state
    r"(?P<atoms>(?:[A-Z][a-z]?\d{0,3})*)"
    r"(?:(?<=\w)\*)?"  # an excited state
    r"(?P<tail>##?|\+*|-*)"
)
_PAH_CHARGES = {"PAH-": -1, "PAH2+": 2, "PAH3+": 3}  # the names that `_NAME` would misread
_TWO_LETTERS = "|".join(symbol.upper() for symbol in ATOMIC_MASSES if len(symbol) == 2)


class Phase(StrEnum):
    GAS = "gas"
    SURFACE = "surface"
    MANTLE = "mantle"


class Role(Enum):
    MOLECULE = auto()  # or an atom, an ion or the electron
    FREE_SITE = auto()
    GRAIN = auto()
    STAND_IN = auto()


@dataclass(frozen=True)
class Species:
    """`elements` also counts the pseudo-elements: `PAH`, and the grains and chemisorption sites of each surface."""

    name: str
    formula: str  # its name in the gas
    elements: dict[str, int]
    charge: int = 0
    phase: Phase = Phase.GAS
    surface: str | None = None  # None in the gas, and for a stand-in, which belongs to all the surfaces
    site: str | None = None  # the kind of chemisorption site that it is or fills, such as `*2`
    role: Role = Role.MOLECULE
    site_class: int | None = None  # among its spread of binding energies, if it has one

    @property
    def mass(self) -> float:
        """In amu, with a PAH taken as circumcoronene."""
        masses = ATOMIC_MASSES | {"PAH": CIRCUMCORONENE_MASS}
        return sum(masses.get(element, 0.0) * count for element, count in self.elements.items())

    @property
    def in_gas(self) -> bool:
        return self.phase is Phase.GAS

    @property
    def is_pah(self) -> bool:
        return "PAH" in self.elements

    @property
    def is_adsorbed(self) -> bool:
        """Whether it is an atom or a molecule on a surface or in its mantle."""
        return self.role is Role.MOLECULE and not self.in_gas

    @property
    def is_physisorbed(self) -> bool:
        return self.is_adsorbed and self.site is None

    @property
    def is_ice(self) -> bool:
        """Adsorbed hydrogen is not an ice, as it builds no layers."""
        heavy = (element in ATOMIC_MASSES and element not in ("H", "D") for element in self.elements)
        return self.is_adsorbed and (self.is_pah or any(heavy))


def on_surface(name: str, surface: str) -> str:
    """The name that something of the main surface has on this one."""
    return name if surface == MAIN_SURFACE else f"{name}@{surface}"


def adsorbed(formula: str, surface: str = MAIN_SURFACE, site: str = "") -> str:
    return on_surface(f"{site}{formula}#", surface)


def buried(formula: str, surface: str = MAIN_SURFACE) -> str:
    return on_surface(f"{formula}##", surface)


def in_site_class(name: str, site_class: int) -> str:
    """The part of an adsorbed species that is in one class of sites."""
    on_main, at, surface = name.partition("@")
    return f"{on_main}:{site_class}{at}{surface}"


def in_all_classes(name: str) -> str:
    """The name of the sum over the classes of sites."""
    return re.sub(r":\d+", "", name)


def in_all_places(name: str) -> str:
    """The name of the sum over the classes of sites and over the surfaces."""
    return in_all_classes(name).partition("@")[0]


def whole_ice(formula: str) -> str:
    """The name of the sum over the surfaces and their mantles."""
    return f"{formula}$"


def is_whole_ice(name: str) -> bool:
    return name.endswith("$")


def moved_to(name: str, surface: str) -> str:
    """A species of the main surface on another. One that has no surface stays as it is."""
    return on_surface(name, surface) if parse(name).surface == MAIN_SURFACE else name


def free_forms(element: str) -> list[str]:
    """The species that hold one atom of an element or a pseudo-element, and nothing else. The neutral one is first."""
    bare, _, surface = element.partition("@")
    return [on_surface(bare + charge, surface) for charge in ("", "0", "+")]


def canonical(name: str) -> str:
    return ALIASES.get(name, name)


def _unreadable(name: str) -> InputError:
    return InputError(f"cannot read the species {name!r} as a chemical formula")


def _parse_formula(name: str) -> Species:
    match = _NAME.fullmatch(name.removesuffix("exc"))
    if not match:
        raise _unreadable(name)
    elements: Counter[str] = Counter()
    for element, count in re.findall(r"([A-Z][a-z]?)(\d*)", match["atoms"]):
        if element not in ATOMIC_MASSES:
            raise InputError(f"the species {name!r} holds the unknown element {element!r}")
        elements[element] += int(count or 1)
    site = match["site"]
    if site:
        elements[site] = 1
    if (match["core"] or "").startswith("PAH"):
        elements["PAH"] = 1
    if not elements:
        raise _unreadable(name)

    is_adsorbed = name.endswith("#")
    phase = Phase.GAS
    if is_adsorbed or site:
        phase = Phase.MANTLE if name.endswith("##") else Phase.SURFACE
    return Species(
        name=name,
        formula=name.removeprefix(site or "").rstrip("#"),
        elements=dict(elements),
        charge=match["tail"].count("+") - match["tail"].count("-"),
        phase=phase,
        surface=None if phase is Phase.GAS else MAIN_SURFACE,
        site=site,
        role=Role.FREE_SITE if site and not is_adsorbed else Role.MOLECULE,
    )


def _parse_on_other_surface(name: str) -> Species:
    on_main, _, surface = name.partition("@")
    if not re.fullmatch(r"\w+", surface) or not is_formula(on_main) or parse(on_main).surface is None:
        raise _unreadable(name)
    species = parse(on_main)
    own = {species.site, "GRAIN"}  # each surface conserves these by itself
    elements = {on_surface(one, surface) if one in own else one: count for one, count in species.elements.items()}
    return replace(species, name=name, elements=elements, surface=surface)


def _parse_in_site_class(name: str) -> Species:
    whole, _, number = name.partition(":")
    if not number.isdigit() or not whole.endswith("#") or not is_formula(whole):
        raise _unreadable(name)
    return replace(parse(whole), name=name, site_class=int(number))


@cache
def parse(name: str) -> Species:
    """Read names such as `H3+`, `C++`, `e-`, `CO#`, `CO##`, `*H#`, `PAH-H2+`, `H2exc`, `O*#`, `oH2` and `c-C3H2`."""
    if "@" in name:
        return _parse_on_other_surface(name)
    if ":" in name:
        return _parse_in_site_class(name)
    if name in GRAINS:
        return Species(
            name=name,
            formula=name,
            elements={"GRAIN": 1},
            charge=GRAINS[name],
            phase=Phase.SURFACE,
            surface=MAIN_SURFACE,
            role=Role.GRAIN,
        )
    if name in STAND_INS:
        atom = STAND_INS[name]
        return Species(name=name, formula=atom, elements={atom: 1}, phase=Phase.SURFACE, role=Role.STAND_IN)
    if name in _PAH_CHARGES:
        return Species(name=name, formula=name, elements={"PAH": 1}, charge=_PAH_CHARGES[name])
    if name == "e-":
        return Species(name=name, formula=name, elements={}, charge=-1)
    return _parse_formula(name)


def formula_in(text: str) -> str:
    """The formula in a name that a user gave for an ice: `CO` for each of `CO`, `CO#` and `CO$`."""
    return canonical(text.removesuffix("#").removesuffix("$"))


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
