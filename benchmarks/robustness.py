"""Failed cells and conservation over the envelope, its corners, and any tables of cells given as arguments."""

import sys
import time
import warnings

import jaxchem as jc
from tests.support.workloads import corners, envelope, violations

from .measures import peak_memory


def main() -> int:
    warnings.filterwarnings("ignore", "conditions lie outside")
    sets = {path: jc.read_cells(path).cells for path in sys.argv[1:]} | dict(corners=corners())
    sets |= {f"corners, {name} = 0": corners().replace(**{name: 0.0}) for name in ("chi", "zeta", "f_PAH")}
    sets |= {f"envelope, {name} = 0": envelope(64, 1).replace(**{name: 0.0}) for name in ("chi", "zeta", "f_PAH")}
    model, passed = jc.Model(), True
    for name, cells in (sets | dict(envelope=envelope(2000))).items():
        start = time.perf_counter()
        solution = jc.evolve(model, cells, [0, 1e3, 1e6])
        worst = violations(solution)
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
