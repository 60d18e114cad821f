"""A line of the rate files of UCL_PDR and 3D-PDR, such as that of the benchmark of Röllig et al. (2007).

It has the commas of UMIST 1999: a number, three reactants, four products, alpha, beta and gamma, a letter, and the
range of temperatures. Those codes extend a fit beyond its range, and so does this reader.
"""

import re
from dataclasses import replace

import numpy as np

from ..chemistry.gas import DUST_AND_GAS_SHIELD_H2, PROCESSES
from ..errors import InputError
from ..network.fits import UMIST_ZETA, RateFit
from ..network.reaction import Reaction
from .entries import Entry, equation_of, fit_of
from .text import to_number
from .umist import ACCURACY, BY_REACTANT

_ZETA = 1.3e-17  # at which these files quote the rates of cosmic rays
_ON_GRAINS = "#"
_RUNAWAY_GAMMA = -200.0  # K; a fit with less would diverge in cold gas, so it is zero below its range
_OF_OTHER_PROCESSES = ("XRAY", "XRSEC", "XRLYA", "XRPHOT", "FREEZE", "CRH", "PHOTD", "THERM")


def _fields(line: str) -> list[str]:
    return [text.strip().strip('"').strip() for text in line.split(",")]


def is_ucl_pdr(line: str) -> bool:
    fields = _fields(line)
    if len(fields) < 14 or not fields[0].isdigit() or not re.match("[A-Za-z]", fields[1]):
        return False
    return to_number(fields[8]) is not None and to_number(fields[7]) is None


def _on_grains(reactants: list[str], products: list[str], fit: RateFit, source: str) -> Reaction:
    """The rate is k n_H n(H)."""
    if sorted(filter(None, reactants)) != [_ON_GRAINS, "H", "H"] or "H2" not in products:
        raise InputError("of the reactions on grains, only H + H -> H2 is read from rate files")
    return Reaction("H + H -> H2", fits=(fit,), process="grains", source=source, route="analytic", modifier="per-atom")


def read_ucl_pdr(line: str) -> Entry:
    fields = _fields(line)
    if len(fields) < 14:
        raise InputError(f"it has {len(fields)} fields between commas, and UCL_PDR's lines have 14 or more")
    reactants = fields[1:4]
    products = fields[4:8]
    if other := [name for name in reactants if name.upper() in _OF_OTHER_PROCESSES]:
        raise InputError(f"jaxchem does not read UCL_PDR's process {other[0]}")
    if any(name.upper().startswith("PAH") for name in reactants + products):
        raise InputError("UCL_PDR has a formula of its own for PAHs, and jaxchem has its own PAHs")
    formula = next((BY_REACTANT[name.upper()] for name in reactants if name.upper() in BY_REACTANT), "arrhenius")
    fit = fit_of([*fields[8:11], *fields[12:14]], formula)
    if not fit.T_min and not fit.T_max:
        fit = fit._replace(T_max=np.inf)
    if formula.startswith("cosmic-ray"):
        fit = fit._replace(alpha=fit.alpha * UMIST_ZETA / _ZETA)

    source = f"UCL_PDR {fields[0]}"
    if _ON_GRAINS in reactants:
        reaction = _on_grains(reactants, products, fit, source)
    else:
        reaction = Reaction(
            equation_of(reactants, products, formula),
            fits=(fit,),
            process=PROCESSES.get(formula, "gas"),
            source=source,
            uncertainty=ACCURACY.get("".join(fields[14:15]).upper()),
        )
    if formula == "photo" and reaction.reactants == ["H2"] and not fit.gamma:
        reaction = replace(reaction, law=DUST_AND_GAS_SHIELD_H2)
    return Entry(key=(reaction.sides, reaction.process), reaction=reaction, remark="")


def extended(reaction: Reaction) -> Reaction:
    """A range serves up to its own end, and the next takes over there. The first and the last have no end."""
    ordered = sorted(reaction.fits, key=lambda fit: fit.T_min)
    fits: list[RateFit] = []
    for fit in ordered:
        start = fits[-1].T_max if fits else 0.0
        if fit.T_max <= start:
            continue
        if fit.gamma < _RUNAWAY_GAMMA and start < fit.T_min:
            fits.append(RateFit(alpha=0.0, T_min=start, T_max=fit.T_min, formula=fit.formula))
            start = fit.T_min
        fits.append(fit._replace(T_min=start))
    fits[-1] = fits[-1]._replace(T_max=np.inf)
    return replace(reaction, fits=tuple(fits))
