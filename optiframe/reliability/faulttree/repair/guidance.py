"""What a simulation knows of each element, and its rough guide to what a state is worth.

The guide takes a gate's inputs to share nothing. It gives the failures and the downtime that are to
be expected before the first of the present failures is mended, each as a share of a history's.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from optiframe.core.arrays import Array, Floats
from optiframe.reliability.faulttree.gates import graph as g
from optiframe.reliability.faulttree.repair import semantics
from optiframe.reliability.faulttree.repair.semantics import Nodes
from optiframe.reliability.faulttree.repair.tables import UP, Tables
from optiframe.reliability.numerics.kernels import kernel, lean_kernel, lean_subroutine

#: An element's row of `Laws.elements`. Its law is one of those below, with three numbers. It has a
#: usual `RATE` of failure and `DWELL` of being down, and is forced to fail only `FROM` some time
#: on. `WORTH` is what its failure is worth by itself.
LAW, SHAPE, SCALE, SHIFT, REPLACE_AT, REPLACEMENT_COST, RATE, DWELL, FROM, WORTH = range(10)
MEMORYLESS, WEIBULL, LOGNORMAL = range(3)
_LIKELIEST = 0.9


class Laws(NamedTuple):
    """Scores count from `begin` to `end`. A state is worth 1, and so much more for each expected
    failure, unit of downtime, and probability of being down. With none, nothing is forced.
    `most_worth` is that of a system that is down. Past the `most_draws` of a history, its waiting
    branches breed no more. It `keeps_spares` if it matters which unit a gate stays on."""

    elements: Floats
    probes: Floats
    begin: float
    end: float
    per_failure: float = 0.0
    per_downtime: float = 0.0
    per_probability: float = 0.0
    is_guided: bool = False
    most_worth: float = 1.0
    most_draws: float = 1e6
    keeps_spares: bool = False


class Guide(NamedTuple):
    """Room for each element's boost and least worth, each node's probability and slope, and a
    vote's counts."""

    boosts: Floats
    least_worths: Floats
    chances: Floats
    slopes: Floats
    votes: Floats


@kernel
def guide_for(t: Tables) -> Guide:
    nodes, votes = len(t.kinds), len(t.inputs) + 2
    return Guide(
        np.zeros(len(t.new)),
        np.zeros(len(t.new)),
        np.zeros(nodes),
        np.zeros(nodes),
        np.zeros(votes),
    )


@lean_kernel
def _exactly(t: Tables, w: Guide, gate: int, but: int) -> tuple[float, float]:
    """The chances that one too few of a vote's other inputs fail, and that enough do."""
    needed = t.values[gate]
    for count in range(needed + 1):
        w.votes[count] = count == 0
    for link in range(t.input_starts[gate], t.input_starts[gate + 1]):
        chance = w.chances[t.inputs[link]] * (link != but)
        w.votes[needed] += w.votes[needed - 1] * chance
        for count in range(needed - 1, -1, -1):
            w.votes[count] *= 1 - chance
            w.votes[count] += w.votes[count - 1] * chance if count else 0.0
    return w.votes[needed - 1], w.votes[needed]


@lean_kernel
def _is_out_of_order(t: Tables, w: Guide, nodes: Nodes, state: Array, gate: int) -> bool:
    found, first = False, t.input_starts[gate]
    for link in range(first, t.input_starts[gate + 1] - 1):
        left, right = t.inputs[link], t.inputs[link + 1]
        if nodes.down[right]:
            found |= state[t.slots[gate] + link - first] != 1
        else:
            found |= w.chances[right] == 1 and w.chances[left] < 1
    return found


@lean_subroutine
def expected(
    t: Tables, rows: Floats, w: Guide, nodes: Nodes, state: Array, also: int, span: float
) -> tuple[float, float]:
    """The top's probability of being down, and its frequency of failure, within that span, if the
    element `also` fails now."""
    for node in range(len(t.kinds)):
        kind, first, last = t.kinds[node], t.input_starts[node], t.input_starts[node + 1]
        value = 0.0 if kind == g.OR or kind == g.NEVER else 1.0
        if kind == g.EVENT and not nodes.down[node] and t.slots[node] != also:
            row = t.slots[node]
            value = min(rows[row, RATE] * min(rows[row, DWELL], span), _LIKELIEST)
        elif kind == g.AT_LEAST:
            value = _exactly(t, w, node, -1)[1]
        elif kind == g.NOT:
            value = 1.0 if nodes.down[node] else _LIKELIEST
        else:
            for link in range(first, last):
                each = w.chances[t.inputs[link]]
                value = value + each * (1 - value) if kind == g.OR else value * each
                value = 1.0 if kind == g.OR and each == 1 else value
            if g.PAND <= kind <= g.PAND_EXCLUSIVE and _is_out_of_order(t, w, nodes, state, node):
                value = 0.0
        w.chances[node], w.slopes[node] = value, node == t.top
    frequency = 0.0
    for node in range(len(t.kinds) - 1, -1, -1):
        kind, slope, value = t.kinds[node], w.slopes[node], w.chances[node]
        if kind == g.EVENT and value < 1:
            frequency += slope * rows[t.slots[node], RATE]
        for link in range(t.input_starts[node], t.input_starts[node + 1] if slope else 0):
            each = w.chances[t.inputs[link]]
            if kind == g.AT_LEAST:
                share = _exactly(t, w, node, link)[0]
            elif kind == g.OR:
                share = (1 - value) / (1 - each) if each < 1 else 0.0
            else:
                share = value / each if each and kind != g.NOT else 0.0
            w.slopes[t.inputs[link]] += slope * share
    return w.chances[t.top], frequency


@lean_kernel
def worth(t: Tables, laws: Laws, w: Guide, nodes: Nodes, state: Array, also: int) -> float:
    rows, span, found, is_whole = laws.elements, laws.end, 1.0, True
    for element in range(len(t.new)):
        if element == also or t.roles[state[element]] != UP:
            span, is_whole = min(span, rows[element, DWELL]), False
            found += rows[element, WORTH]
    if is_whole:
        return found
    down, frequency = expected(
        t, rows, w, nodes, state, also, laws.end if laws.per_probability else span
    )
    failures = 1.0 if down == 1 else down + frequency * span
    return float(
        found
        + laws.per_failure * failures
        + (laws.per_downtime * span + laws.per_probability) * down
    )


@kernel
def expected_at_first(t: Tables, laws: Laws) -> tuple[float, float]:
    state, nodes = np.zeros(t.width, np.int32), semantics.nodes_for(t)
    semantics.start(t, state, nodes)
    down, frequency = expected(t, laws.elements, guide_for(t), nodes, state, -1, laws.end)
    return down, frequency


@lean_subroutine
def cumulative_hazard(row: Floats, age: float) -> float:
    if row[LAW] == WEIBULL:
        return float((max(age - row[SHIFT], 0.0) / row[SCALE]) ** row[SHAPE])
    score = (math.log(age) - row[SCALE]) / (row[SHAPE] * math.sqrt(2)) if age > 0 else -math.inf
    if score < 0:
        return -math.log1p(-math.erfc(-score) / 2)
    return -math.log(math.erfc(score) / 2 + 1e-300)
