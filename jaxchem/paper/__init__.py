"""The figures and claims of Thi et al., "Warm dust surface chemistry: H2 and HD formation", recomputed."""

from collections.abc import Iterator
from pathlib import Path

import matplotlib.pyplot as plt

from . import laws, results
from .claims import claims, markdown
from .runs import Runs

__all__ = ["Runs", "claims", "laws", "markdown", "results"]


def reproduce(runs: Runs, folder: Path) -> Iterator[Path]:
    """Write every figure and the table of claims, and yield each file."""
    figures = [(draw, ()) for draw in laws.FIGURES] + [(draw, (runs,)) for draw in results.FIGURES]  # type: ignore[misc]
    for draw, arguments in figures:
        figure = draw(*arguments)
        path = folder / f"{draw.__name__.replace('_', '-')}.png"
        figure.savefig(path, dpi=100)
        plt.close(figure)
        yield path
    (folder / "claims.md").write_text(markdown(claims(runs)), encoding="utf-8")
    yield folder / "claims.md"
