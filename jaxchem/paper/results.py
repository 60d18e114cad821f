"""The paper's figures of cloud models."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from ..analysis.evolve import Solution
from ..physics import analytic, pah, sticking, surface
from ..physics.constants import MASS_H
from ..plot import labels
from ..plot.abundance import curves
from .laws import DUST_TEMPERATURE, RATE_UNIT, chart
from .runs import (
    CLOUD_TEMPERATURES,
    CROSS_SECTIONS,
    DENSITY,
    DUST_TEMPERATURES,
    GAS_TEMPERATURES,
    TEMPERATURES,
    TIMES,
    Runs,
)

_RATE = rf"$R_\mathrm{{paper}} = 1/(n_\mathrm{{H}}\,t_\mathrm{{H_2}})$ [{RATE_UNIT}]"
_TEMPERATURE = r"$T_\mathrm{gas} = T_\mathrm{dust}$ [K]"


def _lines(solution: Solution, cell: int) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    names = "H", "H2", "D", "HD", "H#", "*H#", "*", "HDO#"
    return TIMES, {name: np.asarray(solution[name][cell]) for name in names if name in solution.model.species}


def efficiency(runs: Runs) -> Figure:
    figure, ax = chart(_TEMPERATURE, "efficiency, without Eley-Rideal", yscale="linear", ylim=(0, 1.1))
    T = np.geomspace(10, 1000, 300)
    flux = DENSITY * surface.impact_speed(MASS_H, T) * sticking.physisorption(T, T) / 1.5e15
    ax.plot(T, analytic.thi_efficiency(T, flux), label="analytic, Thi et al.")
    ax.plot(T, analytic.cazaux_efficiency(T, flux=runs.params.flux_cazaux), "--", label="Cazaux & Tielens")
    ax.plot(TEMPERATURES, runs.rates(eley_rideal=False).efficiency, "ko", label="numerical")
    ax.legend()
    return figure


def cloud(runs: Runs) -> Figure:
    return curves({f"{T:g} K": _lines(runs.cloud(), i) for i, T in enumerate(CLOUD_TEMPERATURES)})


def cloud_10K(runs: Runs) -> Figure:
    return curves({f"{name}, 10 K": _lines(runs.cloud(name), 0) for name in ("phys", "cazaux", "jura")})


def formation_rate(runs: Runs) -> Figure:
    figure, (left, right) = plt.subplots(1, 2, figsize=(12, 4.8), layout="constrained")
    models = {
        "cazaux": runs.rates("cazaux"),
        "phys": runs.rates("phys"),
        "phys-pah": runs.rates("phys-pah"),
        "400 K barrier": runs.rates(eley_rideal=False),
        "1000 K barrier": runs.rates(eley_rideal=False, chemisorption="1000K"),
        "400 K, with Eley-Rideal": runs.rates(),
        "the same, no competition": runs.rates(competition=False),
        "$T$-dependent, with Eley-Rideal": runs.rates(chemisorption="temperature"),
    }
    for label, rates in models.items():
        left.loglog(TEMPERATURES, rates.R_paper, ".--" if "same" in label else ".-", label=label)
    left.set(xlabel=_TEMPERATURE, ylabel=_RATE, ylim=(1e-21, 2e-16))
    left.legend(fontsize=8, loc="center", bbox_to_anchor=(0.52, 0.54))
    for T_gas in GAS_TEMPERATURES:
        right.plot(
            DUST_TEMPERATURES, runs.unequal(T_gas).R_paper, ".-", label=labels.equation("T_gas", labels.number(T_gas))
        )
    right.set(xlabel=DUST_TEMPERATURE, ylabel=_RATE, ylim=(0, None))
    right.legend(fontsize=8, loc="lower center", ncols=3)
    return figure


def multi_hydrogenated(runs: Runs) -> Figure:
    figure, ax = chart(_TEMPERATURE, f"$R$ [{RATE_UNIT}]")
    for sigma in CROSS_SECTIONS:
        ax.plot(TEMPERATURES, runs.multi_hydrogenated(sigma).R, ".-", label=f"up to PAH-H$_{{18}}$, {sigma:g} Å²")
    ax.plot(TEMPERATURES, runs.rates().R, "k", label="with chemisorption on silicate")
    for printed, style, label in (False, "k--", "maximum for 6 Å²"), (True, "k:", "that maximum as printed"):
        ax.plot(TEMPERATURES, pah.maximum_formation_rate(6.0, TEMPERATURES, 18, as_printed=printed), style, label=label)
    ax.legend(fontsize=8, loc="lower right")
    ax.set_ylim(3e-19, None)
    return figure


FIGURES = efficiency, cloud, cloud_10K, formation_rate, multi_hydrogenated
