"""Writes reference.md from the docstrings. Usage: python docs/make_reference.py"""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jaxchem as jc

SECTIONS = {
    "Inputs": "Model Conditions Parameters Trajectory Profile Experiment Grains power_law_grains Reaction RateFit",
    "Solving": "evolve steady_state formation slab laboratory Stepper rate_equations sweep",
    "Analysis": "explain sensitivity monte_carlo sobol",
    "Calibration": "Targets fit posterior log_likelihood",
    "Results": "Solution SteadyState Formation Slab LaboratoryResult Explanation Sensitivity FitResult Posterior",
    "Files": (
        "read_cells read_profiles Grid read_initial read_rates GasNetwork read_targets read_curve read_nautilus "
        "NautilusRun load"
    ),
    "Errors": "InputError JaxchemWarning",
}
_INTRODUCTION = """`python docs/make_reference.py` makes this page from the docstrings, so `help()` shows the same text.
"The paper" is Thi et al., "Warm dust surface chemistry: H2 and HD formation"."""
_LISTED = re.compile(r"^- `(\w+)`", re.MULTILINE)


def _call(name: str, target: Any) -> str:
    """The signature without types. Keywords that the docstring lists are left to it."""
    listed, shown = _LISTED.findall(inspect.getdoc(target) or ""), []
    for one in inspect.signature(target).parameters.values():
        if one.name != "self" and not (one.name in listed and one.kind is one.KEYWORD_ONLY):
            shown.append(one.replace(annotation=one.empty))
    return f"{name}{inspect.Signature(shown)}"[:-1] + (", " * bool(shown) + "...)" if listed else ")")


def _members(target: type, seen: set[Any]) -> Iterator[str]:
    for name, member in inspect.getmembers(target):
        function = getattr(member, "fget", None) or getattr(member, "__func__", member)
        ours = inspect.isfunction(function) and function.__module__.startswith("jaxchem")
        if ours and not name.startswith("_") and function.__doc__ and function not in seen:
            seen.add(function)
            call = name if isinstance(member, property) else _call(name, member)
            yield f"- `.{call}`: {' '.join(function.__doc__.split())}"


def page() -> str:
    parts = ["# Reference", _INTRODUCTION]
    seen: set[Any] = set()
    for title, names in SECTIONS.items():
        parts += [f"## {title}"] + ["`Solution` lists what all results of cells share."] * (title == "Results")
        for name in names.split():
            target = getattr(jc, name)
            text = inspect.getdoc(target) or ""
            if name != "evolve":
                text = re.sub(r"\n\nOptions:.*", "\n\nIt takes the options of `evolve`.", text, flags=re.DOTALL)
            made_for_you = title in ("Results", "Errors") or name in ("Grid", "GasNetwork")
            parts += [f"### {name}", *([] if made_for_you else [f"`{_call(name, target)}`"]), text]
            if isinstance(target, type) and (members := "\n".join(_members(target, seen))):
                parts += ["Its members:", members]
    figures = (f"- `{_call(n, f := getattr(jc.plot, n))}`: {' '.join(f.__doc__.split())}" for n in jc.plot.__all__)
    return "\n\n".join([*parts, "## jaxchem.plot", "\n".join(figures)]) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("reference.md").write_text(page(), encoding="utf-8")
