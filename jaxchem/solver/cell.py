"""`diffrax.diffeqsolve` for one cell, with a step that runs all the lanes together."""

from functools import partial
from typing import Any, ClassVar

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp

from .control import Controller
from .problem import Accuracy, Outcome, Problem, Scheme, Status
from .step import kvaerno_step
from .tableau import solver_of
from .vectorise import vmap_into_lanes


def _advance(scheme: Scheme, drive: Any, accuracy: Accuracy, t: Any, h: Any, state: jax.Array, live: Any) -> Any:
    step = kvaerno_step(scheme, drive, accuracy, t, h, state[0], state[1], live, False)
    error = jnp.where(step.converged, step.stages[-1] - step.stages[-2], jnp.inf)
    return jnp.stack([step.stages[-1], step.slope]), error


class LaneKvaerno(diffrax.AbstractAdaptiveSolver):
    """Diffrax's Kvaerno method, with the stages solved by `kvaerno_step`. Its state is the pair (y, slope)."""

    solver: diffrax.AbstractSolver
    scheme: Scheme = eqx.field(static=True)
    term_structure: ClassVar = diffrax.AbstractTerm
    interpolation_cls: ClassVar = diffrax.LocalLinearInterpolation  # only ever read at the end of a step

    def order(self, terms: Any) -> int | None:
        return self.solver.order(terms)

    def init(self, terms: Any, t0: Any, t1: Any, y0: Any, args: Any) -> None:
        return None

    def func(self, terms: Any, t0: Any, y0: Any, args: Any) -> Any:
        return terms.vf(t0, y0, args)

    def step(self, terms: Any, t0: Any, t1: Any, y0: Any, args: Any, solver_state: Any, made_jump: Any) -> Any:
        drive, accuracy = args
        one_lane = jax.tree.map(lambda x: x[..., None], (drive, accuracy, t0, t1 - t0, y0, t1 > t0))
        y1, error = vmap_into_lanes(partial(_advance, self.scheme))(*one_lane)
        return y1[..., 0], error[..., 0], dict(y0=y0, y1=y1[..., 0]), None, diffrax.RESULTS.successful


def solve_cell(scheme: Scheme, problem: Problem, accuracy: Accuracy) -> Outcome:
    start, zero = jnp.stack([problem.y0, problem.slope]), jnp.zeros(())
    k = problem.drive if scheme.schedule is None else scheme.schedule(problem.drive, zero, zero)
    kinked, kinks = scheme.system.equations.kinks(k)
    solution = diffrax.diffeqsolve(
        diffrax.ODETerm(lambda t, state, args: jnp.stack([state[1], jnp.zeros_like(state[1])])),
        LaneKvaerno(solver_of(scheme.method), scheme),
        t0=0.0,
        t1=jnp.where(problem.valid, problem.times[-1], 0.0),
        dt0=None,
        y0=start,
        args=(problem.drive, accuracy),
        saveat=diffrax.SaveAt(t0=True, steps=True, fn=lambda t, y, args: t > 0, controller_state=True),
        stepsize_controller=Controller(
            accuracy, problem.times, problem.stops, problem.levels, kinks, kinked, scheme.marks
        ),
        adjoint=diffrax.ForwardMode(),  # a plain loop; derivatives.py supplies both modes
        max_steps=scheme.max_steps + len(problem.stops),
        throw=False,
    )
    control = solution.controller_state
    finished = (solution.result == diffrax.RESULTS.successful) | (solution.result == diffrax.RESULTS.event_occurred)
    failure = jnp.where(control.stuck, Status.STEP_TOO_SMALL, Status.STEP_LIMIT)
    status = jnp.where(problem.valid, jnp.where(finished, Status.OK, failure), Status.INVALID_INPUT)
    states = jnp.where(status == Status.OK, control.states, start)
    times = control.mark_times if scheme.marks else problem.times
    counts = solution.stats["num_accepted_steps"], solution.stats["num_rejected_steps"]
    return Outcome(states[:, 0], states[:, 1], times, control.reached, status, *counts, solution.ts)
