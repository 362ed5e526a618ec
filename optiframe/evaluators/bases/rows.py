"""What the rows of a batch have for some variables and uncertain inputs, and their seeds."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from optiframe.core.arrays import Integers
from optiframe.core.problem import Context
from optiframe.core.space import Designs
from optiframe.reliability.design_space import distinct_settings


def settings_of(
    designs: Designs, context: Context, names: Sequence[str]
) -> tuple[list[tuple[Any, ...]], list[int], Integers]:
    """Their `distinct_settings`. An uncertain input that has no samples is at its median."""
    sampled = [name for name in names if name in context.inputs]
    variables = (name for name in names if name in designs.space)
    return distinct_settings(designs, variables, *(context.inputs[name] for name in sampled))


def values_of(designs: Designs, context: Context, names: Sequence[str], row: int) -> dict[str, Any]:
    one = designs.take(slice(row, row + 1))
    values = {name: one[name].tolist()[0] for name in names if name in designs.space}
    return values | {n: float(context.inputs[n][row]) for n in names if n in context.inputs}


def seed_of(context: Context, row: int) -> tuple[int, int | None]:
    """Each sample of the uncertain inputs has its own, so that their errors average out."""
    return context.seed, None if context.streams is None else int(context.streams[row])
