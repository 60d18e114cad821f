"""Synthetic calibration problems, whose truth is the default model."""

from typing import Any

import numpy as np

import jaxchem as jc
from jaxchem.calls.inputs import input_named
from jaxchem.calls.setting import Setting

ERROR_DEX = 0.02


def abundance_targets(model: jc.Model, cells: jc.Conditions, species: Any, time_yr: Any) -> jc.Targets:
    """One species for each cell, with noise."""
    solution = jc.evolve(model, cells, np.broadcast_to(time_yr, cells.shape)[:, None])
    exact = np.array([solution[name][i, 0] for i, name in enumerate(species)])
    values = exact * 10 ** (ERROR_DEX * np.random.default_rng(0).normal(size=len(exact)))
    return jc.Targets(cells, species, values, error_dex=ERROR_DEX, time_yr=time_yr)


def around(model: jc.Model, names: list[str], prior_share: float = 0.0) -> dict[str, dict[str, float]]:
    """Free inputs that start 30 % from the truth, within a factor of 5 of it, and with a Gaussian prior if asked."""
    setting = Setting(model=model, params=jc.Parameters(), options={}, cells=jc.Conditions(2e4, 10.0))
    free = {}
    for i, name in enumerate(names):
        true = float(setting.value_of(input_named(model, name)))
        free[name] = dict(start=true * 1.3 ** (-1) ** i, min=true / 5, max=true * 5)
        free[name] |= dict(prior=true, prior_sigma=prior_share * true) if prior_share else {}
    return free
