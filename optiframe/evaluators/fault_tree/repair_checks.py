"""Checking what a file says of repair, and of several tops."""

from __future__ import annotations

import difflib
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from optiframe.core.errors import Fault, unknown
from optiframe.evaluators.bases.upkeep_section import Maintenance, UpkeepSection
from optiframe.evaluators.fault_tree.family import Family
from optiframe.evaluators.fault_tree.sections import CopiesSection, FaultTreeFile
from optiframe.reliability.faulttree.model.copies import own_nodes
from optiframe.reliability.faulttree.model.definitions import Definitions
from optiframe.reliability.faulttree.model.tree import FaultTree
from optiframe.reliability.faulttree.repair.system import MEANINGLESS, meaningless
from optiframe.reliability.numerics.traversal import postorder

ANY_TOP = "any top event"


def faults(file: FaultTreeFile, family: Family, everything: Definitions) -> Iterator[Fault]:
    """`everything` holds every option's nodes at once."""
    document, layers = family.inputs.document, family.alternatives.layers
    repaired = {name for name, event in family.events if event.upkeep}
    maintenance = Maintenance(file.repair_time, file.crews)
    yield from maintenance.faults(document, "event", dict(family.events), repaired)
    for name in repaired.intersection(maintenance.crew_of):
        if family.alternatives.gates(name):
            cause = f"'{name}' is a gate in some option; list the events under it instead"
            yield document.fault(("crews", maintenance.crew_of[name].name, "repairs"), cause)
    tested = {name for name, event in family.events if event.upkeep and event.upkeep.tests}

    for name, group in file.redundancy.items():
        given = group.model_fields_set
        if (
            "staggered" in given
            and group.staggered
            and tested.isdisjoint(postorder([name], partial(_inputs, family)))
        ):
            yield document.fault(("redundancy", name, "staggered"), "needs a test_interval")
        if "beta_detected" in given and not family.is_repaired:
            yield document.fault(("redundancy", name, "beta_detected"), "needs a repair_time")
        for key in group.resources if family.is_repaired else ():
            if difflib.get_close_matches(key, CopiesSection.later_keys, cutoff=0.8):
                cause = unknown("key", key, CopiesSection.later_keys)
                yield document.fault(("redundancy", name, key), cause)
            elif key in (*UpkeepSection.model_fields, "mttr"):
                yield document.fault(
                    ("redundancy", name, key), "belongs to the event, not its copies"
                )
    for layer in layers if family.is_repaired else ():
        for name, gate in layer.gates.items():
            if gate.kind in MEANINGLESS:
                yield replace(layer.places[name], cause=meaningless(name, gate.kind))
    if everything.tops == [ANY_TOP]:
        yield from _tops_inside_others(file, family)


def _tops_inside_others(file: FaultTreeFile, family: Family) -> Iterator[Fault]:
    """To name such a node as a top would change the tree: it would be shared, and awake."""
    trees = family.alternatives
    units = [
        n
        for name in trees.versions
        for g in trees.gates(name)
        if g.kind == "spare"
        for n in g.inputs
    ]
    copied = [n for name in file.redundancy for g in trees.gates(name) for n in g.inputs]
    inside = postorder([*units, *copied], partial(_inputs, family))
    for index, top in enumerate(file.top or ()):
        if top in inside:
            cause = (
                f"'{top}' lies within a spare gate or a group of copies, so it cannot be a top too"
            )
            yield family.inputs.document.fault(("top", index), cause)


def on_crews(file: FaultTreeFile, family: Family) -> Iterator[str]:
    trees = family.alternatives
    used = postorder([*family.base.tops, *trees.rules], partial(_inputs, family))
    for name, crew in file.crews.items():
        for part in sorted(set(crew.repairs).difference(used)):
            cause = f"no top uses '{part}', so it takes none of the crew's time; make it a top too"
            yield str(family.inputs.document.fault(("crews", name, "repairs"), cause))


def _inputs(family: Family, name: str) -> list[str]:
    """In any version of it."""
    trees = family.alternatives
    read = [each for gate in trees.gates(name) for each in gate.inputs]
    return [trees.modes[name]] if name in trees.modes else read


def on_several_tops(file: FaultTreeFile, family: Family, found: Definitions) -> Iterator[str]:
    """Remarks on what one top would copy, were it not for another."""
    if found.tops != [ANY_TOP]:
        return
    for top in file.top or ():
        alone, tree = replace(found, tops=[top]), FaultTree(top, found.events, found.gates)
        for name in set(file.redundancy).intersection(tree.below([top])):
            if shared := own_nodes(alone, name).keys() - own_nodes(found, name).keys():
                cause = f"is copied without '{min(shared)}', which another top uses too"
                yield str(family.inputs.document.fault(("redundancy", name), cause))
