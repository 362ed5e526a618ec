"""Each design's fault tree, or any part of it, from a file's choices and copies."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any

from optiframe.core.errors import Fault
from optiframe.evaluators.bases.upkeep_section import Maintenance
from optiframe.evaluators.fault_tree.components import Expander
from optiframe.evaluators.fault_tree.live import Inputs, LiveImport, LiveNode
from optiframe.evaluators.fault_tree.sections import CopiesSection, FaultTreeFile
from optiframe.reliability.faulttree.formats.imported import Imported
from optiframe.reliability.faulttree.model.alternatives import Alternatives
from optiframe.reliability.faulttree.model.copies import replicate
from optiframe.reliability.faulttree.model.definitions import Definitions, one_of_several
from optiframe.reliability.faulttree.model.groups import Copies
from optiframe.reliability.faulttree.model.tree import Event

Values = Mapping[str, Any]
_SHAPING = ("copies", "needed", "dormancy", "beta", "beta_detected", "staggered", "crews")


class Family:
    """Methods take the `values` of variables and uncertain inputs, and raise ValueError."""

    def __init__(self, file: FaultTreeFile, imported: Imported, inputs: Inputs) -> None:
        self.inputs, self.redundancy = inputs, file.redundancy
        expander = Expander(inputs, file.components)
        self.base, own = imported.nodes, expander.expand(file, ())
        for name, varying in imported.varying.items():
            node = self.base.events.get(name) or self.base.gates.get(name)
            if node and name not in own.places and not inputs.names.isdisjoint(varying.names):
                expander.live[name] = {(): LiveImport(inputs, varying, node)}
        self.base.update(own)
        self.options = {
            choice: {
                label: expander.expand(option, ("choices", choice, label))
                for label, option in options.items()
            }
            for choice, options in file.choices.items()
        }
        #: The nodes that the problem's own file gives.
        self.redefined = set(own.places).union(
            file.redundancy,
            *(each.places for named in self.options.values() for each in named.values()),
        )
        self.faults: list[Fault] = expander.faults
        self.live, self._maintenance = expander.live, Maintenance(file.repair_time, file.crews)
        self.events: list[tuple[str, Event]] = []  # every version of each
        for layer in (self.base, *(e for named in self.options.values() for e in named.values())):
            for name, event in layer.events.items():
                try:
                    layer.events[name] = self._maintenance.of(name, event)
                except ValueError as error:
                    self.faults.append(replace(layer.places[name], cause=str(error)))
            self.events += layer.events.items()
        self.is_repaired = any(e.upkeep or e.lifetime.is_snapshot for _, e in self.events)
        self.live_copies = {
            name: live
            for name in file.redundancy
            if (live := inputs.live(("redundancy", name), CopiesSection, _SHAPING))
        }

    @cached_property
    def alternatives(self) -> Alternatives:
        copied = {name: "standby" in each.mode for name, each in self.redundancy.items()}
        sleepy = [
            name
            for name, layers in self.live.items()
            if any(each.reads("dormancy", "dorm") for each in layers.values())
        ]
        return Alternatives(self.base, self.options, copied, self.live.keys(), sleepy)

    def seen_from(self, top: str) -> Family:
        """With one of its several tops for its own."""
        found = copy(self)
        vars(found).pop("alternatives", None)
        found.base = base = self.base.copy()
        name, events, gates = one_of_several(base.tops[0], top)
        for each, node in (events | gates).items():
            base.define(each, node, Fault(""))
        base.tops = [name]
        return found

    def counts_by_expression(self, name: str) -> bool:
        return name in self.live_copies and bool(self.live_copies[name].reads("copies"))

    def entry_inputs(self, name: str) -> list[str]:
        """What the copies of that node depend on."""
        found = [] if self.counts_by_expression(name) else [f"{name}.copies"]
        found += [f"{name}.mode"] * (len(set(self.redundancy[name].mode)) > 1)
        return [*found, *(self.live_copies[name].names if name in self.live_copies else ())]

    def copies(self, name: str, values: Values) -> Copies:
        group = self.redundancy[name]
        if name in self.live_copies:
            group = self.live_copies[name].at(values)
        count = group.copies[0] if self.counts_by_expression(name) else values[f"{name}.copies"]
        mode = values.get(f"{name}.mode") or group.mode[0]
        if count < group.needed:
            raise ValueError(f"'{name}' needs {group.needed} copies, and has {count}")
        return self.shaped(group, count, group.needed, is_standby=mode == "standby")

    def shaped(self, group: CopiesSection, count: int, needed: int, *, is_standby: bool) -> Copies:
        plain = Copies(count, needed, is_standby, group.dormancy, group.beta)
        if not self.is_repaired:
            return plain
        if group.crews is not None and not (group.crews >= 1 and group.crews.is_integer()):
            raise ValueError(f"crews must be a whole number from 1, not {group.crews:g}")
        crews = None if group.crews is None else int(group.crews)
        return replace(
            plain,
            beta_detected=group.beta_detected,
            staggered=group.staggered,
            crews=crews,
            is_repaired=True,
        )

    def layer_of(self, name: str, values: Values) -> tuple[tuple[str, ...], Definitions]:
        """The last chosen option that defines it, or else the base."""
        for choice in reversed(self.alternatives.choices.get(name, ())):
            if name in (option := self.options[choice][values[choice]]).places:
                return (choice, values[choice]), option
        return (), self.base

    def live_version(self, name: str, values: Values) -> LiveNode | None:
        return self.live[name].get(self.layer_of(name, values)[0]) if name in self.live else None

    def chosen(
        self, values: Values, names: Iterable[str] | None = None, frozen: Collection[str] = ()
    ) -> Definitions:
        """Without copies. With `names`, only those. The `frozen` keep their default numbers."""
        if names is None:
            found = self.base.copy()
            for choice, options in self.options.items():
                found.update(options[values[choice]])
            names = self.live
        else:
            found, names = Definitions(), list(names)
            for name in names:
                if name in (layer := self.layer_of(name, values)[1]).places:
                    found.define(
                        name, layer.events.get(name) or layer.gates[name], layer.places[name]
                    )
        for name in names:
            if name not in frozen and (live := self.live_version(name, values)):
                node = live.node(values, found.gates.get(name))
                node = self._maintenance.of(name, node) if isinstance(node, Event) else node
                found.define(name, node, found.places[name])
        return found

    def with_copies(
        self, found: Definitions, values: Values, names: Collection[str]
    ) -> Definitions:
        """Those of the entries `names`, innermost first."""
        if len(names) > 1:
            names = [name for name in found.tree().below(names) if name in names]
        for name in names:
            if name in found.places:  # one that this design does not use may have gone
                replicate(found, name, self.copies(name, values))
        return found
