"""Which parameters, conditions and switches a model reads, found by watching it build and evaluate its rate laws."""

from collections.abc import Container, Iterable
from typing import TypeVar, cast

import jax
import numpy as np

from ..inputs.conditions import CONDITIONS, Conditions
from ..inputs.declarations import is_of_an_ice, population_of
from ..inputs.experiment import FLUX, T_BEAM
from ..inputs.parameters import Parameters
from ..inputs.profile import Profile
from ..inputs.trajectory import Cells, Trajectory
from ..inputs.values import is_traced
from ..memo import memo_of
from ..network.species import Phase, Role, parse
from ..physics.constants import Quantity
from ..receipt import Receipt
from .kinetics import environment_of, new_kinetics
from .laboratory.kinetics import SampleKinetics
from .model import Model, with_parameters_known, with_watched_switches

_READ_BY_ALL = ("n_H", "T_gas", "T_dust", "A_V", "chi", "zeta")

Target = TypeVar("Target")


class _Watched:
    """Stands in for `target`, and notes the attributes that are read."""

    def __init__(self, target: object, seen: set[str]) -> None:
        self._target = target
        self._seen = seen

    def __getattr__(self, name: str) -> object:
        self._seen.add(name)
        value = getattr(self._target, name)
        return _WatchedForms(value, self._seen) if name == "printed" else value


class _WatchedForms:
    """Notes the printed forms that are asked for."""

    def __init__(self, forms: Container[str], seen: set[str]) -> None:
        self._forms = forms
        self._seen = seen

    def __contains__(self, form: str) -> bool:
        self._seen.add(f"printed={form}")
        return form in self._forms


def _inputs_read(model: Model, counted_dust: bool, undeclared: tuple[str, ...]) -> frozenset[str]:
    seen = {"n_H", "f_PAH", *(name for name in undeclared if name.startswith("site_weight"))}  # by the start
    if any(parse(name).role is Role.FREE_SITE for name in model.species):
        seen.add("site_populations")

    def watched(target: Target) -> Target:
        return cast(Target, _Watched(target, seen))

    cells = watched(Conditions(n_H=1e4, T_gas=10.0, T_dust=10.0, n_dust=1e-8 if counted_dust else None))
    params = watched(Parameters(model.catalogue.defaults | dict.fromkeys(undeclared, 1.0)))
    rebuilt = with_watched_switches(with_parameters_known(model, params), watched(model.switches))

    def evaluate_laws() -> None:
        captured = np.zeros(model.origin.captured_count)
        new_kinetics(rebuilt).coefficients(cells, params, None, captured)
        if sticking := model.conventions.hydrogen_sticking:
            sticking(environment_of(rebuilt, cells, params))

    jax.eval_shape(evaluate_laws)
    return frozenset(seen)


def inputs_read(model: Model, cells: Conditions, params: Parameters) -> frozenset[str]:
    counted_dust = cells.n_dust is not None
    undeclared = tuple(name for name in params.as_dict() if population_of(name) or is_of_an_ice(name))
    key = _inputs_read, counted_dust, undeclared
    return memo_of(model).get(key, lambda: _inputs_read(model, counted_dust, undeclared))


def _is_known_to_differ(value: Quantity, default: float | None) -> bool:
    return not is_traced(value) and bool(np.any(value != default))


def _chosen(model: Model, cells: Conditions, params: Parameters) -> list[str]:
    """What the user has changed from its default."""
    catalogue = model.catalogue
    values = catalogue.completed(params).as_dict()
    chosen = [name for name, x in values.items() if _is_known_to_differ(x, catalogue.info(name).default)]
    chosen += [name for name, x in cells.as_dict().items() if _is_known_to_differ(x, CONDITIONS[name].default)]
    has_mantle = any(parse(name).phase is Phase.MANTLE for name in model.species)
    evident = ["printed", "binding_sites", "thermal_balance", *["phases"] * has_mantle]
    chosen += [name for name in model.changed_switches if name not in evident]
    return chosen + [f"printed={form}" for form in model.switches.printed]


def tell_unused(model: Model, cells: Conditions, params: Parameters, varied: Iterable[str] = ()) -> None:
    """Warn of each input that was changed from its default, or is to be `varied`, though the model never reads it."""
    grains = model.switches.grains
    certain = {*_READ_BY_ALL} - ({"T_dust"} if grains and grains.T_dust else set())
    doubtful = [name for name in [*_chosen(model, cells, params), *varied] if name not in certain]
    if not doubtful:  # watching takes a moment, which most calls need not spend
        return
    source = f"the model {model.name} on {model.network}"
    with Receipt(source, doubtful, "nothing in it depends on that, with these switches", logged=False) as receipt:
        receipt.use(*inputs_read(model, cells, params))
        if grains:
            receipt.ignore("grain_radius_um", "n_dust", "T_dust", reason="the model's grains decide that")
        elif cells.n_dust is not None:
            receipt.ignore("dust_to_gas", "grain_density", reason="n_dust gives the number of grains")


def tell_unused_temperatures(model: Model, cells: Cells) -> None:
    if not model.switches.thermal_balance or not isinstance(cells, Trajectory) or isinstance(cells, Profile):
        return
    table = cells.conditions.T_gas
    if np.ndim(table) and _is_known_to_differ(table, None if is_traced(table) else table[..., :1]):
        Receipt("the trajectory", ["T_gas after its start"], "the model solves the temperature", logged=False).close()


def _read_on_sample(kinetics: SampleKinetics, names: tuple[str, ...]) -> frozenset[str]:
    seen = {name for name in names if name.startswith("site_weight")}  # by the start
    supplies = kinetics.supplies
    of_beams = [start + beam for start in (FLUX, T_BEAM) for beam in supplies.beams]
    settings = dict.fromkeys(["T", "lamp", *of_beams], 1.0)
    params = cast(Parameters, _Watched(Parameters(dict.fromkeys(names, 0.5)), seen))
    captured = np.zeros(kinetics.model.origin.captured_count)
    conditions = Conditions.tree_unflatten(settings, settings.values())
    jax.eval_shape(lambda: kinetics.coefficients(conditions, params, None, captured))
    return frozenset(seen)


def parameters_read_on_sample(kinetics: SampleKinetics, params: Parameters) -> frozenset[str]:
    names = tuple(params.as_dict())
    return memo_of(kinetics.whole).get((_read_on_sample, kinetics, names), lambda: _read_on_sample(kinetics, names))


def tell_unused_on_sample(kinetics: SampleKinetics, params: Parameters) -> None:
    """Warn of each parameter that was changed from its default, though the experiment never reads it."""
    catalogue = kinetics.whole.catalogue
    chosen = [name for name, x in params.as_dict().items() if _is_known_to_differ(x, catalogue.info(name).default)]
    if chosen:
        with Receipt("the experiment", chosen, "nothing in it depends on that", logged=False) as receipt:
            receipt.use(*parameters_read_on_sample(kinetics, params))
