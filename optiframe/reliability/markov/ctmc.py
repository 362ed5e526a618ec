"""Where an acyclic continuous-time Markov chain (CTMC) is at the mission time.

Both methods only add and multiply numbers that are not negative, so a probability of 1e-18 comes
out with the same relative precision as one of 0.5.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from optiframe.core.arrays import Array, Floats
from optiframe.reliability.numerics.kernels import kernel
from optiframe.reliability.numerics.limits import TooLarge

_MOST_WORK = 4e9  # edges visited, a few seconds' worth
_MOST_DENSE_STATES = 1200
_STIFF = 1000.0  # jumps in a mission, past which squaring may be quicker
_PRECISION = 1e-16


@dataclass(frozen=True, eq=False)
class Chain:
    """Edge i has the rate `weights[i] * rates[causes[i]]`. State s has the outcome
    `outcomes[classes[s]]`."""

    initial: Floats
    sources: Array
    targets: Array
    causes: Array
    weights: Floats
    outcomes: Array
    classes: Array

    @classmethod
    def of(cls, edges: Array, weights: Floats, outcome_of_state: Array) -> Chain:
        starts = int(np.searchsorted(edges[:, 0], 0))
        initial = np.bincount(edges[:starts, 1], weights[:starts], len(outcome_of_state))
        outcomes, classes = np.unique(outcome_of_state, return_inverse=True)
        sources, targets, causes = (edges[starts:, column].copy() for column in range(3))
        return cls(
            initial.astype(float),
            sources,
            targets,
            causes,
            weights[starts:].copy(),
            outcomes,
            classes,
        )


def outcome_probabilities(chain: Chain, exposures: Floats) -> Floats:
    """`exposures` is each cause's rate times the mission time."""
    states = len(chain.initial)
    flows = chain.weights * exposures[chain.causes]
    exits = np.bincount(chain.sources, flows, states).astype(float)
    fastest = float(exits.max(initial=0))
    sparse_work = (fastest + 50) * (len(flows) + states + 20)
    dense_work = (math.log2(fastest + 2) + 40) * states**3 / 30
    if fastest == 0:
        final = chain.initial
    elif fastest > _STIFF and states <= _MOST_DENSE_STATES and dense_work < sparse_work:
        final = chain.initial @ _by_squaring(chain, flows, exits)
    elif sparse_work > _MOST_WORK:
        raise TooLarge("its Markov chain is too stiff for its size")
    else:
        moves, stays = flows / fastest, 1 - exits / fastest
        return np.asarray(
            _uniformise(
                chain.initial, chain.sources, chain.targets, moves, stays, fastest, chain.classes
            )
        )
    return np.bincount(chain.classes, final, len(chain.outcomes)).astype(float)


def many_outcome_probabilities(chain: Chain, exposures: Floats) -> Floats:
    """Shaped (outcomes, rows), for each row of `exposures`."""
    found = np.full((len(exposures), len(chain.outcomes)), np.nan)
    edges = chain.sources, chain.targets, chain.causes, chain.weights
    _uniformise_rows(chain.initial, *edges, chain.classes, exposures, found)
    for row in np.flatnonzero(np.isnan(found[:, 0])):
        found[row] = outcome_probabilities(chain, exposures[row])
    return found.T


@kernel
def _uniformise_rows(
    initial: Floats,
    sources: Array,
    targets: Array,
    causes: Array,
    weights: Floats,
    classes: Array,
    exposures: Floats,
    found: Floats,
) -> None:
    """It leaves the rows that are stiff."""
    for row in range(len(exposures)):
        moves, stays, fastest = np.empty(len(weights)), np.zeros(len(initial)), 0.0
        for edge in range(len(weights)):
            moves[edge] = weights[edge] * exposures[row, causes[edge]]
            stays[sources[edge]] += moves[edge]
            fastest = max(fastest, stays[sources[edge]])
        if 0 < fastest <= _STIFF:
            for edge in range(len(moves)):
                moves[edge] /= fastest
            for state in range(len(stays)):
                stays[state] = 1 - stays[state] / fastest
            masses = _uniformise(initial, sources, targets, moves, stays, fastest, classes)
            for outcome, mass in enumerate(masses):
                found[row, outcome] = mass


@kernel
def _uniformise(
    initial: Floats,
    sources: Array,
    targets: Array,
    moves: Floats,
    stays: Floats,
    mean_steps: float,
    classes: Array,
) -> Floats:
    """Jensen's method: the distribution after a Poisson number of steps of a discrete chain."""
    result = np.zeros(classes.max() + 1)
    reached = np.zeros(len(initial), np.bool_)
    mass = initial.copy()
    total, step = 0.0, 0
    while True:
        weight = math.exp(step * math.log(mean_steps) - mean_steps - math.lgamma(step + 1.0))
        total += weight
        spreading = False
        for state in range(len(mass)):
            result[classes[state]] += weight * mass[state]
            if mass[state] > 0 and not reached[state]:
                reached[state] = spreading = True
        step += 1
        if step > mean_steps + 1 and not spreading:
            tail = weight * mean_steps / (step - mean_steps)
            if tail <= _PRECISION * result[result > 0].min():
                return result / total
        following = mass * stays
        for edge in range(len(moves)):
            following[targets[edge]] += mass[sources[edge]] * moves[edge]
        mass = following


def _by_squaring(chain: Chain, flows: Floats, exits: Floats) -> Floats:
    """The transition matrix of a small stiff chain, from a short step doubled many times."""
    doublings = math.ceil(math.log2(exits.max())) + 8
    span = 2.0**-doublings
    shift = exits.max() * span
    step = np.diag(shift - exits * span)
    np.add.at(step, (chain.sources, chain.targets), flows * span)
    term, matrix = np.eye(len(exits)), np.eye(len(exits))
    for power in range(1, 20):
        term = term @ step / power
        matrix += term
    matrix *= math.exp(-shift)
    for _ in range(doublings):
        matrix = matrix @ matrix
        span *= 2
        np.fill_diagonal(matrix, np.exp(-exits * span))  # exact, as no state is ever returned to
    return matrix
