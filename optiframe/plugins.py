"""What a kind of problem or an optimiser of your own is built from. See docs/extending.md."""

from optiframe.core.exhibits import Axis, Contours, Figure, Series, Table
from optiframe.core.metrics import Estimate, Measurements, Metric
from optiframe.core.problem import Context, Problem, Separable
from optiframe.core.selections import Mix, Ordered
from optiframe.core.space import Designs, Space
from optiframe.core.variables import Choice, Integer, Real
from optiframe.inputs.sections.source import ProblemFile, Source
from optiframe.optimisers.base import Feedback, Optimiser, Progress, Search, Task

__all__ = [
    "Axis",
    "Choice",
    "Context",
    "Contours",
    "Designs",
    "Estimate",
    "Feedback",
    "Figure",
    "Integer",
    "Measurements",
    "Metric",
    "Mix",
    "Optimiser",
    "Ordered",
    "Problem",
    "ProblemFile",
    "Progress",
    "Real",
    "Search",
    "Separable",
    "Series",
    "Source",
    "Space",
    "Table",
    "Task",
]
