"""Gradients of outputs at a time, or of formation rates, for `sensitivity`, `sweep` and fits.

This is `jax.grad` of the three stages, spelt out for one batch so that the solve can leave its stages on a tape.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from ..calls.arrays import CellArrays
from ..runtime.compilation import Compiled, quickly_compiled
from ..runtime.devices import Work
from ..solver.arrays import States, Times
from ..solver.derivatives import reverse_sweep, reverse_sweeps
from ..solver.integrate import integrate_on_tape
from ..solver.point import Motion, Point
from ..solver.problem import Outcome, Problem, Scheme
from .found import Found, Selection
from .readouts import Preparation, Readout, Scales
from .stages import finish, prepare

Results = TypeVar("Results")
EachSlot = Callable[..., Results]  # applies a stage to the first axis of its further arguments

_integrate_on_tape = Compiled(integrate_on_tape)
_sweep_all_back = Compiled(reverse_sweeps)


class Differentiable(NamedTuple):
    """The parts of a problem through which the inputs reach an output."""

    point: Point
    scales: Scales
    times: Times

    @classmethod
    def of(cls, problem: Problem) -> "Differentiable":
        return cls(point=problem.point, scales=problem.scales, times=problem.times)

    @classmethod
    def prepared(cls, preparation: Preparation, arrays: CellArrays) -> "Differentiable":
        return cls.of(prepare(preparation, arrays.with_tied_slopes()))


def values_near(readout: Readout, problem: Problem, outcome: Outcome, parts: Differentiable, y: States) -> jax.Array:
    """What the readout reads, as a function of the `parts` of the problem and of the states `y` of the outcome."""
    moved = problem.at(parts.point)._replace(scales=parts.scales)
    if not readout.marks:
        y += outcome.slope * (parts.times - problem.times)[:, None]
        moved = moved._replace(times=parts.times)
    return readout.read(moved, outcome._replace(y=y)).values


@quickly_compiled
def _pull_from_output(
    readout: Readout, problem: Problem, outcome: Outcome, selection: Selection
) -> tuple[Differentiable, States]:
    """The weights that the readout puts on the problem itself, and those on the states."""

    def output(parts: Differentiable, y: States) -> jax.Array:
        return selection.taken_from(values_near(readout, problem, outcome, parts, y)).sum()

    return jax.grad(output, argnums=(0, 1))(Differentiable.of(problem), outcome.y)


@Compiled
def _sweep_back(scheme: Scheme, problem: Problem, outcome: Outcome, on_y: States) -> Point:
    return reverse_sweep(scheme, problem, outcome, Motion(y=on_y, slope=jnp.zeros_like(on_y)))


@quickly_compiled
def _pull_to_inputs(
    preparation: Preparation, arrays: CellArrays, direct: Differentiable, through_solver: Point
) -> CellArrays:
    _, pull = jax.vjp(partial(Differentiable.prepared, preparation), arrays)
    (gradient,) = pull(direct._replace(point=jax.tree.map(jnp.add, direct.point, through_solver)))
    return gradient.inputs_only()


def each_slot_traced(stage: Callable[..., Results], *stacked: object) -> Results:
    if len(jax.tree.leaves(stacked)[0]) > 1:
        return jax.lax.map(lambda one: stage(*one), stacked)
    only = jax.tree.map(lambda leaf: leaf[0], stacked)
    return jax.tree.map(lambda leaf: leaf[None], stage(*only))


def each_slot_on_host(stage: Callable[..., Results], *stacked: object) -> Results:
    """A loop in Python, so that any number of slots uses the code that was compiled for one."""
    leaves, tree = jax.tree.flatten(jax.device_get(stacked))
    found = [stage(*jax.tree.unflatten(tree, of_slot)) for of_slot in zip(*leaves)]
    return jax.tree.map(lambda *slots: np.stack(slots), *jax.device_get(found))


def _gradients(readout: Readout, arrays: CellArrays, selection: Selection, each_slot: EachSlot) -> Found:
    problem = prepare(readout.preparation, arrays)
    taped = _integrate_on_tape(readout.scheme, problem)
    outcome = taped._replace(steps=None, tape=None)
    direct, on_y = each_slot(partial(_pull_from_output, readout, problem, outcome), selection)
    if len(on_y) == 1:
        through_solver = each_slot(partial(_sweep_back, readout.scheme, problem, taped), on_y)
    else:
        through_solver = _sweep_all_back(readout.scheme, problem, taped, on_y)
    gradient = each_slot(partial(_pull_to_inputs, readout.preparation, arrays), direct, through_solver)
    return finish(readout, problem, outcome)._replace(gradient=gradient)


def _gradients_traced(readout: Readout, task: tuple[CellArrays, Selection]) -> Found:
    return _gradients(readout, *task, each_slot=each_slot_traced)


def _gradients_on_host(readout: Readout, task: tuple[CellArrays, Selection]) -> Found:
    return _gradients(readout, *task, each_slot=each_slot_on_host)


GRADIENTS = Work(traced=_gradients_traced, on_host=_gradients_on_host)
