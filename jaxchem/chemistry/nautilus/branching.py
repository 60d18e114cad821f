"""How Nautilus shares an encounter on a grain among its lines of type 14, and which parameters they get."""

from collections import Counter
from collections.abc import Mapping, Sequence, Set
from typing import NamedTuple, TypeAlias

from ...network.species import Phase, adsorbed, parse
from ..surfaces.encounters import label_of
from .inputs import Choices, Line, SurfaceEntry, Version

Names: TypeAlias = tuple[str, ...]

_KELVIN_PER_KCAL = 503.26  # per mol
_ENCOUNTER_DESORPTION = ("H2#", "H2#"), ("H2#", "H2")
# Shares that the program holds itself, by reactants and first product. Their pair's other lines get 1.
_ANYWHERE: dict[tuple[str, ...], dict[str, float]] = {
    ("H", "C3"): {"l-C3H": 0.4, "c-C3H": 0.6},
    ("H", "l-C3H"): {"l-C3H2": 0.2, "c-C3H2": 0.8},
    ("H", "c-C3H"): {"l-C3H2": 0.2, "c-C3H2": 0.8},
    ("O", "CH3CHCH2"): {"c-C3H6O": 0.6, "C2H5CHO": 0.4},
}
_ONLY_ON_SURFACE: dict[tuple[str, ...], dict[str, float]] = {
    ("H", "HOCO"): {"HCOOH": 0.1, "H2 CO2": 0.7, "H2O CO": 0.2},
    ("N", "HCO"): {"HNCO": 0.8, "HOCN": 0.2},
    ("NH2CS", "H"): {"NH2CHS": 0.5, "NH3 CS": 0.3, "HNCS H2": 0.2},
    ("O", "HCS"): {"OCS H": 0.6, "CO HS": 0.4},
    ("S", "HCO"): {"OCS H": 0.6, "CO HS": 0.4},
    ("NH2CO", "H"): {"NH2CHO": 0.5, "NH3 CO": 0.3, "HNCO H2": 0.2},
}


class Branch(NamedTuple):
    """A line that has a rate."""

    line: Line
    share: float
    barrier: str | None  # the name of its parameter
    desorbs: bool
    ejectable: str | None = None  # the product that the heat of its formation may eject
    heat: float = 0.0  # K


class Branches(NamedTuple):
    active: list[Branch]
    idle: list[Line]  # to which Nautilus gives no share
    stopped: list[Line]  # those among them that would run, but for a fault of the program
    barriers: dict[str, float]  # K, by the names of their parameters


def in_mantle(line: Line) -> bool:
    return parse(line.reactants[0]).phase is Phase.MANTLE


def is_encounter_desorption(line: Line) -> bool:
    return (line.reactants, line.products) == _ENCOUNTER_DESORPTION


def _formulas(names: Sequence[str]) -> tuple[str, ...]:
    return tuple(parse(name).formula for name in names)


def _stays(line: Line, version: Version) -> bool:
    if version is not Version.TWO:
        return parse(line.products[0]).is_adsorbed
    return all(parse(name).is_adsorbed for name in line.products) or is_encounter_desorption(line)


def _share(line: Line, path_count: int, version: Version) -> float:
    tables = _ANYWHERE if in_mantle(line) else _ANYWHERE | _ONLY_ON_SURFACE
    if version is Version.ONE_ZERO:
        tables = {pair: shares for pair, shares in tables.items() if pair == ("H", "HOCO")}
    fixed = tables.get(_formulas(line.reactants))
    products = _formulas(line.products)
    share = 1 / path_count if fixed is None else fixed.get(products[0]) or fixed.get(" ".join(products[:2]), 1.0)
    return share / 2 if len(set(line.reactants)) == 1 else share


def _heat(line: Line, entries: Mapping[str, SurfaceEntry]) -> float:
    first, second, product = (entries[name].enthalpy for name in line.species)
    if first is None or second is None or product is None:
        return 0.0
    return _KELVIN_PER_KCAL * (first + second - product)


def _barrier_name(line: Line, barriers: dict[str, float]) -> str | None:
    """Lines of one reaction share a parameter if their barriers agree. It is entered in `barriers`."""
    if line.C <= 0:
        return None
    stem = f"E_act_{label_of(line.reactants, line.products)}"
    for name in [stem, f"{stem}_mantle"] if in_mantle(line) else [stem]:
        if barriers.setdefault(name, line.C) == line.C:
            return name
    barriers.setdefault(f"{stem}_{line.id}", line.C)
    return f"{stem}_{line.id}"


def _is_stopped(line: Line, outcomes: Set[tuple[Names, Names]]) -> bool:
    """Version 2 forgets to set the share of a pair of products that could leave, unless the second can leave alone."""
    if in_mantle(line) or len(line.products) != 2 or not all(parse(name).is_adsorbed for name in line.products):
        return False
    first, second = line.products
    first_in_gas, second_in_gas = _formulas(line.products)
    leaving = [(first_in_gas, second), (first_in_gas, second_in_gas)]
    can_leave = any((line.reactants, products) in outcomes for products in leaving)
    return can_leave and (line.reactants, (first, second_in_gas)) not in outcomes


def _loses_its_second(line: Line, later: Sequence[Line], ejecting: bool) -> bool:
    """Version 2 gives a whole share to a line whose second product alone leaves, unless a later twin takes it away."""
    if in_mantle(line) or [parse(name).is_adsorbed for name in line.products] != [True, False]:
        return False
    twin = line.reactants, (line.products[0], adsorbed(line.products[1]))
    return not is_encounter_desorption(line) and not (ejecting and twin in ((x.reactants, x.products) for x in later))


def branches(lines: Sequence[Line], entries: Mapping[str, SurfaceEntry], choices: Choices) -> Branches:
    version = choices.version
    ejecting = choices.is_chem_des == 1
    counted = (line for line in lines if _stays(line._replace(products=line.products[:2]), version))
    paths = Counter(frozenset(line.reactants) for line in counted)
    with_one_product = {(line.reactants, line.products[0]): line for line in lines if len(line.products) == 1}

    def staying_twin(line: Line) -> Line | None:
        """Of a single product that the network lets both stay and leave, the line on which it stays."""
        if not ejecting or in_mantle(line) or len(line.products) != 1:
            return None
        formula = parse(line.products[0]).formula
        can_leave = (line.reactants, formula) in with_one_product
        return with_one_product.get((line.reactants, adsorbed(formula))) if can_leave else None

    outcomes = {(line.reactants, line.products) for line in lines}
    found = Branches(active=[], idle=[], stopped=[], barriers={})
    ordered = sorted(lines, key=in_mantle)
    for place, line in enumerate(ordered):
        twin = staying_twin(line)
        stays = _stays(line, version)
        if version is Version.TWO and not stays:
            stays = _loses_its_second(line, ordered[place + 1 :], ejecting)
        # Without reactive desorption, the program also stills the mantle and ends encounter desorption.
        is_plain = not in_mantle(line) and not is_encounter_desorption(line)
        runs = twin is not None or (stays and (ejecting or is_plain))
        path_count = paths[frozenset(line.reactants)]
        if version is Version.TWO and ejecting and _is_stopped(line, outcomes):
            found.stopped.append(line)
            runs = False
        if not runs or not path_count:
            found.idle.append(line)
            continue
        branch = Branch(
            line=line,
            share=_share(line, path_count, version),
            barrier=_barrier_name(line, found.barriers),
            desorbs=not stays,
        )
        if twin is not None:
            branch = branch._replace(ejectable=twin.products[0], heat=_heat(twin, entries) - twin.C + line.C)
        found.active.append(branch)
    return found
