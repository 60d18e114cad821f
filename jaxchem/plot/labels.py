"""Names, units and numbers as a paper prints them, in Matplotlib's mathtext."""

import re

from ..calculations.formation import QUANTITIES
from ..inputs.conditions import CONDITIONS
from ..inputs.declarations import is_parameter
from ..network.species import formula_in, is_formula
from ..observables.outputs import COLUMN

TIME = "time [yr]"

_SYMBOLS = dict(
    n_H=r"$n_\mathrm{H}$",
    T_gas=r"$T_\mathrm{gas}$",
    T_dust=r"$T_\mathrm{dust}$",
    A_V=r"$A_V$",
    chi=r"$\chi$",
    zeta=r"$\zeta$",
    zeta_X=r"$\zeta_\mathrm{X}$",
    grain_radius_um="grain radius",
    dust_to_gas="dust-to-gas ratio",
    n_dust=r"$n_\mathrm{dust}$",
    f_PAH=r"$f_\mathrm{PAH}$",
    time_yr="time",
    scatter_dex="scatter",
    T01="$T_{01}$",
    T_start=r"$T_\mathrm{start}$",
    R="$R$",
    R_paper=r"$R_\mathrm{paper}$",
    R_instant=r"$R_\mathrm{instant}$",
    R_HD=r"$R_\mathrm{HD}$",
    t_H2_yr=r"$t_\mathrm{H_2}$",
    t_HD_yr=r"$t_\mathrm{HD}$",
)
# A parameter's name starts with one of these, and ends with what it belongs to.
_PARAMETER_SYMBOLS = dict(
    E_bind=r"$E_\mathrm{bind}$",
    E_diff=r"$E_\mathrm{diff}$",
    E_act=r"$E_\mathrm{act}$",
    E_spread=r"$E_\mathrm{spread}$",
    prefactor="prefactor",
    width="width",
)
_OF_SPECIES = dict(
    desorption_per_K_="desorption of X",
    desorption_="desorption of X",
    desorbed_="desorbed X",
    T_peak_=r"$T_\mathrm{peak}$(X)",
    coverage_="coverage of X",
    flux_="flux of X",
)
_ROUTES = dict(
    phys_phys="physisorbed + physisorbed",
    phys_chem="physisorbed + chemisorbed",
    chem_chem="chemisorbed + chemisorbed",
    eley_rideal="Eley\N{EN DASH}Rideal",
    pah="PAHs",
    gas="gas phase",
)


def literal(text: object) -> str:
    """A user's text, in which a dollar sign must not start mathematics."""
    return str(text).replace("$", r"\$")


def number(value: float, digits: int = 3) -> str:
    rounded = float(f"{value:.{digits}g}")
    if rounded == 0 or not (0 < abs(rounded) < 1e-3 or 1e4 <= abs(rounded) < float("inf")):
        return f"{rounded:g}"
    mantissa, exponent = f"{rounded:.{digits - 1}e}".split("e")
    factor = "" if float(mantissa) == 1 else rf"{float(mantissa):g}\times"
    return f"${factor}10^{{{int(exponent)}}}$"


def distinct_numbers(values: list[float]) -> list[str]:
    """With three digits, or with as many more as it takes to tell them apart."""
    for digits in range(3, 17):
        labels = [number(value, digits) for value in values]
        if len(set(labels)) == len(set(values)):
            break
    return labels


def unit(text: str) -> str:
    """`cm3 s-1` with its powers raised. A pure number has no unit."""
    if text in ("1", ""):
        return ""
    with_greek = re.sub(r"\bum\b", "\N{MICRO SIGN}m", literal(text))
    return re.sub(r"(?<=[^\W\d])(-?\d)\b", r"$^{\1}$", with_greek)


def _is_species(name: str) -> bool:
    return is_formula(formula_in(name))


def species(name: str) -> str:
    if not _is_species(name):
        return literal(name)
    if match := re.fullmatch(r"PAH(\d\+)", name):
        return f"PAH$^{{{match[1]}}}$"

    def lowered_and_raised(match: re.Match[str]) -> str:
        count = f"_{{{match['count']}}}" if match["count"] else ""
        charge = f"^{{{match['charge']}}}" if match["charge"] else ""
        return f"${count}{charge}$" if count or charge else ""

    formula, at, surface = name.partition("@")
    after_a_letter = r"(?<=[A-Za-z])(?<!GRAIN(?=0))(?P<count>\d*)(?P<charge>[+-]+$)?"
    return re.sub(after_a_letter, lowered_and_raised, literal(formula)) + at + surface


def reaction(label: str) -> str:
    """An equation, with or without its number and its process."""
    equation, bracket, process = label.partition(" [")
    words = ["\N{RIGHTWARDS ARROW}" if word == "->" else species(word) for word in equation.split(" ")]
    return " ".join(words) + bracket + literal(process)


def route(name: str) -> str:
    return _ROUTES.get(name, name)


def _parameter(name: str) -> str:
    for prefix, symbol in _PARAMETER_SYMBOLS.items():
        if name.startswith(f"{prefix}_"):
            words = name.removeprefix(f"{prefix}_").split("_")
            if len(words) == 4 and words[2] == "to":
                return f"{symbol}({reaction(f'{words[0]} + {words[1]} -> {words[3]}')})"
            return f"{symbol}({' '.join(map(species, words))})"
    return name.replace("_", " ") if is_parameter(name) else literal(name)


def symbol(name: str) -> str:
    """Of any input or output, or of the slope of one in the other. A name that it does not know stays as it is."""
    if slope := re.fullmatch(r"dln(.+)_dln(.+)", name):
        return slope_of(slope[1], symbol(slope[2]))
    if "->" in name:
        return reaction(name)
    if "/" in name:
        return "/".join(map(symbol, name.split("/")))
    if name in _SYMBOLS:
        return _SYMBOLS[name]
    for start, words in _OF_SPECIES.items():
        if name.startswith(start) and _is_species(name.removeprefix(start)):
            return words.replace("X", species(name.removeprefix(start)))
    if name.startswith(COLUMN):
        return f"$N$({species(name.removeprefix(COLUMN))})"
    if name in CONDITIONS:  # only the shielding columns are left
        return f"$N$({species(name.removeprefix('N_'))})"
    if name in QUANTITIES and name.startswith("share_"):
        return f"share of {route(name.removeprefix('share_'))}"
    return species(name) if _is_species(name) else _parameter(name)


def slope_of(output: str, by: str = "input") -> str:
    return f"d ln({symbol(output)}) / d ln({by})"


def _unit_of(name: str, given: str | None) -> str:
    if given is None and name in CONDITIONS:
        return unit(CONDITIONS[name].unit)
    return unit(given or "")


def with_unit(name: str, in_unit: str | None = None) -> str:
    """For an axis. The unit of a condition need not be given."""
    shown = _unit_of(name, in_unit)
    return f"{symbol(name)} [{shown}]" if shown else symbol(name)


def equation(name: str, value: str, in_unit: str | None = None) -> str:
    """For a title."""
    return f"{symbol(name)} = {value} {_unit_of(name, in_unit)}".rstrip()
