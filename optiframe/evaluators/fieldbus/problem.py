"""`kind: fieldbus`: the probability that some transmission on a network becomes impossible."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from optiframe.core.errors import InputError
from optiframe.core.exhibits import Exhibit, Table
from optiframe.core.metrics import Estimate, Measurements, Metric
from optiframe.core.problem import Context, Problem
from optiframe.core.space import Designs, Space
from optiframe.evaluators.bases.explained import HasFailureData
from optiframe.evaluators.fieldbus.allowed_states import allowed_states, paths
from optiframe.evaluators.fieldbus.automata import STANDARD
from optiframe.evaluators.fieldbus.drawing import topology_figure
from optiframe.evaluators.fieldbus.formula import reliability_formula
from optiframe.evaluators.fieldbus.layout import Layout
from optiframe.evaluators.fieldbus.network import Network
from optiframe.evaluators.fieldbus.reliability import unreliability
from optiframe.evaluators.fieldbus.sections import FieldbusFile
from optiframe.inputs.sections.failure_data import Datum, written_data
from optiframe.inputs.sections.schema import in_file_order, keys_of
from optiframe.inputs.sections.source import Source
from optiframe.reliability.numerics.limits import TooLarge

_MOST_PATHS, _MOST_TRANSMISSIONS = 8, 4


class FieldbusProblem(Problem, HasFailureData):
    schema = FieldbusFile

    def __init__(self, source: Source) -> None:
        document = source.document
        file = source.parse(FieldbusFile, **_names_in(document.data))
        self._source = source
        self._time, self._layout = file.mission_time, Layout(file)
        self.space = Space(self._layout.variables)
        if not (faults := list(self._layout.faults(document))):
            network, _ = self._layout.build(self.space.designs({}).rows()[0])
            faults = [
                document.fault(("transmissions", index), cause)
                for index, cause in _impossible(network)
            ]
        if faults:
            raise InputError(*in_file_order(faults))
        self.metrics = (*map(Metric, self._layout.resources), Metric("unreliability", scale="log"))
        self.assumptions = [
            "A node fails once, in one mode, at a constant rate, and is not repaired."
        ]

    def evaluate(self, designs: Designs, context: Context) -> Measurements:
        rows, errors = [], {}
        for row, design in enumerate(designs.rows()):
            network, values = self._layout.build(design)
            try:
                if cause := next((cause for _, cause in _impossible(network)), None):
                    errors[row] = cause
                else:
                    values["unreliability"] = unreliability(network, self._time)
            except TooLarge as error:
                errors[row] = f"the network is too densely meshed to solve: {error}"
            rows.append(values)
        return Measurements(
            {m.name: Estimate([row.get(m.name, 1.0) for row in rows]) for m in self.metrics}, errors
        )

    def dependence(self) -> dict[str, bool]:
        return self._source.resource_dependence(self._layout.resources)

    def failure_data(self, design: Mapping[str, Any]) -> list[Datum]:
        nodes = self._layout.build(design)[0].nodes.values()
        modes = {mode for each in nodes for mode in list(each.automaton.modes)[1:]}
        return written_data(self._source, design, modes)

    def summary(self) -> list[Exhibit]:
        return list(_analysis(self._layout.build(self.space.designs({}).rows()[0])[0]))

    def exhibits(self, design: Mapping[str, Any], context: Context) -> list[Exhibit]:
        network, _ = self._layout.build(design)
        return [topology_figure(network), *_analysis(network)]


def _impossible(network: Network) -> Iterator[tuple[int, str]]:
    absent = [
        (i, name)
        for i, pair in enumerate(network.transmissions)
        for name in pair
        if name not in network.nodes
    ]
    yield from ((index, f"'{name}' is not part of this design") for index, name in absent)
    yield from () if absent else network.impossible()


def _analysis(network: Network) -> Iterator[Table]:
    for source, sink in network.transmissions[:_MOST_TRANSMISSIONS]:
        if not (found := paths(network, source, sink, _MOST_PATHS)):
            continue
        states = [allowed_states(network, path) for path in found]
        alike: dict[tuple[str, ...], list[str]] = {}
        for name, node in network.nodes.items():
            allowed = (each.modes.get(name) for each in states)
            texts = tuple(
                " or ".join(m for m in node.possible if m in modes) if modes else "any"
                for modes in allowed
            )
            alike.setdefault(texts, []).append(name)
        rows = [
            [", ".join(names), *texts] for texts, names in alike.items() if set(texts) != {"any"}
        ]
        caption = "Other components may be in any mode."
        if not all(each.is_complete for each in states):
            caption += (
                " These states are enough; a component that blocks "
                "failures lets some others work too."
            )
        if len(network.transmissions) > _MOST_TRANSMISSIONS:
            caption += f" Only the first {_MOST_TRANSMISSIONS} transmissions are tabulated."
        yield Table(
            f"Allowed states from {source} to {sink}",
            ["components", *(" → ".join(path) for path in found)],
            rows,
            caption,
        )
    for title, latex in (("Reliability, as text", False), ("Reliability, as LaTeX", True)):
        if lines := reliability_formula(network, latex=latex):
            yield Table(
                title,
                ["expression"],
                [[line] for line in lines],
                "Each rate is named by its mode and node; t is the mission time.",
            )


def _names_in(data: Mapping[str, Any]) -> dict[str, list[str]]:
    """What the file defines, read before it is checked so that all faults are found in one pass."""
    choices = data.get("choices")
    options = [
        data["choices"][choice][label]
        for choice in keys_of(choices)
        for label in keys_of(data["choices"][choice])
    ]
    added = [
        name
        for option in options
        if isinstance(option, dict)
        for name in keys_of(option.get("nodes"))
    ]
    return {
        "node": [
            *(
                name
                for key in ("nodes", "segments", "terminals")
                for name in keys_of(data.get(key))
            ),
            *added,
        ],
        "type": [*STANDARD, *keys_of(data.get("components"))],
        "segment": keys_of(data.get("segments")),
        "grade": keys_of(data.get("grades")),
    }
