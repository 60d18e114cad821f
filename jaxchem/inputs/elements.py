"""The chemical elements: their masses, and the abundances that a cell has unless it is given others."""

from ..physics.constants import MASS_D, MASS_H

ATOMIC_MASSES = dict(
    H=MASS_H, D=MASS_D, He=4.0026, Li=6.94, C=12.0, N=14.0031, O=15.9949, F=18.998, Ne=20.18, Na=22.99, Mg=24.305,
    Al=26.982, Si=28.085, P=30.974, S=32.06, Cl=35.45, Ar=39.948, K=39.098, Ca=40.078, Ti=47.867, Fe=55.845,
)  # fmt: skip


# Per H nucleus. Kamp et al. (2017), with D from Linsky et al. (1995) and F, P, Cl from McElroy et al. (2013).
_LOG_ABUNDANCES = dict(He=10.984, C=8.14, N=7.9, O=8.48, Ne=7.95, Na=3.36, Mg=4.03, Si=4.24, S=5.27, Ar=6.08, Fe=3.24)


ELEMENT_ABUNDANCES = dict(H=1.0, D=1.5e-5, F=2e-8, P=3e-9, Cl=4e-9) | {
    element: 10 ** (value - 12) for element, value in _LOG_ABUNDANCES.items()
}


CARBON_TO_OXYGEN = "C/O"  # it may be given among the elements, and then sets the oxygen
