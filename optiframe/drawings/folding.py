"""Which parts of a fault tree go on each sheet, and which differ from a baseline's."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field

from optiframe.reliability.faulttree.model import relevance
from optiframe.reliability.faulttree.model.tree import FaultTree, Gate

MOST_COLUMNS, _MOST_LEVELS, _MOST_STACKED = 6, 5, 5


@dataclass
class Branch:
    """It is a leaf or is folded unless it has a `gate`. `place` is its own among its parent's
    inputs, and `omitted` counts its inputs that are not drawn."""

    name: str
    place: int = 0
    gate: Gate | None = None
    inputs: list[Branch] = field(default_factory=list)
    omitted: int = 0

    @property
    def opened(self) -> list[Branch]:
        return [each for each in self.inputs if each.gate]

    @property
    def stacked(self) -> list[Branch]:
        """These share one column."""
        return [each for each in self.inputs if not each.gate]

    @property
    def columns(self) -> int:
        return sum(each.columns for each in self.opened) + bool(self.stacked or not self.inputs)

    def walk(self) -> Iterator[Branch]:
        """Level by level."""
        pending = deque([self])
        while pending:
            yield (each := pending.popleft())
            pending += each.inputs


def passed_on(tree: FaultTree, name: str) -> list[str]:
    """It, and those below that are the same thing, through gates of one input."""
    names = [name]
    while (gate := tree.gates.get(names[-1])) and gate.kind in ("and", "or", "at_least"):
        if len(inputs := tree.inputs(names[-1])) != 1 or inputs[0] not in tree.gates:
            break
        names += inputs
    return names


def folded(tree: FaultTree, top: str, opened: set[str], interest: Callable[[str], float]) -> Branch:
    """As much as fits a sheet, from the top down. No gate is `opened` twice. Of too many inputs,
    those of most `interest` are kept."""
    root = Branch(top)
    pending = deque([(root, 1)])
    while pending:
        branch, level = pending.popleft()
        if branch.name in opened or branch.name not in tree.gates or level > _MOST_LEVELS:
            continue
        own = passed_on(tree, branch.name)[-1]
        inputs = [Branch(name, place) for place, name in enumerate(tree.inputs(own))]
        kept = sorted(inputs, key=lambda each: -interest(each.name))
        kept = kept[:_MOST_STACKED] if len(kept) > _MOST_STACKED + 1 else kept
        branch.gate = tree.gates[own]._replace(inputs=tree.inputs(own))
        branch.inputs = sorted(kept, key=lambda each: each.place)
        branch.omitted = len(inputs) - len(kept)
        if root.columns > MOST_COLUMNS:
            branch.gate, branch.inputs, branch.omitted = None, [], 0
        else:
            opened.add(branch.name)
            pending += [(each, level + 1) for each in branch.inputs]
    return root


def differing(tree: FaultTree, baseline: FaultTree) -> set[str]:
    """The nodes that are new, or are not as they were."""

    def nature(own: FaultTree, triggered: dict[str, list[str]], name: str) -> object:
        node = own.events.get(own.modes.get(name, (name,))[0]) or own.gates.get(name)
        rules = (own.gates[each] for each in triggered.get(name, ()))
        return node, {(rule.inputs[0], rule.value) for rule in rules}

    now, before = (relevance.dependencies_on(each) for each in (tree, baseline))
    earlier = set(relevance.relevant(baseline))
    return {
        name
        for name in relevance.relevant(tree)
        if name not in earlier or nature(tree, now, name) != nature(baseline, before, name)
    }


def holding(tree: FaultTree, names: Collection[str]) -> set[str]:
    """Those nodes, and all that are above one."""
    found = set(names)
    for name in tree.below([tree.top]) if found else ():
        if not found.isdisjoint(tree.inputs(name)):
            found.add(name)
    return found
