"""The built-in kinds of problem. Each is called with a `Source` and returns a `Problem`."""

KINDS = {
    "python": "optiframe.evaluators.python.problem:FunctionProblem",
    "redundancy": "optiframe.evaluators.redundancy.problem:RedundancyProblem",
    "d3h2": "optiframe.evaluators.d3h2.problem:D3H2Problem",
    "fault_tree": "optiframe.evaluators.fault_tree.problem:FaultTreeProblem",
    "dynamic": "optiframe.evaluators.dynamic.problem:DynamicProblem",
    "fieldbus": "optiframe.evaluators.fieldbus.problem:FieldbusProblem",
    "hazard": "optiframe.evaluators.hazard.problem:HazardProblem",
}
