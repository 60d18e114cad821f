"""The jobs of `benchmarks.jobs`. They use only the public names, so that an earlier commit can run them too."""

import json
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

import jaxchem as jc

Result = TypeVar("Result")


class Timing(NamedTuple):
    seconds: float
    remark: str = ""
    values: list[float] | None = None  # that both versions must agree on
    least: float = 0.0  # of those values, below which a difference counts as absolute


Timings = dict[str, Timing]


def _once(call: Callable[[], Result]) -> tuple[Result, float]:
    start = time.perf_counter()
    result = jax.block_until_ready(call())
    return result, time.perf_counter() - start


def _compiled(call: Callable[[], Result]) -> tuple[Result, float]:
    call()
    return _once(call)


def slabs() -> Timings:
    model = jc.Model()
    random = np.random.default_rng(0)
    many = jc.Conditions(
        n_H=10 ** random.uniform(2.3, 5.5, 64),
        T_gas=random.uniform(20, 100, 64),
        chi=10 ** random.uniform(0, 4, 64),
        A_V=random.uniform(1, 10, 64),
    )

    def log_of_columns(cells: jc.Conditions) -> jax.Array:
        return jnp.log(jc.slab(model, cells).column("HD")[..., -1]).sum()

    timings = {}
    for name, cells in {"one slab": jc.Conditions(1e3, 50.0, chi=10.0, A_V=10.0), "64 slabs": many}.items():
        # A version that integrates every depth takes minutes, and a few depths compile it just as well.
        jc.slab(model, cells, points=100 if hasattr(jc, "Stepper") else 8)
        solved, seconds = _once(partial(jc.slab, model, cells))
        timings[name] = Timing(seconds, values=np.ravel(solved.abundances[..., ::9, :]).tolist(), least=1e-12)
        gradient, seconds = _once(partial(jax.jit(jax.grad(log_of_columns)).lower(cells).compile(), cells))
        slopes = [getattr(gradient, one) * getattr(cells, one) for one in ("n_H", "T_gas", "chi", "A_V")]
        timings[f"{name} under jax.grad"] = Timing(seconds, values=np.ravel(slopes).tolist(), least=1.0)
    return timings


def disk(table: str) -> Timings:
    model = jc.Model()
    cells = jc.read_cells(table).cells
    state, seconds = _compiled(lambda: jc.steady_state(model, cells))
    remark = f" ({state.steady.sum()} of {state.steady.size} steady)"
    return {"steady state of the disk": Timing(seconds, remark, np.ravel(state.abundances).tolist(), least=1e-12)}


def _noisy(exact: np.ndarray, error_dex: float) -> np.ndarray:
    return exact * 10 ** (error_dex * np.random.default_rng(0).normal(size=len(exact)))


def _sampled(model: jc.Model, targets: jc.Targets, free: dict[str, dict[str, float]], **settings: int) -> Timing:
    result, seconds = _once(lambda: jc.posterior(model, targets, free, **settings))
    remark = f" with its fit and compilation, for an effective size of {min(result.effective_size.values()):.0f}"
    return Timing(seconds, remark, [float(np.median(draws)) for draws in result.samples.values()])


def _around(**truths: float) -> dict[str, dict[str, float]]:
    return {name: dict(start=1.3 * true, min=true / 5, max=true * 5) for name, true in truths.items()}


def posterior() -> Timings:
    """Each sampler gets as few draws as give it an effective size of about 400."""
    model = jc.Model(network="hydrogen")
    temperatures = np.geomspace(20, 500, 8)
    species = ["H", "HD", "H3+"]
    exact = jc.evolve(model, jc.Conditions(2e4, temperatures), 3e4)
    values = _noisy(np.column_stack([exact[name][:, 0] for name in species]).ravel(), 0.02)
    targets = jc.Targets(jc.Conditions(2e4, temperatures.repeat(3)), species * 8, values, error_dex=0.02, time_yr=3e4)
    settings = dict(draws=160) if hasattr(jc, "Stepper") else dict(draws=100, warmup=60)
    return {
        "posterior of 24 targets": _sampled(model, targets, _around(E_act_chem=400, zeta=1.7e-17, D=1.5e-5), **settings)
    }


