"""A table with a row for each species: which column names them, and which holds their values."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..chemistry.model import Model
from ..errors import InputError, require_known, warn
from ..io.columns import meaning, simplified
from ..io.notation import is_nothing, looks_measured, without_markup
from ..io.tables import Table
from ..network.species import formula_in, from_capitals, is_formula
from ..observables.outputs import COLUMN, Abundance, Ratio, parse_output
from ..receipt import Receipt, listing
from .target_columns import Titles, bare_flag, by_role, holds_measurements, names_a_target
from .target_titles import VALUES, parsed, quantity_named, species_in
from .target_units import Scale, without_reference

_OF_SPECIES = re.compile(r"(species|molecules?|mol|formula|quantity|compound)(name)?")
_OF_ABUNDANCES = re.compile(
    r"(obs|observed|measured|frac|fractional|relative|rel)?(abundances?|abund|abun|ab|x|xx|f|value)(obs|observed)?"
    r"|obs|observed"
)
_OF_COLUMNS = re.compile(r"n(x|tot|total|col|obs|mol)?|col(umn)?(dens(ity)?)?")
_OF_SOURCES = ("source", "particle", "object", "cloud", "star")


def _word(title: str) -> str:
    return simplified(re.sub(r"[\[\]]", "", without_reference(parsed(title).subject)))


def is_title_of_rows(title: str) -> bool:
    word = _word(title)
    return any(pattern.fullmatch(word) for pattern in (_OF_SPECIES, _OF_ABUNDANCES, _OF_COLUMNS))


def titles_for_data(fields: Sequence[str]) -> list[str] | None:
    """For a line that starts with a name and goes on with a number, and so is no header."""
    if len(fields) < 2 or not looks_measured(fields[1]) or not _could_be_species(fields[0]):
        return None
    if len(fields) > 2:
        raise InputError("it has no header, so its columns are unknown; add one, such as species abundance error")
    return ["species", "abundance"]


def _could_be_species(text: str) -> bool:
    names = species_in(re.sub(r"[\s^]|_(?=\d)", "", without_markup(text)))
    return all(is_formula(from_capitals(formula_in(name))) for name in names)


def column_of_species(table: Table, model: Model, titles: list[str]) -> str | None:
    """It is known by its title, or else by what it holds, if no title names a target."""
    titled = [title for title in titles if _OF_SPECIES.fullmatch(simplified(title))]
    if any(names_a_target(title, model) and not is_title_of_rows(title) and not meaning(title) for title in titles):
        titled = [title for title in titled if any(_OF_ABUNDANCES.fullmatch(_word(one)) for one in titles)]
        return next(iter(titled), None)

    def holds_species(title: str) -> bool:
        texts = [without_markup(str(text)) for text in table.texts(title)[:200]]
        is_known = [names_a_target(text, model) for text in texts]
        return any(is_known) and np.mean(np.logical_or(is_known, [*map(_could_be_species, texts)])) >= 0.5

    others = (title for title in titles if title.lower() not in _OF_SOURCES and holds_species(title))
    return next(iter(titled), None) or next(others, None)


class Series(NamedTuple):
    """A column of values, with those that go with it."""

    titles: Titles
    is_per_area: bool
    source: str | None


def _is_per_area(table: Table, title: str) -> bool:
    is_relative = without_reference(title) != without_markup(title)
    return Scale.of(table, title).is_per_area or (bool(_OF_COLUMNS.fullmatch(_word(title))) and not is_relative)


def _chosen_values(table: Table, titles: list[str], receipt: Receipt) -> str:
    """Abundances come before column densities, and either before a column of numbers that has another title."""
    numeric = [one for one in titles if not parsed(one).role and not meaning(one) and holds_measurements(table, one)]
    named = [title for title in numeric if is_title_of_rows(title) or Scale.of(table, title).is_per_area]
    columns = [title for title in named if _is_per_area(table, title)]
    abundances = [title for title in named if title not in columns]
    chosen = abundances or columns or numeric
    if not chosen:
        raise InputError(f"{table.path} has a row for each species, but no column of values, such as abundance")
    if len(chosen) > 1:
        advice = "name those that are observed sources in sources, or leave the others unread with keep"
        raise InputError(f"{table.path}: the values could be those of {listing(chosen)}; {advice}")
    receipt.ignore(*(columns if abundances else []), reason=f"the abundances in {chosen[0]} are fitted")
    return chosen[0]


def series_in(table: Table, titles: list[str], sources: Sequence[str], receipt: Receipt) -> list[Series]:
    for title in sources:
        require_known("column in sources", title, titles)
    found = []
    for of_values in sources or [_chosen_values(table, titles, receipt)]:
        subject = parsed(of_values).subject
        subjects = {subject, without_reference(subject)} | (set() if len(sources) > 1 else {""})
        related = [title for title in titles if parsed(title).role and parsed(title).subject in subjects]
        roles = {of_values: ""} | {title: parsed(title).role for title in related}
        if len(sources) < 2:
            roles |= {title: "flag" for title in titles if simplified(title) == "flag"}
            roles |= {title: role for title in titles if title not in roles and (role := bare_flag(title))}
        by_roles = by_role(table, roles)
        for side in VALUES.keys() & by_roles.keys() - {""}:
            if simplified(by_roles[side]) == side:
                cause = f"it could be a limit, an error or the end of a range; call it {side}_limit or {side}_error"
                raise InputError(f"{table.path}, column {by_roles[side]}: {cause}")
        source = without_reference(subject) if sources else None
        found.append(Series(titles=by_roles, is_per_area=_is_per_area(table, of_values), source=source))
    return found


def rows_by_quantity(table: Table, title: str, model: Model) -> dict[str, list[int]]:
    """The user is told of the names that the network lacks."""
    rows: dict[str, list[int]] = {}
    lacking = []
    for row, text in enumerate(map(str, table.texts(title))):
        try:
            quantity = quantity_named(without_markup(text), model)
        except InputError as error:
            raise table.error(title, row, str(error)) from None
        if quantity:
            rows.setdefault(quantity, []).append(row)
        else:
            lacking.append(f"the nameless row {row + 1}" if is_nothing(text) else text)
    if lacking:
        names = listing(dict.fromkeys(lacking), most=200)
        warn(f"{table.path}: these rows are not used, as the network {model.network} has no such species: {names}")
    return rows


def as_column(quantity: str) -> str:
    """In a column of column densities."""
    output = parse_output(quantity)
    return COLUMN + quantity if output.is_of(Abundance) and not isinstance(output, Ratio) else quantity
