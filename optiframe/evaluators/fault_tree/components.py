"""Writing out a file's events, gates and instances of components under their full names."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from optiframe.core.errors import Fault, unknown
from optiframe.evaluators.fault_tree.live import Inputs, Live, LiveNode
from optiframe.evaluators.fault_tree.sections import (
    WITH_A_VALUE,
    ComponentSection,
    EventSection,
    GateSection,
    InstanceSection,
    Parts,
)
from optiframe.inputs.limits import NESTING, TREE_NODES
from optiframe.inputs.yaml_file import Place
from optiframe.reliability.faulttree.model.definitions import Definitions
from optiframe.reliability.faulttree.model.dormancies import on_dormancies
from optiframe.reliability.faulttree.model.tree import Gate


class Expander:
    """What instance `left` defines is named `left.<name>`; with one output, `left` is that output.

    Faults gather in `faults`, so that they can be reported with the tree's.
    """

    def __init__(self, inputs: Inputs, components: Mapping[str, ComponentSection]) -> None:
        self._inputs, self._document = inputs, inputs.document
        #: By name, and then by the choice and label of the option that it is in, or ().
        self.live: dict[str, dict[tuple[str, ...], LiveNode]] = {}
        self._components = components
        self._sizes: dict[str, int] = {}
        self.faults: list[Fault] = []
        for name in components:
            self._size(name, ())

    def _size(self, name: str, within: tuple[str, ...]) -> int:
        """The nodes in one instance. Faulty components raise, before anything is written out."""
        if name in within or len(within) > NESTING:
            cause = f"contains itself, in a cycle: {' -> '.join((*within, name))}"
            too_deep = f"is nested deeper than the limit of {NESTING}"
            raise self._document.error(("components", name), cause if name in within else too_deep)
        if name in self._components and name not in self._sizes:
            component = self._components[name]
            inner = (self._size(i.component, (*within, name)) for i in component.instances.values())
            self._sizes[name] = 1 + len(component.events) + len(component.gates) + sum(inner)
            if self._sizes[name] > TREE_NODES:
                cause = f"written out, it passes the limit of {TREE_NODES:,} events and gates"
                raise self._document.error(("components", name), cause)
        return self._sizes.get(name, 0)

    def expand(self, parts: Parts, place: Place) -> Definitions:
        if sum(self._sizes.get(i.component, 0) for i in parts.instances.values()) > TREE_NODES:
            cause = f"written out, they pass the limit of {TREE_NODES:,} events and gates"
            raise self._document.error((*place, "instances"), cause)
        found, self._layer = Definitions(), tuple(map(str, place[1:]))
        self._add(found, parts, place, "", {})
        return found

    def _add(
        self, found: Definitions, parts: Parts, place: Place, prefix: str, ports: Mapping[str, str]
    ) -> None:
        def full(name: str) -> str:
            return ports.get(name, prefix + name)

        def at(*steps: str, cause: str = "") -> Fault:
            return self._document.fault((*place, *steps), cause)

        for name, event in parts.events.items():
            found.define(prefix + name, event.event(), at("events", name))
            self._note(prefix + name, self._inputs.live((*place, "events", name), EventSection))
        for name, section in parts.gates.items():
            if name in parts.events:
                self.faults.append(at("gates", name, cause=f"'{name}' is also an event"))
            gate = section.gate()
            gate = gate._replace(inputs=tuple(map(full, gate.inputs)))
            found.define(prefix + name, gate, at("gates", name))
            live = self._inputs.live((*place, "gates", name), GateSection, WITH_A_VALUE)
            self._note(prefix + name, live)
        for name, instance in parts.instances.items():
            if name in parts.events or name in parts.gates:
                self.faults.append(
                    at("instances", name, cause=f"'{name}' is also an event or gate")
                )
            causes = self._misuse(instance)
            self.faults += [at("instances", name, cause=cause) for cause in causes]
            if not causes:
                component = self._components[instance.component]
                wired = {port: full(source) for port, source in instance.inputs.items()}
                inner = f"{prefix}{name}."
                self._add(found, component, ("components", instance.component), inner, wired)
                # A gate for each port, so that a wrong wire or output is reported where it stands.
                for port, source in wired.items():
                    found.define(inner + port, Gate("or", (source,)), at("instances", name))
                outputs = tuple(inner + output for output in component.outputs)
                whole = prefix + name + ("" if len(outputs) == 1 else " (any output)")
                owner = self._document.fault(("components", instance.component, "outputs"), "")
                found.define(whole, Gate("or", outputs), owner)
        spellings = {
            prefix + name: "csp" if gate.csp else "hsp"
            for name, gate in parts.gates.items()
            if gate.csp or gate.hsp
        }
        unstated = {prefix + name for name, e in parts.events.items() if e.dormancy is None}
        stated = {prefix + name for name in parts.events} - unstated
        found.remarks += on_dormancies(found, spellings, stated, unstated, "dormancy: 0")

    def _note(self, name: str, live: Live[Any] | None) -> None:
        if live:
            self.live.setdefault(name, {})[self._layer] = live
        elif name in self.live:
            self.live[name].pop(self._layer, None)

    def _misuse(self, instance: InstanceSection) -> list[str]:
        if instance.component not in self._components:
            return [unknown("component", instance.component, self._components)]
        ports = self._components[instance.component].inputs
        return [
            *(unknown("input", port, ports) for port in instance.inputs if port not in ports),
            *(
                f"the input '{port}' is not connected"
                for port in ports
                if port not in instance.inputs
            ),
        ]
