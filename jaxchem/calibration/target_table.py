"""Targets from a table."""

import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, Unpack

import jax
import numpy as np

from ..chemistry.model import Model
from ..errors import InputError
from ..inputs.conditions import cells_of
from ..inputs.keywords import InputKeywords
from ..inputs.trajectory import Trajectory
from ..io.abundances import species_named
from ..io.cells import Grid, inputs_in, particle_column, read_cells, receipt_for
from ..io.columns import identify, meaning, values_in
from ..io.fields import Fields
from ..io.table_files import read_table
from ..io.tables import Table, split_unit
from ..io.text import number, to_number
from ..network.species import from_capitals, is_formula
from ..receipt import Receipt
from ..runtime.conversion import QUANTITIES
from .targets import COLUMN, STEADY, Targets, kind_of, split_limit, target_unit

_SIDE = "plus|up|upper|hi|high|\\+|minus|down|lower|lo|low|-"
_ERROR = rf"err(?:or)?(?:[_ ]?(?:{_SIDE}))?(?:[_ ]dex)?|err(?:or)?[_ ]dex[_ ]?(?:{_SIDE})"
_TITLE = re.compile(rf"(?i)(.+?)(?:[_ ](?:({_ERROR})|(upper|lower)(?:[_ ]?lim(?:it)?)?))?")
_ABUNDANCE = re.compile(r"(?i)x\((.+)\)|x_(.+)|(.+)")
_ERRORS = tuple(f"error{side}{unit}" for unit in ("", "_dex") for side in ("", "_plus", "_minus"))
_WHOLE_ERRORS = _ERRORS[:1], _ERRORS[1:3], _ERRORS[3:4], _ERRORS[4:]
_SOURCE = ("source", "particle")


def _quantity_and_role(title: str) -> tuple[str, str]:
    """The role is "", "upper", "lower", or one of `_ERRORS`."""
    bare = title if re.fullmatch(r"(?i)x\(.*\)", title) else split_unit(title)[0]
    if not (match := _TITLE.fullmatch(bare.strip())):
        return "", ""
    role = (match[3] or "").lower()
    if error := (match[2] or "").lower():
        side = "_plus" if re.search(r"plus|up|hi|\+", error) else "_minus" * bool(re.search("minus|down|lo|-", error))
        role = "error" + side + "_dex" * ("dex" in error)
    return "/".join(_ABUNDANCE.sub(r"\1\2\3", part.strip()) for part in match[1].split("/")), role


def _named(text: str, model: Model) -> str | None:
    if text.lower().replace(" ", "_").startswith(COLUMN):
        return (name := species_named(text[len(COLUMN) :], model._outputs.names)) and COLUMN + name
    return next((q for q in QUANTITIES if q.lower() == text.lower()), None) or species_named(text, model._outputs.names)


def _target_column(title: str, model: Model) -> tuple[str, str] | None:
    """The quantity of the model that a column is about, and its role."""
    text, role = _quantity_and_role(title)
    names: list[Any] = [_named(part, model) for part in text.split("/")]
    return ("/".join(names), role) if all(names) and not meaning(title) else None


def _roles(table: Any, model: Model, keep: list[str], receipt: Receipt) -> dict[tuple[str, str], str]:
    """The title for each quantity and role."""
    roles: dict[tuple[str, str], str] = {}
    titles = [title for title in table.columns if title not in keep]
    for title in titles:
        role, text = _target_column(title, model), _quantity_and_role(title)[0]
        if not role and f"{title}_err" in " ".join(titles) and (name := species_named(title, model.species)):
            role = name, ""  # NH or NH2, which could also be conditions
        if role in roles:
            raise InputError(f"{table.path}: the columns {roles[role]} and {title} give the same")
        if role:
            roles[role] = title
        elif not meaning(title):
            for name in (part.removeprefix(COLUMN) for part in text.split("/") if not _named(part, model)):
                if is_formula(from_capitals(name.removesuffix("$"))):
                    receipt.ignore(title, reason=f"the network {model.network} has no species {name}")
    return roles


def _holds_labels(table: Any, title: str) -> bool:
    """Names and remarks cannot be meant as targets."""
    texts = [split_limit(str(text))[1].strip("~ ").replace(",", ".") for text in table.texts(title)]
    return not _quantity_and_role(title)[1] and all(to_number(text) is None for text in texts)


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


def _times(table: Table, title: str | None, fixed: Any) -> np.ndarray:
    if fixed is not None:
        return np.full(len(table), np.inf if str(fixed).lower() in STEADY else number(str(fixed), "time_yr"))
    steady = _rewritten(table, title, lambda text: (1, "") if text.lower() in STEADY else (0, text)) > 0
    if title and not isinstance(column := table.columns[title], Fields):
        steady, table.columns[title] = column == np.inf, np.where(column == np.inf, np.nan, column)
    return np.where(steady, np.inf, _column(table, title, "yr"))


