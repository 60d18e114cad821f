"""The paper's quantitative claims, each with our value and the test that decides whether it holds."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..network.species import parse
from .runs import CLOUD_TEMPERATURES, DENSITY, GAS_TEMPERATURES, TEMPERATURES, TIMES, Runs


class Claim(NamedTuple):
    claim: str
    ours: str
    test: str
    holds: Any


def _span(values: Any) -> str:
    values = np.asarray(values)[np.isfinite(values)]
    return f"{values.min():.2g} to {values.max():.2g}" if values.size else "undefined"


def _at(values: Any, *temperatures: float) -> Any:
    return np.asarray(values)[np.searchsorted(TEMPERATURES, temperatures)].squeeze()


def _between(values: Any, low: float, high: float) -> np.ndarray:
    return np.asarray(values)[(low <= TEMPERATURES) & (high >= TEMPERATURES)]


def _within(values: Any, low: float, high: float) -> bool:
    return bool(np.all((values >= low) & (values <= high)))


def _when(values: Any, time_yr: float) -> np.ndarray:
    return values[..., np.abs(np.log(TIMES / time_yr)).argmin()]


def _conversion(runs: Runs) -> Iterator[Claim]:
    cloud = runs.cloud()
    atoms = np.minimum.accumulate(cloud["H"], axis=-1)
    t = np.array([np.exp(np.interp(np.log(100), -np.log(x), np.log(TIMES))) for x in atoms])
    ours = f"99 % at {_span(t)} yr"
    yield Claim("All H is H2 at (1-2)e5 yr, from 10 to 500 K", ours, "within a factor 2", _within(t, 5e4, 4e5))
    plateau = DENSITY * _when(cloud["H"], 3e6)
    ours = f"{_span(plateau)} cm-3 at 3e6 yr"
    yield Claim("Atomic H levels off near 1 cm-3", ours, "within a factor 3", _within(plateau, 1 / 3, 3))
    ratio = _when(cloud["*H#"][0] / cloud["H#"][0], 1e4)
    yield Claim("Chemisorbed H dominates at 10 K", f"`*H#`/`H#` = {ratio:.2g} at 1e4 yr", "above 10", bool(ratio > 10))
    gap = np.log10([_when(runs.cloud("phys")["H#"][0] / cloud["H#"][0], t) for t in (1e3, 1e5, 1e7)])
    ours = "{:.1f}, {:.1f} and {:.1f} dex at 1e3, 1e5 and 1e7 yr".format(*gap)
    yield Claim(
        "`H#` is 2.5 dex higher without chemisorption", ours, "within 0.5 dex at 1e5 yr", abs(gap[1] - 2.5) <= 0.5
    )


def _efficiencies(runs: Runs) -> Iterator[Claim]:
    e = _at(runs.rates("phys").efficiency, 15, 20, 25)
    ours = "efficiency {:.2g}, {:.2g} and {:.2g} at 15, 20 and 25 K".format(*e)
    yield Claim(
        "Physisorption alone fails above about 20 K",
        ours,
        "over 0.5 at 15 K, under 0.01 at 25 K",
        e[0] > 0.5 and e[2] < 0.01,
    )
    e = _at(runs.rates(eley_rideal=False).efficiency, 700)
    ours = f"{e:.2f}, with an assumed hopping barrier"
    yield Claim("The efficiency is 0.4 at 700 K (no Eley-Rideal)", ours, "0.35 to 0.45", _within(e, 0.35, 0.45))
    e = _at(runs.rates(eley_rideal=False, chemisorption="1000K").efficiency, 70, 100, 150)
    ours = "{:.2f}, {:.2f} and {:.2f} at 70, 100 and 150 K".format(*e)
    yield Claim("With a 1000 K barrier it drops above 100 K", ours, "halves from 70 to 150 K", e[2] < e[0] / 2)
    tied, high = (runs.rates(chemisorption=choice).efficiency for choice in ("temperature", "1000K"))
    ours = f"ratio {_span(_between(tied / high, 10, 200))} up to 200 K, {_at(tied / high, 500):.1g} at 500 K"
    yield Claim(
        "The T-dependent barrier acts like the 1000 K one",
        ours,
        "within a factor 2 up to 700 K",
        _within(tied / high, 0.5, 2),
    )
    detailed, cazaux = (
        _at(r.efficiency, 700) / _at(r.efficiency, 500) for r in (runs.rates(eley_rideal=False), runs.rates("cazaux"))
    )
    yield Claim(
        "At high temperature the detailed model falls before Cazaux's",
        f"from 500 to 700 K it keeps {detailed:.2f} of its efficiency, and Cazaux's {cazaux:.2f}",
        "it keeps less",
        detailed < cazaux,
    )
    ratio = _at(runs.rates(eley_rideal=False).R / runs.rates("cazaux").R, 10)
    yield Claim(
        "At 10 K the rate equals Cazaux's (no Eley-Rideal)",
        f"ratio {ratio:.2f}",
        "within 20 %",
        _within(ratio, 0.8, 1.2),
    )


def _routes(runs: Runs) -> Iterator[Claim]:
    shares = runs.rates(chemisorption="temperature").shares  # the run for which the paper discusses them
    diffusive = shares["phys_phys"] + shares["phys_chem"] + shares["chem_chem"]
    direct = shares["eley_rideal"]
    diffusive = _between(diffusive, 10, 300)  # beyond, that run makes no H2 on grains
    claim = "Langmuir-Hinshelwood dominates at all temperatures (T-dependent barrier)"
    yield Claim(claim, f"share {_span(diffusive)} up to 300 K", "over half throughout", _within(diffusive, 0.5, 1))
    ours = f"share {_span(_between(direct, 50, 100))} there, and {_span(_between(direct, 150, 300))} at 150-300 K"
    yield Claim(
        "Eley-Rideal is efficient at 50-100 K (T-dependent barrier)",
        ours,
        "share over 0.2",
        _within(_between(direct, 50, 100), 0.2, 1),
    )
    share = _at(runs.rates().shares["phys_phys"], 10)
    yield Claim("At 10 K, H2 comes from pairs of physisorbed atoms", f"share {share:.1g}", "over half", share > 0.5)
    gain = np.array([runs.unequal(T).R[-1] / runs.unequal(T).R[0] for T in GAS_TEMPERATURES])
    ours = f"by {_span(gain)}, for gas at 10-700 K"
    yield Claim(
        "R doubles as the dust warms from 10 to 60 K",
        ours,
        "1.5 to 3 at some gas temperature",
        bool(np.any((gain > 1.5) & (gain < 3))),
    )


def _deuterium(runs: Runs) -> Iterator[Claim]:
    rates = runs.rates()
    cloud = runs.cloud()
    ratio = _between(rates.t_HD_yr / rates.t_H2_yr, 25, 500)
    yield Claim(
        "Above 20 K, HD forms sooner than H2",
        f"t_HD/t_H2 = {_span(ratio)}",
        "below 1 from 25 to 500 K",
        _within(ratio, 0, 1),
    )
    ratio = _at(rates.R_HD, 700) / _at(rates.R_HD, 100)
    yield Claim("HD forms efficiently up to 700 K", f"R_HD is {ratio:.2g} of that at 100 K", "over 0.3", ratio > 0.3)
    held = cloud["HD"] / cloud["D"][:, :1]
    yield Claim(
        "All D ends in HD",
        f"at its peak HD holds {_span(held.max(1))}",
        "over 0.9 from 10 to 500 K",
        _within(held.max(1), 0.9, 1.01),
    )
    ratio = _at(runs.rates("cazaux").R_HD / rates.R_HD, 10)
    yield Claim("HD forms more slowly in the Cazaux model", f"ratio {ratio:.2f} at 10 K", "below 1", ratio < 1)
    if "HDO#" in cloud.model.species:
        water = (cloud["HDO"] + cloud["HDO#"])[:, -1] / cloud["D"][:, 0]
        ours = f"at 1e9 yr HDO holds at most {water.max():.1g} of D, at {CLOUD_TEMPERATURES[water.argmax()]:g} K"
        yield Claim("HD falls after 10 Myr as HDO and its ice form", ours, "HDO takes a tenth of D", water.max() > 0.1)
        ice = sum(cloud[name][0, -1] for name in cloud.model.species if parse(name).is_ice)
        sites = (cloud["*"] + cloud["*H#"])[0, -1]
        filled = cloud["*H#"][0, -1] / sites
        ours = f"{filled:.2g} of the sites are filled under {ice / sites:.0f} layers at 10 K"
        yield Claim("Ice does not keep H from the chemisorption sites", ours, "over 0.1", filled > 0.1)


def _pahs(runs: Runs) -> Iterator[Claim]:
    silicate = runs.rates("phys-chem-pah").R_instant
    ratio = _between(runs.rates("phys-pah").R_instant / silicate, 25, 700)
    ours = f"ratio {_span(ratio)} from 25 to 700 K"
    yield Claim("Singly hydrogenated PAHs lose to silicates", ours, "below 1", _within(ratio, 0, 1))
    ratio = _between(runs.multi_hydrogenated(0.06).R_instant / silicate, 100, 700)
    yield Claim(
        "So do multiply hydrogenated ones at 0.06 Å², above 100 K",
        f"ratio {_span(ratio)}",
        "below 1",
        _within(ratio, 0, 1),
    )
    ratio = _between(runs.multi_hydrogenated(0.06).R_instant, 100, 300)
    yield Claim(
        "PAHs alone are efficient above 80 K",
        f"R = {_span(ratio)} at 100-300 K",
        "a tenth of 3e-17",
        _within(ratio, 3e-18, 1),
    )
    ratio = np.asarray(runs.multi_hydrogenated(6.0).R_instant / silicate)
    ours = f"ratio {_span(_between(ratio, 200, 300))} at 200-300 K, {_span(_between(ratio, 400, 700))} at 400-700 K"
    yield Claim(
        "At 6 Å² they beat silicates above 200 K",
        ours,
        "above 1 up to 700 K",
        _within(_between(ratio, 200, 700), 1, np.inf),
    )


def claims(runs: Runs) -> list[Claim]:
    return [claim for group in (_conversion, _efficiencies, _routes, _deuterium, _pahs) for claim in group(runs)]


def markdown(table: Iterable[Claim]) -> str:
    rows = [f"| {row.claim} | {row.ours} | {row.test} | {'yes' if row.holds else '**no**'} |" for row in table]
    return "\n".join(["| Claim | jaxchem | Test | Holds |", "|---|---|---|---|", *rows, ""])
