"""How Nautilus shares an encounter on a grain among its lines of type 14, and which parameters they get."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..diffusion import Channel, label_of
from .inputs import Adsorbate, Line

_KELVIN_PER_KCAL = 503.26  # per mol
ENCOUNTER = ("H2#", "H2#"), ("H2#", "H2")
# Shares that the program holds itself, by reactants and first product. Their pair's other lines get 1.
_ANYWHERE = {
    ("H", "C3"): {"l-C3H": 0.4, "c-C3H": 0.6},
    ("H", "l-C3H"): {"l-C3H2": 0.2, "c-C3H2": 0.8},
    ("H", "c-C3H"): {"l-C3H2": 0.2, "c-C3H2": 0.8},
    ("O", "CH3CHCH2"): {"c-C3H6O": 0.6, "C2H5CHO": 0.4},
}
_ON_SURFACE = _ANYWHERE | {
    ("H", "HOCO"): {"HCOOH": 0.1, "H2 CO2": 0.7, "H2O CO": 0.2},
    ("N", "HCO"): {"HNCO": 0.8, "HOCN": 0.2},
    ("NH2CS", "H"): {"NH2CHS": 0.5, "NH3 CS": 0.3, "HNCS H2": 0.2},
    ("O", "HCS"): {"OCS H": 0.6, "CO HS": 0.4},
    ("S", "HCO"): {"OCS H": 0.6, "CO HS": 0.4},
    ("NH2CO", "H"): {"NH2CHO": 0.5, "NH3 CO": 0.3, "HNCO H2": 0.2},
}


class Branch(NamedTuple):
    line: Line
    channel: Channel
    share: float
    desorbing: bool


def _bare(names: Sequence[str]) -> tuple[str, ...]:
    return tuple(name.rstrip("#") for name in names)


def _stays(line: Line) -> bool:
    return all(name.endswith("#") for name in line.products) or (line.reactants, line.products) == ENCOUNTER


def _share(line: Line, paths: int) -> float:
    fixed = (_ANYWHERE if line.reactants[0].endswith("##") else _ON_SURFACE).get(_bare(line.reactants))  # type: ignore[arg-type]
    products = _bare(line.products)
    share = 1 / paths if fixed is None else fixed.get(products[0]) or fixed.get(" ".join(products[:2]), 1.0)
    return share / 2 if line.reactants[0] == line.reactants[1] else share


def _heat(line: Line, adsorbates: Mapping[str, Adsorbate]) -> float:
    first, second, product = (adsorbates[name].enthalpy for name in line.species)
    return 0.0 if first is None or second is None or product is None else _KELVIN_PER_KCAL * (first + second - product)


def _barrier_name(line: Line, barriers: dict[str, float]) -> str | None:
    """Lines of one reaction share a parameter if their barriers agree. It is entered in `barriers`."""
    if line.C <= 0:
        return None
    stem = f"E_act_{label_of(line.reactants, line.products)}"
    names = [stem, *[f"{stem}_mantle"] * line.reactants[0].endswith("##"), f"{stem}_{line.id}"]
    return next(name for name in names if barriers.setdefault(name, line.C) == line.C or name == names[-1])


def branches(
    lines: Sequence[Line], adsorbates: Mapping[str, Adsorbate], ejecting: bool
) -> tuple[list[Branch], list[Line], dict[str, float]]:
    """The lines that have a rate, those that have none, and the barriers by name."""
    paths = Counter(frozenset(line.reactants) for line in lines if _stays(line._replace(products=line.products[:2])))
    single = {(line.reactants, line.products[0]): line for line in lines if len(line.products) == 1}
    found, idle, barriers = [], [], dict[str, float]()
    for line in sorted(lines, key=lambda line: line.reactants[0].endswith("##")):
        on_top, product = not line.reactants[0].endswith("##"), line.products[0].rstrip("#")
        twins = [single.get((line.reactants, name)) for name in (f"{product}#", product)]
        kept = twins[0] if ejecting and on_top and len(line.products) == 1 and all(twins) else None
        # Without reactive desorption, the program also stills the mantle and ends encounter desorption.
        active = _stays(line) and (ejecting or on_top and (line.reactants, line.products) != ENCOUNTER)
        if not (active or kept) or not (count := paths[frozenset(line.reactants)]):
            idle.append(line)
            continue
        channel = Channel(*line.reactants, barrier=_barrier_name(line, barriers))  # type: ignore[misc,arg-type]
        if kept:
            channel = channel._replace(product=kept.products[0], heat=_heat(kept, adsorbates) - kept.C + line.C)
        found.append(Branch(line, channel, _share(line, count), not _stays(line)))
    return found, idle, barriers
