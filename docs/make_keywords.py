"""Writes the typed keywords of `Parameters` from the table that declares the parameters.

Usage: python docs/make_keywords.py
"""

import re
from pathlib import Path

from jaxchem.inputs.declarations import OPTIONAL_PARAMETERS, PARAMETERS, ice_parameters, site_parameters
from jaxchem.limits import MAX_SITE_POPULATIONS

PATH = Path(__file__).parents[1] / "jaxchem" / "inputs" / "parameter_keywords.py"
MODULE = '''"""The parameters as typed keywords, for editors. docs/make_keywords.py writes this file."""

from typing import TypedDict

from .keywords import ConditionKeywords, Value


class ParameterKeywords(TypedDict, total=False):
{fields}


class InputKeywords(ConditionKeywords, ParameterKeywords, total=False):
    pass
'''


def module() -> str:
    declared = [*PARAMETERS, *OPTIONAL_PARAMETERS]
    bound = [name.removeprefix("E_bind_") for name in declared if re.fullmatch("E_bind_[A-Z][A-Za-z0-9]*", name)]
    names = [*declared, *site_parameters(MAX_SITE_POPULATIONS), *ice_parameters(["H", *bound])]
    return MODULE.format(fields="\n".join(f"    {name}: Value" for name in names))


if __name__ == "__main__":
    PATH.write_text(module())
