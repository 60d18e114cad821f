"""Targets from a table."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Unpack

import jax
import numpy as np

from ..calculations.slab import SLAB_POINTS
from ..chemistry.model import Model
from ..errors import InputError, warn
from ..inputs.conditions import cells_of
from ..inputs.parameter_keywords import InputKeywords
from ..inputs.times import STEADY_WORDS
from ..inputs.trajectory import Cells, Trajectory
from ..inputs.values import checked
from ..io.cells import Grid, inputs_in, particle_column, read_cells, receipt_for
from ..io.columns import identify, meaning, values_in
from ..io.fields import Fields
from ..io.table_files import read_table
from ..io.tables import Table, as_label
from ..io.text import number, to_number
from ..observables.outputs import Abundance, parse_output
from ..receipt import LOG, Receipt, counted, listing
from .target_columns import (
    ALL,
    columns_by_quantity,
    holds_labels,
    may_mark_limits,
    names_a_target,
    tell_lacking_columns,
)
from .target_rows import (
    Series,
    as_column,
    column_of_species,
    is_title_of_rows,
    rows_by_quantity,
    series_in,
    titles_for_data,
)
from .target_titles import ERRORS
from .target_units import Per, Reference, Scale
from .target_values import Columns, Reading, Remarks, Target, flags_of, targets_of
from .targets import Targets

_SOURCE = ("source", "particle")
_SOURCE_IN_JOURNALS = ("name", "object", "star", "target", "cloud")


class TableOptions(NamedTuple):
    """What the user says of a table."""

    keep: Sequence[str] = ()
    sources: Sequence[str] = ()
    per: str | None = None
    error_dex: float | None = None


def as_titles(given: str | Iterable[object]) -> list[str]:
    return [given] if isinstance(given, str) else [str(title) for title in given]


def _times(table: Table, title: str | None, fixed: object) -> np.ndarray:
    """The steady state is an infinite time."""
    if fixed is not None:
        return np.full(len(table), np.inf if str(fixed).lower() in STEADY_WORDS else number(str(fixed), "time_yr"))
    if title is None:
        return np.full(len(table), np.nan)
    texts = table.texts(title)
    if isinstance(table.columns[title], Fields):
        steady = np.array([text.lower() in STEADY_WORDS for text in texts])
        table.columns[title] = Fields()
        table.columns[title].extend(np.where(steady, "", texts))
    else:
        steady = texts == np.inf
        table.columns[title] = np.where(steady, np.nan, texts)
    return np.where(steady, np.inf, values_in(table, title, "yr", positive=True, allow_missing=True))


def _tell_lone_errors(table: Table, name: str, rows: set[int]) -> None:
    if rows:
        warn(f"{table.path}: {name} has an error but no value in row {listing(row + 1 for row in sorted(rows))}")


def _by_columns(reading: Reading, model: Model, titles: list[str], receipt: Receipt) -> list[Target]:
    table = reading.table
    rows = np.arange(len(table))
    by_quantity = columns_by_quantity(table, model, titles)
    for_all = by_quantity.pop(ALL, {})
    reading = reading._replace(marks=flags_of(table, for_all, rows))
    found: list[Target] = []
    for name, own in by_quantity.items():
        columns = Columns(table, name, own, rows)
        new = list(targets_of(reading, columns))
        found += new
        if not new:
            receipt.ignore(*own.values(), reason=f"no row has a value or a limit for {name}")
        else:
            _tell_lone_errors(table, name, columns.rows_with_errors - {target.row for target in new})
        receipt.use(own.get("", ""), meaning=name)
        receipt.use(*own.values())
    tell_lacking_columns(titles, model, receipt)
    counts = np.bincount([target.row for target in found], minlength=len(table))
    for row in np.flatnonzero((counts > 1) & (reading.marks != 0)).tolist():
        advice = "write the sign before the value, as in <3e-17"
        raise table.error(next(iter(for_all.values())), row, f"the row has several values that it could mark; {advice}")
    receipt.use(*for_all.values())
    return found


def _by_rows(
    reading: Reading, model: Model, of_species: str, all_series: list[Series], receipt: Receipt
) -> list[Target]:
    table = reading.table
    found: list[Target] = []
    by_quantity = rows_by_quantity(table, of_species, model)
    lone_errors: dict[str, set[int]] = {}
    for series in all_series:
        lone = lone_errors.setdefault(series.titles[""], set())
        for name, rows in by_quantity.items():
            quantity = as_column(name) if series.is_per_area else name
            columns = Columns(table, quantity, series.titles, np.array(rows))
            own = list(targets_of(reading, columns))
            found += [target._replace(source=series.source) for target in own]
            lone |= columns.rows_with_errors - {target.row for target in own}
        receipt.use(series.titles[""], meaning="column densities" if series.is_per_area else "the values")
        receipt.use(*series.titles.values())
    written = table.texts(of_species)
    empty = {row for rows in by_quantity.values() for row in rows} - {target.row for target in found}
    Receipt(table.path, [str(written[row]) for row in sorted(empty)], "its row has no value").close()
    for title, lone in lone_errors.items():
        _tell_lone_errors(table, title, lone - empty)
    renamed = {
        f"{written[row]} as {name}" for name, rows in by_quantity.items() for row in rows if written[row] != name
    }
    if renamed:
        LOG.info("%s: read %s", table.path, listing(sorted(renamed), most=200))
    receipt.use(of_species)
    return found


def _relative(found: list[Target], reference: Reference, path: str) -> list[Target]:
    """An abundance per H2 is a ratio, as not all hydrogen need be molecular."""
    lists_H2 = any(target.quantity == "H2" and target.value < 1 for target in found)

    def as_meant(target: Target) -> Target:
        if not isinstance(parse_output(target.quantity), Abundance) or reference.of(target.title, lists_H2) == "H":
            return target
        return target._replace(quantity=f"{target.quantity}/H2")

    meant = [as_meant(target) for target in found]
    reference.close()
    if count := sum(new is not old for new, old in zip(meant, found)):
        LOG.info("%s: read %s as per H2", path, counted(count, "abundance"))
    return meant


def _all_targets(table: Table, model: Model, given: TableOptions, receipt: Receipt) -> list[Target]:
    """In the order of the rows."""
    titles = [title for title in table.columns if title not in given.keep]
    error_dex = None if given.error_dex is None else float(checked("error_dex", given.error_dex, positive=True))
    reading = Reading(table=table, marks=np.zeros(len(table), int), remarks=Remarks(table), error_dex=error_dex)
    if of_species := column_of_species(table, model, titles):
        titles.remove(of_species)
        found = _by_rows(reading, model, of_species, series_in(table, titles, given.sources, receipt), receipt)
    else:
        Receipt(table.path, ["sources"] * bool(given.sources), "no column names species").close()
        found = _by_columns(reading, model, titles, receipt)
    reading.remarks.close()
    return sorted(_relative(found, Reference(table, given.per), table.path), key=lambda target: target.row)


def _column_of_sources(table: Table, receipt: Receipt) -> str:
    """Its title, or an empty one. A journal's table cannot be given the usual one."""
    names = _SOURCE + (_SOURCE_IN_JOURNALS if table.explanations else ())
    titles = [title for title in table.columns if title not in receipt.claimed]
    return next((title for name in names for title in titles if title.lower() == name), "")


