"""The error and the warning that jaxchem raises for its users' input."""

import difflib
import sys
import warnings
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message is one line that names the cause."""


class JaxchemWarning(UserWarning):
    """The run goes on, but the user should know something about its input or result."""


def warn(message: str) -> None:
    """Warn at the user's own line."""
    frame = sys._getframe()
    level = 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("jaxchem."):
        frame = frame.f_back
        level += 1
    warnings.warn(message, JaxchemWarning, stacklevel=level)


def nearest(name: str, valid: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The valid name that looks most like `name`, whatever its case."""
    by_lower_case = {candidate.lower(): candidate for candidate in valid}
    matches = difflib.get_close_matches(name.lower(), by_lower_case, n=1, cutoff=cutoff)
    return by_lower_case[matches[0]] if matches else None


def unknown(kind: str, name: object, valid: Iterable[str]) -> InputError:
    """The error for a misspelt name, with the nearest valid one."""
    choices = list(valid)
    guess = nearest(str(name), choices, cutoff=0.5)
    if guess:
        return InputError(f"unknown {kind} {name!r}; did you mean {guess!r}?")
    listed = ", ".join(choices[:12]) + (", ..." if len(choices) > 12 else "")
    return InputError(f"unknown {kind} {name!r}; choose from {listed or 'none'}")


def require_known(kind: str, name: object, valid: Iterable[str]) -> None:
    choices = list(valid)
    if name not in choices:
        raise unknown(kind, name, choices)
