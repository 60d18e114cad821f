"""Ways to say one thing, for the table of equivalences. Each takes a `Case` and what was drawn, and gives numbers."""

import contextlib
import io
import os
import re
import tempfile
import warnings
from functools import cached_property
from pathlib import Path
from unittest import mock

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
from hypothesis import strategies as st

import jaxchem as jc
from jaxchem.cli import main
from jaxchem.memo import Memo
from tests.support import small_folder
from tests.support.kinds import END_YR, conditions_in, parameters_in

_FINE = 1e-7  # the solver's rtol, where two ways take different steps
_STEP = 1e-3  # of the differences, in the logarithm
_REAL_NUMBER = re.compile(r"(?<![\w.])[0.]*([1-9])(?:(?<=\.\d)|(?<=\.0\d)|(?=\d*\.))")


class Case:
    """A kind of model with its usual values, on disk and loaded."""

    def __init__(self, kind, root):
        self.kind = kind
        self._root = root
        self.folder, self.files = self.written(kind.values)

    def written(self, values):
        folder = Path(tempfile.mkdtemp(dir=self._root)) / "inputs"
        folder.mkdir()
        return folder, self.kind.write(folder, values)

    @cached_property
    def model(self):
        return self.kind.model(self.folder)

    @cached_property
    def loaded(self):
        return self.kind.load(self.folder)

    def solved(self, values, time_yr=END_YR, **options):
        model, cells, params = self.loaded
        params = params.replace(parameters_in(values))
        return jc.evolve(model, _changed(cells, conditions_in(values)), [time_yr], params, **options)

    def outputs(self, solution):
        """Shaped (cell, output)."""
        return jnp.stack([jnp.ravel(solution[name]) for name in self.kind.outputs], axis=-1)

    @cached_property
    def earlier(self):
        return self.solved(self.kind.values, END_YR / 10)

    def continued(self, values, **options):
        solution = self.solved(values, initial=self.earlier, **options)
        return self.outputs(solution), solution

    @cached_property
    def transformed(self):
        """The outputs and slopes for a batch of values. It is one program, as each takes long to compile."""

        def log_of_outputs(values):
            outputs, solution = self.continued(values, rtol=_FINE)
            return jnp.log(outputs).sum(), (outputs, solution)

        return jax.jit(jax.vmap(jax.grad(log_of_outputs, has_aux=True)))


def _changed(cells, changes):
    if isinstance(cells, jc.Trajectory):
        return jc.Trajectory(cells.times_yr, **cells.conditions.replace(**changes).as_dict())
    return cells.replace(**changes)


# What is drawn.


def other_values(case):
    """No input keeps its usual value, and each has few enough digits for any file."""
    factors = st.sampled_from([0.6, 0.7, 0.8, 1.25, 1.4, 1.5])
    scaled = {name: factors.map(lambda f, x=x: float(f"{f * x:.3e}")) for name, x in case.kind.values.items()}
    return st.fixed_dictionaries(scaled)


def a_moment(case):
    return st.sampled_from([0.5, 0.2, 0.7]).map(lambda share: share * END_YR)


def a_changed_number(case):
    """A file's name, and its text with another first digit in one real number."""

    def in_file(path):
        text = path.read_text()
        places = [match.start(1) for match in _REAL_NUMBER.finditer(text)]
        changed = [text[:i] + str(int(text[i]) % 9 + 1) + text[i + 1 :] for i in places]
        return [(path.name, new) for new in changed]

    return st.one_of(st.sampled_from(changes) for changes in map(in_file, case.files) if changes)


# With stored code and without.


def _with_changed_file(case, change):
    folder, _ = case.written(case.kind.values)
    name, text = change
    (folder / name).write_text(text)
    model, cells, params = case.kind.load(folder)
    return jc.evolve(model, cells, [END_YR], params).abundances


def with_the_cache(case, change):
    case.solved({})  # leaves the code of the unchanged files on disk and in memory
    return _with_changed_file(case, change)


