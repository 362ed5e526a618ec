"""How a file writes a fieldbus."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from optiframe.core.variables import label
from optiframe.evaluators.fieldbus.automata import Automaton, Rule
from optiframe.inputs.sections.schema import (
    Label,
    NonNegative,
    Number,
    OneOrMore,
    Section,
    WithResources,
    name_of,
    spelt,
)
from optiframe.inputs.sections.source import ProblemFile

NodeName = Annotated[Label, name_of("node")]
Pair = tuple[NodeName, NodeName]
Text = BeforeValidator(label, json_schema_input_type=str | bool | None)
Data = Annotated[Literal["null", "any", "message"], Text]
DataOut = Annotated[Literal["null", "any", "message", "data_in", "environment_in"], Text]
#: Whether to have it: always, never, or as a design variable.
Presence = Annotated[Literal["true", "false", "optional"], Text]


class InputsSection(Section):
    data_in: Data | None = None
    """What must come from the network: `null`, `any` for noise, or `message`. Left out, anything
    matches."""
    environment_in: Data | None = None
    """What must come from the node's environment, with the values of `data_in`."""
    failure_in: Annotated[Literal["true", "false"], Text] | None = None
    """Whether a propagated failure must be arriving, or must not. Left out, either matches."""

    @classmethod
    def longhand(cls, value: Any) -> Any:
        """Here YAML's null is the flow's value."""
        return (
            {key: label(item) for key, item in value.items()} if isinstance(value, dict) else value
        )


class RuleSection(Section):
    when: InputsSection = InputsSection()
    """The inputs for which the rule holds. By default it always does."""
    data_out: DataOut = "null"
    """What goes to the network: `null`, `any` for noise, `message`, or an input to copy."""
    environment_out: DataOut = "null"
    """What goes to the node's environment, with the values of `data_out`."""
    failure_out: Annotated[Literal["true", "false", "failure_in"], Text] = "false"
    """Whether it propagates a failure to its neighbours. `failure_in` passes one on."""

    def rule(self) -> Rule:
        return Rule(self.when.model_dump(exclude_none=True), self.model_dump(exclude={"when"}))


class ComponentSection(Section):
    modes: Annotated[dict[str, Annotated[list[RuleSection], OneOrMore]], Field(min_length=1)]
    """Each mode's rule, or list of rules of which the first that matches holds. The first mode is
    the sound one."""

    def automaton(self, name: str) -> Automaton:
        return Automaton(
            name, {mode: [each.rule() for each in rules] for mode, rules in self.modes.items()}
        )


class NodeSection(WithResources):
    """Further keys are the rates of its type's failure modes, or the problem's `resources`."""

    type: Annotated[Label, name_of("type")] = "node"
    """Its mode automaton: `node`, `terminal`, `bus`, or one of `components`."""
    relaying: bool = spelt("relaying", "relay", "relays", default=True)
    """Whether a path between other nodes may pass through it."""
    optional: bool = False
    """Whether it is left out, and not paid for, in a design that has no use for it."""


class SegmentSection(NodeSection):
    type: Annotated[Label, name_of("type")] = "bus"
    second_bus: Presence = "false"
    """Whether the bus is doubled. `optional` leaves that to the variable `<segment>.second_bus`."""


def _with_prices(value: Any) -> Any:
    names = value if isinstance(value, list) else [value]
    return value if isinstance(value, dict) else dict.fromkeys(map(label, names), 0)


class TerminalSection(Section):
    """`segment` may give the cost of cabling to each."""

    segment: Annotated[
        dict[Annotated[str, name_of("segment")], Number],
        BeforeValidator(
            _with_prices, json_schema_input_type=dict[str, float | str] | list[str] | str
        ),
        Field(min_length=1),
    ]
    """The segment that it is on; or, for the variable `<terminal>.segment`, a list, or the cost of
    cabling to each."""
    grade: Annotated[list[Annotated[Label, name_of("grade")]], OneOrMore] = []
    """The `grades` that it may have, for the variable `<terminal>.grade`. By default all."""
    guardian: Presence = "false"
    """Whether it has a guardian on each link. `optional` leaves that to the variable
    `<terminal>.guardian`."""


class GradeSection(NodeSection):
    type: Annotated[Label, name_of("type")] = "terminal"


class OptionSection(WithResources):
    nodes: dict[str, NodeSection] = {}
    """The nodes that this option adds or replaces, by name."""
    links: list[Pair] = []
    """The pairs of nodes that this option joins."""


class FieldbusFile(ProblemFile):
    mission_time: NonNegative
    """The time at which unreliability is taken. Rates are per unit of it."""
    components: dict[str, ComponentSection] = {}
    """Mode automata of your own by name, for a node's `type`."""
    resources: Annotated[list[Label], OneOrMore] = ["cost", "weight"]
    """The keys of nodes and options that are summed as metrics."""
    nodes: dict[str, NodeSection] = {}
    """The nodes by name, each with the rate of each failure mode, such as `silent` and
    `babbling`."""
    links: list[Pair] = []
    """The pairs of nodes that are joined."""
    transmissions: Annotated[list[Pair], Field(min_length=1)]
    """The pairs of nodes that must communicate. The system fails if any pair has no working
    path."""
    segments: dict[str, SegmentSection] = {}
    """The buses that `terminals` may be put on, by name, with their rates and resources."""
    grades: dict[str, GradeSection] = {}
    """The grades of terminal by name, with their rates and resources."""
    guardian: NodeSection | None = None
    """The node that goes between a guarded terminal and its bus."""
    terminals: dict[str, TerminalSection] = {}
    """The terminals whose segment, grade and guardian are design choices, by name."""
    choices: dict[str, Annotated[dict[str, OptionSection], Field(min_length=1)]] = {}
    """Design variables by name, each with its named options. An option adds or replaces nodes and
    adds links, and its further keys are resources."""
