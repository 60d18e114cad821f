"""The input files in a folder that jaxchem does not read. None may lie there without a word."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from ...chemistry.nautilus.inputs import Line
from ...receipt import LOG, Receipt
from .barriers import BARRIERS, IN_COLUMN_C

GRAIN_SIZES = ("0D_grain_sizes.in", "1D_grain_sizes.in")  # of NMGC
_READ = (
    "parameters.in",
    "abundances.in",
    "element.in",
    "gas_species.in",
    "grain_species.in",
    "gas_reactions.in",
    "grain_reactions.in",
    "surface_parameters.in",
)
_REFERENCES = "activation_energies_refs.in"  # most folders of version 2 have it, as a note for people


def check_other_files(folder: Path, network: Path, lines: Sequence[Line]) -> None:
    """`lines` are the network's reactions, if any of those on grains can run."""
    barriers = [line.C for line in lines if line.kind == 14]
    none_given = bool(barriers) and not any(barriers)
    places: Iterable[Path] = {place.resolve(): place for place in (folder, network)}.values()
    for place in places:
        read = (*_READ, BARRIERS) if place.resolve() == network.resolve() else _READ
        others = [path.name for path in sorted(place.glob("*.in")) if path.name not in read]
        if _REFERENCES in others and not none_given:
            LOG.info("%s is not read: %s", place / _REFERENCES, IN_COLUMN_C)
            others.remove(_REFERENCES)
        with Receipt(place, others, "Nautilus has no such input file") as receipt:
            receipt.ignore(_REFERENCES, reason=IN_COLUMN_C)
            receipt.ignore(BARRIERS, reason=f"the network is that in {network}")
            receipt.ignore(*GRAIN_SIZES, reason="the grains have one size")
