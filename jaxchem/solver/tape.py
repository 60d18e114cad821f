"""The stages of the latest steps, for the reverse sweep, and the states from which earlier ones are redone."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from .arrays import Counter, Stages, State
from .device import on_accelerator
from .point import Motion

# Values of stages that are kept for each lane.
_STORED_ON_CPU = 450_000
_STORED_ON_ACCELERATOR = 36_000
_STORED_FOR_A_LONE_CELL = 8_000_000
_FEWEST_STEPS = 30
_MOST_STEPS = 384


def usual_capacity(values_per_step: int, is_brief: bool) -> int:
    if is_brief:
        return _FEWEST_STEPS
    stored_values = _STORED_ON_ACCELERATOR if on_accelerator() else _STORED_ON_CPU
    return min(max(stored_values // values_per_step, _FEWEST_STEPS), _MOST_STEPS)


def has_room_for_all(y0: State, stage_count: int, step_limit: int) -> bool:
    """A lone cell may keep every step. Then no code that redoes them need be compiled."""
    return y0.shape[-1] == 1 and step_limit * stage_count * len(y0) <= _STORED_FOR_A_LONE_CELL


class Tape(NamedTuple):
    """Step n has the slot n % `capacity`, and each round of the slots starts from a checkpoint."""

    stages: jax.Array  # (slot, stage, variable, lane)
    checkpoints: jax.Array  # (round, 1 or 2, variable, lane): y and, if the solver reads it, the slope

    @classmethod
    def blank(cls, y0: State, stage_count: int, step_limit: int, keeps_slope: bool, capacity: int) -> "Tape":
        rounds = step_limit // capacity + 1
        return cls(
            stages=jnp.zeros((capacity, stage_count, *y0.shape)),
            checkpoints=jnp.zeros((rounds, 2 if keeps_slope else 1, *y0.shape)),
        )

    @property
    def capacity(self) -> int:
        return len(self.stages)

    def start_of_round(self, number: Counter) -> Motion:
        """A solver that does not read the slope gets y in its place."""
        state = self.checkpoints[number]
        return Motion(y=state[0], slope=state[-1])

    def with_step(self, n: Counter, start: Motion, stages: Stages | float) -> "Tape":
        """Every step writes the next checkpoint, so the last to write one is the first step of its round."""
        state = jnp.stack(start[: self.checkpoints.shape[1]])
        next_round = -(-n // self.capacity)
        checkpoints = self.checkpoints.at[next_round].set(state, mode="drop")
        return Tape(stages=self.stages.at[n % self.capacity].set(stages), checkpoints=checkpoints)
