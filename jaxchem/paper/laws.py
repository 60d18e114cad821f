"""The paper's figures of single rate laws."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..physics import pah, surface, tunnelling
from ..physics.constants import MASS_H
from ..plot import labels

DUST_TEMPERATURE = labels.with_unit("T_dust")
RATE_UNIT = labels.unit("cm3 s-1")

_CARBONS = np.arange(8.0, 101)
# Carbon atoms, and the range of rates at 300 K in 1e-6 cm3/s (Biennier et al. 2006, as Thi et al. list them).
_MEASURED_RECOMBINATION = ((10, 0.3, 1.1), (12, 0.5, 0.5), (14, 1.1, 2.4), (16, 3.0, 4.1))


def chart(xlabel: str, ylabel: str, **settings: object) -> tuple[Figure, Axes]:
    figure, ax = plt.subplots(figsize=(6.4, 4.4), layout="constrained")
    ax.set(**(dict(xlabel=xlabel, ylabel=ylabel, xscale="log", yscale="log") | settings))
    return figure, ax


def diffusion() -> Figure:
    figure, ax = chart(DUST_TEMPERATURE, "hopping rate of H# [s$^{-1}$]", ylim=(1e-8, 1e13))
    T = np.geomspace(5, 100, 200)
    frequency = surface.attempt_frequency(600.0, MASS_H, 1.5e15)
    for width in 1.0, 2.0, 3.0, 3.9, 5.0:
        ax.plot(
            T,
            frequency * tunnelling.bell(408.0, width, MASS_H, T),
            lw=3 if width == 3.9 else 1,
            label=f"$a$ = {width:g} Å",
        )
    ax.plot(T, frequency * np.exp(-408 / T), "k--", label="thermal only")
    ax.legend()
    return figure


def transmission() -> Figure:
    title = r"$E_\mathrm{phys}$ = 600 K, $E_\mathrm{chem}$ = 25,000 K, barrier of 400 K"
    figure, ax = chart(DUST_TEMPERATURE, "transmission", title=title)
    T = np.geomspace(5, 1000, 200)
    ax.plot(T, tunnelling.bell(400.0, 2.5, MASS_H, T), label="Bell, 2.5 Å")
    ax.plot(T, tunnelling.cazaux_transmission(600.0, 25000.0, 400.0, 2.5, MASS_H, T), label="Cazaux & Tielens, 2.5 Å")
    ax.plot(T, tunnelling.bell(400.0, 0.5, MASS_H, T), ":", label="Bell, 0.5 Å (the default)")
    ax.legend()
    return figure


def pah_recombination_by_size() -> Figure:
    figure, ax = chart("carbon atoms", f"{labels.reaction('PAH+ + e-')} at 300 K [{RATE_UNIT}]")
    ax.plot(_CARBONS, pah.recombination(_CARBONS, pah.radius(_CARBONS), 0.2, 300.0), "--", label=r"$\phi$ = 0.2")
    ax.axhline(float(pah.recombination_flower(300.0)), color="C1", ls=":", label="Flower & Pineau des Forêts")
    carbons, low, high = np.array(_MEASURED_RECOMBINATION).T
    ax.errorbar(carbons, 5e-7 * (low + high), 5e-7 * (high - low), fmt="kD", label="measured")
    ax.legend()
    return figure


def pah_recombination_by_temperature() -> Figure:
    figure, ax = chart(labels.with_unit("T_gas"), f"recombination of circumcoronene [{RATE_UNIT}]")
    T = np.geomspace(10, 5000, 100)
    size = pah.radius(54.0)
    single = pah.recombination(54.0, size, 0.4, T)
    for charge, name in enumerate(map(labels.species, ("PAH+", "PAH2+", "PAH3+")), start=1):
        ax.plot(T, charge * single, f"C{charge}", label=name)
        if charge > 1:
            ax.plot(T, single * (1 + pah.work_function(charge, size) / T), f"C{charge}:", label=f"{name}, as printed")
    ax.plot(T, 2.4e-7 * (T / 300) ** -0.69, "k--", label="HCO$^+$ (UMIST 2012)")
    ax.legend()
    return figure


def pah_electron_sticking() -> Figure:
    figure, ax = chart("carbon atoms", "electron sticking coefficient", yscale="linear")
    carbons = np.geomspace(8, 1e4, 300)
    ax.plot(carbons, pah.electron_sticking(carbons, pah.radius(carbons)))
    return figure


def pah_attachment() -> Figure:
    figure, ax = chart("carbon atoms", f"rate coefficient [{RATE_UNIT}]", ylim=(1e-11, 1e-6))
    ax.plot(_CARBONS, pah.electron_attachment(_CARBONS, pah.radius(_CARBONS), 0.2), label="electron attachment")
    for T, style in (10.0, "--"), (100.0, "-."):
        ax.plot(_CARBONS, pah.neutralisation(_CARBONS, 0.2, 12.0, T), style, label=f"PAH$^-$ + C$^+$ at {T:g} K")
    ax.plot(14, 1e-9, "kD", label="attachment to anthracene (Canosa et al. 1994)")
    ax.legend(loc="lower right")
    return figure


FIGURES = (
    diffusion,
    transmission,
    pah_recombination_by_size,
    pah_recombination_by_temperature,
    pah_electron_sticking,
    pah_attachment,
)
