"""Targets from a table."""

import re
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from ..chemistry.model import Model
from ..errors import InputError
from ..inputs.conditions import cells_of
from ..inputs.keywords import InputKeywords
from ..io.abundances import species_named
from ..io.cells import inputs_in, receipt_for
from ..io.columns import identify, meaning, values_in
from ..io.table_files import read_table
from ..io.tables import split_unit
from ..io.text import to_number
from ..network.species import from_capitals, is_formula
from ..receipt import Receipt
from ..runtime.conversion import QUANTITIES
from .targets import Targets, kind_of, target_unit

_TITLE = re.compile(r"(?i)(?:x\((.+)\)|x_(.+?)|(.+?))(?:[_ ](err(?:or)?[_ ]dex|err(?:or)?|upper(?:[_ ]?lim(?:it)?)?))?")


def _quantity_and_role(title: str) -> tuple[str, str]:
    """The role is "", "err", "err_dex" or "upper"."""
    bare = title if re.fullmatch(r"(?i)x\(.*\)", title) else split_unit(title)[0]
    if not (match := _TITLE.fullmatch(bare.strip())):
        return "", ""
    role = (match[4] or "").lower().replace("error", "err").replace(" ", "_")
    return match[1] or match[2] or match[3], "upper" if role.startswith("upper") else role


def _target_column(title: str, model: Model) -> tuple[str, str] | None:
    """The quantity of the model that a column is about, and its role."""
    text, role = _quantity_and_role(title)
    name = next((q for q in QUANTITIES if q.lower() == text.lower()), None) or species_named(text, model)
    return (name, role) if name and not meaning(title) else None


def _roles(table: Any, model: Model, keep: list[str], receipt: Receipt) -> dict[tuple[str, str], str]:
    """The title for each quantity and role."""
    roles: dict[tuple[str, str], str] = {}
    titles = [title for title in table.columns if title not in keep]
    for title in titles:
        role, text = _target_column(title, model), _quantity_and_role(title)[0]
        if not role and f"{title}_err" in " ".join(titles) and (name := species_named(title, model)):
            role = name, ""  # NH or NH2, which could also be conditions
        if role in roles:
            raise InputError(f"{table.path}: the columns {roles[role]} and {title} give the same")
        if role:
            roles[role] = title
        elif not meaning(title) and is_formula(from_capitals(text)):
            receipt.ignore(title, reason=f"the network {model.network} has no species {text}")
    return roles


def _holds_labels(table: Any, title: str) -> bool:
    """Names and remarks cannot be meant as targets."""
    texts = [str(text).strip("<>~≤≥ ").replace(",", ".") for text in table.texts(title)]
    return not _quantity_and_role(title)[1] and all(to_number(text) is None for text in texts)


def read_targets(path: str | Path, model: Model, keep: Any = (), **fixed: Unpack[InputKeywords]) -> Targets:
    """A table of conditions with, for each quantity Q, `Q` and `Q_err` or `Q_err_dex`, or a limit `Q_upper`.

    Abundances also need `time_yr`. An empty field is no target. Columns in `keep` are left unread without a warning.
    """
    keep = [keep] if isinstance(keep, str) else list(keep)
    table = read_table(path, lambda title: bool(meaning(title) or _target_column(title, model)))
    receipt = receipt_for(table, keep, "it is no condition, and none of Q, Q_err, Q_err_dex or Q_upper for a target Q")
    roles = _roles(table, model, keep, receipt)
    titles = identify(table, receipt, [*keep, *roles.values()], fixed)
    conditions = {name: np.broadcast_to(x, len(table)) for name, x in inputs_in(table, titles, fixed, receipt).items()}

    def column(title: str | None, unit: str, kind: str = "") -> np.ndarray:
        return values_in(table, title, unit, True, True, kind) if title else np.full(len(table), np.nan)

    found, times = [], column(titles.get("time_yr"), "yr")
    for name in dict.fromkeys(name for name, _ in roles):
        value, limit, error = (
            column(roles.get((name, r)), target_unit(name), kind_of(name)) for r in ("", "upper", "err")
        )
        dex = column(roles.get((name, "err_dex")), "1")
        for row in np.flatnonzero(~np.isnan(value) & (np.isnan(error) == np.isnan(dex))):
            raise table.error(roles[name, ""], int(row), f"the value needs either {name}_err or {name}_err_dex")
        for values, is_limit in (value, False), (limit, True):
            found += [
                (i, name, values[i], error[i], dex[i], is_limit, times[i]) for i in np.flatnonzero(~np.isnan(values))
            ]
        own = [title for (quantity, _), title in roles.items() if quantity == name]
        if np.isnan(value).all() and np.isnan(limit).all():
            receipt.ignore(*own, reason=f"no row has a value or a limit for {name}")
        receipt.use(*own)
    if not found:
        raise InputError(f"{path} has no targets: it needs a column such as R, with R_err or R_err_dex")
    if any(target[1] not in QUANTITIES for target in found):
        receipt.use(titles.get("time_yr", ""))
    receipt.ignore(titles.get("time_yr", ""), reason="only abundances have a time")
    receipt.carry(*keep, *(title for title in table.columns if _holds_labels(table, title)))
    receipt.close()
    rows, *arguments = map(np.array, zip(*sorted(found, key=lambda target: target[0])))
    return Targets(cells_of({name: x[rows] for name, x in conditions.items()}), *arguments)