def without_the_cache(case, change):
    with mock.patch.dict(os.environ, JAXCHEM_CACHE=""), mock.patch("jaxchem.memo.shared_memo", Memo):
        return _with_changed_file(case, change)


# Where a value is given.


def _command(case, arguments, output=None):
    """As Python would, it raises an error and repeats the warnings."""
    output = output or Path(tempfile.mkdtemp(dir=case.folder.parent)) / "out.nc"
    with contextlib.redirect_stderr(io.StringIO()) as told:
        status = main([*map(str, arguments), "-o", str(output)])
    if status == 2:
        raise jc.InputError(told.getvalue().rpartition("error: ")[2])
    warnings.warn(told.getvalue(), jc.JaxchemWarning, stacklevel=1)
    return jc.load(output)


def _run(case, folder, *more, time_yr=END_YR):
    outputs = case.kind.outputs
    found = _command(case, [*case.kind.run_command(folder), "--times", time_yr, "--species", ",".join(outputs), *more])
    return found.abundance.values.reshape(-1, len(outputs))


def in_a_file(case, values):
    return _run(case, case.written(values)[0])


def by_set(case, values):
    return _run(case, case.folder, *(f"--set={name}={x}" for name, x in values.items()))


def in_python(case, values):
    return case.outputs(case.solved(values))


def _sweep(case, values, outputs, *more):
    wanted = ["--times", END_YR, "--outputs", ",".join(outputs)]
    axes = [f"{name}={x}" for name, x in values.items()]
    return _command(case, [*case.kind.sweep_command(case.folder), *axes, *wanted, *more])


def in_a_sweep(case, values):
    return _sweep(case, values, case.kind.outputs).abundance.values.reshape(-1, len(case.kind.outputs))


def divided_by_hand(case, values):
    abundances = in_a_file(case, values)
    return abundances[:, 0] / abundances[:, 1]


def as_a_ratio_in_a_sweep(case, values):
    ratio = "/".join(case.kind.outputs[:2])
    return _sweep(case, values, [ratio])[ratio].values.ravel()


def as_a_fits_input(case, values):
    """The likelihood of a target of 1, with an error of 1 dex, tells the abundance. Here, of all cells together."""
    model, cells, _ = case.loaded
    targets = [jc.Targets(cells, name, 1.0, error_dex=1.0, time_yr=END_YR) for name in case.kind.outputs]
    return [10 ** -np.sqrt(-2 * jc.log_likelihood(model, one, values)) for one in targets]


def in_a_file_as_a_fit_sees_it(case, values):
    return 10 ** -np.linalg.norm(np.log10(in_a_file(case, values)), axis=0)


# In one run or in two.


def in_one_run(case, moment):
    return case.outputs(case.solved({}, rtol=_FINE))


def restarted_in_python(case, moment):
    model, cells, params = case.loaded
    if not isinstance(cells, jc.Trajectory):
        earlier = case.solved({}, moment, rtol=_FINE)
        return case.outputs(case.solved({}, END_YR - moment, initial=earlier, rtol=_FINE))
    first = np.searchsorted(cells.times_yr, moment) - 1
    rest = jax.tree.map(lambda x: x[..., first:] if np.shape(x)[-1:] == cells.times_yr.shape else x, cells)
    earlier = case.solved({}, cells.times_yr[first], rtol=_FINE)
    return case.outputs(jc.evolve(model, rest, [END_YR], params, initial=earlier, rtol=_FINE))


def _drop_history_until(path, moment):
    rows = np.loadtxt(path, comments="!")
    rows = rows[np.searchsorted(rows[:, 0], moment, "right") - 1 :]
    rows[:, 0] = np.maximum(rows[:, 0] - moment, 0)
    path.write_text(small_folder.table(*rows.T))


def in_one_command(case, moment):
    return _run(case, case.folder, "--rtol", _FINE)


def restarted_from_a_file(case, moment):
    folder, _ = case.written(case.kind.values)
    earlier = folder.parent / "earlier.nc"
    _command(case, [*case.kind.run_command(folder), "--times", moment, "--rtol", _FINE], earlier)
    for history in folder.glob("structure_evolution.dat"):
        _drop_history_until(history, moment)
    return _run(case, folder, "--initial", earlier, "--rtol", _FINE, time_yr=END_YR - moment)


