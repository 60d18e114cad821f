"""A gas-phase network, as read from a rate file or chosen from one."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from ..errors import InputError, require_known
from ..inputs.elements import ATOMIC_MASSES
from ..network.reaction import Reaction
from ..network.species import canonical, parse
from .gas import FULL_SPECIES, HYDROGEN_SPECIES, packaged

BUILT_IN = ("full", "hydrogen", "ices")


@dataclass(frozen=True, repr=False)
class GasNetwork:
    """Gas reactions to join to the grain and PAH chemistry: `Model(network=read_rates(...))`.

    `skipped` holds a line for each entry of the file that could not be used, with the reason, and `remarks` one for
    each that is used though doubtful.
    """

    name: str
    species: tuple[str, ...]
    reactions: tuple[Reaction, ...]
    skipped: tuple[str, ...] = ()
    remarks: tuple[str, ...] = ()

    def select(self, species: Iterable[str] | None = None, elements: Iterable[str] | None = None) -> "GasNetwork":
        """Keep these species, or those made of these elements, and the reactions among them.

        The species of the `hydrogen` network always stay, as the grain chemistry needs them.
        """
        kept = list(self.species)
        if species is not None:
            wanted = [canonical(name) for name in ([species] if isinstance(species, str) else species)]
            for name in wanted:
                require_known("species", name, [*kept, *HYDROGEN_SPECIES])
            kept = [name for name in kept if name in wanted or name in HYDROGEN_SPECIES]
        if elements is not None:
            allowed = {"H", "D", "He", *elements}
            for element in allowed:
                require_known("element", element, ATOMIC_MASSES)
            kept = [name for name in kept if parse(name).elements.keys() <= allowed]
        names = set(kept)
        return replace(self, species=tuple(kept), reactions=tuple(r for r in self.reactions if r.species <= names))

    def __repr__(self) -> str:
        counts = f"{len(self.species)} species, {len(self.reactions)} reactions, {len(self.skipped)} skipped"
        return f"GasNetwork({self.name!r}: {counts})"


def built_in(name: str) -> GasNetwork:
    if not isinstance(name, str):
        raise InputError(f"network must be 'full', 'hydrogen', 'ices' or the result of read_rates, but is {name!r:.60}")
    require_known("network", name, BUILT_IN)
    if name == "ices":
        reactions = packaged("umist2012") + packaged("ices_gas")
        species = dict.fromkeys([*FULL_SPECIES, *(n for r in reactions for n in r.reactants + r.products)])
        return GasNetwork(name, tuple(species), reactions)
    network = GasNetwork(name, tuple(FULL_SPECIES), packaged("umist2012"))
    return network if name == "full" else network.select(HYDROGEN_SPECIES)
