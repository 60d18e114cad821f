"""What a column's title and unit mean."""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np

from ..errors import InputError, nearest
from ..network.conditions import CONDITIONS
from ..network.values import first_fault
from ..physics.constants import YEAR
from .tables import Table, split_unit

_SPELLINGS = dict(
    n_H="nh nhtot n<h> density dens ngas",
    T_gas="tgas tg tkin gastemp gastemperature",
    T_dust="tdust td tgrain dusttemp dusttemperature",
    A_V="av extinction visualextinction",
    chi="chi χ chiuv",
    zeta="zeta ζ zetacr crir",
    grain_radius_um="grainradiusum grainradius agrain",
    dust_to_gas="dusttogas d2g dtg",
    n_dust="ndust nd ngrain",
    f_PAH="fpah",
    N_H2="nh2",
    N_HD="nhd",
    N_CO="nco",
    N_C="nc",
    time_yr="timeyr time tyr age ageyr",
)
_MEANINGS = {spelling: name for name, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_AMBIGUOUS = {
    "g0": "G0 is in Habing units, but jaxchem takes chi in Draine units: give chi = G0/1.71",
    "t": "it could be T_gas, T_dust or time_yr; rename it",
    "temp": "it could be T_gas or T_dust; rename it",
    "temperature": "it could be T_gas or T_dust; rename it",
    "gastodust": "jaxchem takes its inverse, dust_to_gas",
}
# Factors to the unit that jaxchem uses.
_UNITS = {
    "cm-3": {"cm-3": 1.0, "cc-1": 1.0, "m-3": 1e-6},
    "cm-2": {"cm-2": 1.0, "m-2": 1e-4},
    "cm3 s-1": {"cm3s-1": 1.0, "m3s-1": 1e6},
    "K": {"k": 1.0, "kelvin": 1.0},
    "mag": {"mag": 1.0, "mags": 1.0, "magnitudes": 1.0},
    "s-1": {"s-1": 1.0, "hz": 1.0, "yr-1": 1 / YEAR},
    "um": {"um": 1.0, "μm": 1.0, "micron": 1.0, "microns": 1.0, "nm": 1e-3, "mm": 1e3, "cm": 1e4, "m": 1e6},
    "yr": {"yr": 1.0, "yrs": 1.0, "year": 1.0, "years": 1.0, "kyr": 1e3, "myr": 1e6, "gyr": 1e9, "s": 1 / YEAR},
    "1": {"draine": 1.0, "dex": 1.0},
}


def simplified(title: str) -> str:
    return re.sub(r"[\s_.\-(){}$\\]", "", unicodedata.normalize("NFKC", split_unit(title)[0]).lower())


def meaning(title: str) -> str | None:
    """The condition, or `time_yr`, that a title names in any letter case or common spelling."""
    if simplified(title) in _MEANINGS:
        return _MEANINGS[simplified(title)]
    name, unit = _name_and_unit(title)
    return _MEANINGS.get(simplified(name)) if unit else None


def _name_and_unit(title: str) -> tuple[str, str]:
    """Also reads a unit after a slash, a space or an underscore, as in `T_gas/K` or `n_H_cm-3`."""
    if simplified(title) not in _MEANINGS:
        for match in re.finditer(r"[/_ ]", title):
            name, unit = title[: match.start()], title[match.end() :]
            if (known := _MEANINGS.get(simplified(name))) and _factor(unit, unit_of(known)) and unit.strip("1- "):
                return name, unit
    return split_unit(title)


def unit_of(name: str) -> str:
    return "yr" if name == "time_yr" else CONDITIONS[name].unit


def _factor(given: str, wanted: str) -> float | None:
    unit = re.sub(r"[\s^*{}()$.·]", "", unicodedata.normalize("NFKC", given).lower()).replace("\u2212", "-")
    unit = re.sub(r"^1?/|(?<=\w)/", "/", unit)
    unit = re.sub(r"/([a-z]+)(\d?)", lambda match: f"{match[1]}-{match[2] or 1}", unit)
    return 1.0 if unit in ("", "1", "-") else _UNITS[wanted].get({"cm3": "cm-3", "cm2": "cm-2"}.get(unit, unit))


def values_in(table: Table, title: str, unit: str, positive: bool, allow_missing: bool = False) -> np.ndarray:
    """A column in `unit`. A bad value is reported by file, line and column."""
    given = table.units.get(title) or _name_and_unit(title)[1]
    if (factor := _factor(given, unit)) is None:
        advice = "divide by 1.71 for Draine units" if "habing" in given.lower() else f"give it in {unit}"
        raise InputError(f"{table.path}, column {title}: cannot use the unit {given!r}; {advice}")
    values = table.numbers(title, allow_missing) * factor
    if fault := first_fault(np.where(np.isnan(values) & allow_missing, 1.0, values), positive):
        raise table.error(title, fault[0][0], f"the value {fault[1]}")
    return values


def _doubt(title: str, missing: list[str]) -> str | None:
    """Why a title that names no condition might be meant as one."""
    simple = simplified(title)
    if simple in _AMBIGUOUS:
        return (
            None
            if simple == "g0" and "chi" not in missing or simple[0] == "t" and not {"T_gas", "T_dust"} & set(missing)
            else _AMBIGUOUS[simple]
        )
    if _MEANINGS.get(re.sub(r"^(log10|log|lg)", "", simple)) in missing:
        return "it looks like a logarithm; give the value itself"
    if simple in ("h2", "hd", "co"):  # species, though one letter from a shielding column
        return None
    spellings = {s: name for s, name in _MEANINGS.items() if name in missing and len(s) > 2}
    swapped = [s for s in spellings if sorted(s) == sorted(simple)]
    if guess := swapped[0] if swapped else nearest(simple, spellings, cutoff=0.75):
        return f"did you mean {spellings[guess]}? Rename it, or keep it as it is with --keep {title!r}"
    return None


def identify(table: Table, keep: Iterable[str] = (), supplied: Iterable[str] = ()) -> dict[str, str]:
    """The title of each condition in the table. Those in `keep` are not looked at; `supplied` come from elsewhere."""
    found: dict[str, str] = {}
    titles = [title for title in table.columns if title not in keep]
    for title in titles:
        if name := meaning(title):
            if name in found:
                raise InputError(f"{table.path}: the columns {found[name]} and {title} both give {name}")
            found[name] = title
    # Case is all that tells a density from a column, so it must be right unless the whole header ignores it.
    cased = any(c.isupper() for c in "".join(titles)) and any(c.islower() for t in titles for c in split_unit(t)[0])
    for name, title in found.items():
        unit = table.units.get(title) or _name_and_unit(title)[1]
        if name.startswith("N_") and title.startswith("n") and cased and not unit:
            raise InputError(
                f"{table.path}, column {title}: write {name} for the shielding column, or use --keep {title!r}"
            )
        if name == "n_H" and title[0] in "nN" and not unit and np.nanmin(table.numbers(title)) > 1e18:
            raise InputError(f"{table.path}, column {title}: these look like column densities, but n_H is in cm-3")
    missing = [name for name in CONDITIONS if name not in found and name not in supplied]
    for title in titles:
        if title not in found.values() and (doubt := _doubt(title, missing)):
            raise InputError(f"{table.path}, column {title}: {doubt}")
    return found
