"""Simulating gates as minima and maxima of failure times, on blocks of trials at once.

Times are float32 fractions of the mission, and infinite for what does not fail within it. They
may be float64 instead, where failures come too close together for that.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import DTypeLike

from optiframe.core.arrays import Array
from optiframe.reliability.faulttree.gates import graph as g
from optiframe.reliability.faulttree.gates.graph import Graph
from optiframe.reliability.numerics.kernels import lean_entry, lean_kernel

BLOCK = 256  # trials; a gate's block stays in the processor's nearest cache
_NEVER = np.float32(np.inf)


def aligned_rows(rows: int, columns: int, dtype: DTypeLike = np.float32) -> Array:
    """An empty array that starts on a cache line, which doubles the speed of wide loads."""
    room = np.empty(rows * columns + 16, dtype)
    skip = -room.ctypes.data % 64 // room.itemsize
    return room[skip : skip + rows * columns].reshape(rows, columns)


class BlockProgram:
    """Computes `outputs` from the times of other nodes and of the coins of CHANCE nodes."""

    def __init__(
        self, graph: Graph, gates: Sequence[int], rows: Mapping[int, int], outputs: Sequence[int]
    ) -> None:
        """`gates` are in order; `rows` says where each other node's times, or a coin's, are."""
        # An operand is a gate's place in the program, or -1 - row for given times.
        operand = {node: -1 - row for node, row in rows.items()}
        operands: list[int] = []
        starts = [0]
        for place, node in enumerate(gates):
            operands += [operand[each] for each in graph.inputs[node]]
            if graph.kinds[node] == g.CHANCE:
                operands.append(operand[node])
            operand[node] = place
            starts.append(len(operands))
        self._kinds = np.array([graph.kinds[node] for node in gates], np.uint8)
        self._values = np.array([graph.values[node] for node in gates], float)
        self._starts = np.array(starts, np.int32)
        self._operands = np.array(operands, np.int32)
        self._outputs = np.array([operand[node] for node in outputs], np.int32)

    def run(self, given: Array, trials: int, mission_time: float) -> Array:
        """The outputs' times, shaped (outputs, trials). `trials` is a multiple of BLOCK."""
        windows = self._kinds == g.PPAND
        values = np.where(windows, self._values / (mission_time or 1.0), self._values)
        votes = int(self._values[self._kinds == g.AT_LEAST].max(initial=0))
        registers = aligned_rows(len(self._kinds) + votes + 1, BLOCK, given.dtype)
        results = np.empty((len(self._outputs), trials), given.dtype)
        program = self._kinds, values, self._starts, self._operands, self._outputs
        _run(*program, given, registers, results)
        return results


@lean_entry
def _run(
    kinds: Array,
    values: Array,
    starts: Array,
    operands: Array,
    outputs: Array,
    given: Array,
    registers: Array,
    results: Array,
) -> None:
    for start in range(0, results.shape[1], BLOCK):

        def block(operand: int, start: int = start) -> Array:
            if operand >= 0:
                return registers[operand]
            return given[-1 - operand][start : start + BLOCK]

        for gate in range(len(kinds)):
            kind, out = kinds[gate], registers[gate]
            first, last = starts[gate], starts[gate + 1]
            if first == last:
                out[:] = 0 if kind == g.ALWAYS else _NEVER
            elif kind == g.AT_LEAST:
                earliest = registers[len(kinds) : len(kinds) + int(values[gate]) + 1]
                earliest[:] = _NEVER
                earliest[0] = 0
                for link in range(first, last):
                    _insert(earliest, block(operands[link]))
                _copy(earliest[-1], out)
            else:
                # A loop that writes where it reads is not vectorised, so partial results go to
                # and fro between a spare row and the gate's own, ending in its own.
                so_far = block(operands[first])
                for link in range(min(first + 1, last - 1), last):
                    target = out if (last - link) % 2 else registers[-1]
                    _combine(kind, np.float32(values[gate]), so_far, block(operands[link]), target)
                    so_far = target
        for index in range(len(outputs)):
            _copy(block(outputs[index]), results[index][start : start + BLOCK])


@lean_kernel
def _copy(source: Array, target: Array) -> None:
    for i in range(BLOCK):
        target[i] = source[i]


@lean_kernel
def _insert(earliest: Array, times: Array) -> None:
    """Keep row k of `earliest` as the k-th smallest time so far."""
    for rank in range(len(earliest) - 1, 0, -1):
        kept, before = earliest[rank], earliest[rank - 1]
        for i in range(BLOCK):
            later = times[i] if times[i] > before[i] else before[i]
            kept[i] = later if later < kept[i] else kept[i]


@lean_kernel
def _combine(kind: int, window: float, left: Array, right: Array, out: Array) -> None:
    if kind == g.OR:
        for i in range(BLOCK):
            a, b = left[i], right[i]
            out[i] = a if a < b else b
    elif kind in (g.AND, g.CHANCE):
        for i in range(BLOCK):
            a, b = left[i], right[i]
            out[i] = a if a > b else b
    elif kind == g.PAND:
        for i in range(BLOCK):
            a, b = left[i], right[i]
            out[i] = b if a <= b else _NEVER
    elif kind == g.PAND_EXCLUSIVE:
        for i in range(BLOCK):
            a, b = left[i], right[i]
            out[i] = b if a < b else _NEVER
    elif kind == g.POR:
        for i in range(BLOCK):
            a, b = left[i], right[i]
            out[i] = a if a <= b else _NEVER
    elif kind == g.PPAND:
        for i in range(BLOCK):
            a, b = left[i], right[i]
            out[i] = b if (a <= b) & (b - a <= window) else _NEVER
    elif kind == g.NOT:
        for i in range(BLOCK):
            out[i] = np.float32(0) if left[i] == _NEVER else _NEVER
    else:  # POR_EXCLUSIVE and UNLESS
        for i in range(BLOCK):
            a, b = left[i], right[i]
            out[i] = a if a < b else _NEVER
