"""The shapes of the solver's arrays. The lanes, which are the cells of one batch, are always the last axis."""

from typing import TypeAlias

import jax
import numpy as np
from jaxtyping import Bool, Float, Int, PyTree

PerLane: TypeAlias = Float[jax.Array, " lane"]
LaneFlags: TypeAlias = Bool[jax.Array, " lane"]
LaneCounts: TypeAlias = Int[jax.Array, " lane"]
Counter: TypeAlias = Int[jax.Array, ""] | int  # of a loop, for all the lanes

State: TypeAlias = Float[jax.Array, "variable lane"]  # y, or anything else with a row for each variable
RowFlags: TypeAlias = Bool[jax.Array, "variable lane"]
Stages: TypeAlias = Float[jax.Array, "stage variable lane"]
States: TypeAlias = Float[jax.Array, "output variable lane"]  # at each output time, or at each mark
Times: TypeAlias = Float[jax.Array, "time lane"]

Coefficients: TypeAlias = Float[jax.Array, "coefficient lane"]  # k: one for each flux, and then other constants
Factors: TypeAlias = Float[jax.Array, "factor lane"]  # y, the nonlinear factors, and 1
Fluxes: TypeAlias = Float[jax.Array, "flux lane"]
Totals: TypeAlias = Float[jax.Array, "law lane"]  # of the conserved quantities
Entries: TypeAlias = Float[jax.Array, "entry lane"]  # of a sparse matrix, and then a row of zeros
Block: TypeAlias = Float[jax.Array, "column row lane"]  # a dense matrix

Indices: TypeAlias = Int[np.ndarray, " position"]  # known when the code is compiled

Drive: TypeAlias = PyTree[Float[jax.Array, "... lane"]]  # what a `Schedule` computes the coefficients from
