"""Writes the typed keywords of `Parameters` from the table that declares the parameters.

Usage: python docs/make_keywords.py
"""

from pathlib import Path

from jaxchem.inputs.declarations import OPTIONAL_PARAMETERS, PARAMETERS, site_parameters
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
    names = [*PARAMETERS, *OPTIONAL_PARAMETERS, *site_parameters(MAX_SITE_POPULATIONS)]
    return MODULE.format(fields="\n".join(f"    {name}: Value" for name in names))


if __name__ == "__main__":
    PATH.write_text(module())
