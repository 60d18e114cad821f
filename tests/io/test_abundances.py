"""Starting abundances."""

import pytest

import jaxchem as jc

pytestmark = pytest.mark.sensitive


def test_lines_of_assignments_list_all_there_is(saved, full):
    text = "! a cloud\nH2 = 4.900000D-01 ! 5.000000D-01\nHE = 1.0D-01\nS+ = 8D-8\nJCO = 1e-6\nP+ = 2D-10\n"
    with pytest.warns(jc.JaxchemWarning, match=r"P\+ is not used"), pytest.warns(match="lacks N, Ne"):
        start = jc.read_initial(saved(text, "abundances.in"), full)
    assert start == {"H2": 0.49, "He": 0.1, "S+": 8e-8, "CO#": 1e-6, "S": 0, "C": 0, "O": 0}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("H2 = 0.5\nHe = 0.1\nand so on\n", "line 3: expected NAME = VALUE"),
        ("species,abundance\nH2,1e15\n", "is it in cm-3"),
        ("name,x\nH2,0.5\n", "needs the columns species and abundance"),
    ],
)
def test_a_refusal_gives_the_true_reason(saved, small, text, message):
    with pytest.raises(jc.InputError, match=message):
        jc.read_initial(saved(text), small)
