"""Solving the cells that failed once more, with safer settings."""

from typing import TypeVar

import jax
import numpy as np

from ..solver.problem import Status

MORE_STEPS = 4  # times as many
FINER_ATOL = 1e-4  # species far below atol go unchecked, and can run away once they dip below zero

Results = TypeVar("Results")


def worth_retrying(status: np.ndarray) -> np.ndarray:
    """An invalid input would only fail again."""
    return np.isin(status, (Status.STEP_LIMIT, Status.STEP_TOO_SMALL))


def overwrite(results: Results, cells: np.ndarray, again: Results) -> None:
    """Put the results of the second try in the place of these cells."""
    for whole, part in zip(jax.tree.leaves(results), jax.tree.leaves(again)):
        whole[..., cells] = part
