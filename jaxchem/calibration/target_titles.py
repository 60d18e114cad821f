"""What the title of a column of targets says: its subject, its role, and whether it holds logarithms."""

import re
from typing import NamedTuple

from ..calculations.features import features_of
from ..calculations.formation import QUANTITIES
from ..chemistry.model import Model
from ..errors import InputError
from ..inputs.conditions import TEMPERATURE
from ..io.abundances import species_named
from ..io.notation import without_markup
from ..io.tables import split_unit
from ..network.groups import groups_of
from ..network.names import by_usual_name
from ..observables.outputs import COLUMN
from .limit_marks import EITHER, LOWER, UPPER

VALUES = {"": EITHER, "upper": UPPER, "lower": LOWER}  # the roles that hold a value, each with its mark
ERRORS = tuple(f"error{side}{unit}" for unit in ("", "_dex") for side in ("", "_plus", "_minus"))
FLAGS = {"flag": EITHER, "upper flag": UPPER, "lower flag": LOWER}  # each with what a plain yes in it means
REMARK = "remark"  # the role of a journal's flag, whose meaning is in the notes of its table

_OF_JOURNALS = {"e_": "error", "E_": "error_plus", "l_": "flag", "f_": REMARK}
_SIDE = "plus|up|upper|hi|high|\\+|minus|down|lower|lo|low|-"
_WORD = "err(?:or)?|unc(?:ertainty)?|sigma"
_ERROR = rf"(?:{_WORD})(?:[_ ]?(?:{_SIDE}))?(?:[_ ]dex)?|(?:{_WORD})[_ ]dex[_ ]?(?:{_SIDE})|(?:{_SIDE})[_ ]?(?:{_WORD})"
_LIMIT = r"(?P<side>upper|lower)(?:[_ ]?lim(?:it)?)?|(?P<flag>lim(?:it)?)"
_TITLE = re.compile(rf"(?i)(?P<subject>.*?)(?:(?:^|[_ ])(?:(?P<error>{_ERROR})|{_LIMIT}))?")
_LOGARITHM = re.compile(r"(?i)\\?(?:log_?10|log|lg)[\s_]*(?:\((.+)\)|\[(.+)\]|(.+))")
_ABUNDANCE = re.compile(r"(?i)x\((.+)\)|x_(.+)|\[(.+)\]|(.+)")
_COLUMN = re.compile(r"N\s*\((.+)\)|N_(.+)|(?i:column[_ ])(.+)")
_ENDS_WITH_A_NAME = re.compile(r"(?:^|[/_\s(]|log|log10|lg)(?:[xXN]|log|log10)\s*\([^()]*\)$|^\[[^\]]*\]/\[[^\]]*\]$")
_USUAL_COLUMNS = ("H2", "HD", "CO")  # so NH2 in cm-2 is not the radical


class Title(NamedTuple):
    subject: str  # it is empty in a title such as `error`
    role: str  # one of `VALUES` or `ERRORS`, "flag", or `REMARK`
    is_logarithm: bool


def _role_of_error(words: str) -> str:
    role = "error"
    if re.search(r"plus|up|hi|\+", words):
        role += "_plus"
    elif re.search("minus|down|lo|-", words):
        role += "_minus"
    return f"{role}_dex" if "dex" in words else role


def name_and_unit(title: str) -> tuple[str, str]:
    """As `split_unit`, which would take the species in `log x(CO)` for a unit."""
    name, unit = split_unit(title)
    is_unit = re.search(r"^\s*[x×]?\s*(10|1e|%|c?m|dex|per |/)", unit)
    if not unit and (match := re.fullmatch(r"([xXN])\s*[\[(]((?:[x×]?\s*(?:10|1e)|c?m|dex|per |%).*)[\])]", title)):
        return match[1], match[2]
    return (title, "") if _ENDS_WITH_A_NAME.search(title) and not is_unit else (name, unit)


def parsed(title: str) -> Title:
    text = without_markup(name_and_unit(title)[0])
    role = _OF_JOURNALS.get(text[:2], "")
    match = _TITLE.fullmatch(text[2:] if role else text)
    if not match:
        return Title(subject="", role="", is_logarithm=False)
    if match["error"]:
        role = _role_of_error(match["error"].lower())
    elif match["flag"]:
        role = "flag"
    logarithm = _LOGARITHM.fullmatch(match["subject"])
    return Title(
        subject=logarithm.expand(r"\1\2\3") if logarithm else match["subject"],
        role=role or (match["side"] or "").lower(),
        is_logarithm=bool(logarithm),
    )


def _species(text: str, model: Model) -> str | None:
    names = groups_of(model.species).names
    if text not in names and (usual := by_usual_name(text, model.species)):
        return usual
    return species_named(text, names)


def _column_of(text: str, model: Model) -> str | None:
    """The species in a title that has the unit of a column, such as `HD` or `NHD`."""
    whole = _species(text, model)
    after_the_n = _species(text[1:], model) if text.startswith("N") else None
    if whole and after_the_n and after_the_n not in _USUAL_COLUMNS:
        advice = f"write N({whole}) or N({text[1:]})"
        raise InputError(f"{text} could be the column of {whole} or of {after_the_n}; {advice}")
    return after_the_n or whole


def _plain(name: str) -> str:
    return re.sub(r"[\s_]", "", name).lower().replace("plus", "+")


def _simple(text: str, model: Model, per_area: bool) -> str | None:
    named = [*features_of(model), TEMPERATURE]
    if not model.switches.thermal_balance:  # a temperature that is given cannot be a target
        named = [name for name in named if name not in (TEMPERATURE, "T01")]
    if others := [name for name in named if _plain(name) == _plain(text)]:
        return others[0]
    if column := _COLUMN.fullmatch(text):
        name = _species(column.expand(r"\1\2\3"), model)
        return name and COLUMN + name
    if per_area:
        name = _column_of(text, model)
        return name and COLUMN + name
    rates = {name.lower(): name for name in QUANTITIES}
    return rates.get(text.lower()) or _species(_ABUNDANCE.sub(r"\1\2\3\4", text), model)


def quantity_named(subject: str, model: Model, per_area: bool = False) -> str | None:
    """The output that a text names, in any letter case. `per_area` says that its unit is that of a column."""
    parts = [part.strip() for part in subject.split("/")]
    if len(parts) > 2 or not all(parts):
        return None
    names = [_simple(part, model, per_area) or "" for part in parts]
    return "/".join(names) if all(names) else None


def species_in(subject: str) -> list[str]:
    """The texts that would name species."""
    parts = (_COLUMN.sub(r"\1\2\3", part.strip()) for part in subject.split("/"))
    return [_ABUNDANCE.sub(r"\1\2\3\4", part) for part in parts]
