"""Reading large tables of cells, beside pandas. Usage: python -m benchmarks.tables"""

import multiprocessing
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from .measures import peak_memory

CONDITIONS = ["n_H", "T_gas", "T_dust", "A_V", "chi"]


def _read(path: Path) -> str:
    """In a process of its own, so that the memory is the reader's."""
    import pandas as pd

    from jaxchem import read_cells

    start = time.perf_counter()
    read_cells(path)
    ours, memory = time.perf_counter() - start, peak_memory()
    start = time.perf_counter()
    pd.read_csv(path, float_precision="round_trip")
    return f"{ours:.2f} s, {ours / (time.perf_counter() - start):.1f} times pandas's; {memory:.2f} GB"


def main() -> None:
    for rows, extra in (500, 338), (1_000_000, 0):
        with tempfile.TemporaryDirectory() as folder:
            path, titles = Path(folder) / "cells.csv", CONDITIONS + [f"C{i + 1}H" for i in range(extra)]
            values = np.random.default_rng(0).uniform(10, 700, (rows, len(titles)))
            np.savetxt(path, values, delimiter=",", header=",".join(titles), comments="")
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
                print(f"{rows:,} rows of {len(titles)} columns: {process.submit(_read, path).result()}")


if __name__ == "__main__":
    main()
