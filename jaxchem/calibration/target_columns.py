"""What each column of a table of targets is about: a quantity's value, error or limit, or a flag that marks limits."""

import re

import numpy as np

from ..calculations.formation import QUANTITIES
from ..chemistry.model import Model
from ..errors import InputError
from ..io.abundances import species_named
from ..io.columns import meaning, simplified, stated_unit
from ..io.tables import Table, split_unit
from ..io.text import to_number
from ..network.groups import groups_of
from ..network.species import formula_in, from_capitals, is_formula
from ..observables.outputs import COLUMN
from ..receipt import Receipt
from .limit_marks import EITHER, LOWER, UPPER, mark_of, split_limit

VALUES = {"": EITHER, "upper": UPPER, "lower": LOWER}  # the roles that hold a value, each with its mark
ERRORS = tuple(f"error{side}{unit}" for unit in ("", "_dex") for side in ("", "_plus", "_minus"))
FLAGS = {"flag": EITHER, "upper flag": UPPER, "lower flag": LOWER}  # each with what a plain yes in it means
ALL = "*"  # in place of the quantity, for a flag that names none

_SIDE = "plus|up|upper|hi|high|\\+|minus|down|lower|lo|low|-"
_ERROR = rf"err(?:or)?(?:[_ ]?(?:{_SIDE}))?(?:[_ ]dex)?|err(?:or)?[_ ]dex[_ ]?(?:{_SIDE})"
_LIMIT = r"(?P<side>upper|lower)(?:[_ ]?lim(?:it)?)?|(?P<flag>lim(?:it)?)"
_TITLE = re.compile(rf"(?i)(?P<quantity>.+?)(?:[_ ](?:(?P<error>{_ERROR})|{_LIMIT}))?")
_ABUNDANCE = re.compile(r"(?i)x\((.+)\)|x_(.+)|(.+)")
_BARE_FLAG = re.compile(r"(?:is)?(?:(?P<upper>up(?:per)?)|(?P<lower>lo(?:wer)?))?lim(?:it)?(?:flag)?")
_LOOKS_LIKE_FLAG = re.compile(r"lim|upper|lower|detect|censor|flag|^[ul]l$")

Roles = dict[tuple[str, str], str]  # the title for each quantity and role


def _quantity_and_role(title: str) -> tuple[str, str]:
    """The role is one of `VALUES`, one of `ERRORS`, or "flag"."""
    bare = title if re.fullmatch(r"(?i)x\(.*\)", title.removeprefix("l_")) else split_unit(title)[0]
    match = _TITLE.fullmatch(bare.strip().removeprefix("l_"))
    if not match:
        return "", ""
    quantity = "/".join(_ABUNDANCE.sub(r"\1\2\3", part.strip()) for part in match["quantity"].split("/"))
    if match["error"]:
        return quantity, _role_of_error(match["error"].lower())
    if match["flag"] or bare.startswith("l_"):  # l_ is VizieR's
        return quantity, "flag"
    return quantity, (match["side"] or "").lower()


def _role_of_error(words: str) -> str:
    role = "error"
    if re.search(r"plus|up|hi|\+", words):
        role += "_plus"
    elif re.search("minus|down|lo|-", words):
        role += "_minus"
    return f"{role}_dex" if "dex" in words else role


def _named(text: str, model: Model) -> str | None:
    """The output that a text names, in any letter case."""
    species = groups_of(model.species).names
    if text.lower().replace(" ", "_").startswith(COLUMN):
        name = species_named(text[len(COLUMN) :], species)
        return COLUMN + name if name else None
    rates = {name.lower(): name for name in QUANTITIES}
    return rates.get(text.lower()) or species_named(text, species)


def target_column(title: str, model: Model) -> tuple[str, str] | None:
    """The quantity of the model that a title is about, and its role."""
    text, role = _quantity_and_role(title)
    names = [_named(part, model) or "" for part in text.split("/")]
    return ("/".join(names), role) if all(names) and not meaning(title) else None


def _holds_flags(table: Table, title: str, side: int) -> bool:
    return all(mark_of(text, side) is not None for text in table.texts(title))


def _role_by_contents(table: Table, title: str, role: str, of_value: str | None) -> str:
    """A unit can put an error in dex, and `HD_upper_limit` can be a limit or a flag on the column `of_value`."""
    if role in ERRORS and not role.endswith("_dex") and stated_unit(table, title).strip().lower() == "dex":
        return f"{role}_dex"
    if role not in ("upper", "lower") or not of_value or not _holds_flags(table, title, VALUES[role]):
        return role
    # A 1 in a row that has no value can only be the limit itself.
    ones = [to_number(str(text)) == 1 for text in table.texts(title)]
    lacking = [mark_of(text, EITHER) == 0 for text in table.texts(of_value)]
    return role if any(np.logical_and(ones, lacking)) else f"{role} flag"


def _bare_flag(title: str) -> tuple[str, str] | None:
    match = _BARE_FLAG.fullmatch(simplified(title))
    return (ALL, f"{match.lastgroup} flag" if match.lastgroup else "flag") if match else None


def _refuse_rows_of_species(table: Table, title: str, model: Model) -> None:
    """There the first row of data passes for a header, as it starts with a known name."""
    if any(target_column(str(text), model) for text in table.texts(title)[:100]):
        layout = "jaxchem needs a column for each, such as HD beside HD_err, and a row for each source"
        raise InputError(f"{table.path} has a row for each species or quantity, but {layout}")


def roles_in(table: Table, model: Model, keep: list[str], receipt: Receipt) -> Roles:
    titles = [title for title in table.columns if title not in keep]
    by_title: dict[str, tuple[str, str]] = {}
    for title in titles:
        found = target_column(title, model) or _bare_flag(title)
        if not found and f"{title}_err" in " ".join(titles) and (name := species_named(title, model.species)):
            found = name, ""  # NH or NH2, which could also be conditions
        if found:
            by_title[title] = found
        elif not meaning(title):
            parts = _quantity_and_role(title)[0].split("/")
            for name in (part.removeprefix(COLUMN) for part in parts if not _named(part, model)):
                if is_formula(from_capitals(formula_in(name))):
                    receipt.ignore(title, reason=f"the network {model.network} has no species {name}")
    of_values = {quantity: title for title, (quantity, role) in by_title.items() if not role}
    for title in of_values.values():
        _refuse_rows_of_species(table, title, model)
    roles: Roles = {}
    for title, (quantity, role) in by_title.items():
        key = quantity, _role_by_contents(table, title, role, of_values.get(quantity))
        if key in roles:
            raise InputError(f"{table.path}: the columns {roles[key]} and {title} give the same")
        roles[key] = title
    return roles


def holds_labels(table: Table, title: str) -> bool:
    """Names and remarks cannot be meant as targets."""
    texts = [split_limit(str(text))[1].strip("~ ").replace(",", ".") for text in table.texts(title)]
    return not _quantity_and_role(title)[1] and all(to_number(text) is None for text in texts)


def may_mark_limits(table: Table, title: str) -> bool:
    """Whether a column that is not read could be telling limits from detections."""
    texts = {str(text).strip().lower() for text in table.texts(title)}
    has_marks = any(mark_of(text, EITHER) for text in texts - {"u"})
    has_words = any(re.search(r"\blimit|non-?detect", text) for text in texts)
    return has_marks or has_words or bool(_LOOKS_LIKE_FLAG.search(simplified(title)))
