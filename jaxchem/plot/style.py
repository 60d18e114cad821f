"""What the figures share."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib import colors
from matplotlib.figure import Figure


def literal(text: Any) -> str:
    return str(text).replace("$", r"\$")


def panel_grid(
    count: int, columns: int = 3, size: tuple[float, float] = (4.2, 3.3), **shared: Any
) -> tuple[Figure, list[Any]]:
    columns = min(columns, count)
    rows = -(-count // columns)
    figure, axes = plt.subplots(
        rows,
        columns,
        figsize=(size[0] * columns + 1, size[1] * rows + 0.3),
        layout="constrained",
        squeeze=False,
        **shared,
    )
    for unused in axes.ravel()[count:]:
        unused.remove()
    return figure, list(axes.ravel()[:count])


def axis_label(array: Any) -> str:
    unit = array.attrs.get("units", "1")
    return literal(array.name) + ("" if unit in ("1", "") else f" [{unit}]")


def axis_scale(values: Any) -> str:
    values = np.asarray(values)[np.isfinite(values)]
    return "log" if values.size and values.min() > 0 and values.max() > 20 * values.min() else "linear"


def colour_norm(values: Any, decades: float = 10) -> colors.Normalize:
    values = np.asarray(values)[np.isfinite(values)]
    if not values.size or values.max() <= 0 or values.min() < -1e-6 * values.max() or values.max() < 20 * values.min():
        return colors.Normalize()
    return colors.LogNorm(max(values.min(), values.max() * 10**-decades), values.max(), clip=True)
