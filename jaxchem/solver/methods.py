"""The stepping methods by name."""

import diffrax

from .kvaerno import Kvaerno
from .method import LaneSolver
from .rosenbrock import Rosenbrock

_METHODS = dict(
    kvaerno3=Kvaerno(diffrax.Kvaerno3),
    kvaerno4=Kvaerno(diffrax.Kvaerno4),
    kvaerno5=Kvaerno(diffrax.Kvaerno5),
    rosenbrock=Rosenbrock(),
)


def solver_named(name: str) -> LaneSolver:
    return _METHODS[name]