def _targets_of(table: Table, name: str, titles: dict[str, str]) -> Iterator[dict[str, Any]]:
    """Those of one quantity, whose columns have these `titles` by role."""
    for title in (title for role, title in titles.items() if "minus" in role):
        _rewritten(table, title, lambda text: (0, re.sub(r"^[-\u2212](?=[\d.])", "", text)))
    marks = {role: _rewritten(table, titles.get(role), split_limit) for role in ("", "upper", "lower")}
    errors = {role: _column(table, titles.get(role), "1" if "dex" in role else target_unit(name)) for role in _ERRORS}
    for role, sign in ("", 0), ("upper", 1), ("lower", -1):
        values = _column(table, titles.get(role), target_unit(name), kind_of(name))
        for row in np.flatnonzero(np.isnan(values) & (marks[role] != 0)).tolist():
            raise table.error(titles[role], row, "a limit needs a number after its sign")
        for row in np.flatnonzero(~np.isnan(values)).tolist():
            own, limit = {key: x[row] for key, x in errors.items()}, sign or marks[role][row]
            if marks[role][row] * sign < 0:
                raise table.error(titles[role], row, f"the sign contradicts the column, which holds {role} limits")
            given = {key for key, x in own.items() if not np.isnan(x)}
            if not (given in map(set, _WHOLE_ERRORS) or limit and len(given) < 2):
                wanted = (
                    f"either {name}_err or {name}_err_dex, or else a pair such as {name}_err_plus and {name}_err_minus"
                )
                raise table.error(titles[role], row, f"the value needs {wanted}")
            yield own | dict(row=row, quantity=name, value=values[row], upper_limit=limit > 0, lower_limit=limit < 0)


def _along(table: Table, tracks: Grid, labels: np.ndarray | None, title: str) -> Any:
    """The trajectory of each row."""
    count = int(np.prod(tracks.cells.shape))
    if not isinstance(tracks.cells, Trajectory):
        raise InputError("the trajectory has no column of times")
    own = [" ".join(str(x).split()) for x in tracks.columns.get(particle_column(tracks.columns), ())]
    if count > 1 and labels is None:
        raise InputError(f"{table.path} needs a column source, to name one of the {count} particles in each row")
    for row, label in enumerate(labels if labels is not None and own else ()):
        if label not in own:
            raise table.error(title, row, f"the trajectory has no particle {label!r}")
    chosen = [own.index(label) for label in labels] if labels is not None and own else [0] * len(table)
    return jax.tree.map(lambda x: np.broadcast_to(x, (count, *(np.shape(x)[-1:] or (1,))))[chosen], tracks.cells)


def targets_in(
    path: str | Path,
    model: Model,
    keep: Any,
    fixed: Mapping[str, Any],
    starts: Mapping[str, float],
    along: Any,
    points: int,
) -> Targets:
    """`read_targets`, where the `starts` of free conditions stand in for columns that the table lacks."""
    keep, fixed = [keep] if isinstance(keep, str) else list(keep), dict(fixed)
    table = read_table(path, lambda title: bool(meaning(title) or _target_column(title, model)))
    receipt = receipt_for(table, keep, "it is no condition, and no value, error or limit of a target")
    roles = _roles(table, model, keep, receipt)
    source = next((title for name in _SOURCE for title in table.columns if title.lower() == name), "")
    titles = identify(table, receipt, [*keep, *roles.values(), source], fixed)
    times, labels = _times(table, titles.get("time_yr"), fixed.pop("time_yr", None)), None
    if source and source not in keep:
        labels = np.array([f"{x:g}" if isinstance(x, float) else " ".join(str(x).split()) for x in table.texts(source)])
        receipt.use(source, meaning="source")
    if along is None:
        fixed = {name: x for name, x in starts.items() if name not in titles} | fixed
        values = inputs_in(table, titles, fixed, receipt)
        cells = jax.tree.map(lambda x: np.broadcast_to(x, len(table)), cells_of(values))
    else:
        cells = _along(table, read_cells(along, **fixed), labels, source)
        receipt.ignore(
            *(title for name, title in titles.items() if name != "time_yr"), reason="the trajectory gives it"
        )

    found: list[dict[str, Any]] = []
    for name in dict.fromkeys(name for name, _ in roles):
        own = {role: title for (quantity, role), title in roles.items() if quantity == name}
        found += (new := [*_targets_of(table, name, own)])
        if not new:
            receipt.ignore(*own.values(), reason=f"no row has a value or a limit for {name}")
        receipt.use(*own.values())
    if not found:
        raise InputError(f"{path} has no targets: it needs a column such as R, with R_err or R_err_dex")
    found.sort(key=lambda target: target["row"])
    columns: dict[str, Any] = {key: np.array([target[key] for target in found]) for key in found[0]}
    timed = [name.split("/")[0] in model._outputs.names for name in columns["quantity"]]
    rows = columns.pop("row")
    if any(timed) or np.all(times[rows] == np.inf):
        receipt.use(titles.get("time_yr", ""))
    receipt.ignore(titles.get("time_yr", ""), reason="only abundances have a time")
    receipt.carry(*keep, *(title for title in table.columns if _holds_labels(table, title)))
    receipt.close()
    columns |= dict(time_yr=times[rows], source=None if labels is None else labels[rows], slab_points=points)
    return Targets(jax.tree.map(lambda x: x[rows], cells), **columns)


def read_targets(
    path: str | Path,
    model: Model,
    keep: Any = (),
    *,
    trajectory: str | Path | None = None,
    slab_points: int = 100,
    **fixed: Unpack[InputKeywords],
) -> Targets:
    """A table of conditions with, for each quantity Q of `Targets`, `Q` and its errors, or `Q_upper` or `Q_lower`.

    The errors are `Q_err`, or `Q_err_plus` and `Q_err_minus`, each also with `_dex`. A value such as `<3e-17` is a
    limit, and an empty field is no target. Abundances need `time_yr`, which may be `steady`. The column `source` names
    the object or, with the file of a `trajectory`, the particle. Columns in `keep` are left unread without a warning.
    """
    return targets_in(path, model, keep, fixed, {}, trajectory, slab_points)
