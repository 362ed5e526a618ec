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
    environment_in: Data | None = None
    failure_in: Annotated[Literal["true", "false"], Text] | None = None

    @classmethod
    def longhand(cls, value: Any) -> Any:
        """Here YAML's null is the flow's value."""
        return (
            {key: label(item) for key, item in value.items()} if isinstance(value, dict) else value
        )


class RuleSection(Section):
    when: InputsSection = InputsSection()
    data_out: DataOut = "null"
    environment_out: DataOut = "null"
    failure_out: Annotated[Literal["true", "false", "failure_in"], Text] = "false"

    def rule(self) -> Rule:
        return Rule(self.when.model_dump(exclude_none=True), self.model_dump(exclude={"when"}))


class ComponentSection(Section):
    modes: Annotated[dict[str, Annotated[list[RuleSection], OneOrMore]], Field(min_length=1)]

    def automaton(self, name: str) -> Automaton:
        return Automaton(
            name, {mode: [each.rule() for each in rules] for mode, rules in self.modes.items()}
        )


class NodeSection(WithResources):
    """Further keys are the rates of its type's failure modes, or the problem's `resources`."""

    type: Annotated[Label, name_of("type")] = "node"
    relaying: bool = spelt("relaying", "relay", "relays", default=True)
    optional: bool = False


class SegmentSection(NodeSection):
    type: Annotated[Label, name_of("type")] = "bus"
    second_bus: Presence = "false"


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
    grade: Annotated[list[Annotated[Label, name_of("grade")]], OneOrMore] = []
    guardian: Presence = "false"


class GradeSection(NodeSection):
    type: Annotated[Label, name_of("type")] = "terminal"


class OptionSection(WithResources):
    nodes: dict[str, NodeSection] = {}
    links: list[Pair] = []


class FieldbusFile(ProblemFile):
    mission_time: NonNegative
    components: dict[str, ComponentSection] = {}
    resources: Annotated[list[Label], OneOrMore] = ["cost", "weight"]
    nodes: dict[str, NodeSection] = {}
    links: list[Pair] = []
    transmissions: Annotated[list[Pair], Field(min_length=1)]
    segments: dict[str, SegmentSection] = {}
    grades: dict[str, GradeSection] = {}
    guardian: NodeSection | None = None
    terminals: dict[str, TerminalSection] = {}
    choices: dict[str, Annotated[dict[str, OptionSection], Field(min_length=1)]] = {}
