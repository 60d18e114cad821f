import jax

jax.config.update("jax_enable_x64", True)
from .analysis.evolve import evolve, steady_state
from .analysis.formation import formation
from .network.model import Model
from .network.conditions import Conditions
from .network.parameters import Parameters
from .network.trajectory import Trajectory