# Plainly or traced. All go on from an earlier result, and a refusal is told by the number -1.


def _with_faults(values):
    """The values, and then the same with each fault. Too little dust is one only where atoms fill its sites."""
    condition, *_, parameter = values
    faults = [{condition: -1.0}, {parameter: np.nan}, {"dust_to_gas": 100.0}, {"dust_to_gas": 1e-5}]
    return [values | fault for fault in [{}, *faults] if fault.keys() <= values.keys()]


def _batch(values):
    return jax.tree.map(lambda *one_input: np.array(one_input), *_with_faults(values))


def called_plainly(case, values):
    found = []
    for given in _with_faults(values):
        try:
            found.append(case.continued(given, rtol=_FINE)[0])
        except jc.InputError:
            found.append(np.full_like(found[0], -1))
    return found


def under_jit_and_vmap(case, values):
    _, (outputs, solution) = case.transformed(_batch(values))
    refused = solution.status.reshape(len(outputs), -1, 1) == "invalid input"
    return np.where(refused & np.isnan(outputs), -1, outputs)


def slopes_by_differences(case, values):
    def moved(name, step):
        return np.log(case.continued(values | {name: values[name] * np.exp(step)}, rtol=_FINE)[0]).sum()

    return [(moved(name, _STEP) - moved(name, -_STEP)) / (2 * _STEP) for name in values]


def slopes_by_grad(case, values):
    slopes, _ = case.transformed(_batch(values))
    return [slopes[name][0] * x for name, x in values.items()]


def slopes_of_each_output(case, values):
    """d ln(output)/d ln(the first input), by differences."""
    name = next(iter(values))

    def moved(step):
        return np.log(case.outputs(case.solved(values | {name: values[name] * np.exp(step)}, rtol=_FINE)))

    return (moved(_STEP) - moved(-_STEP)) / (2 * _STEP)


def by_tangents_in_a_sweep(case, values):
    name = next(iter(values))
    found = _sweep(case, values, case.kind.outputs, "--gradients", name, "--rtol", _FINE)
    return found[f"dlnabundance_dln{name}"].values.reshape(-1, len(case.kind.outputs))


# In the user's own loop.


def by_a_stepper(case, moment):
    model, cells, params = case.loaded
    stepper = jc.Stepper(model, rtol=_FINE)
    state = stepper.start(cells, params)
    for duration in moment, END_YR - moment:
        state = stepper.step(state, cells, duration, params)
    return case.outputs(state)


def by_diffeqsolve(case, moment):
    equations = jc.rate_equations(*case.loaded, rtol=_FINE)
    solution = diffrax.diffeqsolve(
        equations.term, equations.solver, 0, END_YR, None, equations.y0, stepsize_controller=equations.controller
    )
    return np.stack([equations.abundance(solution.ys, name) for name in case.kind.outputs], axis=-1)


# An experiment, in Python and in a file.

_DOSE = """[[experiment]]
time_s = [0, 100, 100, 200]
T = 18
flux = {{ H = [{flux}, {flux}, 0, 0] }}
"""
_ON_SAMPLE = "H#", "desorbed_H2"


def a_flux(case):
    return st.sampled_from([1e11, 3e12])


def dosed_in_python(case, flux):
    dose = jc.Experiment(time_s=[0, 100, 100, 200], T=18, flux={"H": [flux, flux, 0, 0]})
    found = jc.laboratory(case.model, dose, [50, 110], case.model.parameters.replace(site_density=1e15))
    return [found[name] for name in _ON_SAMPLE]


def dosed_by_command(case, flux):
    path = Path(tempfile.mkdtemp(dir=case.folder.parent)) / "dose.toml"
    path.write_text(case.kind.settings_in_toml(case.folder) + _DOSE.format(flux=flux))
    found = _command(case, ["laboratory", path, "--times", "50,110", "--set", "site_density=1e15"])
    return [found[name].values.ravel() for name in _ON_SAMPLE]