def _sources_of(found: list[Target], labels: np.ndarray | None, path: str) -> np.ndarray | None:
    if found[0].source is None:
        return None if labels is None else labels[[target.row for target in found]]
    if labels is not None:
        raise InputError(f"{path} has a column that names its sources, so sources cannot name others")
    return np.array([target.source for target in found])


def _along(table: Table, tracks: Grid, labels: np.ndarray | None, title: str) -> Cells:
    """The trajectory of each row."""
    count = int(np.prod(tracks.cells.shape))
    if not isinstance(tracks.cells, Trajectory):
        raise InputError("the trajectory has no column of times")
    particles = tracks.columns.get(particle_column(tracks.columns), np.array([]))
    own = [as_label(particle) for particle in particles]
    if labels is not None and particles.dtype.kind == "f":  # they were read as numbers, however they were written
        labels = np.array([label if to_number(label) is None else as_label(to_number(label)) for label in labels])
    if count > 1 and labels is None:
        raise InputError(f"{table.path} needs a column source, to name one of the {count} particles in each row")
    chosen = [0] * len(table)
    if labels is not None and own:
        for row, label in enumerate(labels):
            if label not in own:
                raise table.error(title, row, f"the trajectory has no particle {label!r}")
            chosen[row] = own.index(label)
    return jax.tree.map(lambda x: np.broadcast_to(x, (count, *(np.shape(x)[-1:] or (1,))))[chosen], tracks.cells)


