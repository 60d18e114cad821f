"""UMIST and KIDA rate files."""

import math
from collections.abc import Hashable
from dataclasses import replace
from pathlib import Path

from ..errors import InputError, warn
from ..limits import MAX_REACTIONS, MAX_SPECIES
from ..network.database import GasNetwork
from ..network.fits import UMIST_ZETA, Fit
from ..network.gas import PROCESSES
from ..network.reaction import Reaction
from .text import number, read_text, to_number

_RADIATION = {"PHOTON", "CRP", "CRPHOT", "CR", ""}
_UMIST_FORMULAS = dict(PH="photo", CP="cosmic-ray", CR="cosmic-ray-photon")
_UMIST_ACCURACY = dict(A=1.25, B=1.5, C=2.0, D=10.0, E=100.0)  # E is "highly uncertain"; its factor is assumed
_KIDA_FORMULAS = {"1": "cosmic-ray", "2": "photo", "3": "arrhenius", "4": "ion-polar-1", "5": "ion-polar-2"}


def _equation(reactants: list[str], products: list[str]) -> str:
    sides = (
        [name.strip() for name in side if name.strip().upper() not in _RADIATION] for side in (reactants, products)
    )
    return " -> ".join(" + ".join(side) for side in sides)


def _fit(texts: list[str], formula: str) -> Fit:
    alpha, beta, gamma, low, high = (number(text, name) for text, name in zip(texts, Fit._fields))
    if alpha < 0 or not math.isfinite(alpha + beta + gamma) or high < max(low, 1e-3):
        raise InputError("alpha is negative, or the temperature range is empty")
    return Fit(alpha, beta, gamma, max(low, 0.0), high, formula)


def _umist(line: str) -> tuple[Hashable, Reaction]:
    # References may hold colons and stray quotation marks, so each range is found by its shape, not by counting.
    fields = [text.strip() for text in line.split(":")]
    if len(fields) < 14:
        raise InputError("it has too few fields")
    formula = _UMIST_FORMULAS.get(fields[1], "arrhenius")
    starts, position = [9], 16
    while position + 5 <= len(fields):
        found = all(to_number(text) is not None for text in fields[position : position + 5])
        starts, position = (starts + [position], position + 7) if found else (starts, position + 1)
    if len(starts) != number(fields[8], "the count of ranges"):
        raise InputError(f"it announces {fields[8]} temperature ranges and has {len(starts)}")
    fits = tuple(_fit(fields[start : start + 5], formula) for start in starts)
    accuracy = _UMIST_ACCURACY.get("".join(fields[15:16]))
    equation, process = _equation(fields[2:4], fields[4:8]), PROCESSES.get(formula, "gas")
    return object(), Reaction(equation, fits=fits, process=process, source=f"UMIST {fields[0]}", uncertainty=accuracy)


def _kida(line: str) -> tuple[Hashable, Reaction]:
    reactants, products, fields = line[:34].split(), line[34:89].split(), line[89:].split()
    if len(fields) < 11:
        raise InputError("it has too few fields")
    if fields[9] not in _KIDA_FORMULAS:
        raise InputError(f"its formula {fields[9]} is none of KIDA's gas-phase formulas 1 to 5")
    fit = _fit([*fields[:3], *fields[7:9]], _KIDA_FORMULAS[fields[9]])
    # KIDA writes 9999 for "no limit", and multiplies alpha by zeta itself.
    fit = fit._replace(T_max=math.inf if fit.T_max == 9999 else fit.T_max)
    fit = fit._replace(alpha=fit.alpha * UMIST_ZETA) if fit.formula == "cosmic-ray" else fit
    process = "cosmic-ray photon" if "CRP" in reactants else PROCESSES.get(fit.formula, "gas")
    factor = number(fields[3], "F") if fields[5] == "logn" else 0.0
    reaction = Reaction(
        _equation(reactants, products),
        None,
        (fit,),
        1.0,
        process,
        f"KIDA {fields[10]}",
        uncertainty=factor if factor >= 1 else None,
    )
    return (fields[10], reaction.sides, process), reaction


def read_rates(path: str | Path) -> GasNetwork:
    """A UMIST (2012, 2022) or KIDA file, for `Model(network=...)`. Its `skipped` names what could not be used."""
    lines = [(i, line) for i, line in enumerate(read_text(path).split("\n"), 1) if line.strip()[:1] not in "!#"]
    if len(lines) > MAX_REACTIONS:
        raise InputError(f"{path} has {len(lines):,} entries, and a network may have {MAX_REACTIONS:,} reactions")
    parse = _umist if sum(line.count(":") > 8 for _, line in lines) > len(lines) / 2 else _kida
    reactions: dict[Hashable, Reaction] = {}
    skipped = []
    for i, line in lines:
        try:
            key, reaction = parse(line)
            reaction.check()
        except InputError as error:
            skipped.append(f"line {i} ({' '.join(line.split())[:50]}): {error}")
            continue
        earlier = reactions[key].fits if key in reactions else ()
        reactions[key] = replace(reaction, fits=earlier + reaction.fits)
    species = tuple(dict.fromkeys(name for r in reactions.values() for name in r.reactants + r.products))
    if not reactions:
        raise InputError(f"{path} holds no UMIST or KIDA reaction" + (f"; {skipped[0]}" if skipped else ""))
    if len(species) > MAX_SPECIES:
        raise InputError(f"{path} has {len(species):,} species, and a network may have {MAX_SPECIES:,}")
    if skipped:
        rest = "; `jaxchem network skipped` or `.skipped` names all" if len(skipped) > 3 else ""
        warn(f"{path}: {len(skipped)} of {len(lines)} entries cannot be used: {'; '.join(skipped[:3])}{rest}")
    return GasNetwork(Path(path).name, species, tuple(reactions.values()), tuple(skipped))
