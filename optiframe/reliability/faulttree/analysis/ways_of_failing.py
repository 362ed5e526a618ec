"""All that is worked out about how one top event comes about."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from optiframe.reliability.faulttree.analysis.birnbaum import Measure
from optiframe.reliability.faulttree.analysis.cut_sets import CutSets, cut_sets
from optiframe.reliability.faulttree.analysis.failure_criticality import failure_criticality
from optiframe.reliability.faulttree.analysis.shares import Shares
from optiframe.reliability.faulttree.analysis.under_repair import Repaired
from optiframe.reliability.faulttree.analysis.worths import Worths, worths
from optiframe.reliability.faulttree.model import relevance
from optiframe.reliability.faulttree.model.definitions import seen_from
from optiframe.reliability.faulttree.model.tree import FaultTree
from optiframe.reliability.faulttree.repair.quantities import FIRST
from optiframe.reliability.faulttree.solver import Settings, plan_for
from optiframe.reliability.numerics.limits import TooLarge

_MOST_SIMULATED = 40  # events of dynamic modules
_MOST_STATES = 20_000_000  # over all the solutions of Markov chains


@dataclass(frozen=True)
class WaysOfFailing:
    """`quantity` is the risk that the measures are of. `indices` holds the failure criticality
    index of events and gates. `cut_sets` is None where their diagram is too large."""

    tree: FaultTree
    quantity: str
    cut_sets: CutSets | None
    worths: dict[str, Worths]
    indices: dict[str, Measure]


def without_repair(
    tree: FaultTree, top: str | None, time: float, settings: Settings, watched: Sequence[str] | None
) -> WaysOfFailing:
    """`top` is one of several. There are indices unless `watched` is None. Where nothing ages, a
    gate has one only if some node is watched."""
    simulates = watched is not None and (bool(watched) or not _is_timeless(tree))
    whole, node = seen_from(tree, top), top or tree.top
    shares = Shares(tree)
    events = shares.tree.events
    sets = _cut_sets(shares.tree, node, time, lambda n: events[n].lifetime.probabilities(time)[0])
    indices = failure_criticality(whole, time, settings) if simulates else {}
    ranked = sorted(_ranked(shares, node, sets), key=lambda name: -indices.get(name, (0.0,))[0])
    plan, most = plan_for(whole, time, replace(settings, method="auto")), _MOST_SIMULATED
    if not isinstance(plan, str) and all(each.is_lone_standby for each in plan.simulated):
        most = max(_MOST_STATES // max((each.states for each in plan.chains), default=1), most)
    found, own = worths(whole, time, settings, set(ranked[:most])), set(ranked)
    found = {name: each for name, each in found.items() if name in own or each.birnbaum[0]}
    if top is not None:
        below = set(tree.below([top, *tree.rules])) - {top}
        indices = {name: each for name, each in indices.items() if name in below}
    if watched is not None and not simulates:
        for name, each in found.items():
            if each.raw:
                indices[name] = tree.events[name].lifetime.probabilities(0)[0] * each.raw[0], 0.0
    indices = {name: each for name, each in indices.items() if name not in shares.halves}
    return WaysOfFailing(seen_from(shares.tree, top), FIRST, sets, shares.worths(found), indices)


def _is_timeless(tree: FaultTree) -> bool:
    """Then an event's index is its probability of being failed, given that the top is."""
    ages = any(each.lifetime.ages for each in tree.events.values())
    return not (ages or tree.rules or tree.spares or tree.modes)


def under_repair(
    tree: FaultTree, top: str | None, time: float, settings: Settings, quantity: str
) -> WaysOfFailing:
    """Raises ValueError."""
    node = top or tree.top
    repaired = Repaired(tree, node, time, settings, quantity)
    shares = Shares(repaired.tree)
    sets = _cut_sets(
        shares.tree,
        node,
        time,
        lambda name: shares.probability([name], lambda lives: repaired.alone(lives[0])),
        lambda names: shares.probability(names, repaired.jointly),
    )
    found = shares.worths(repaired.worths(_ranked(shares, node, sets)))
    return WaysOfFailing(shares.tree, quantity, sets, found, {})


def _cut_sets(
    tree: FaultTree,
    top: str,
    time: float,
    probability: Callable[[str], float],
    jointly: Callable[[Sequence[str]], float] | None = None,
) -> CutSets | None:
    with suppress(TooLarge):
        return cut_sets(tree, top, time, probability, jointly)
    return None


def _ranked(shares: Shares, top: str, sets: CutSets | None) -> list[str]:
    """The solvers' events that bear on it, with those of the likeliest cut sets first."""
    tree = shares.tree
    weights: Counter[str] = Counter()
    for events, probability in sets.likeliest if sets else ():
        weights.update({tree.modes.get(name, (name,))[0]: probability for name in events})
    names = relevance.relevant(replace(tree, top=top))
    ranked = sorted((n for n in names if n in tree.events), key=lambda name: -weights[name])
    return [shares.life_of(name) for name in ranked]
