"""Rate files: which kind one is, and whether its entries make a sound network."""

import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from ..chemistry.database import GasNetwork
from ..chemistry.gas import HYDROGEN_SPECIES
from ..errors import InputError, warn
from ..limits import MAX_REACTIONS, MAX_SPECIES
from ..network.plausibility import too_fast
from ..network.reaction import Reaction
from ..receipt import LOG, counted
from .entries import Entry
from .kida import is_kida, read_kida
from .text import read_text
from .ucl_pdr import extended, is_ucl_pdr, read_ucl_pdr
from .umist import is_umist, read_umist

_LATER_WINS = "the one that starts later wins"


def _other_format(text: str) -> str | None:
    species = r'"?[A-Za-z#@][^,\s]*'
    signs = {
        "KROME": rf"^@(format|var|common|noTabNext)|^\d+,{species},.*(Tgas|T32|invT|Te\b|\d[dD][-+]?\d|NONE)",
        "UCLCHEM": rf"(?i)^reactant ?1,|^{species},{species},([^,\n]*,){{5}}[-+.\d]|^(?-i:[A-Z#@]).*,NAN,",
        "astrochem": r"^\S.* -> .*\s[-+.\de]+\s+[-+.\de]+\s+[-+.\de]+\s+-?\d+\s+\d+\s*$",
        "ProDiMo": r"^\s*\d+\s.*(-->|\s[A-Z]{2}:\s)|^\s*\d+\s+\d*\s*\S+\s+\+\s.*\d[eEdD][-+]\d",
        "UMIST 2006": rf"^\d+,[A-Z]*,{species},([^,\n]*,){{6}}[-+.\d]",
    }
    return next((name for name, sign in signs.items() if re.search(sign, text[:20_000], re.MULTILINE)), None)


def _reader(path: str | Path, text: str, lines: list[str]) -> Callable[[str], Entry]:
    signs = {read_kida: is_kida, read_umist: is_umist, read_ucl_pdr: is_ucl_pdr}
    counts = {reader: sum(map(is_its_line, lines)) for reader, is_its_line in signs.items()}
    if any(counts.values()):
        return max(counts, key=counts.__getitem__)
    name = _other_format(text)
    found = f"looks like a reaction file of {name}" if name else "holds no line that jaxchem can read"
    known = "UMIST's files (2012 on, with colons), KIDA's (fixed columns) and UCL_PDR's (commas)"
    raise InputError(f"{path} {found}; it reads {known}")


def _doubts(reactions: list[Reaction], species: tuple[str, ...]) -> Iterator[str]:
    alike = defaultdict(list)
    for reaction in reactions:
        alike[reaction.identity].append(reaction)
        ranges = sorted(reaction.fits, key=lambda fit: fit.T_min)
        if any(
            np.inf > first.T_max > second.T_min + 1 or first.T_min == second.T_min for first, second in pairwise(ranges)
        ):
            yield f"{reaction.equation} ({reaction.source}) has ranges that overlap, and {_LATER_WINS}"
    for first, *more in alike.values():
        if more:
            sources = ", ".join(reaction.source for reaction in [first, *more])
            yield f"{first.equation} is listed {len(more) + 1} times ({sources}), and the rates are added"
    for name in species:
        if name[:2] in ("o-", "p-", "m-") and name[2:] in (*species, *HYDROGEN_SPECIES):
            yield f"{name} is a species apart from {name[2:]}, and shares none of its gas or grain chemistry"


def _tell(path: str | Path, what: str, findings: list[str]) -> None:
    if findings:
        rest = "; `jaxchem network skipped` names all" if len(findings) > 3 else ""
        warn(f"{path}: {what}: {'; '.join(findings[:3])}{rest}")


def read_rates(path: str | Path) -> GasNetwork:
    """A UMIST (2012, 2022), KIDA or UCL_PDR file, for `Model(network=...)`.

    Its `skipped` names the entries that could not be used, and its `remarks` those that are used though doubtful.
    """
    text = read_text(path)
    lines = {i: line for i, line in enumerate(text.split("\n"), 1) if line.strip()[:1] not in "!#"}
    if len(lines) > MAX_REACTIONS:
        raise InputError(f"{path} has {len(lines):,} entries, and a network may have {MAX_REACTIONS:,} reactions")
    read = _reader(path, text, [*lines.values()])
    entries = {}
    faults = {}
    for i, line in lines.items():
        try:
            (entry := read(line)).reaction.check()
            entries[i] = entry
        except InputError as error:
            faults[i] = str(error)
    numbers = [*entries]
    faults |= (
        {numbers[n]: why for n, why in too_fast([entry.reaction for entry in entries.values()])} if entries else {}
    )

    def about(i: int, finding: str) -> str:
        fields = lines[i].split()
        named = f"ID {lines[i][89:].split()[10]}, " if is_kida(lines[i]) else ""
        return f"line {i} ({named}{' '.join(fields)[:50]}): {finding}"

    skipped = [about(i, why) for i, why in sorted(faults.items())]
    merged: dict[Hashable, Reaction] = {}
    for key, reaction, _ in (entry for i, entry in entries.items() if i not in faults):
        merged[key] = replace(reaction, fits=merged[key].fits + reaction.fits) if key in merged else reaction
    reactions = [*merged.values()]
    species = tuple(dict.fromkeys(name for r in reactions for name in r.reactants + r.products))
    if not reactions:
        raise InputError(f"{path} holds no reaction that can be used; {skipped[0]}")
    if len(species) > MAX_SPECIES:
        raise InputError(f"{path} has {len(species):,} species, and a network may have {MAX_SPECIES:,}")
    contradictions = [about(i, entry.remark) for i, entry in entries.items() if entry.remark and i not in faults]
    doubts = [*_doubts(reactions, species)]
    if read is read_ucl_pdr:
        doubts = [doubt.replace(_LATER_WINS, "the one that starts earlier wins") for doubt in doubts]
        reactions = [*map(extended, reactions)]
    _tell(path, f"{len(skipped)} of {len(lines)} entries cannot be used", skipped)
    _tell(path, counted(len(contradictions), "self-contradicting line"), contradictions)
    _tell(path, counted(len(doubts), "doubt"), doubts)
    LOG.info("%s: read %s among %d species", path, counted(len(reactions), "reaction"), len(species))
    return GasNetwork(Path(path).name, species, tuple(reactions), tuple(skipped), (*contradictions, *doubts))
