"""Every metric of a plant, with its error, method and warning, from its outcomes' probabilities."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.core.errors import InputError
from optiframe.core.metrics import EXACT, SIMULATION, UPPER_BOUND
from optiframe.inputs.code.loading import describe_exception
from optiframe.reliability.hybrid.model.compiling import Fields, fault_in
from optiframe.reliability.hybrid.model.plant import Description
from optiframe.reliability.hybrid.monte_carlo.checks import Findings

_UNSEEN = "It rests on '{}', which was never seen and is counted as 0; raise `histories`."


class Row(NamedTuple):
    """An entry for each outcome, then for each of the plant's own metrics."""

    values: Sequence[float]
    errors: Sequence[float]
    methods: Sequence[str]
    warnings: Sequence[str]
    correlations: Floats

    @classmethod
    def failed(cls, metrics: int) -> Row:
        blank = [np.nan] * metrics
        return cls(
            blank, blank, [SIMULATION] * metrics, [""] * metrics, np.array([blank] * metrics)
        )


class _Results(Fields):
    """Notes which of its values are read."""

    __slots__ = ("_read",)

    def __init__(self, values: Mapping[str, Any], read: set[str]) -> None:
        object.__setattr__(self, "_read", read)
        super().__init__(values)

    def __getattribute__(self, name: str) -> Any:
        object.__getattribute__(self, "_read").add(name)
        return object.__getattribute__(self, name)


def derived(
    plant: Description,
    values: Mapping[str, float],
    results: Mapping[str, float],
    simulated: set[str] | None = None,
) -> Floats:
    """The plant's own metrics, each of which may use those before it. Those that read a name in
    `simulated` are added to it."""
    known = dict(results)
    for name, function in plant.metrics.items():
        read: set[str] = set()
        result = _Results(known, read) if simulated else Fields(known)
        read.clear()
        try:
            known[name] = float(function(Fields(values), result))
        except AttributeError as error:
            raise InputError(fault_in(function, describe_exception(error))) from None
        if simulated and read & {*simulated, "__dict__"}:
            simulated.add(name)
    return np.array([known[name] for name in plant.metrics])


def estimates(
    plant: Description, values: Mapping[str, float], found: Findings, *, is_sample: bool
) -> Row:
    """Errors pass through the plant's own metrics by their slopes."""
    names, means, errors = [each.name for each in plant.outcomes], found.means, found.errors
    simulated = set(names if found.bound else ())

    def at(probabilities: Floats, noted: set[str] | None = None) -> Floats:
        return derived(plant, values, dict(zip(names, probabilities.tolist(), strict=True)), noted)

    own = at(means, simulated)
    changes = np.array([at(means + nudge) - own for nudge in np.diag(errors)])
    is_simulated = np.array([name in simulated for name in plant.metrics], bool)
    slopes = changes / np.where(errors > 0, errors, 1)[:, None]
    own_errors = np.sqrt(np.maximum(np.einsum("im,ij,jm->m", slopes, found.covariance, slopes), 0))
    if (is_flat := is_simulated & (own_errors == 0)).any():
        # A metric that is flat here may have a step nearby, and is not exact even if it has none.
        nudges = np.concatenate([np.diag(4 * errors), np.diag(-np.minimum(4 * errors, means / 2))])
        steps = np.max([np.abs(at(np.minimum(means + each, 1)) - own) for each in nudges], axis=0)
        least = np.maximum(np.spacing(np.abs(own)), 1e-150)
        own_errors = np.where(is_flat, np.maximum(steps / 2, least), own_errors)
    # A sample's zero is averaged with others, so only a design's own is turned into a bound.
    unseen = (means == 0) & (found.bound > 0) & (not is_sample)
    doubts = [
        _UNSEEN.format(name) if is_unseen else warning
        for name, is_unseen, warning in zip(names, unseen, found.warnings, strict=True)
    ]
    passed_on = [
        next((doubt for doubt, part in zip(doubts, parts, strict=True) if doubt and part), "")
        for parts in (np.abs(changes) > own_errors / 3).T
    ]
    every = np.hstack([np.eye(len(names)), slopes])
    covariance = every.T @ found.covariance @ every
    with np.errstate(invalid="ignore", divide="ignore"):
        deviations = np.sqrt(np.diag(covariance))
        correlations = (covariance / deviations[:, None] / deviations).clip(-1, 1)
    return Row(
        [*np.where(unseen, found.bound, means), *own],
        [*errors, *own_errors],
        [UPPER_BOUND if each else SIMULATION if found.bound else EXACT for each in unseen]
        + [SIMULATION if each else EXACT for each in is_simulated],
        [*found.warnings, *passed_on],
        correlations,
    )
