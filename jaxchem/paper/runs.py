"""The paper's cloud models. Each is solved once, whether a figure or a claim asks for it."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from ..analysis.evolve import Solution, evolve
from ..analysis.formation import Formation, formation
from ..chemistry.model import Model
from ..chemistry.usage import inputs_read
from ..errors import JaxchemWarning
from ..inputs.conditions import Conditions
from ..inputs.parameters import Parameters
from ..receipt import Receipt

DENSITY = 2e4
TEMPERATURES = np.array([10, 15, 18, 20, 25, 35, 50, 70, 100, 150, 200, 300, 400, 500, 600, 700.0])
CLOUD_TEMPERATURES = np.array([10, 20, 50, 100, 300, 500.0])
TIMES = np.geomspace(1, 1e9, 127)
DUST_TEMPERATURES = np.array([10, 15, 20, 30, 40, 50, 60.0])
GAS_TEMPERATURES = (10.0, 30.0, 100.0, 300.0, 700.0)
CROSS_SECTIONS = (0.06, 0.6, 6.0)
_VARIANTS: tuple[dict[str, Any], ...] = (
    dict(pah_extra_hydrogens=3),
    *(dict(name=name) for name in ("cazaux", "jura")),
    *(dict(chemisorption=barrier) for barrier in ("1000K", "temperature")),
)


class Runs:
    def __init__(self, network: str = "full", params: Parameters | None = None, options: Any = None) -> None:
        self.network = network
        self.params = params or Parameters()
        self._options = options or {}
        self._done: dict[Any, Any] = {}
        with Receipt("the paper's runs", self.params.changed(), "none of them depends on it", logged=False) as receipt:
            for settings in _VARIANTS if self.params.changed() else ():
                receipt.use(*inputs_read(Model(network=network, **settings), Conditions(DENSITY, 10.0), self.params))

    def _once(self, solve: Callable[[], Any], *key: Any) -> Any:
        if key not in self._done:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "conditions lie outside|the model .* not used", JaxchemWarning)
                self._done[key] = solve()
        return self._done[key]

    def cloud(self, name: str = "phys-chem-pah") -> Solution:
        """Abundances at `CLOUD_TEMPERATURES` and `TIMES`."""
        model = Model(name, self.network)
        cells = Conditions(DENSITY, CLOUD_TEMPERATURES)
        return self._once(lambda: evolve(model, cells, TIMES, self.params, **self._options), "cloud", name)

    def rates(self, name: str = "phys-chem-pah", sigma: float | None = None, **switches: Any) -> Formation:
        """Formation rates at `TEMPERATURES`. `sigma` is the abstraction cross-section."""
        model = Model(name, self.network, **switches)
        cells = Conditions(DENSITY, TEMPERATURES)
        params = self.params.replace(sigma_abstraction=sigma) if sigma else self.params
        return self._once(lambda: formation(model, cells, params, **self._options), "rates", model, sigma)

    def multi_hydrogenated(self, sigma: float) -> Formation:
        return self.rates("phys-pah", sigma, pah_extra_hydrogens=18, deuterium=False)

    def unequal(self, T_gas: float) -> Formation:
        """Formation rates at `DUST_TEMPERATURES`."""
        model = Model(network=self.network)
        cells = Conditions(DENSITY, T_gas, T_dust=DUST_TEMPERATURES)
        return self._once(lambda: formation(model, cells, self.params, **self._options), "unequal", T_gas)
