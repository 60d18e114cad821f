"""The elements, species, reactions and surface parameters."""

from collections.abc import Iterator, Mapping
from pathlib import Path

from ...chemistry.nautilus.inputs import Line, Network, SurfaceEntry
from ...errors import InputError, unknown
from ...network.species import is_formula, parse
from ...receipt import Receipt
from ..text import number, to_number
from .lines import lines_of, species_name, whole_number

_RADIATION = ("CR", "CRP", "Photon", "")
_UNKNOWN_ENTHALPY = -999.0
_COLUMNS = dict(A=(89, 100), B=(100, 111), C=(111, 122), type=(145, 148), Tmin=(148, 155), Tmax=(155, 162))
_COLUMNS |= dict(formula=(162, 165), ID=(165, 171))


def _elements(path: Path) -> dict[str, float]:
    found = {}
    for place, text in lines_of(path):
        if len(parts := text.split()) != 2 or parts[0] in found:
            raise InputError(f"{place}: expected a new element and its mass, but got {text.strip()!r:.60}")
        found[parts[0]] = number(parts[1], f"{place}: the mass of {parts[0]}")
        if not 0.5 < found[parts[0]] < 300:
            raise InputError(f"{place}: the mass of {parts[0]} cannot be {parts[1]} amu")
    return found


def _species(path: Path, elements: Mapping[str, float]) -> Iterator[tuple[str, float]]:
    """Each name with its mass. A name that reads as a formula must agree with its columns."""
    spellings: dict[str, str] = {}
    for place, text in lines_of(path):
        written, *fields = text.split()
        if (other := spellings.setdefault(species_name(written), written)) != written:
            raise InputError(f"{place}: {written} and {other} are one species to jaxchem; list one of them")
        if len(fields) != len(elements) + 1:
            raise InputError(f"{place}: expected a name, a charge and the {len(elements)} elements of element.in")
        charge, *counts = (whole_number(field, f"{place}: a count of {written}") for field in fields)
        name = species_name(written)
        atoms = {element: n for element, n in zip(elements, counts) if n}
        if is_formula(name):
            named = {element: n for element, n in parse(name).elements.items() if element != "GRAIN"}
            if (named, parse(name).charge) != (atoms, charge):
                raise InputError(f"{place}: the charge and atoms of {written} contradict its name")
        yield name, sum(elements[element] * n for element, n in atoms.items())


def _field(place: str, text: str, name: str, start: int, end: int) -> float:
    """A number that overruns its columns would lose digits unnoticed."""
    if (value := to_number(text[start:end])) is None or len(text) < end or "\t" in text[:end]:
        raise InputError(f"{place}: columns {start + 1} to {end} must hold {name}, but hold {text[start:end]!r}")
    return value


def _reactions(path: Path, species: Mapping[str, float]) -> Iterator[Line]:
    for place, text in lines_of(path):
        A, B, C, kind, T_min, T_max, formula, id = (_field(place, text, name, *at) for name, at in _COLUMNS.items())
        sides = []
        for starts in range(0, 33, 11), range(34, 89, 11):
            written = [name for start in starts if (name := text[start : start + 11].strip()) not in _RADIATION]
            sides.append(tuple(map(species_name, written)))
            if strangers := [name for name in sides[-1] if name not in species]:
                raise InputError(f"{place}: {unknown('species', strangers[0], species)}")
        if not all(sides):
            raise InputError(f"{place}: a reaction needs reactants and products")
        factor, _, law = [*text[122:145].split(), "", "", ""][:3]
        spread = to_number(factor) if law == "logn" else None
        numbers = A, B, C, int(kind), T_min, T_max, int(formula), int(id)
        yield Line(place, sides[0], sides[1], *numbers, spread if spread and spread > 1 else None)


def _adsorbates(path: Path, species: Mapping[str, float]) -> dict[str, SurfaceEntry]:
    found = dict[str, SurfaceEntry]()
    overridden = []
    for place, text in lines_of(path):
        name = species_name(text[:11].strip())
        columns = {"the mass": (11, 15), "E_D": (15, 24), "E_b": (24, 30), "the enthalpy": (59, 67)}
        text = text.ljust(67)  # the enthalpy comes last, and may end before its columns do
        mass, binding, barrier, enthalpy = (_field(place, text, title, *at) for title, at in columns.items())
        if text[67:68].strip() or text[58] in "-0123456789" and text[59] != " ":
            raise InputError(f"{place}: the enthalpy must lie within columns 60 to 67, as in Nautilus 2.1")
        if mass <= 0 or min(binding, barrier) < 0:
            raise InputError(f"{place}: {name} needs a positive mass, and energies of zero or more")
        one = SurfaceEntry(mass, binding, barrier, enthalpy if enthalpy > _UNKNOWN_ENTHALPY else None)
        overridden += [name] * (found.get(name, one) != one)
        found[name] = one
    Receipt(path, (f"the earlier line of {name}" for name in overridden), "Nautilus takes the last").close()
    Receipt(path, (name for name in found if name not in species), "the network has no such species").close()
    return {name: one for name, one in found.items() if name in species}


def read_network(folder: Path) -> Network:
    elements = _elements(folder / "element.in")
    masses = dict(one for part in ("gas", "grain") for one in _species(folder / f"{part}_species.in", elements))
    lines = tuple(line for part in ("gas", "grain") for line in _reactions(folder / f"{part}_reactions.in", masses))
    if not lines:
        raise InputError(f"{folder} has no reaction")
    return Network(masses, lines, _adsorbates(folder / "surface_parameters.in", masses))