def sight_line() -> Timings:
    model = jc.Model()
    cell = jc.Conditions(200.0, 60.0, chi=2.0, A_V=1.0, zeta=2e-16)
    species = ["H", "HD", "H3+", "CO"]
    exact = jc.slab(model, cell)
    values = _noisy(np.array([exact.column(name)[-1] for name in species]), 0.05)
    targets = jc.Targets(cell, [f"column_{name}" for name in species], values, error_dex=0.05)
    return {"posterior of four columns": _sampled(model, targets, _around(n_H=200, chi=2, zeta=2e-16))}


def short_steps() -> Timings:
    model = jc.Model(network="hydrogen")
    temperatures = np.geomspace(10, 700, 256)
    timings = {}
    for solver in "kvaerno5", "rosenbrock":
        whole = jax.jit(lambda T, solver=solver: jc.evolve(model, jc.Conditions(2e4, T), 1e6, solver=solver)["H"])
        _, long_solve = _compiled(lambda whole=whole: whole(temperatures))
        for ramp in False, True:
            stepper = jc.Stepper(model, ramp=ramp, solver=solver)

            @jax.jit
            def loop(T: jax.Array, growth: float, stepper: jc.Stepper = stepper) -> jax.Array:
                def advance(state, n):  # noqa: ANN001, ANN202
                    return stepper.step(state, jc.Conditions(2e4 * growth**n, T * growth ** (n / 3)), 1e4), None

                state, _ = jax.lax.scan(advance, stepper.start(jc.Conditions(2e4, T)), jnp.arange(100))
                return state["H"]

            for growth in [1.01] if ramp else [1.0, 1.01]:
                _, seconds = _compiled(lambda growth=growth, loop=loop: loop(temperatures, growth))
                name = f"100 steps, {solver}, density times {growth} in each{', on a ramp' * ramp}"
                timings[name] = Timing(seconds, f", or {seconds / long_solve:.1f} long solves")
    return timings


def slopes() -> Timings:
    timings = {}
    for network, count in dict(hydrogen=512, full=128).items():
        model = jc.Model(network=network)

        def swept(*gradients: str, model: jc.Model = model, count: int = count) -> object:
            over = dict(T_gas=np.geomspace(10, 700, count))
            times = np.geomspace(1e3, 1e7, 10)
            return jc.sweep(
                model, over, dict(n_H=2e4, zeta=2e-17), outputs=model.species, times_yr=times, gradients=gradients
            )

        _, solve = _compiled(swept)
        _, seconds = _compiled(lambda swept=swept: swept("zeta", "E_act_chem", "n_H"))
        timings[f"slopes of all species of {network}"] = Timing(seconds, f", or {seconds / solve:.1f} solves")
    return timings


def compilation() -> Timings:
    model = jc.Model(network="ices")
    path = jc.Trajectory([0, 1e5, 2e5], n_H=[1e4, 1e5, 1e6], T_gas=[10, 15, 40])

    def gradient() -> jc.Sensitivity:
        return jc.sensitivity(model, path, "CH3OH$", time_yr=2e5)

    _, first = _once(gradient)
    _, second = _once(gradient)
    return {"compiling a gradient along a trajectory of ices": Timing(first - second)}


JOBS: dict[str, Callable[..., Timings]] = {
    job.__name__: job for job in (slabs, disk, posterior, sight_line, short_steps, slopes, compilation)
}
BESIDE_EARLIER = ("slabs", "disk", "posterior")  # the others have targets of their own


def run(job: str, table: str | None) -> None:
    warnings.simplefilter("ignore", jc.JaxchemWarning)
    print(json.dumps(disk(table) if job == "disk" and table else JOBS[job]()))
