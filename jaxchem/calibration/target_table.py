"""Targets from a table."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple, Unpack

import jax
import numpy as np

from ..calculations.slab import SLAB_POINTS
from ..chemistry.model import Model
from ..errors import InputError
from ..inputs.conditions import cells_of
from ..inputs.parameter_keywords import InputKeywords
from ..inputs.times import STEADY_WORDS
from ..inputs.trajectory import Cells, Trajectory
from ..io.cells import Grid, inputs_in, particle_column, read_cells, receipt_for
from ..io.columns import identify, meaning, stated_unit, values_in
from ..io.fields import Fields
from ..io.table_files import read_table
from ..io.tables import Table, as_label
from ..io.text import number, to_number
from ..observables.outputs import Abundance, parse_output
from ..receipt import Receipt
from .limit_marks import mark_of, split_limit
from .target_arguments import kind_of, target_unit
from .target_columns import ALL, ERRORS, FLAGS, VALUES, Roles, holds_labels, may_mark_limits, roles_in, target_column
from .targets import Targets

_WHOLE_ERRORS = [{"error"}, {"error_plus", "error_minus"}, {"error_dex"}, {"error_plus_dex", "error_minus_dex"}]
_SOURCE = ("source", "particle")


class _Target(NamedTuple):
    row: int
    quantity: str
    value: float
    mark: int  # UPPER or LOWER for a limit, or else 0
    errors: dict[str, float]  # by the names of the arguments of `Targets`


def _rewritten(table: Table, title: str | None, read: Callable[[str], tuple[int, str]]) -> np.ndarray:
    """Leave the numbers of a column of text, and give the marks that `read` took off them."""
    if title is None or not isinstance(table.columns[title], Fields):
        return np.zeros(len(table), int)
    marks, texts = zip(*map(read, table.texts(title)))
    table.columns[title] = Fields()
    table.columns[title].extend(texts)
    return np.array(marks)


def _column(table: Table, title: str | None, unit: str, kind: str = "") -> np.ndarray:
    return values_in(table, title, unit, True, True, kind) if title else np.full(len(table), np.nan)


def _times(table: Table, title: str | None, fixed: object) -> np.ndarray:
    """The steady state is an infinite time."""
    if fixed is not None:
        return np.full(len(table), np.inf if str(fixed).lower() in STEADY_WORDS else number(str(fixed), "time_yr"))
    steady = _rewritten(table, title, lambda text: (1, "") if text.lower() in STEADY_WORDS else (0, text)) > 0
    if title and not isinstance(table.columns[title], Fields):
        steady = table.columns[title] == np.inf
        table.columns[title] = np.where(steady, np.nan, table.columns[title])
    return np.where(steady, np.inf, _column(table, title, "yr"))


def _flags(table: Table, titles: Mapping[str, str]) -> np.ndarray:
    """The mark of each row, from the columns of flags among `titles`, which are by role."""
    marks = np.zeros(len(table), int)
    for role in [role for role in FLAGS if role in titles]:
        for row, text in enumerate(table.texts(titles[role])):
            mark = mark_of(text, FLAGS[role])
            if mark is None:
                advice = "write < for an upper limit, > for a lower one, and nothing for a detection"
                raise table.error(titles[role], row, f"cannot tell what {str(text)!r:.40} marks; {advice}")
            if mark * marks[row] < 0 or mark * FLAGS[role] < 0:
                raise table.error(titles[role], row, "the value is marked both as an upper and as a lower limit")
            marks[row] = mark or marks[row]
    return marks


def _share_unit(table: Table, titles: Mapping[str, str]) -> None:
    """Give the unit of a quantity's values to its errors and limits that state none."""
    linear = [title for role, title in titles.items() if role not in FLAGS and not role.endswith("_dex")]
    stated = {stated_unit(table, titles[role]) for role in VALUES if role in titles} - {""}
    for title in [title for title in linear if not stated_unit(table, title)]:
        if len(stated) > 1:
            raise InputError(f"{table.path}, column {title}: it could be in {' or '.join(sorted(stated))}; state which")
        table.units[title] = next(iter(stated), "")


