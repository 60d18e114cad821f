"""What the figures share: panels, scales and the edges of cells."""

from typing import Literal

import matplotlib.pyplot as plt
import numpy as np
from matplotlib import colors
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

_WIDE = 20  # a larger ratio of the greatest value to the least asks for a logarithmic scale


def panel_grid(
    count: int, columns: int = 3, size: tuple[float, float] = (4.2, 3.3), *, sharex: bool = False, sharey: bool = False
) -> tuple[Figure, list[Axes]]:
    columns = min(columns, count)
    rows = -(-count // columns)
    width, height = size
    figure, axes = plt.subplots(
        rows,
        columns,
        figsize=(width * columns + 1, height * rows + 0.3),
        layout="constrained",
        squeeze=False,
        sharex=sharex,
        sharey=sharey,
    )
    for unused in axes.ravel()[count:]:
        unused.remove()
    return figure, list(axes.ravel()[:count])


def colour_bar(ax: Axes, drawn: ScalarMappable, label: str = "") -> Colorbar:
    assert ax.figure is not None
    return ax.figure.colorbar(drawn, label=label)


def _finite(values: ArrayLike) -> np.ndarray:
    return np.asarray(values)[np.isfinite(values)]


def axis_scale(values: ArrayLike) -> Literal["log", "linear"]:
    finite = _finite(values)
    return "log" if finite.size and finite.min() > 0 and finite.max() > _WIDE * finite.min() else "linear"


def colour_norm(values: ArrayLike, decades: float = 10) -> colors.Normalize:
    finite = _finite(values)
    if not finite.size:
        return colors.Normalize()
    least = finite.min()
    greatest = finite.max()
    if greatest <= 0 or least < -1e-6 * greatest or greatest < _WIDE * least:
        return colors.Normalize()
    return colors.LogNorm(max(least, greatest * 10**-decades), greatest, clip=True)


def cell_edges(centres: np.ndarray, scale: str = "linear") -> np.ndarray:
    """Halfway between the cells of a grid of any dimension, as they appear on an axis of this scale."""
    edges = np.log(centres) if scale == "log" else np.asarray(centres, float)
    for axis in range(edges.ndim):
        padding = [(0, 0)] * edges.ndim
        padding[axis] = (1, 1)
        extended = np.moveaxis(np.pad(edges, padding, mode="reflect", reflect_type="odd"), axis, 0)
        edges = np.moveaxis((extended[1:] + extended[:-1]) / 2, 0, axis)
    return np.exp(edges) if scale == "log" else edges
