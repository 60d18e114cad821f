"""What a cation becomes as it takes an electron from a PAH or a grain."""

from collections.abc import Mapping

from ..network.species import parse

_Atoms = frozenset[tuple[str, int]]


def _atoms(elements: Mapping[str, int]) -> _Atoms:
    return frozenset((element, count) for element, count in elements.items() if count)


def _products(ion: str, neutrals: Mapping[_Atoms, str]) -> dict[str, float]:
    """It stays whole or loses an H with equal chances, where both products exist."""
    less_charged = ion.removesuffix("+")
    if parse(ion).charge > 1:
        return {less_charged: 1.0}
    if ion == "H2D+":
        return {"HD + H": 2 / 3, "H2 + D": 1 / 3}
    elements = parse(ion).elements
    options = []
    whole = less_charged if less_charged in neutrals.values() else neutrals.get(_atoms(elements))
    if whole:
        options.append(whole)
    if "H" in elements:
        fragment = neutrals.get(_atoms(elements | {"H": elements["H"] - 1}))
        if fragment:
            options.append(f"{fragment} + H")
    return {option: 1 / len(options) for option in options}


def neutralised(gas: list[str]) -> dict[str, dict[str, float]]:
    """For each cation of the gas, its products with their shares."""
    neutrals: dict[_Atoms, str] = {}
    for name in gas:
        if not parse(name).charge and "exc" not in name:
            neutrals.setdefault(_atoms(parse(name).elements), name)
    return {ion: _products(ion, neutrals) for ion in gas if parse(ion).charge > 0}
