"""Reading an Open-PSA model, from one file or several."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Collection, Sequence
from pathlib import Path

from optiframe.core.errors import Fault, InputError
from optiframe.reliability.faulttree.formats.imported import EventTrees, Imported, Numbers
from optiframe.reliability.faulttree.formats.openpsa.deviates import Deviates
from optiframe.reliability.faulttree.formats.openpsa.event_trees import Walker
from optiframe.reliability.faulttree.formats.openpsa.fault_trees import FaultTrees
from optiframe.reliability.faulttree.formats.openpsa.names import Names
from optiframe.reliability.faulttree.formats.openpsa.units import Units

_MOST_FAULTS = 50


def read_openpsa(
    paths: Sequence[Path],
    mission_span: float | None = None,
    numbers: Numbers | None = None,
    reserved: Collection[str] = (),
) -> Imported:
    """`mission_span` is the hours in the mission time's unit, if that is known. With `numbers`,
    random deviates are uncertain inputs, with none of the `reserved` names, and are first taken at
    those values or else at their means."""
    names = Names(paths)
    units = Units(names.elements(), mission_span)
    deviates = Deviates(are_uncertain=numbers is not None, reserved=reserved)
    trees = FaultTrees(names, units, deviates, ChainMap(dict(numbers or {}), deviates.means))
    faults, found = names.faults, trees.found
    for entry in names.entries:
        try:
            trees.define(entry)
        except InputError as error:
            faults += error.faults
        if len(faults) > _MOST_FAULTS:
            break
    if not (faults or names.entries or names.of_event_trees):
        faults.append(Fault("holds no events or gates", paths[0]))
    if faults:
        raise InputError(*faults)
    try:
        if names.of_event_trees:
            Walker(trees).walk()
    except InputError as error:
        found.event_trees = EventTrees(faults=list(error.faults))
    except RecursionError:
        found.event_trees = EventTrees(faults=[Fault("its instructions nest too deeply", paths[0])])
    used = {name for gate in found.nodes.gates.values() for name in gate.inputs}
    gates = [entry.name for entry in names.entries if entry.type == "gate"]
    found.nodes.tops = [name for name in gates if name not in used] or gates[:1]
    found.nodes.remarks += [*list(dict.fromkeys(names.remarks))[:3], *units.remarks]
    found.nodes.remarks += deviates.remarks
    found.uncertain = deviates.uncertain
    found.own_parameters = names.parameter_units
    return found
