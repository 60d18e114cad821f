"""Our steady state against ProDiMo's, in its shielded cells. Usage: python -m benchmarks.prodimo ProDiMo.out"""

import sys
import warnings
from typing import Any

import numpy as np
from scipy.optimize import brentq

import jaxchem as jc
from jaxchem.io.prodimo import read_prodimo
from jaxchem.network.species import parse
from jaxchem.physics import sticking, surface

GAS = "H H2 CO H2O N2 e- HCO+".split()  # noqa: SIM905
THREE_BODY = jc.Reaction("N + H2 + H2 -> NH2 + H2", fits=(jc.Fit(1.5e-26),))  # inferred from ProDiMo's atomic N


def implied_energy(cell: Any, x: Any, name: str) -> float:
    """The binding energy at which desorption balances adsorption, for ProDiMo's own abundances."""
    area, mass = 4 * np.pi * (1e-4 * cell["grain_radius_um"]) ** 2 * cell["n_dust"], parse(name).mass
    layers = sum(value for key, value in x.items() if key.endswith("#")) * cell["n_H"] / (area * 1.5e15)
    rate = area * surface.impact_speed(mass, cell["T_gas"]) * x[name] / x[name + "#"] / min(1, 2 / layers)
    return brentq(lambda E: np.log(surface.thermal_desorption(E, mass, 1.5e15, cell["T_dust"]) / rate), 300, 3e4)


def snow_line(r: np.ndarray, gas: np.ndarray, ice: np.ndarray) -> float:
    """Where ice first exceeds gas along the midplane."""
    excess = np.log(np.maximum(ice, 1e-40) / np.maximum(gas, 1e-40))
    i = np.argmax(excess > 0)
    return np.exp(np.interp(0, excess[i - 1 : i + 1], np.log(r[i - 1 : i + 1])))


def main(path: str) -> None:
    warnings.filterwarnings("ignore", "conditions lie outside")
    disk, model = read_prodimo(path), jc.Model("cazaux").edit(add=[THREE_BODY])
    theirs, r = disk["abundances"], disk["columns"]["x_au"]
    conditions = {name: np.broadcast_to(x, r.shape) for name, x in (disk["conditions"] | dict(f_PAH=0)).items()}
    shielded, midplane = (conditions["chi"] < 0.1) & (disk["zeta_X"] < 1e-18), disk["columns"]["z_au"] == 0
    T = conditions["T_dust"][shielded]
    print(f"{shielded.sum()} shielded cells, at {T.min():.0f} to {T.max():.0f} K")

    def solve(where: np.ndarray, multipliers: Any) -> Any:
        return jc.steady_state(
            model, jc.Conditions(**{name: x[where] for name, x in conditions.items()}), multipliers=multipliers
        )

    probe = tuple(np.argwhere(shielded)[np.abs(T - 140).argmin()])
    cell, x = ({name: values[probe] for name, values in table.items()} for table in (conditions, theirs))
    ices = [name for name in theirs if name.endswith("#")]
    print("implied binding energies:", ", ".join(f"{ice} {implied_energy(cell, x, ice[:-1]):.0f}" for ice in ices))
    as_ours, stuck = {THREE_BODY.equation: 0}, sticking.physisorption(conditions["T_gas"][shielded], T)
    as_theirs = {f"{ice[:-1]} -> {ice}": 1 / stuck for ice in ices} | {"H + H -> H2 [grains]": 1 / 7}
    for title, multipliers in (
        ("defaults", as_ours),
        ("with three-body NH2, ices that always stick, and slower H2", as_theirs),
    ):
        ours = solve(shielded, multipliers)
        print(
            f"\n{title}: {ours.ok.sum()} solved, {ours.steady.sum()} steady",
            "species, cells, log10(ours/theirs) least, median and most, cells beyond 3x",
            sep="\n",
        )
        for name in GAS + ices:
            seen = np.maximum(ours[name], theirs[name][shielded]) > (1e-10 if name in ices else 1e-14)
            dex = np.log10(np.maximum(ours[name], 1e-40) / theirs[name][shielded])[seen]
            if seen.any():
                far = np.unique(T[seen][np.abs(dex) > np.log10(3)].round(-1))
                print(
                    name,
                    seen.sum(),
                    np.percentile(dex, [0, 50, 100]).round(2),
                    np.sum(np.abs(dex) > np.log10(3)),
                    "at",
                    far,
                    "K",
                )
    ours = solve(midplane, as_ours)
    for name in "H2O", "CO":
        pairs = (ours[name], ours[name + "#"]), (theirs[name][midplane], theirs[name + "#"][midplane])
        print(
            name,
            "snow line: ours {:.3g} au, ProDiMo's {:.3g} au".format(*(snow_line(r[midplane], *pair) for pair in pairs)),
        )


if __name__ == "__main__":
    main(sys.argv[1])
