"""A subsystem's units as a fault tree, so that they can be repaired and tested."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from optiframe.reliability.bdd.formula import AND, AT_LEAST, EVENT, NEVER, OR, Formula
from optiframe.reliability.faulttree.model.groups import Copies
from optiframe.reliability.faulttree.model.tree import Event, FaultTree, Gate
from optiframe.reliability.lifetimes import Fixed
from optiframe.reliability.numerics.traversal import postorder

_KINDS = {AND: "and", OR: "or", AT_LEAST: "at_least"}


@dataclass(frozen=True, eq=False)
class SubsystemTrees:
    """`events` has a unit of each type. `group` says how they work together; if it is `free`, each
    design says whether they stand by. A common cause, and staggering, are within one type."""

    name: str
    events: Mapping[str, Event]
    group: Copies
    is_free: bool
    #: Why there is no tree, where the unreliability rests on what a tree cannot say.
    obstacle: str = ""
    switch: float = 1.0

    def counts(self, values: Mapping[str, Any]) -> dict[str, int]:
        given = values[self.name]
        counts = given if isinstance(given, dict) else dict(zip(self.events, given, strict=True))
        return {kind: count for kind, count in counts.items() if count}

    def stands_by(self, values: Mapping[str, Any]) -> bool:
        is_chosen = values.get(f"{self.name}.strategy") == "standby"
        has_spares = sum(self.counts(values).values()) > self.group.needed
        return has_spares and (is_chosen if self.is_free else self.group.standby)

    def unrepaired(self, values: Mapping[str, Any]) -> FaultTree:
        """The tree of its unreliability, in which a switch can fail."""
        lasting = replace(self, group=replace(self.group, is_repaired=False), obstacle="")
        (tree,) = lasting.trees(values)
        if self.switch == 1 or not self.stands_by(values):
            return tree
        switch, wanted, stuck = (f"{self.name}: {n}" for n in ("switch", "spare wanted", "stuck"))
        gates = {
            wanted: Gate("or", tuple(tree.events)[: self.group.needed]),
            stuck: Gate("and", (switch, wanted)),
            tree.top: Gate("or", (*tree.gates[tree.top].inputs, stuck)),
        }
        events = {**tree.events, switch: Event(Fixed(1 - self.switch))}
        return FaultTree(tree.top, events, {**tree.gates, **gates})

    def trees(self, values: Mapping[str, Any]) -> list[FaultTree]:
        """One, from its count of each type. Raises ValueError."""
        name, counts = self.name, self.counts(values)
        total = sum(counts.values())
        group = replace(self.group, count=total, standby=self.stands_by(values))
        if group.standby and self.obstacle:
            raise ValueError(self.obstacle)
        events, gates, units, causes = (
            dict[str, Event](),
            dict[str, Gate](),
            list[str](),
            list[str](),
        )
        for kind, count in counts.items():
            alike = replace(group, count=count) if count > 1 else Copies(1, crews=group.crews)
            members, cause = alike.of(self.events[kind], name)
            common = f"{name}: {kind}#common"
            events |= {common: cause} if cause else {}
            causes += [common] if cause and count == total else []
            for index, member in enumerate(members):
                if member.upkeep and (crew := member.upkeep.crew) and crew.is_local:
                    upkeep = replace(member.upkeep, crew=crew._replace(rank=len(units)))
                    member = member._replace(upkeep=upkeep)
                units.append(unit := f"{name}: {kind}#{index + 1}")
                events[unit] = group.idle(member) if group.standby else member
                if cause and count < total:
                    units[-1] = f"{unit} or its cause"
                    gates[units[-1]] = Gate("or", (unit, common))
        if group.standby and group.dormancy != 1:
            posts = {
                f"{name} (post {i + 1})": group.post(units[i], units) for i in range(group.needed)
            }
        else:
            posts = {
                f"{name} (one by one)": Gate("at_least", tuple(units), total - group.needed + 1)
            }
        top = f"{name} fails"
        return [FaultTree(top, events, gates | posts | {top: Gate("or", (*posts, *causes))})]


def whole_tree(formula: Formula, top: int, subsystems: Sequence[FaultTree]) -> FaultTree:
    """Node i of the formula is subsystem i."""
    events = {name: each for tree in subsystems for name, each in tree.events.items()}
    gates = {name: each for tree in subsystems for name, each in tree.gates.items()}
    names = {node: tree.top for node, tree in enumerate(subsystems)}
    for node in postorder([top], formula.inputs.__getitem__):
        if (kind := formula.kinds[node]) != EVENT:
            names[node] = "system failure" if node == top else f"structure {node}"
            if kind in _KINDS:
                inputs = tuple(names[each] for each in formula.inputs[node])
                gates[names[node]] = Gate(_KINDS[kind], inputs, formula.values[node])
            else:
                events[names[node]] = Event(Fixed(float(kind != NEVER)))
    return FaultTree(names[top], events, gates)
