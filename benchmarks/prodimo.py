"""Our rates and steady state against ProDiMo's. Usage: python -m benchmarks.prodimo ProDiMo.out"""

import sys
import warnings
from typing import Any

import jax
import numpy as np
from scipy.optimize import brentq

import jaxchem as jc
from jaxchem.analysis.explain import rate_coefficients
from jaxchem.io.prodimo import read_prodimo
from jaxchem.network.species import parse
from jaxchem.physics import surface

GAS = "H H2 CO H2O N2 e- HCO+".split()  # noqa: SIM905
THREE_BODY = jc.Reaction("N + H2 + H2 -> NH2 + H2", fits=(jc.RateFit(1.5e-26),))  # inferred from ProDiMo's atomic N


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


def _spread(dex: np.ndarray) -> str:
    least, median, most = np.percentile(dex, [0, 50, 100])
    return f"{median:.2f} ({least:.2f} to {most:.2f}), {np.sum(np.abs(dex) > np.log10(3))} of {dex.size} beyond 3x"


def compare_rates(disk: Any, conditions: dict[str, np.ndarray]) -> None:
    cells, theirs = {name: x.ravel() for name, x in conditions.items()}, disk["rates"]
    for form in "erratum", "prodimo":
        model = jc.Model("cazaux", "hydrogen", cazaux_form=form)
        k = jax.vmap(lambda cell: rate_coefficients(model, cell, jc.Parameters()))  # noqa: B023
        found = np.asarray(k(jax.tree.map(lambda x: np.broadcast_to(x, cells["n_H"].shape), jc.Conditions(**cells))))
        formation = found[:, model.find("H + H -> H2 [grains]")[0]] * cells["n_H"]
        warm = cells["T_dust"] < 700
        print(f"H2 formation below 700 K, {form}:", _spread(np.log10(formation / theirs["H2_formation"].ravel())[warm]))
    dissociation, wanted = found[:, model.find(85)[0]], theirs["H2_photodissociation"].ravel()
    irradiated = wanted > 1e-14
    print("H2 photodissociation above 1e-14 /s:", _spread(np.log10(dissociation[irradiated] / wanted[irradiated])))


def main(path: str) -> None:
    warnings.filterwarnings("ignore", "conditions lie outside")
    disk = read_prodimo(path)
    theirs, r = disk["abundances"], disk["columns"]["x_au"]
    conditions = {name: np.broadcast_to(x, r.shape) for name, x in (disk["conditions"] | dict(f_PAH=0)).items()}
    compare_rates(disk, conditions)
    dark, irradiated, midplane = conditions["chi"] < 0.1, conditions["zeta_X"] >= 2e-18, disk["columns"]["z_au"] == 0
    groups = {
        "shielded": dark & ~irradiated,
        "irradiated by X-rays": (conditions["chi"] < 10) & (conditions["zeta_X"] > 1e-16),
    }

    def solve(model: jc.Model, where: np.ndarray) -> Any:
        return jc.steady_state(model, jc.Conditions(**{name: x[where] for name, x in conditions.items()}))

    probe = tuple(np.argwhere(groups["shielded"])[np.abs(conditions["T_dust"][groups["shielded"]] - 140).argmin()])
    cell, x = ({name: values[probe] for name, values in table.items()} for table in (conditions, theirs))
    ices = [name for name in theirs if name.endswith("#")]
    print("implied binding energies:", ", ".join(f"{ice} {implied_energy(cell, x, ice[:-1]):.0f}" for ice in ices))
    imitation = jc.Model("cazaux", cazaux_form="prodimo", sticking="unity").edit(add=[THREE_BODY])
    for title, model in ("the default model", jc.Model()), ("ProDiMo imitated", imitation):
        for group, where in groups.items():
            ours, T = solve(model, where), conditions["T_dust"][where]
            print(f"\n{title}, {where.sum()} cells {group} at {T.min():.0f} to {T.max():.0f} K:", end=" ")
            print(f"{ours.ok.sum()} solved, {ours.steady.sum()} steady; log10(ours/theirs)")
            for name in GAS + ices:
                seen = np.maximum(ours[name], theirs[name][where]) > (1e-10 if name in ices else 1e-14)
                if seen.any():
                    print(name, _spread(np.log10(np.maximum(ours[name], 1e-40) / theirs[name][where])[seen]))
    ours = solve(jc.Model(), midplane)
    for name in "H2O", "CO":
        pairs = (ours[name], ours[name + "#"]), (theirs[name][midplane], theirs[name + "#"][midplane])
        lines = (snow_line(r[midplane], *pair) for pair in pairs)
        print(name, "snow line: ours {:.3g} au, ProDiMo's {:.3g} au".format(*lines))


if __name__ == "__main__":
    main(sys.argv[1])
