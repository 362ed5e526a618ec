"""Checking a file's default tree, and each option in it. Mixtures are checked as they come."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

from optiframe.core.errors import Fault, InputError, unknown
from optiframe.evaluators.fault_tree import repair_checks
from optiframe.evaluators.fault_tree.family import Family, Values
from optiframe.evaluators.fault_tree.sections import FaultTreeFile
from optiframe.inputs.limits import TREE_NODES
from optiframe.inputs.sections.schema import in_file_order
from optiframe.inputs.sections.source import words_in
from optiframe.inputs.sections.variables import DEPENDENT_RANGE
from optiframe.reliability.faulttree.model import relevance
from optiframe.reliability.faulttree.model.checks import tree_faults
from optiframe.reliability.faulttree.model.copies import TOO_MANY, own_nodes, replicate
from optiframe.reliability.faulttree.model.definitions import Definitions
from optiframe.reliability.faulttree.model.tree import Event
from optiframe.reliability.lifetimes import NEVER_FAILS


def faults_in(family: Family, found: Definitions) -> list[Fault]:
    top = family.inputs.document.fault(("top",), "")
    return [
        replace(found.places.get(node or "", top), cause=cause)
        for node, cause in tree_faults(found.tree())
    ]


def checked_remarks(file: FaultTreeFile, family: Family) -> list[str]:
    """On what is accepted but may not mean what its author thinks. Raises InputError."""
    default = {choice: next(iter(options)) for choice, options in family.options.items()}
    found, everything = family.chosen(default), family.base.copy()
    faults = [*family.faults, *faults_in(family, found)]
    options = [
        (c, label, each) for c, named in family.options.items() for label, each in named.items()
    ]
    for _, _, option in options:
        everything.update(option)
    for choice, label, option in options:
        if option.gates and label != default[choice]:
            varied = family.chosen(default | {choice: label})
            elsewhere = [each for other, _, each in options if other != choice]
            for name in (n for each in elsewhere for n in each.places if n not in varied.places):
                varied.events[name] = Event(NEVER_FAILS)
            faults += faults_in(family, varied)
    faults += _unused_replacements(file, family, everything)
    faults += [] if faults else _too_many_copies(family, found)
    faults += _faults_in_copies(family, found, is_sound=not faults)
    faults += [] if faults else repair_checks.faults(file, family, everything)
    if faults:
        raise InputError(*in_file_order(faults))
    everything.remarks += repair_checks.on_crews(file, family)
    everything.remarks += repair_checks.on_several_tops(file, family, found)
    tree = found.tree()
    for name in [each for each in relevance.never_dormant(tree) if each in found.places][:1]:
        cause = "is never dormant, as another top or a gate outside its spare uses it too"
        everything.remarks.append(str(replace(found.places[name], cause=cause)))
    for name in relevance.never_woken(tree):
        cause = "lies inside one of its own spares, so, as in Storm, they stay dormant"
        everything.remarks.append(str(replace(found.places[name], cause=cause)))
    return list(dict.fromkeys([*everything.remarks, *_on_copies(family, default)]))


def _too_many_copies(family: Family, found: Definitions) -> list[Fault]:
    """Even with the fewest. A design that has too many fails as it is written out."""
    fewest = {n: each.copies[0] for n, each in family.redundancy.items() if n in found.places}
    counts = dict.fromkeys(found.places, 1)
    for name, count in fewest.items():
        for node in own_nodes(found, name) if count > 1 and name in found.gates else [name]:
            counts[node] = counts.get(node, 1) * count
    if sum(counts.values()) <= TREE_NODES:
        return []
    return [family.inputs.document.fault(("redundancy",), TOO_MANY)]


def _faults_in_copies(family: Family, found: Definitions, *, is_sound: bool) -> list[Fault]:
    faults, has_rules = [], bool(found.tree().rules) if is_sound else False
    for name, group in family.redundancy.items():
        try:
            if name not in found.places:
                raise ValueError(unknown("event or gate", name, found.places))
            if family.counts_by_expression(name) and len(group.copies) > 1:
                raise ValueError(f"its copies range up to a variable. {DEPENDENT_RANGE}")
            if group.needed > group.copies[0] and not _vote_varies(family, name):
                raise ValueError("copies must run upwards from at least 'needed'")
            if is_sound:
                tried = (
                    found.copy() if has_rules or name in found.gates else Definitions(tops=[name])
                )
                tried.define(name, found.events.get(name) or found.gates[name], found.places[name])
                replicate(
                    tried, name, family.shaped(group, 2, 1, is_standby="standby" in group.mode)
                )
        except ValueError as error:
            faults.append(family.inputs.document.fault(("redundancy", name), str(error)))
    return faults


def _vote_varies(family: Family, name: str) -> bool:
    """Then too few copies fail only that design, which a constraint may rule out."""
    inputs = family.inputs
    given = [inputs.raw(("redundancy", name, key)) for key in ("copies", "needed")]
    return not words_in(given).isdisjoint(inputs.variables)


def _on_copies(family: Family, default: Values) -> list[str]:
    """Remarks on the entries, with a spare copy wherever one is allowed, and under each option that
    could change them."""
    if family.base.gates.keys().isdisjoint(family.redundancy):
        return []
    design = dict(default)
    for name, group in family.redundancy.items():
        design[f"{name}.copies"] = min(group.needed + 1, group.copies[-1])
        design[f"{name}.mode"] = "standby" if "standby" in group.mode else "active"
    changes = [
        {choice: label}
        for choice, options in family.options.items()
        for label, option in options.items()
        if option.gates or any(event.dormancy != 1 for event in option.events.values())
    ]
    remarks = []
    for change in [{}, *changes]:
        with suppress(ValueError):  # such a design fails when it is evaluated
            found = family.chosen(design | change)
            remarks += family.with_copies(found, design, family.redundancy).remarks
    return remarks


def _unused_replacements(
    file: FaultTreeFile, family: Family, everything: Definitions
) -> list[Fault]:
    """An option's misspelt name would otherwise add an idle event, and replace nothing."""
    layers = family.alternatives.layers
    used = {name for layer in layers for gate in layer.gates.values() for name in gate.inputs}
    used |= {name.rpartition(".")[0] for name in used} | {*family.base.places, *everything.tops}
    return [
        replace(
            option.places[name], cause=f"nothing uses it: {unknown('event', name, used - {''})}"
        )
        for choice, options in family.options.items()
        for label, option in options.items()
        for name in file.choices[choice][label].events
        if name not in used
    ]
