"""A posterior's draws, their diagnostics in words, and their ArviZ form."""

import json
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..io.results import FORMAT_VERSION
from ..io.writing import check_target, write_netcdf
from ..physics.constants import Quantity
from ..receipt import counted, listing
from ..summary import Summarised, Summary
from .coordinates import Coordinates
from .notes import BAD_FIT
from .nuts import MAX_DOUBLINGS, STATISTICS
from .records import plain, write_json
from .report import FitResult, record_of

# Vehtari et al. (2021).
_LARGEST_R_HAT = 1.01
_LEAST_EFFECTIVE_SIZE = 400
_LEAST_DISTINCT = 0.25  # of the particles
_ONE_SIGMA = (15.865, 50.0, 84.135)  # percentiles
_NEAR_BOUND = 0.05  # of the range
_TELLING_SHARE = 0.02  # of the draws near a bound, which shows that bound to matter
_KINDS = dict(diverging=bool, failed=bool, n_steps=int, tree_depth=int)


def _arviz() -> ModuleType:
    with warnings.catch_warnings(action="ignore", category=FutureWarning):  # of its own next release
        import arviz
    return arviz


def _diagnosed(measure: Callable[[xr.Dataset], xr.Dataset], samples: Mapping[str, np.ndarray]) -> dict[str, float]:
    with warnings.catch_warnings(action="ignore"):  # a chain that never moved gives NaN, which is reported
        found = measure(xr.Dataset({name: (("chain", "draw"), values) for name, values in samples.items()}))
    return {name: float(found[name]) for name in samples}


