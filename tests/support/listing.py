"""Counts what one step of the solver costs, in the text of a program that XLA has compiled."""

import math
import re
from typing import NamedTuple

import numpy as np

_COMPUTATION = re.compile(r"\n(?:ENTRY )?%(\S+) \([^\n]*\{\n(.*?)\n\}\n", re.DOTALL)
_INSTRUCTION = re.compile(r"\s*(?:ROOT )?%(\S+) = (\(.*?\)|\S+) ([\w-]+)\(([^)]*)\)(.*)")
_NAME = r"%([\w.-]+)"
_FREE = ("parameter", "constant", "get-tuple-element", "tuple", "bitcast", "opt-barrier", "copy-done", "async-done")


class Cost(NamedTuple):
    kernels: float = 0  # with the copies
    waits: float = 0  # for the host
    traffic: float = 0  # bytes of operands and results


class _Instruction(NamedTuple):
    name: str
    size: int  # of its result, in bytes
    kind: str
    operands: list[str]
    attributes: str

    def callee(self, role: str) -> str:
        return re.findall(f"{role}={_NAME}", self.attributes)[0]


def _bytes(shape: str) -> int:
    arrays = re.findall(r"(?:pred|[a-z]+(\d+))\[([\d,]*)\]", shape)
    return sum(int(bits or 8) // 8 * math.prod(int(n) for n in sizes.split(",") if n) for bits, sizes in arrays)


def _instructions(body: str) -> list[_Instruction]:
    matches = filter(None, map(_INSTRUCTION.match, body.split("\n")))
    return [
        _Instruction(name=name, size=_bytes(shape), kind=kind, operands=re.findall(_NAME, uses), attributes=rest)
        for name, shape, kind, uses, rest in (match.groups() for match in matches)
    ]


class Listing:
    """Newton's is the one loop of unknown length in a step, and it is counted `newton_turns` times."""

    def __init__(self, text: str, newton_turns: float) -> None:
        self._bodies = {name: _instructions(body) for name, body in _COMPUTATION.findall(text)}
        self._newton_turns = newton_turns

    def step(self) -> Cost:
        loops = (one for body in self._bodies.values() for one in body if one.kind == "while")
        steps = next(loop for loop in loops if 'steps/while"' in loop.attributes)
        return Cost(*self._cost(steps.callee("body")) + self._test_of(steps))

    def _cost(self, computation: str) -> np.ndarray:
        sizes = {one.name: one.size for one in self._bodies[computation]}
        total = np.array(Cost(), float)
        for one in self._bodies[computation]:
            if one.kind == "while":
                total += self._loop(one)
            elif one.kind in ("call", "conditional"):
                total += self._cost(re.findall(_NAME, one.attributes)[-1])
                total += Cost(waits=one.kind == "conditional")
            elif one.kind == "fusion":
                total += Cost(kernels=1, traffic=self._traffic(one.callee("calls")))
            elif one.kind not in _FREE:
                total += Cost(kernels=1, traffic=one.size + sum(sizes[name] for name in one.operands))
        return total

    def _test_of(self, loop: _Instruction) -> np.ndarray:
        return self._cost(loop.callee("condition")) + Cost(waits=1)

    def _loop(self, loop: _Instruction) -> np.ndarray:
        body = self._cost(loop.callee("body"))
        if known := re.search(r"known_trip_count\D+(\d+)", loop.attributes):
            return int(known[1]) * body
        return self._newton_turns * (body + self._test_of(loop)) + self._test_of(loop)

    def _traffic(self, fusion: str) -> int:
        """An operand that is only sliced or gathered counts as far as it is read, and an update in place as itself."""
        body = self._bodies[fusion]
        sizes = {one.name: one.size for one in body}

        def read_by(user: _Instruction, operand: str) -> int:
            if user.kind == "dynamic-update-slice" and user.operands[0] == operand:
                return 0
            if user.kind == "bitcast":
                return read(user.name)
            return user.size if user.kind in ("slice", "dynamic-slice", "gather") else sizes[operand]

        def read(operand: str) -> int:
            parts = [read_by(user, operand) for user in body if operand in user.operands]
            return min(sum(parts), sizes[operand]) if parts else sizes[operand]

        root = body[-1]
        written = sizes[root.operands[1]] if root.kind == "dynamic-update-slice" else root.size
        return written + sum(read(one.name) for one in body if one.kind == "parameter")
