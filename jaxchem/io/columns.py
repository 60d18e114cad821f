"""What a column's title and unit mean."""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np

from ..chemistry.switches import SWITCHES
from ..errors import InputError, nearest
from ..inputs.conditions import CONDITIONS, input_info
from ..inputs.declarations import PARAMETERS, is_parameter
from ..inputs.times import doubt_of_unit
from ..inputs.units import conversion
from ..inputs.values import first_fault
from ..network.species import from_capitals, is_formula
from ..receipt import Receipt
from .tables import Table, split_unit

_SPELLINGS = dict(
    n_H="nh nhtot n<h> density dens ngas",
    T_gas="tgas tg tkin gastemp gastemperature",
    T_dust="tdust td tgrain dusttemp dusttemperature",
    A_V="av extinction visualextinction",
    chi="chi χ chiuv",
    zeta="zeta ζ zetacr crir",
    zeta_X="zetax ζx zetaxray",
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
_HABING = "in Habing units, but jaxchem takes chi in Draine units: divide it by 1.71, and call it chi"
_AMBIGUOUS |= dict(radfield=f"UCLCHEM's radfield is {_HABING}", habing=f"it is {_HABING}")
_SETTLED_BY = dict.fromkeys(("g0", "radfield", "habing"), {"chi"}) | dict(gastodust={"dust_to_gas"})
_LOOKS_PHYSICAL = re.compile(
    r"dens|temp(?!l)|extinct|ioni[sz]|cosmic|xray|radiation|radfield|isrf|habing|draine|grain|dust|^rho|^f?uv|uv$|^zeta"
    r"|^chi(?!2|sq)|^g0|^av(?![a-z]{2})|^t$|^t(gas|kin)|^cr(rate)?$|^nh.|^ntot|^n$|metallicity"
    r"|^e(bind|act|diff)"
)
_SPECIES_TOO = re.compile(r"N(H|H2|HD|D|C|CO)-?")
_COMMON_SPECIES = {"H2", "CO", "OH", "NH3", "H2O", "N2", "CN"}


def simplified(title: str) -> str:
    return re.sub(r"[\s_.\-(){}$\\]", "", unicodedata.normalize("NFKC", split_unit(title)[0]).lower())


_PARAMETER_SPELLINGS = {simplified(name): name for name in PARAMETERS}


def _named(title: str) -> str | None:
    simple = simplified(title)
    bare = split_unit(title)[0]
    return _MEANINGS.get(simple) or _PARAMETER_SPELLINGS.get(simple) or (bare if is_parameter(bare) else None)


def meaning(title: str) -> str | None:
    """The condition, parameter or `time_yr` that a title names, in any letter case or common spelling."""
    name, unit = _name_and_unit(title)
    return _named(title) or (_named(name) if unit else None)


def _name_and_unit(title: str) -> tuple[str, str]:
    """Also reads a unit after a slash, a space or an underscore, as in `T_gas/K` or `n_H_cm-3`."""
    if not _named(title):
        for match in re.finditer(r"[/_ ]", title):
            name = title[: match.start()]
            unit = title[match.end() :]
            if (known := _named(name)) and conversion(unit, unit_of(known)) and unit.strip("1- "):
                return name, unit
    return split_unit(title)


def unit_of(name: str) -> str:
    return "yr" if name == "time_yr" else input_info(name).unit


def stated_unit(table: Table, title: str) -> str:
    return table.units.get(title) or _name_and_unit(title)[1]


def _advice_on_unit(given: str, wanted: str) -> str:
    if "habing" in given.lower():
        return "divide by 1.71 for Draine units"
    if re.search("dex|log", given.lower()):
        return "give the value itself, and not its logarithm"
    return "give it as a plain number" if wanted == "1" else f"give it in {wanted}"


def factor_to(table: Table, title: str, given: str, wanted: str) -> float:
    factor = conversion(given, wanted)
    if factor is None:
        advice = _advice_on_unit(given, wanted)
        raise InputError(f"{table.path}, column {title}: cannot use the unit {given!r}; {advice}")
    return factor


def values_in(
    table: Table, title: str, unit: str, positive: bool, allow_missing: bool = False, kind: str = ""
) -> np.ndarray:
    """A column in `unit`. A bad value is reported by file, line and column."""
    given = stated_unit(table, title)
    values = factor_to(table, title, given, unit) * table.numbers(title, allow_missing)
    if unit == "yr" and not given and "yr" not in title.lower() and (doubt := doubt_of_unit(values)):
        advice = f"state the unit, as in '{title} [s]' or '{title} [yr]'"
        raise table.error(title, int(np.nanargmax(values)), f"{doubt}; {advice}")
    if fault := first_fault(np.where(np.isnan(values) & allow_missing, 1e-30, values), positive, kind):
        raise table.error(title, fault[0][0], f"the value {fault[1]}")
    return values


def _is_formula(title: str) -> bool:
    """Whether the title is that of a species in the gas or, as in UCLCHEM's `#CO` and `@CO`, in the ice."""
    return is_formula(from_capitals(title.lstrip("#@")))


def _abundance_columns(table: Table, titles: list[str]) -> list[str]:
    """Among other species, NH, NH2 and NCO are species too, and no density or shielding column."""
    if not _COMMON_SPECIES.intersection(titles):
        return []
    found = [title for title in titles if _SPECIES_TOO.fullmatch(title) and np.nanmax(table.numbers(title, True)) < 1]
    return found if sum(meaning(title) == "n_H" for title in titles if title not in found) else [*{*found} - {"NH"}]


def _doubt(title: str, missing: list[str]) -> str | None:
    """Why a title that names no input might be meant as one."""
    simple = simplified(title)
    advice = f"Rename it, or keep it as it is with --keep {title!r}"
    if simple in _AMBIGUOUS:
        return _AMBIGUOUS[simple] if _SETTLED_BY.get(simple, {"T_gas", "T_dust"}) & set(missing) else None
    if simple in map(simplified, SWITCHES):
        return f"a switch cannot differ between cells; give it with --set, or use --keep {title!r}"
    if guess := len(simple) > 6 and nearest(simple, _PARAMETER_SPELLINGS, cutoff=0.9):
        return f"did you mean {_PARAMETER_SPELLINGS[guess]}? {advice}"
    if _MEANINGS.get(re.sub(r"^(log10|log|lg)", "", simple)) in missing:
        return "it looks like a logarithm; give the value itself"
    if simple in ("h2", "hd", "co") or _is_formula(title):  # species, though one letter from a shielding column
        return None
    spellings = {s: name for s, name in _MEANINGS.items() if name in missing and len(s) > 2}
    if "zeta" in missing:  # the likelier of the two
        spellings = {s: name for s, name in spellings.items() if name != "zeta_X"}
    swapped = [s for s in spellings if sorted(s) == sorted(simple)]
    if guess := swapped[0] if swapped else nearest(simple, spellings, cutoff=0.75):
        return f"did you mean {spellings[guess]}? {advice}"
    return None


def _refuse_column_density(table: Table, title: str) -> None:
    """`N_H` and `n_H` are one title but for their case, so the unit or the values must tell them apart."""
    unit = stated_unit(table, title)
    per_area = conversion(unit, "cm-2") is not None and conversion(unit, "cm-3") is None
    if per_area or not unit and np.any(table.numbers(title, True) > 1e18):
        advice = f"give A_V, which is about N_H/1.87e21, in its place, or carry it through with --keep {title!r}"
        raise InputError(
            f"{table.path}, column {title}: these look like column densities, but n_H is in cm-3; {advice}"
        )


def identify(table: Table, receipt: Receipt, keep: Iterable[str] = (), supplied: Iterable[str] = ()) -> dict[str, str]:
    """The title of each input in the table. Those in `keep` are not looked at; `supplied` come from elsewhere."""
    found: dict[str, str] = {}
    titles = [title for title in table.columns if title not in keep]
    species = _abundance_columns(table, titles)
    titles = [title for title in titles if title not in species]
    for title in titles:
        if name := meaning(title):
            if name == "n_H" and title[0] == "N":
                _refuse_column_density(table, title)
            if name in found:
                raise InputError(f"{table.path}: the columns {found[name]} and {title} both give {name}")
            found[name] = title
    # Case is all that tells a density from a column, so it must be right unless the whole header ignores it.
    cased = any(c.isupper() for c in "".join(titles)) and any(c.islower() for t in titles for c in split_unit(t)[0])
    for name, title in found.items():
        unit = stated_unit(table, title)
        if name.startswith("N_") and title.startswith("n") and cased and not unit:
            raise InputError(
                f"{table.path}, column {title}: write {name} for the shielding column, or use --keep {title!r}"
            )
        if name == "n_H" and title[0] == "n" and not unit and np.nanmin(table.numbers(title)) > 1e18:
            raise InputError(f"{table.path}, column {title}: these look like column densities, but n_H is in cm-3")
    missing = [name for name in CONDITIONS if name not in found and name not in supplied]
    others = [title for title in titles if title not in found.values()]
    for title in others:
        if doubt := _doubt(title, missing):
            raise InputError(f"{table.path}, column {title}: {doubt}")
    alike = [title for title in others if _LOOKS_PHYSICAL.search(simplified(title)) and not _is_formula(title)]
    receipt.ignore(*alike, reason="it looks like a condition, but jaxchem knows none of that name (--keep hides this)")
    for name, title in found.items():
        if name in supplied:
            receipt.ignore(title, reason=f"{name} is set for all cells")
    return found
