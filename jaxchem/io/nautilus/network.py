"""The elements, species and reactions."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path

from ...chemistry.nautilus.inputs import Line, Network
from ...errors import InputError, unknown, warn
from ...network.species import is_formula, parse
from ...problems import Problems, by_reason
from ...receipt import listing
from ..text import number, to_number
from .adsorbates import read_adsorbates
from .lines import field, lines_of, species_in, species_name, whole_number

_ID = slice(165, 171)


def _elements(path: Path) -> dict[str, float]:
    found = {}
    for place, text in lines_of(path):
        if len(parts := text.split()) != 2 or parts[0] in found:
            raise InputError(f"{place}: expected a new element and its mass, but got {text.strip()!r:.60}")
        found[parts[0]] = number(parts[1], f"{place}: the mass of {parts[0]}")
        if not 0.5 < found[parts[0]] < 300:
            raise InputError(f"{place}: the mass of {parts[0]} cannot be {parts[1]} amu")
    return found


def _mass(place: str, text: str, elements: Mapping[str, float]) -> float:
    """Of a line's species. A name that reads as a formula must agree with its columns."""
    written, *fields = text.split()
    if len(fields) != len(elements) + 1:
        raise InputError(f"{place}: expected a name, a charge and the {len(elements)} elements of element.in")
    charge, *counts = (whole_number(count, f"{place}: a count of {written}") for count in fields)
    name = species_name(written)
    atoms = {element: n for element, n in zip(elements, counts) if n}
    if is_formula(name):
        named = {element: n for element, n in parse(name).elements.items() if element != "GRAIN"}
        if (named, parse(name).charge) != (atoms, charge):
            raise InputError(f"{place}: the charge and atoms of {written} contradict its name")
    return sum(elements[element] * n for element, n in atoms.items())


def _species(path: Path, elements: Mapping[str, float], problems: Problems) -> dict[str, float]:
    """Each name with its mass. That of a faulty line is listed too, so that its reactions are not faulted again."""
    spellings: dict[str, str] = {}
    masses = {}
    for place, text in lines_of(path):
        written = text.split()[0]
        name = species_name(written)
        if (other := spellings.setdefault(name, written)) != written:
            problems.note(f"{place}: {written} and {other} are one species to jaxchem; list one of them")
        masses[name] = 1.0
        with problems.noting():
            masses[name] = _mass(place, text, elements)
    return masses


def _reaction(place: str, text: str, species: Mapping[str, float]) -> Line:
    factor, _, law = [*text[122:145].split(), "", "", ""][:3]
    spread = to_number(factor) if law == "logn" else None
    line = Line(
        place=place,
        reactants=species_in(text, range(0, 33, 11)),
        products=species_in(text, range(34, 89, 11)),
        A=field(place, text, "A", slice(89, 100)),
        B=field(place, text, "B", slice(100, 111)),
        C=field(place, text, "C", slice(111, 122)),
        kind=int(field(place, text, "type", slice(145, 148))),
        T_min=field(place, text, "Tmin", slice(148, 155)),
        T_max=field(place, text, "Tmax", slice(155, 162)),
        formula=int(field(place, text, "formula", slice(162, 165))),
        id=int(field(place, text.ljust(_ID.stop), "ID", _ID)) if text[_ID].strip() else 0,
        uncertainty=spread if spread and spread > 1 else None,
    )
    if strangers := [name for name in line.species if name not in species]:
        raise InputError(f"{place}: {unknown('species', strangers[0], species)}")
    if not line.reactants or not line.products:
        raise InputError(f"{place}: a reaction needs reactants and products")
    return line


def _reactions(path: Path, species: Mapping[str, float], problems: Problems) -> Iterator[Line]:
    short = []
    for place, text in lines_of(path):
        with problems.noting():
            yield _reaction(place, text, species)
            if len(text) < _ID.stop:
                short.append(f"{place}: the line is short, and its ID is read as far as it goes")
    for message in by_reason(short):
        warn(message)


def _tell_spin_states(folder: Path, species: Mapping[str, float]) -> None:
    if marked := [name for name in species if re.match(r"[opm][A-Z]", name)]:
        unseen = "as in Nautilus, the laws that name H2 (sticking, shielding and cosmic-ray photons) do not see them"
        warn(f"{folder}: spin states are species of their own ({listing(marked, 6)}); {unseen}")


def read_network(folder: Path, problems: Problems) -> Network:
    elements = _elements(folder / "element.in")
    masses: dict[str, float] = {}
    for part in "gas", "grain":
        masses |= _species(folder / f"{part}_species.in", elements, problems)
    _tell_spin_states(folder, masses)
    lines: list[Line] = []
    for part in "gas", "grain":
        with problems.noting():
            lines += _reactions(folder / f"{part}_reactions.in", masses, problems)
    if not lines:
        problems.note(f"{folder} has no reaction")
    adsorbates = read_adsorbates(folder / "surface_parameters.in", masses, problems)
    return Network(masses=masses, lines=tuple(lines), adsorbates=adsorbates)
