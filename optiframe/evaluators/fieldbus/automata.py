"""Mode automata: what a component puts out, in each mode, for what comes in.

Data flows are `null`, `any` (noise) or `message`; the failure flow is true or false. A component's
failure input is true when a neighbour's failure output is (the paper's equation 9).
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

#: For each role, the input that must carry a message and the output that must pass it on.
_ROUTES = {
    "source": ("environment_in", "data_out"),
    "relay": ("data_in", "data_out"),
    "sink": ("data_in", "environment_out"),
}
_IDLE_INPUTS = {"data_in": "null", "environment_in": "null", "failure_in": "false"}
_IDLE_OUTPUTS = {"data_out": "null", "environment_out": "null", "failure_out": "false"}


@dataclass(frozen=True)
class Rule:
    """`outputs` are values, or the names of inputs to copy."""

    when: Mapping[str, str]
    outputs: Mapping[str, str]


@dataclass(frozen=True, eq=False)
class Automaton:
    """The first mode is the sound one, and each other is a failure from it. In a mode, the first
    rule that matches gives the outputs; those that it leaves out are null or false."""

    name: str
    modes: Mapping[str, Sequence[Rule]]

    def transfer(self, mode: str, **given: str) -> dict[str, str]:
        inputs = _IDLE_INPUTS | given
        for rule in self.modes[mode]:
            if all(inputs[flow] == value for flow, value in rule.when.items()):
                return _IDLE_OUTPUTS | {flow: inputs.get(v, v) for flow, v in rule.outputs.items()}
        return dict(_IDLE_OUTPUTS)

    def _where(self, output: str, value: str, **inputs: str) -> frozenset[str]:
        return frozenset(
            mode for mode in self.modes if self.transfer(mode, **inputs)[output] == value
        )

    @cached_property
    def carrying(self) -> dict[tuple[str, bool], frozenset[str]]:
        """By (role, whether a neighbour babbles), the modes that get a message through."""
        return {
            (role, jammed): self._where(
                out, "message", **{into: "message", "failure_in": str(jammed).lower()}
            )
            for role, (into, out) in _ROUTES.items()
            for jammed in (False, True)
        }

    @cached_property
    def babbling(self) -> frozenset[str]:
        """The modes that send a failure of their own."""
        return self._where("failure_out", "true")

    @cached_property
    def passing(self) -> frozenset[str]:
        """The modes that send on a neighbour's failure."""
        return self._where("failure_out", "true", failure_in="true") - self.babbling

    def obstacle(self) -> str | None:
        """Failures must only ever make things worse, or they would have no steady effect."""
        if self.babbling - self._where("failure_out", "true", failure_in="true"):
            return "a mode that sends a failure must also do so while it receives one"
        if any(self.carrying[role, True] - self.carrying[role, False] for role in _ROUTES):
            return "a mode cannot carry messages only while it receives a failure"
        return None


def _standard(name: str, *sound: Rule) -> Automaton:
    noise = {"data_out": "any", "environment_out": "any"}
    return Automaton(
        name,
        {
            "sound": [Rule({"failure_in": "true"}, noise), *sound],
            "silent": [],
            "babbling": [Rule({}, noise | {"failure_out": "true"})],
        },
    )


_TERMINAL = Rule({}, {"data_out": "environment_in", "environment_out": "data_in"})
_FORWARD = Rule({"environment_in": "null"}, {"data_out": "data_in", "environment_out": "data_in"})

#: The paper's terminal (Table 2) and bus (Figure 5), and a node that does the work of both.
STANDARD = {
    "node": _standard("node", _FORWARD, _TERMINAL),
    "terminal": _standard("terminal", _TERMINAL),
    "bus": _standard("bus", Rule({}, {"data_out": "data_in"})),
}
