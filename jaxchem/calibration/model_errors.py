"""The errors that uncertain rates and parameters give to the predictions: to first order, and by Monte Carlo."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ..analysis.uncertainties import Spreads, scaled_parameters, spreads_of
from ..calls.arguments import multipliers_of
from ..calls.arrays import CellArrays
from ..calls.inputs import Input, InputKey, Kind, input_named
from ..calls.setting import Setting
from ..errors import InputError
from ..receipt import Receipt
from .placement import Placed
from .prediction import Prediction

_DRAWS = 128
_LARGE_NETWORK = 5000  # reactions, beyond which a solve is so dear that there are half as many draws
_ONE_SIGMA = (15.865, 50.0, 84.135)  # percentiles


class Uncertain(NamedTuple):
    """What is neither free nor exact. The columns of `effects` are the parameters, the reactions and the others."""

    parameters: list[str]
    reactions: np.ndarray  # their positions in the model
    others: list[Input]
    names: list[str]
    spreads: np.ndarray  # standard deviations of their logarithms

    @classmethod
    def of(cls, prediction: Prediction, given: Mapping[InputKey, float] | None) -> "Uncertain":
        model = prediction.setting.model
        spreads = spreads_of(model, prediction.setting.params, given)
        free = [one.input for one in prediction.placed if one.source is None]
        named = [str(key) for key in given or {} if input_named(model, key) in free]
        Receipt("uncertainties", named, "it is free; give it a prior instead").close()
        return cls._without(free, spreads, [reaction.label for reaction in model.reactions])

    @classmethod
    def _without(cls, free: Sequence[Input], spreads: Spreads, labels: Sequence[str]) -> "Uncertain":
        free_names = {one.name for one in free}
        parameters = {name: x for name, x in spreads.parameters.items() if x and name not in free_names}
        others = {one: x for one, x in spreads.others.items() if x and one not in free}
        free_reactions = np.array([position for one in free for position in one.reactions], int)
        reactions = np.setdiff1d(np.flatnonzero(spreads.reactions), free_reactions)
        return cls(
            parameters=list(parameters),
            reactions=reactions,
            others=list(others),
            names=[*parameters, *(labels[i] for i in reactions), *(one.name for one in others)],
            spreads=np.array([*parameters.values(), *spreads.reactions[reactions], *others.values()]),
        )

    def _columns(self, slopes: CellArrays) -> np.ndarray:
        by_name = slopes.params.as_dict()
        of_parameters = [by_name[name] for name in self.parameters]
        of_others = [one.slope(slopes, cell_axes=1) for one in self.others]
        return np.column_stack([*of_parameters, slopes.multipliers[:, self.reactions], *of_others])

    def _is_set_by(self, placed: Placed) -> np.ndarray:
        one = placed.input
        of_parameters = [name == one.name for name in self.parameters]
        return np.array([*of_parameters, *np.isin(self.reactions, one.reactions), *(x == one for x in self.others)])

    def effects(self, prediction: Prediction, values: np.ndarray) -> np.ndarray:
        """How many dex one standard deviation of each moves each target, as (target, uncertain input)."""
        slopes = np.zeros((len(prediction.targets), len(self.names)))
        elements = [one.name for one in self.others if one.kind is Kind.ELEMENT]
        for rows, of_group in prediction.logarithmic_slopes(values, elements):
            slopes[rows] = self._columns(of_group)
        for placed in prediction.placed:  # one that is free for some sources is uncertain only for the rest
            slopes[np.ix_(placed.rows, self._is_set_by(placed).astype(bool))] = 0.0
        return slopes * self.spreads / np.log(10)

    def _scaled(self, factors: np.ndarray, setting: Setting) -> Setting:
        """`factors` is (draw, uncertain input). The draws go on an axis before the cells."""
        counts = np.cumsum([len(self.parameters), len(self.reactions)])
        of_parameters, of_reactions, of_others = np.split(factors[:, None], counts, axis=-1)
        model = setting.model
        multipliers = np.ones((len(factors), 1, len(model.reactions)))
        multipliers[..., self.reactions] = of_reactions
        moved = {}
        for one, factor in zip(self.others, np.moveaxis(of_others, -1, 0)):
            if one.kind is Kind.REACTION:
                multipliers[..., one.reactions] *= factor[..., None]
            else:
                moved[one] = setting.value_of(one) * factor
        options = setting.options.copy()
        options["multipliers"] = multipliers * multipliers_of(model, options.get("multipliers"), {})
        params = scaled_parameters(setting.params, dict(zip(self.parameters, np.moveaxis(of_parameters, -1, 0))))
        return setting._replace(params=params, options=options).replaced(moved)

    def predictions_for(self, normal: np.ndarray, prediction: Prediction, values: np.ndarray) -> np.ndarray:
        """As (draw, target), where `normal` holds how many standard deviations each uncertain input is moved."""
        drawn = prediction.changed(partial(self._scaled, np.exp(normal * self.spreads)))
        with drawn.provisional():
            return drawn(values, retry=False).values


def _reach(shifts: np.ndarray) -> np.ndarray:
    """How far they typically are from zero. A few draws that vanish altogether must not decide that."""
    low, median, high = np.percentile(shifts, _ONE_SIGMA, axis=0)
    return np.hypot((high - low) / 2, median)


@dataclass(frozen=True, repr=False)
class ModelErrors:
    """What the uncertain inputs do to the predictions of a fit, in dex.

    `uncertainties` has the standard deviation of the logarithm of each of those inputs, and `effects_dex` what one
    such deviation does to each target, as (target, input). `draws_dex` is how far Monte Carlo draws of them all moved
    the predictions, and `linear_draws_dex` what the linear form makes of the same draws. Both are (draw, target), and
    lack the `failed_draws`.
    """

    uncertainties: dict[str, float]
    effects_dex: np.ndarray
    draws_dex: np.ndarray
    linear_draws_dex: np.ndarray
    failed_draws: int

    @property
    def covariance_dex(self) -> np.ndarray:
        """Between the targets."""
        return self.effects_dex @ self.effects_dex.T

    @property
    def spread_dex(self) -> np.ndarray:
        """The standard deviation of each prediction, in the linear form."""
        return np.linalg.norm(self.effects_dex, axis=1)

    @property
    def drawn_spread_dex(self) -> np.ndarray:
        """The same from the draws, with their median shift. The linear form of the draws takes out their noise."""
        if not len(self.draws_dex):
            return np.full(len(self.effects_dex), np.nan)
        linear = _reach(self.linear_draws_dex)
        return _reach(self.draws_dex) * np.divide(self.spread_dex, linear, np.ones_like(linear), where=linear > 0)

    def __repr__(self) -> str:
        spreads = f"{self.spread_dex.min():.2g} to {self.spread_dex.max():.2g} dex"
        return f"ModelErrors({spreads}, from {len(self.uncertainties):,} uncertain inputs)"


def checked_by_draws(
    uncertain: Uncertain, effects: np.ndarray, prediction: Prediction, values: np.ndarray, seed: int
) -> ModelErrors:
    count = _DRAWS // 2 if len(prediction.setting.model.reactions) > _LARGE_NETWORK else _DRAWS
    normal = np.random.default_rng(seed).normal(size=(count, len(uncertain.names)))
    normal = np.vstack([np.zeros_like(normal[:1]), normal])  # so that the centre is solved as roughly as the draws
    distances = np.asarray(prediction.targets._distances_dex(uncertain.predictions_for(normal, prediction, values)))
    shifts = distances[1:] - distances[0]
    is_solved = np.isfinite(shifts).all(axis=1)
    return ModelErrors(
        uncertainties=dict(zip(uncertain.names, map(float, uncertain.spreads))),
        effects_dex=effects,
        draws_dex=shifts[is_solved],
        linear_draws_dex=(normal[1:] @ effects.T)[is_solved],
        failed_draws=int(np.count_nonzero(~is_solved)),
    )


def uncertain_inputs(
    prediction: Prediction, model_errors: bool, uncertainties: Mapping[InputKey, float] | None
) -> Uncertain | None:
    if not isinstance(model_errors, bool | np.bool_):
        advice = "give the spreads of single inputs as uncertainties"
        raise InputError(f"model_errors must be true or false, but is {model_errors!r:.60}; {advice}")
    if not model_errors:
        Receipt("the fit", ["uncertainties"] * bool(uncertainties), "it goes with model_errors").close()
        return None
    if prediction.targets._experiments is not None:
        raise InputError("model_errors is not available with experiments; free what is uncertain, and give it a prior")
    return Uncertain.of(prediction, uncertainties)