def targets_in(
    path: str | Path,
    model: Model,
    given: TableOptions,
    fixed: Mapping[str, Any],
    starts: Mapping[str, float],
    trajectory: str | Path | None,
    slab_points: int,
) -> Targets:
    """`read_targets`, where the `starts` of free conditions stand in for columns that the table lacks."""
    keep = given.keep
    fixed = dict(fixed)

    def is_known(title: str) -> bool:
        return bool(meaning(title) or is_title_of_rows(title) or names_a_target(title, model))

    table = read_table(path, is_known, titles_for_data)
    receipt = receipt_for(table, keep, "it is no condition, and no value, error or limit of a target")
    found = _all_targets(table, model, given, receipt)
    source = _column_of_sources(table, receipt)
    other_columns = [title for title in table.columns if Scale.of(table, title).is_per_area and not meaning(title)]
    titles = identify(table, receipt, [*keep, *receipt.claimed, *other_columns, source], fixed)
    times = _times(table, titles.get("time_yr"), fixed.pop("time_yr", None))
    labels = None
    if source and source not in keep:
        labels = table.labels(source).astype(str)
        receipt.use(source, meaning="source")
    if trajectory is None:
        fixed = {name: x for name, x in starts.items() if name not in titles} | fixed
        values = inputs_in(table, titles, fixed, receipt)
        cells = jax.tree.map(lambda x: np.broadcast_to(x, len(table)), cells_of(values))
    else:
        cells = _along(table, read_cells(trajectory, **fixed), labels, source)
        receipt.ignore(
            *(title for name, title in titles.items() if name != "time_yr"), reason="the trajectory gives it"
        )

    if not found:
        raise InputError(f"{table.path} has no targets: it needs a column such as R, with R_err or R_err_dex")
    rows = np.array([target.row for target in found])
    has_times = any(parse_output(target.quantity).is_of_the_state for target in found)
    if has_times or np.all(times[rows] == np.inf):
        receipt.use(titles.get("time_yr", ""))
    receipt.ignore(titles.get("time_yr", ""), reason="only abundances have a time")
    receipt.carry(*keep)
    doubtful = (title for title in table.columns if may_mark_limits(table, title))
    receipt.ignore(*doubtful, reason="it may mark limits, which would be fitted as detections; write those as <3e-17")
    receipt.carry(*(title for title in table.columns if holds_labels(table, title)))
    receipt.close()
    marks = np.array([target.mark for target in found])
    errors: dict[str, Any] = {name: np.array([one.errors.get(name, np.nan) for one in found]) for name in ERRORS}
    return Targets(
        jax.tree.map(lambda values: values[rows], cells),
        quantity=np.array([target.quantity for target in found]),
        value=np.array([target.value for target in found]),
        upper_limit=marks > 0,
        lower_limit=marks < 0,
        time_yr=times[rows],
        source=_sources_of(found, labels, table.path),
        slab_points=slab_points,
        **errors,
    )


def read_targets(
    path: str | Path,
    model: Model,
    keep: Iterable[str] = (),
    *,
    per: Per | None = None,
    error_dex: float | None = None,
    sources: Iterable[str] = (),
    trajectory: str | Path | None = None,
    slab_points: int = SLAB_POINTS,
    **fixed: Unpack[InputKeywords],
) -> Targets:
    """A table of conditions with, for each quantity Q of `Targets`, `Q` and its errors, or `Q_upper` or `Q_lower`.

    The errors are `Q_err`, or `Q_err_plus` and `Q_err_minus`, each also with `_dex`. A value such as `<3e-17` is a
    limit, as is one with a flag in `l_Q` or `upper_limit`. An empty field is no target. Abundances need `time_yr`,
    which may be `steady`. The column `source` names the object or, with the file of a `trajectory`, the particle.
    Columns in `keep` are left unread without a warning.

    The table may instead have a row for each species, or be a machine-readable table of a journal or of VizieR. Values
    may be logarithms, or be written as `3.1(-9)` or `1.3 ± 0.2`. `per` says whether abundances are per `"H"` nucleus or
    per `"H2"`, and `error_dex` is the error of detections that have none. In a table with a row for each species,
    `sources` names the columns that each hold the values of one source.
    """
    given = TableOptions(keep=as_titles(keep), sources=as_titles(sources), per=per, error_dex=error_dex)
    return targets_in(path, model, given, fixed, starts={}, trajectory=trajectory, slab_points=slab_points)
