"""Failed cells and conservation over the envelope, its corners, and any tables of cells."""

import argparse
import sys
import time
import warnings

import jaxchem as jc
from tests.support.workloads import corners, envelope, violations

from .measures import peak_memory


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*")
    parser.add_argument("--cells", type=int, default=2000, help="drawn from the envelope")
    for option, default in dict(network="full", phases=2, solver="kvaerno5", rtol=1e-5, atol=1e-18).items():
        parser.add_argument(f"--{option}", type=type(default), default=default)
    parser.add_argument("--envelope-only", action="store_true")
    given = parser.parse_args()
    warnings.filterwarnings("ignore", "conditions lie outside")
    sets = {path: jc.read_cells(path).cells for path in given.tables} | dict(corners=corners())
    sets |= {f"corners, {name} = 0": corners().replace(**{name: 0.0}) for name in ("chi", "zeta", "f_PAH")}
    sets |= {f"envelope, {name} = 0": envelope(64, 1).replace(**{name: 0.0}) for name in ("chi", "zeta", "f_PAH")}
    model, passed = jc.Model(network=given.network, phases=given.phases), True
    for name, cells in (({} if given.envelope_only else sets) | dict(envelope=envelope(given.cells))).items():
        start = time.perf_counter()
        solution = jc.evolve(model, cells, [0, 1e3, 1e6], solver=given.solver, rtol=given.rtol, atol=given.atol)
        worst = violations(solution, given.atol)
        print(
            f"{name}: {solution.ok.size} cells, {(~solution.ok).sum()} failed, {solution.retried.sum()} retried;",
            f"steps mean {solution.steps.mean():.0f}, most {solution.steps.max()};",
            "share of the allowance used:",
            ", ".join(f"{law} {value:.1g}" for law, value in worst.items()) + ";",
            f"{time.perf_counter() - start:.0f} s, {peak_memory():.1f} GB",
            flush=True,
        )
        passed &= solution.ok.all() and max(worst.values()) <= 1
    return int(not passed)


if __name__ == "__main__":
    sys.exit(main())
