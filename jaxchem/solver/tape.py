"""The stages of the latest steps, for the reverse sweep, and the states from which earlier ones are redone."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from .control import step_limit
from .problem import Problem, Scheme
from .target import on_accelerator

_STORED_VALUES = dict(cpu=450_000, accelerator=36_000)  # of stages, for each lane


class Tape(NamedTuple):
    """Step n has the slot n % `capacity`, and each round of the slots starts from a checkpoint."""

    stages: jax.Array
    checkpoints: jax.Array  # y and, if the solver reads it, the slope

    @classmethod
    def blank(cls, scheme: Scheme, problem: Problem, more_stages: int = 0) -> "Tape":
        one_step = scheme.solver.stage_count + more_stages, *problem.y0.shape
        fitting = _STORED_VALUES["accelerator" if on_accelerator() else "cpu"] // math.prod(one_step[:2])
        capacity = min(max(fitting, 30), 384)
        rounds = step_limit(scheme, problem) // capacity + 1
        return cls(
            jnp.zeros((capacity, *one_step)), jnp.zeros((rounds, 1 + scheme.solver.reads_slope, *problem.y0.shape))
        )

    @property
    def capacity(self) -> int:
        return len(self.stages)

    def with_step(self, n: Any, y: jax.Array, slope: jax.Array, stages: Any) -> "Tape":
        """`y` and `slope` are those at its start. The last write to a checkpoint is that of its round's first step."""
        state = jnp.stack([y, slope][: self.checkpoints.shape[1]])
        checkpoints = self.checkpoints.at[-(-n // self.capacity)].set(state, mode="drop")
        return Tape(self.stages.at[n % self.capacity].set(stages), checkpoints)
