"""Nautilus folders with other settings, and the measures by which jaxchem is held to its results."""

import shutil
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd

from jaxchem.calculations.equations import system_for
from jaxchem.chemistry.kinetics import kinetics_of
from jaxchem.io.nautilus.lines import species_name

from .small_folder import assignments
from .workloads import coefficients_and_start

LEAST = 1e-12  # of the abundances that are compared


def variant(source, target, files=None, **settings):
    """A copy of the folder `source`, and of the network beside it, with these settings and further `files`."""
    shutil.copytree(source if (source / "element.in").exists() else source.parent / "network", target)
    Path(target).chmod(0o755)
    lines = (source / "parameters.in").read_text().splitlines(keepends=True)
    text = "".join(line for line in lines if line.partition("=")[0].strip() not in settings) + assignments(settings)
    for name, content in ({"parameters.in": text} | (files or {})).items():
        (target / name).unlink(missing_ok=True)
        (target / name).write_text(content)
    return target


def stored_abundances(folder):
    return pd.read_csv(folder / "abundances.csv", index_col=0).rename(columns=species_name)


def dex_errors(found, species, reference):
    """|log10| of the ratio as (time, species), and NaN where both are under `LEAST`."""
    ours = pd.DataFrame(found, reference.index, species).reindex(columns=reference.columns, fill_value=0.0)
    return (
        np.log10(ours.clip(lower=1e-50) / reference.clip(lower=1e-50)).abs().where(np.maximum(ours, reference) > LEAST)
    )


def rate_ratios(run, folder, time_yr):
    """Each rate coefficient over Nautilus's, at its abundances, with the type. One that it has off must be 0."""
    model, kinetics = run.model, kinetics_of(run.model, False)
    x = stored_abundances(folder).loc[time_yr, list(model.species)].to_numpy(float)
    k = coefficients_and_start(model, run.conditions)[0][0]
    factors = np.asarray(system_for(kinetics).modifiers(kinetics.complete(x, k)[:, None], k[:, None]))[:, 0]
    factors, ours, theirs, kinds = dict(zip(kinetics.modifiers, factors)), defaultdict(float), defaultdict(float), {}
    for reaction, value in zip(model.reactions, k):
        order = len(reaction.reactants)
        ours[reaction.sides] += value * factors.get(reaction.modifier, 1.0) / float(run.conditions.n_H) ** (order - 1)
    table = pd.read_csv(folder / "rates.csv.gz")
    for line in table.rename(columns={f"k_1e{np.log10(time_yr):.0f}yr": "k"}).itertuples():
        sides = ([n for n in side.split() if n not in ("CR", "CRP", "Photon")] for side in line[3:5])
        key = tuple(tuple(sorted(map(species_name, side))) for side in sides)
        if set(key[0]) <= set(model.species):
            theirs[key] += line.k * (line.k > 1e-50)
            kinds[key] = line.type
    rows = {
        key: (kinds[key], ours[key] / max(theirs[key], 1e-50)) for key in theirs if max(ours[key], theirs[key]) > 1e-45
    }
    return pd.DataFrame(rows.values(), [*map(str, rows)], ["type", "ratio"])
