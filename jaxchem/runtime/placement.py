"""Which devices take a job, and how wide their batches are."""

import jax

from ..solver.device import ACCELERATOR, chosen_device
from .lanes import CPU_LANES, batches_for, core_count

FEW_CELLS = 16  # up to here, solving them one at a time is faster than a batch that is mostly padding
WIDEST_ON_ACCELERATOR = 16384
_WIDTH_BITS = 5  # that a width may have, so that at most 1 in 17 lanes is padding


def _accelerators() -> list[jax.Device]:
    return [device for device in jax.local_devices() if device.platform != "cpu"]


def _host() -> jax.Device | None:
    """It is None if JAX_PLATFORMS leaves the CPU out."""
    try:
        return jax.local_devices(backend="cpu")[0]
    except RuntimeError:
        return None


def devices_for(count: int) -> list[jax.Device]:
    """The user's own choice, or else the CPU for a small job, or else all the devices.

    A step on an accelerator takes as long for one cell as for hundreds, so it cannot beat one batch on each core.
    """
    if chosen := chosen_device():
        return [chosen]
    accelerators = _accelerators()
    is_arranged = ACCELERATOR.value is not None or not jax.sharding.get_abstract_mesh().empty
    is_small = count <= (CPU_LANES * max(core_count(), 2) if accelerators else FEW_CELLS)
    if is_small and not is_arranged and (host := _host()):
        return [host]
    return accelerators or jax.local_devices()


def width_for(count: int, device_count: int, widest: int) -> int:
    """The cells of one device in each of the fewest equal rounds. It is rounded up, so that like jobs share code."""
    rounds = batches_for(count, device_count * widest)
    needed = batches_for(count, device_count * rounds)
    unit = 2 ** max(needed.bit_length() - _WIDTH_BITS, 0)
    return min(unit * batches_for(needed, unit), widest)
