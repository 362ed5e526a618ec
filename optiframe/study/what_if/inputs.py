"""The inputs that may be varied: the recommended design's, and its rivals'."""

from __future__ import annotations

from optiframe.core.arrays import Floats
from optiframe.core.space import Designs
from optiframe.evaluators.bases.explained import Explained, HasFailureData
from optiframe.inputs.sections.failure_data import Datum, named_like_failure_data, parameter
from optiframe.study.definition.resolving import Study
from optiframe.study.derived.wrappers import problem_for
from optiframe.study.what_if.rivals import Published


def data_of_recommended(study: Study, published: Published) -> list[Datum]:
    """The likeliest to matter first."""
    model = study.evaluator.model
    if names := study.file.what_if.parameters:
        return [each for name in names if (each := parameter(model.source, name))]
    design = Designs(study.task.space, published.codes[[published.row]]).rows()[0]
    problem, own = problem_for(model.problem, design)
    if not isinstance(problem, HasFailureData):
        return named_like_failure_data(model.source)
    data = problem.failure_data(own)
    # What a formula reads, such as a demand rate, often multiplies the whole risk.
    places, read = {each.place for each in data}, model.source.named_in_formulas
    data += [
        each._replace(share=1.0)
        for each in named_like_failure_data(model.source)
        if each.label in read and each.place not in places
    ]
    if isinstance(problem, Explained):
        return problem.explainer.ranked(data, own, published.seed)
    return data


def data_of_rivals(study: Study, codes: Floats) -> list[Datum]:
    """In the rivals' order. Empty where every design has the same inputs."""
    found: dict[tuple[str, ...], Datum] = {}
    for design in () if study.file.what_if.parameters else Designs(study.task.space, codes).rows():
        problem, own = problem_for(study.evaluator.model.problem, design)
        for each in problem.failure_data(own) if isinstance(problem, HasFailureData) else ():
            found.setdefault(each.place, each)
    return list(found.values())
