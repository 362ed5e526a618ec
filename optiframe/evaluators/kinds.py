"""The built-in kinds of problem. Each is called with a `Source` and returns a `Problem`."""

from collections.abc import Mapping
from typing import Any

KINDS = {
    "python": "optiframe.evaluators.python.problem:FunctionProblem",
    "command": "optiframe.evaluators.command.problem:CommandProblem",
    "redundancy": "optiframe.evaluators.redundancy.problem:RedundancyProblem",
    "d3h2": "optiframe.evaluators.d3h2.problem:D3H2Problem",
    "fault_tree": "optiframe.evaluators.fault_tree.problem:FaultTreeProblem",
    "dynamic": "optiframe.evaluators.dynamic.problem:DynamicProblem",
    "fieldbus": "optiframe.evaluators.fieldbus.problem:FieldbusProblem",
    "hazard": "optiframe.evaluators.hazard.problem:HazardProblem",
}

#: A problem with one of these keys need not give its kind. The key names the model's own code,
#: which may take uncertain inputs that the file does not declare.
CODE_KEYS = {"function": "python"}


def code_key(data: Mapping[str, Any]) -> str | None:
    return next((key for key in CODE_KEYS if key in data), None)
