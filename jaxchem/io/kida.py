"""A line of KIDA's rate files (Wakelam et al. 2012, 2024), read as Nautilus reads it: the type picks the law."""

import math

from ..errors import InputError
from ..network.fits import UMIST_ZETA
from ..network.reaction import Reaction
from .entries import Entry, equation_of, fit_of
from .text import number, to_number

_FORMULAS = {"1": "cosmic-ray", "2": "photo", "3": "arrhenius", "4": "ion-polar-1", "5": "ion-polar-2"}
# The reactant of each type that radiation drives, with its formula and process.
_DRIVEN = {"1": ("CR", "1", "cosmic ray"), "2": ("CRP", "1", "cosmic-ray photon"), "3": ("PHOTON", "2", "photon")}
_TYPE_OF = {reactant: kind for kind, (reactant, _, _) in _DRIVEN.items()}


def is_kida(line: str) -> bool:
    fields = line[89:].split()
    return len(fields) >= 11 and all(to_number(text) is not None for text in fields[:3])


def read_kida(line: str) -> Entry:
    reactants = line[:34].split()
    products = line[34:89].split()
    fields = line[89:].split()
    if len(fields) < 11:
        raise InputError(f"it has {len(fields)} fields from column 90 on, and KIDA's lines have 11 or more")
    stated = fields[6], fields[9]
    drivers = [name for name in reactants if name.upper() in _TYPE_OF]
    kind = _TYPE_OF[drivers[0].upper()] if drivers else stated[0]
    _, code, process = _DRIVEN.get(kind, ("", stated[1], "gas"))
    equation = equation_of(reactants, products, _FORMULAS.get(code, "") if kind in _DRIVEN else "arrhenius")
    if code not in _FORMULAS:
        raise InputError(f"its formula {code} is none of KIDA's gas-phase formulas 1 to 5")
    if kind not in _DRIVEN and code in ("1", "2"):
        raise InputError(f"its formula {code} is for radiation, but its type {kind} and its reactants are not")
    fit = fit_of([*fields[:3], *fields[7:9]], _FORMULAS[code])
    # KIDA writes 9999 for "no limit", and multiplies alpha by zeta itself.
    fit = fit._replace(T_max=math.inf if fit.T_max == 9999 else fit.T_max)
    fit = fit._replace(alpha=fit.alpha * UMIST_ZETA) if fit.formula == "cosmic-ray" else fit
    factor = number(fields[3], "F") if fields[5].lower() == "logn" else 0.0
    uncertainty = factor if factor >= 1 else None
    reaction = Reaction(equation, fits=(fit,), process=process, source=f"KIDA {fields[10]}", uncertainty=uncertainty)
    wrong = [f"{what} {x}" for what, x, used in zip(("type", "formula"), stated, (kind, code)) if x != used]
    cause = f"reactant {drivers[0]}" if drivers else f"type {kind}"
    remark = f"its {cause} overrules its {' and '.join(wrong)}" if wrong else ""
    return Entry((fields[10], reaction.sides, process), reaction, remark)
