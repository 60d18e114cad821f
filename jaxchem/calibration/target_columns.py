"""A table with a column for each quantity: which of its columns hold values, errors, limits or flags."""

import re
from collections.abc import Mapping

import numpy as np

from ..chemistry.model import Model
from ..errors import InputError
from ..io.abundances import species_named
from ..io.columns import meaning, simplified
from ..io.notation import is_nothing, looks_measured
from ..io.tables import Table
from ..io.text import to_number
from ..network.species import formula_in, from_capitals, is_formula
from ..receipt import Receipt
from .limit_marks import EITHER, mark_of
from .target_titles import ERRORS, VALUES, parsed, quantity_named, species_in
from .target_units import Scale

ALL = "*"  # in place of the quantity, for a flag that names none

_BARE_FLAG = re.compile(r"(?:is)?(?:(?P<upper>up(?:per)?)|(?P<lower>lo(?:wer)?))?lim(?:it)?(?:flag)?")
_LOOKS_LIKE_FLAG = re.compile(r"lim|upper|lower|detect|censor|flag|^[ul]l$")

Titles = dict[str, str]  # of the columns of one quantity, by role


def names_a_target(title: str, model: Model) -> bool:
    try:
        return bool(quantity_named(parsed(title).subject, model))
    except InputError:  # it could be several
        return True


def _holds_flags(table: Table, title: str, side: int) -> bool:
    return all(mark_of(text, side) is not None for text in table.texts(title))


def _role_by_contents(table: Table, title: str, role: str, of_value: str | None) -> str:
    """A unit can put an error in dex, and `HD_upper_limit` can be a limit or a flag on the column `of_value`."""
    if role in ERRORS and not role.endswith("_dex") and Scale.of(table, title).is_logarithm:
        return f"{role}_dex"
    if role not in ("upper", "lower") or not of_value or not _holds_flags(table, title, VALUES[role]):
        return role
    # A 1 in a row that has no value can only be the limit itself.
    ones = [to_number(str(text)) == 1 for text in table.texts(title)]
    lacking = [mark_of(text, EITHER) == 0 for text in table.texts(of_value)]
    return role if any(np.logical_and(ones, lacking)) else f"{role} flag"


def by_role(table: Table, roles: Mapping[str, str]) -> Titles:
    """From the `roles` that the titles of one quantity claim."""
    of_value = next((title for title, role in roles.items() if not role), None)
    titles: Titles = {}
    for title, claimed in roles.items():
        is_the_lower = title.startswith("e_") and f"E_{title[2:]}" in roles
        role = _role_by_contents(table, title, "error_minus" if is_the_lower else claimed, of_value)
        if role in titles:
            raise InputError(f"{table.path}: the columns {titles[role]} and {title} give the same")
        titles[role] = title
    return titles


def bare_flag(title: str) -> str | None:
    """The role of a flag that names no quantity."""
    match = _BARE_FLAG.fullmatch(simplified(title))
    return match and (f"{match.lastgroup} flag" if match.lastgroup else "flag")


def _quantity_of(table: Table, title: str, titles: list[str], model: Model) -> str | None:
    """A title that could also be a condition, as N(H2) or NH, is a target if it has errors."""
    subject = parsed(title).subject
    related = [other for other in titles if parsed(other).subject == subject]
    has_errors = any(parsed(other).role in ERRORS for other in related)
    if meaning(title) and not has_errors:
        return None
    per_area = any(Scale.of(table, other).is_per_area for other in related)
    if meaning(subject) == "n_H":
        return species_named(subject, model.species) if has_errors and not per_area and subject == "NH" else None
    try:
        return quantity_named(subject, model, per_area)
    except InputError as error:
        raise InputError(f"{table.path}, column {title}: {error}") from None


def columns_by_quantity(table: Table, model: Model, titles: list[str]) -> dict[str, Titles]:
    roles: dict[str, dict[str, str]] = {}
    for title in titles:
        if quantity := _quantity_of(table, title, titles, model):
            roles.setdefault(quantity, {})[title] = parsed(title).role
        elif flag := bare_flag(title):
            roles.setdefault(ALL, {})[title] = flag
    return {quantity: by_role(table, own) for quantity, own in roles.items()}


def tell_lacking_columns(titles: list[str], model: Model, receipt: Receipt) -> None:
    lacking: dict[str, str] = {}
    for title in titles:
        for name in species_in(parsed(title).subject):
            if not meaning(title) and is_formula(from_capitals(formula_in(name))) and not names_a_target(name, model):
                lacking[title] = name
    names = ", ".join(dict.fromkeys(lacking.values()))
    receipt.ignore(*lacking, reason=f"the network {model.network} has no species {names}")


def holds_measurements(table: Table, title: str) -> bool:
    return any(looks_measured(str(text)) for text in table.texts(title) if not is_nothing(str(text)))


def holds_labels(table: Table, title: str) -> bool:
    """Names and remarks cannot be meant as targets."""
    return not parsed(title).role and not holds_measurements(table, title)


def may_mark_limits(table: Table, title: str) -> bool:
    """Whether a column that is not read could be telling limits from detections."""
    texts = {str(text).strip().lower() for text in table.texts(title)}
    has_marks = any(mark_of(text, EITHER) for text in texts - {"u"})
    has_words = any(re.search(r"\blimit|non-?detect", text) for text in texts)
    return has_marks or has_words or bool(_LOOKS_LIKE_FLAG.search(simplified(title)))
