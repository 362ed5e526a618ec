"""From a file's open choices and one design to a network and its cost."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from optiframe.core.errors import Fault, unknown
from optiframe.core.rounding import sum_of
from optiframe.core.variables import Choice, Variable
from optiframe.evaluators.fieldbus.automata import STANDARD
from optiframe.evaluators.fieldbus.network import Network, Node
from optiframe.evaluators.fieldbus.sections import FieldbusFile, NodeSection
from optiframe.inputs.yaml_file import Document, Place

_PRESENCE = {"true": [True], "false": [False], "optional": [False, True]}


class Layout:
    def __init__(self, file: FieldbusFile) -> None:
        self._file = file
        self._types = STANDARD | {
            name: each.automaton(name) for name, each in file.components.items()
        }
        options: dict[str, list[Any]] = {}
        for name, segment in file.segments.items():
            options[f"{name}.second_bus"] = _PRESENCE[segment.second_bus]
        for name, terminal in file.terminals.items():
            options[f"{name}.segment"] = list(terminal.segment)
            options[f"{name}.grade"] = list(dict.fromkeys(terminal.grade or file.grades))
            options[f"{name}.guardian"] = _PRESENCE[terminal.guardian]
        self._settled = {name: each[0] for name, each in options.items() if len(each) == 1}
        self.variables: dict[str, Variable] = {
            n: Choice(each) for n, each in options.items() if len(each) > 1
        }
        self.variables |= {name: Choice(list(each)) for name, each in file.choices.items()}
        priced = [
            key
            for _, each in self._node_sections()
            for key in each.resources
            if key in file.resources
        ]
        priced += [
            key
            for each in file.choices.values()
            for option in each.values()
            for key in option.resources
        ]
        priced += ["cost"] * any(any(each.segment.values()) for each in file.terminals.values())
        self.resources = list(dict.fromkeys(priced))

    def _node_sections(self) -> Iterator[tuple[Place, NodeSection]]:
        file = self._file
        for key, sections in (
            ("nodes", file.nodes),
            ("segments", file.segments),
            ("grades", file.grades),
        ):
            yield from (((key, name), section) for name, section in sections.items())
        if file.guardian:
            yield ("guardian",), file.guardian
        for choice, options in file.choices.items():
            for label, option in options.items():
                yield from (
                    (("choices", choice, label, "nodes", name), each)
                    for name, each in option.nodes.items()
                )

    def faults(self, document: Document) -> Iterator[Fault]:
        file = self._file
        for name in file.components:
            if cause := self._types[name].obstacle():
                yield document.fault(("components", name), cause)
        for place, section in self._node_sections():
            failures = list(self._types[section.type].modes)[1:]
            for key, value in section.resources.items():
                if key not in (known := [*failures, *file.resources]):
                    yield document.fault(
                        (*place, key), unknown("failure mode or resource", key, known)
                    )
                elif key in failures and value < 0:
                    yield document.fault(
                        (*place, key), f"a rate must not be negative, not {value:g}"
                    )
        for name, terminal in file.terminals.items():
            if terminal.guardian != "false" and not file.guardian:
                yield document.fault(
                    ("terminals", name, "guardian"), "the file has no 'guardian' to fit"
                )
            if not file.grades:
                yield document.fault(
                    ("terminals", name), "the file has no 'grades' to give its rates"
                )
        for key, names in (("segments", file.segments), ("terminals", file.terminals)):
            others = {*file.nodes, *(file.segments if key == "terminals" else ())}
            yield from (
                document.fault((key, name), "another node has this name")
                for name in names
                if name in others
            )
        for key, pairs in (("links", file.links), ("transmissions", file.transmissions)):
            yield from (
                document.fault((key, i), f"joins '{a}' to itself")
                for i, (a, b) in enumerate(pairs)
                if a == b
            )

    def build(self, design: Mapping[str, Any]) -> tuple[Network, dict[str, float]]:
        """A link to a node that the design lacks is left out."""
        file, values = self._file, self._settled | dict(design)
        sections: dict[str, NodeSection] = {**file.nodes, **file.segments}
        links = list(file.links)
        amounts: dict[str, list[float]] = defaultdict(list)
        for name, terminal in file.terminals.items():
            sections[name] = file.grades[values[f"{name}.grade"]]
            links.append((name, values[f"{name}.segment"]))
            amounts["cost"].append(terminal.segment[values[f"{name}.segment"]])
        for choice, options in file.choices.items():
            option = options[values[choice]]
            sections, links = sections | option.nodes, links + option.links
            for key, amount in option.resources.items():
                amounts[key].append(amount)
        links = self._with_second_buses(sections, self._without_idle(sections, links), values)
        links = [each for link in links for each in self._guarded(sections, link, values)]
        nodes = {}
        for name, section in sections.items():
            automaton = self._types[section.type]
            nodes[name] = Node(
                automaton,
                {m: section.resources.get(m, 0.0) for m in list(automaton.modes)[1:]},
                section.relaying,
            )
            for key in file.resources:
                amounts[key].append(section.resources.get(key, 0.0))
        return Network(nodes, links, file.transmissions), {
            key: sum_of(amounts[key]) for key in self.resources
        }

    def _without_idle(
        self, sections: dict[str, NodeSection], links: list[tuple[str, str]]
    ) -> list[tuple[str, str]]:
        """An optional node that leads nowhere is not built."""
        ends = {name for pair in self._file.transmissions for name in pair}
        while True:
            links = [(a, b) for a, b in links if a in sections and b in sections and a != b]
            optional = [
                name for name, each in sections.items() if each.optional and name not in ends
            ]
            idle = [name for name in optional if sum(name in link for link in links) < 2]
            if not idle:
                return links
            for name in idle:
                del sections[name]

    def _with_second_buses(
        self,
        sections: dict[str, NodeSection],
        links: list[tuple[str, str]],
        values: Mapping[str, Any],
    ) -> list[tuple[str, str]]:
        for name in self._file.segments:
            if name in sections and values[f"{name}.second_bus"]:
                second = f"{name} (second)"
                sections[second] = sections[name]
                links = links + [
                    (second, b) if a == name else (a, second) for a, b in links if name in (a, b)
                ]
        return links

    def _guarded(
        self, sections: dict[str, NodeSection], link: tuple[str, str], values: Mapping[str, Any]
    ) -> list[tuple[str, str]]:
        """A guarded terminal has a guardian on each of its links."""
        terminal, other = link
        if not (
            self._file.guardian
            and terminal in self._file.terminals
            and values[f"{terminal}.guardian"]
        ):
            return [link]
        guardian = f"guardian of {terminal} on {other}"
        sections[guardian] = self._file.guardian
        return [(terminal, guardian), (guardian, other)]
