"""Units as people write them, and values that betray another unit."""

import re
import unicodedata
from collections.abc import Callable, Iterator

from ..physics.constants import KELVIN_PER_EV, YEAR, Quantity

# Factors to the unit that jaxchem uses.
_UNITS = {
    "cm-3": {"cm-3": 1.0, "cm3": 1.0, "cc-1": 1.0, "m-3": 1e-6},
    "cm-2": {"cm-2": 1.0, "cm2": 1.0, "m-2": 1e-4},
    "cm3 s-1": {"cm3s-1": 1.0, "m3s-1": 1e6},
    "K": {"k": 1.0, "kelvin": 1.0, "ev": KELVIN_PER_EV, "mev": KELVIN_PER_EV / 1000},
    "mag": {"mag": 1.0, "mags": 1.0, "magnitudes": 1.0},
    "s-1": {"s-1": 1.0, "hz": 1.0, "yr-1": 1 / YEAR},
    "um": {"um": 1.0, "μm": 1.0, "micron": 1.0, "microns": 1.0, "nm": 1e-3, "mm": 1e3, "cm": 1e4, "m": 1e6},
    "Å": {"a": 1.0, "angstrom": 1.0, "nm": 10.0, "cm": 1e8, "m": 1e10},
    "Å2": {"a2": 1.0, "angstrom2": 1.0, "cm2": 1e16},
    "yr": {"yr": 1.0, "yrs": 1.0, "year": 1.0, "years": 1.0, "kyr": 1e3, "myr": 1e6, "gyr": 1e9, "s": 1 / YEAR},
    "s": {"s": 1.0, "sec": 1.0, "secs": 1.0, "seconds": 1.0, "ms": 1e-3, "min": 60.0, "minutes": 60.0, "h": 3600.0},
    "ML": {"monolayer": 1.0, "monolayers": 1.0},
    "ML s-1": {"monolayerss-1": 1.0, "mlmin-1": 1 / 60},
    "ML K-1": {"monolayersk-1": 1.0},
    "cm-2 s-1": {"m-2s-1": 1e-4, "cm-2min-1": 1 / 60},
    "erg cm-2 s-1 sr-1": {"ergs-1cm-2sr-1": 1.0, "wm-2sr-1": 1e3},
    "1": {"draine": 1.0, "%": 0.01, "percent": 0.01},
}
_SCALED = re.compile(
    r"\s*[x×]?\s*(?:1[eE]|10(?:\^|\*\*|(?=\D)))(?P<power>[-+⁻⁺]?[\d⁰¹²³⁴-⁹]{1,2})(?![\d.])\s*(?P<unit>.*)"
)
_PLAIN_SIGNS = str.maketrans("\u2212", "-", "${}")


def _spelling(unit: str) -> str:
    unit = re.sub(r"[\s^*{}()$.·]", "", unicodedata.normalize("NFKC", unit).lower()).replace("\u2212", "-")
    unit = re.sub(r"^1?/|(?<=\w)/", "/", unit)
    return re.sub(r"/([a-z]+)(\d?)", lambda match: f"{match[1]}-{match[2] or 1}", unit)


def conversion(given: str, wanted: str) -> float | None:
    """The factor from one unit to the other, or None if it is unknown. No unit at all means the wanted one."""
    scaled = _SCALED.fullmatch(given.translate(_PLAIN_SIGNS))
    if scaled and (factor := conversion(scaled["unit"], wanted)):
        power = int(unicodedata.normalize("NFKC", scaled["power"]).replace("\u2212", "-"))
        # "N x 10^-13" says what the column was multiplied by, and not its unit.
        return None if wanted == "cm-2" and power < 0 else factor * 10.0**power
    unit = _spelling(given)
    return 1.0 if unit in ("", "1", "-", _spelling(wanted)) else _UNITS.get(wanted, {}).get(unit)


_Rule = tuple[Callable[[Quantity], Quantity], str]
_TEMPERATURE: list[_Rule] = [(lambda x: (x < 1) | (x > 1e9), "give it in K, and not as a logarithm")]
_COLUMN: list[_Rule] = [
    (lambda x: (x > 5) & ((x == 0) | (x > 5) & (x < 30)).all(), "is it a logarithm? Give it in cm-2")
]
_MISTAKES: dict[str, list[_Rule]] = dict(
    n_H=[
        (lambda x: x < 1e-8, "is it in g/cm3? Give H nuclei per cm3"),
        # Beyond these, rates overflow and the cell is flagged.
        (lambda x: (x > 1e19) & (x < 1e100), "these look like column densities, or m-3, but n_H is in cm-3"),
    ],
    T_gas=_TEMPERATURE,
    T_dust=_TEMPERATURE,
    A_V=[(lambda x: x > 1e12, "is it a column density? A_V is about N_H/1.87e21")],
    chi=[(lambda x: x > 1e14, "is it a photon flux? The Draine field is 1.92e8 photons/cm2/s")],
    zeta=[(lambda x: x >= 1e-5, "is it in units of 1.3e-17 /s, as in UCLCHEM? Give it in 1/s")],
    zeta_X=[(lambda x: x > 1e-2, "give ionisations per H2 and second")],
    grain_radius_um=[(lambda x: x < 3e-4, "is it in cm or m? Give it in microns")],
    dust_to_gas=[(lambda x: x >= 50, "is it the gas-to-dust ratio? Give its inverse")],
    N_H2=_COLUMN,
    N_HD=_COLUMN,
    N_CO=_COLUMN,
    N_C=_COLUMN,
    N_N2=_COLUMN,
    N_Cplus=_COLUMN,
    N_O=_COLUMN,
    column_per_magnitude=[(lambda x: (x > 0) & (x < 1e15), "give H nuclei per cm2 for A_V = 1, such as 1.87e21")],
    abundance=[
        (lambda x: x > 30, "is it in cm-3 or cm-2? Give it per H nucleus"),
        (lambda x: x > 2, "is it 12 + log10(X/H), or in cm-3? Give it per H nucleus"),
    ],
    flux=[(lambda x: (x > 0) & (x < 1e4).all(), "is it in monolayers per second? Give it per cm2 and second")],
    coverage=[(lambda x: x > 1e7, "is it in cm-2? Give it in monolayers")],
    R=[(lambda x: x > 1e-6, "is it in units of 1e-17? Give it in cm3/s")],
)


def mistakes(kind: str, values: Quantity) -> Iterator[tuple[Quantity, str]]:
    """For each likely slip in a condition, an "abundance" or a rate "R": which of the `values` show it, and advice."""
    return ((test(values), advice) for test, advice in _MISTAKES.get(kind, ()))
