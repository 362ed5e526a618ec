"""Boolean formulas as numbered nodes, inputs before their gates."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

# Plain integers, because compiled kernels branch on them. An EVENT is a variable.
NEVER, ALWAYS, EVENT, AND, OR, AT_LEAST, NOT = range(7)
FALSE, TRUE = -1, -2  # constants, until a gate that cannot fold them needs a node


@dataclass(eq=False)
class Formula:
    """`values` holds k for a k-out-of-n gate."""

    kinds: list[int] = field(default_factory=list)
    inputs: list[tuple[int, ...]] = field(default_factory=list)
    values: list[float] = field(default_factory=list)

    def add(self, kind: int, inputs: Iterable[int] = (), value: float = 0.0) -> int:
        self.kinds.append(kind)
        self.inputs.append(tuple(inputs))
        self.values.append(value)
        return len(self.kinds) - 1


class Builder:
    """Adds gates to a formula in their simplest form."""

    def __init__(self, graph: Formula | None = None) -> None:
        self.graph = graph or Formula()
        self._shared: dict[tuple[int, tuple[int, ...], float], int] = {}

    def node(self, reference: int) -> int:
        if reference >= 0:
            return reference
        return self.graph.add(NEVER if reference == FALSE else ALWAYS)

    def shared(self, kind: int, inputs: Sequence[int], value: float = 0.0) -> int:
        key = (kind, tuple(sorted(inputs) if kind in (AND, OR) else inputs), value)
        if key not in self._shared:
            self._shared[key] = self.graph.add(kind, [self.node(each) for each in inputs], value)
        return self._shared[key]

    def _junction(self, kind: int, inputs: Sequence[int], decisive: int, neutral: int) -> int:
        distinct = dict.fromkeys(inputs)
        if decisive in distinct:
            return decisive
        distinct.pop(neutral, None)
        if len(distinct) > 1:
            return self.shared(kind, tuple(distinct))
        return next(iter(distinct), neutral)

    def all_of(self, inputs: Sequence[int]) -> int:
        return self._junction(AND, inputs, FALSE, TRUE)

    def any_of(self, inputs: Sequence[int]) -> int:
        return self._junction(OR, inputs, TRUE, FALSE)

    def negation(self, node: int) -> int:
        return {FALSE: TRUE, TRUE: FALSE}[node] if node < 0 else self.shared(NOT, [node])

    def at_least(self, needed: int, inputs: Sequence[int]) -> int:
        needed -= inputs.count(TRUE)
        inputs = [each for each in inputs if each >= 0]
        if not 0 < needed <= len(inputs):
            return TRUE if needed <= 0 else FALSE
        if needed in (1, len(inputs)):
            return self.any_of(inputs) if needed == 1 else self.all_of(inputs)
        return self.shared(AT_LEAST, inputs, needed)

    def odd(self, inputs: Sequence[int]) -> int:
        result = inputs[0]
        for other in inputs[1:]:
            first = self.all_of([result, self.negation(other)])
            result = self.any_of([first, self.all_of([other, self.negation(result)])])
        return result