def _as_several_chains(values: np.ndarray) -> np.ndarray:
    """R-hat needs two, so a single chain is compared half against half."""
    if len(values) > 1:
        return values
    return values[0, : values.size // 2 * 2].reshape(2, -1)


class Draws(NamedTuple):
    """What a sampler gives. The arrays begin with (chain, draw)."""

    method: str
    x: np.ndarray
    kept: np.ndarray  # `Evaluation.kept`
    statistics: dict[str, np.ndarray]
    diagnostics: dict[str, float]

    @classmethod
    def of_chains(cls, space: Coordinates, table: np.ndarray) -> "Draws":
        """From the `Chains.draws` that follow the warm-up."""
        z, kept, rest = np.split(table, [len(space.density.walls.low), -len(STATISTICS)], axis=-1)
        statistics = {name: rest[..., i] for i, name in enumerate(STATISTICS)}
        diagnostics = dict(acceptance_rate=statistics["acceptance_rate"].mean(), steps=statistics["n_steps"].mean())
        return cls(method="nuts", x=space.to_x(z), kept=kept, statistics=statistics, diagnostics=diagnostics)


@dataclass(frozen=True, repr=False)
class Posterior(Summarised):
    """`samples["zeta"]` and each of the sampler's `statistics` are (chain, draw). `predicted` adds the targets.

    `r_hat` and `effective_size` are ArviZ's rank-normalised ones, by input. `notes` holds the warnings, and `fit` the
    fit that sampling started from. `diagnostics` are those of the `method`.
    """

    samples: dict[str, np.ndarray]
    predicted: np.ndarray
    statistics: dict[str, np.ndarray]
    r_hat: dict[str, float]
    effective_size: dict[str, float]
    notes: tuple[str, ...]
    fit: FitResult
    method: str = "nuts"
    diagnostics: dict[str, float] = field(default_factory=dict)

    @classmethod
    def of(cls, fit: FitResult, space: Coordinates, draws: np.ndarray) -> "Posterior":
        return cls._of_draws(fit, Draws.of_chains(space, draws))

    @classmethod
    def _of_draws(cls, fit: FitResult, draws: Draws) -> "Posterior":
        objective = fit.objective
        arviz = _arviz()
        most = draws.diagnostics.get("effective_number", np.inf)
        predicted, undefined = np.split(draws.kept, [len(objective.targets)], axis=-1)
        samples = dict(zip(objective.names, np.moveaxis(objective.values(draws.x), -1, 0)))
        result = cls(
            samples=samples,
            predicted=predicted,
            statistics={name: values.astype(_KINDS.get(name, float)) for name, values in draws.statistics.items()},
            r_hat=_diagnosed(arviz.rhat, {name: _as_several_chains(values) for name, values in samples.items()}),
            effective_size={name: min(size, most) for name, size in _diagnosed(arviz.ess, samples).items()},
            notes=(),
            fit=fit,
            method=draws.method,
            diagnostics={name: float(value) for name, value in draws.diagnostics.items()},
        )
        places = (draws.x - objective.low) / (objective.high - objective.low)
        return replace(result, notes=(*result._on_sampling(), *result._on_model(places, undefined)))

    def interval(self, name: str) -> np.ndarray:
        """The 16th, 50th and 84th percentiles of an input."""
        return np.percentile(self.samples[name], _ONE_SIGMA)

    def _on_sampling(self) -> list[str]:
        notes = []
        total = self.statistics["lp"].size
        if bad := [f"{name} ({x:.3f})" for name, x in self.r_hat.items() if not x <= _LARGEST_R_HAT]:
            notes.append(f"The chains disagree: R-hat is above {_LARGEST_R_HAT} for {listing(bad)}. Take more draws.")
        if bad := [f"{name} ({x:.0f})" for name, x in self.effective_size.items() if not x >= _LEAST_EFFECTIVE_SIZE]:
            notes.append(f"The effective size is below {_LEAST_EFFECTIVE_SIZE} for {listing(bad)}. Take more draws.")
        if count := self.statistics["diverging"].sum():
            advice = "Raise target_acceptance, or lower rtol."
            notes.append(f"{count} of {total} draws had a divergence, so the posterior may be biased. {advice}")
        if count := self.statistics["failed"].sum():
            effect = "The sampler turned back there, so the posterior lacks that region."
            notes.append(f"In {count} of {total} draws a cell failed, or found no steady state. {effect}")
        if (count := np.sum(self.statistics["n_steps"] >= 2**MAX_DOUBLINGS - 1)) > total / 10:
            notes.append(f"{count} of {total} draws took the most steps allowed, so the chains move slowly.")
        if (share := self.diagnostics.get("distinct_share", 1.0)) < _LEAST_DISTINCT:
            advice = 'Take more draws, or try method="nuts".'
            notes.append(f"Only {share:.0%} of the particles differ, so they may have missed a part. {advice}")
        return notes

    def _on_model(self, places: np.ndarray, undefined: np.ndarray) -> list[str]:
        notes = [note for note in self.fit.notes if note.startswith(BAD_FIT)]
        for one, place in zip(self.fit.objective.free, np.moveaxis(places, -1, 0)):
            gaps = dict(min=place, max=1 - place) if one.min > 0 else dict(max=1 - place)  # zero is no choice
            # Only where a wider bound could move the draws by a good part of their spread.
            reach = min(_NEAR_BOUND, np.std(place) / 2)
            if sides := [side for side, gap in gaps.items() if np.mean(gap < reach) > _TELLING_SHARE]:
                notes.append(f"{one.name} reaches its {' and '.join(sides)}, so its interval depends on the prior.")
        if count := int(np.count_nonzero(undefined)):
            notes.append(f"In {counted(count, 'draw')} some gas never turns molecular; fit R_instant instead of R.")
        return notes

    def _summary(self) -> Summary:
        rows = [
            (name, *self.interval(name), placed.input.unit.removeprefix("1"), f"{self.r_hat[name]:.3f}", f"{size:.0f}")
            for (name, size), placed in zip(self.effective_size.items(), self.fit.objective.placed)
        ]
        chains, draws = self.statistics["lp"].shape
        titles = ["input", "16 %", "median", "84 %", "unit", "R-hat", "effective size"]
        sampler = "NUTS"
        if self.method == "smc":
            stages = counted(int(self.diagnostics["stages"]), "stage")
            sampler = f"{self.diagnostics['particles']:.0f} particles in {stages}"
        if self.method == "importance":
            sampler = f"weighing {self.diagnostics['evaluations']:.0f} points"
        headline = f"Posterior({counted(chains, 'chain')} of {draws} draws, by {sampler})"
        return Summary(headline=headline, titles=titles, rows=rows, notes=self.notes)

    def _costs(self) -> np.ndarray:
        """Of each target in each draw. Among correlated targets, that of each is given those before it."""
        objective = self.fit.objective
        targets = objective.targets
        if objective.likelihood is None:
            return np.asarray(targets.residuals(self.predicted)) ** 2
        distances = np.asarray(targets._distances_dex(self.predicted)).reshape(-1, len(targets))
        scatters = np.column_stack([x.ravel() for x in self.samples.values()])[:, objective.is_scatter]
        found = objective.likelihood.linearised(distances, np.zeros((*distances.shape, 0)), scatters)
        return (found.residuals**2 + found.normalisation).reshape(self.predicted.shape)

    def _groups(self) -> dict[str, xr.Dataset]:
        objective = self.fit.objective
        targets = objective.targets
        dims = "chain", "draw"
        coords = dict(zip(dims, map(np.arange, self.statistics["lp"].shape)))
        units = {one.name: dict(units=one.input.unit) for one in objective.placed}
        labels = dict(
            target=np.arange(1, len(targets) + 1),
            quantity=("target", targets.quantity),
            source=("target", targets.source),
        )

        def by_target(values: Quantity) -> xr.Dataset:
            return xr.Dataset(dict(value=((*dims, "target"), np.asarray(values))), {**coords, **labels})

        return dict(
            posterior=xr.Dataset({name: (dims, x, units[name]) for name, x in self.samples.items()}, coords),
            sample_stats=xr.Dataset({name: (dims, x) for name, x in self.statistics.items()}, coords),
            predictions=by_target(self.predicted),
            log_likelihood=by_target(-0.5 * self._costs()),
            observed_data=xr.Dataset(dict(value=("target", targets.value)), labels),
        )

    def to_arviz(self) -> Any:
        """ArviZ's data: an `InferenceData` or, from ArviZ 1 on, a `DataTree`."""
        if version("arviz").startswith("0."):
            return _arviz().InferenceData(**self._groups())
        return xr.DataTree.from_dict(self._groups())

    def save(self, path: str | Path, overwrite: bool = False) -> None:
        """Write the draws as NetCDF (`.nc`) for `arviz.from_netcdf`, or the fit and the intervals as JSON (`.json`)."""
        path = check_target(path, overwrite, (".nc", ".json"))
        inputs = {}
        for name in self.samples:
            inputs[name] = dict(zip(("low", "median", "high"), self.interval(name)))
            inputs[name] |= dict(r_hat=self.r_hat[name], effective_size=self.effective_size[name])
        counts = {name: self.statistics[name].sum() for name in ("diverging", "failed")}
        sampler = dict(method=self.method, diagnostics=self.diagnostics)
        record = record_of(self.fit) | dict(posterior=dict(inputs=inputs, notes=self.notes, **counts, **sampler))
        if path.suffix.lower() == ".json":
            return write_json(record, path, overwrite)
        groups = {name: x.rename({n: str(n).replace("/", "_") for n in x}) for name, x in self._groups().items()}
        about = dict(format_version=FORMAT_VERSION, content="posterior", fit=json.dumps(plain(record)))
        write_netcdf(xr.DataTree.from_dict({"/": xr.Dataset(attrs=about), **groups}), path)