def _targets_of(table: Table, name: str, titles: dict[str, str], of_rows: np.ndarray) -> Iterator[_Target]:
    """Those of one quantity, whose columns have these `titles` by role. `of_rows` are marks that name no quantity."""
    _share_unit(table, titles)
    for title in (title for role, title in titles.items() if "minus" in role):
        _rewritten(table, title, lambda text: (0, re.sub(r"^[-\u2212](?=[\d.])", "", text)))
    signs = {role: _rewritten(table, titles.get(role), split_limit) for role in VALUES}
    errors = {role: _column(table, titles.get(role), "dex" if "dex" in role else target_unit(name)) for role in ERRORS}
    flags = _flags(table, titles)
    for role, of_column in VALUES.items():
        values = _column(table, titles.get(role), target_unit(name), kind_of(name))
        for row in np.flatnonzero(np.isnan(values) & (signs[role] != 0)).tolist():
            raise table.error(titles[role], row, "a limit needs a number after its sign")
        for row in np.flatnonzero(~np.isnan(values)).tolist():
            if signs[role][row] * of_column < 0:
                raise table.error(titles[role], row, f"the sign contradicts the column, which holds {role} limits")
            marks = {of_column} if of_column else {signs[role][row], flags[row], of_rows[row]} - {0}
            if len(marks) > 1:
                raise table.error(titles[role], row, "the value is marked both as an upper and as a lower limit")
            own = {key: column[row] for key, column in errors.items()}
            given = {key for key, error in own.items() if not np.isnan(error)}
            is_enough_for_a_limit = bool(marks) and len(given) < 2
            if given not in _WHOLE_ERRORS and not is_enough_for_a_limit:
                pair = f"a pair such as {name}_err_plus and {name}_err_minus"
                raise table.error(
                    titles[role], row, f"the value needs either {name}_err or {name}_err_dex, or else {pair}"
                )
            yield _Target(row=row, quantity=name, value=values[row], mark=sum(marks), errors=own)


def _all_targets(table: Table, roles: Roles, receipt: Receipt) -> list[_Target]:
    """In the order of the rows."""
    by_quantity: dict[str, dict[str, str]] = {}
    for (quantity, role), title in roles.items():
        by_quantity.setdefault(quantity, {})[role] = title
    for_all = by_quantity.pop(ALL, {})
    of_rows = _flags(table, for_all)
    found: list[_Target] = []
    for name, titles in by_quantity.items():
        new = list(_targets_of(table, name, titles, of_rows))
        found += new
        if not new:
            receipt.ignore(*titles.values(), reason=f"no row has a value or a limit for {name}")
        receipt.use(*titles.values())
    if not found:
        raise InputError(f"{table.path} has no targets: it needs a column such as R, with R_err or R_err_dex")
    counts = np.bincount([target.row for target in found], minlength=len(table))
    for row in np.flatnonzero((counts > 1) & (of_rows != 0)).tolist():
        advice = "write the sign before the value, as in <3e-17"
        raise table.error(next(iter(for_all.values())), row, f"the row has several values that it could mark; {advice}")
    receipt.use(*for_all.values())
    return sorted(found, key=lambda target: target.row)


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
    keep: Iterable[str],
    fixed: Mapping[str, Any],
    starts: Mapping[str, float],
    trajectory: str | Path | None,
    slab_points: int,
) -> Targets:
    """`read_targets`, where the `starts` of free conditions stand in for columns that the table lacks."""
    keep = [keep] if isinstance(keep, str) else list(keep)
    fixed = dict(fixed)
    table = read_table(path, lambda title: bool(meaning(title) or target_column(title, model)))
    receipt = receipt_for(table, keep, "it is no condition, and no value, error or limit of a target")
    roles = roles_in(table, model, keep, receipt)
    source = next((title for name in _SOURCE for title in table.columns if title.lower() == name), "")
    titles = identify(table, receipt, [*keep, *roles.values(), source], fixed)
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

    found = _all_targets(table, roles, receipt)
    rows = np.array([target.row for target in found])
    has_abundances = any(parse_output(target.quantity).is_of(Abundance) for target in found)
    if has_abundances or np.all(times[rows] == np.inf):
        receipt.use(titles.get("time_yr", ""))
    receipt.ignore(titles.get("time_yr", ""), reason="only abundances have a time")
    receipt.carry(*keep)
    doubtful = (title for title in table.columns if may_mark_limits(table, title))
    receipt.ignore(*doubtful, reason="it may mark limits, which would be fitted as detections; write those as <3e-17")
    receipt.carry(*(title for title in table.columns if holds_labels(table, title)))
    receipt.close()
    marks = np.array([target.mark for target in found])
    errors: dict[str, Any] = {name: np.array([target.errors[name] for target in found]) for name in ERRORS}
    return Targets(
        jax.tree.map(lambda values: values[rows], cells),
        quantity=np.array([target.quantity for target in found]),
        value=np.array([target.value for target in found]),
        upper_limit=marks > 0,
        lower_limit=marks < 0,
        time_yr=times[rows],
        source=None if labels is None else labels[rows],
        slab_points=slab_points,
        **errors,
    )


def read_targets(
    path: str | Path,
    model: Model,
    keep: Iterable[str] = (),
    *,
    trajectory: str | Path | None = None,
    slab_points: int = SLAB_POINTS,
    **fixed: Unpack[InputKeywords],
) -> Targets:
    """A table of conditions with, for each quantity Q of `Targets`, `Q` and its errors, or `Q_upper` or `Q_lower`.

    The errors are `Q_err`, or `Q_err_plus` and `Q_err_minus`, each also with `_dex`. A value such as `<3e-17` is a
    limit, as is one with a flag in `l_Q` or `upper_limit`. An empty field is no target. Abundances need `time_yr`,
    which may be `steady`. The column `source` names the object or, with the file of a `trajectory`, the particle.
    Columns in `keep` are left unread without a warning.
    """
    return targets_in(path, model, keep, fixed, starts={}, trajectory=trajectory, slab_points=slab_points)
