"""Formulas of estimates, with the errors that follow from theirs (the delta method)."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from optiframe.core.arrays import Array, Floats
from optiframe.core.errors import InputError, unknown
from optiframe.core.metrics import BOUNDED, EXACT, SIMULATION, UPPER_BOUND, Estimate, Measurements
from optiframe.inputs.formulas import Expression
from optiframe.inputs.rules import difference

_Z_95 = 1.645
_SLIGHT = 0.01  # of its value, by which a bound on a metric may move a formula that is no bound


class MissingMetric(InputError):
    def __init__(self, cause: str, name: str = "") -> None:
        super().__init__(cause)
        self.name = name


def with_formulas(
    measured: Measurements,
    formulas: Mapping[str, Expression],
    others: Mapping[str, Floats],
    count: int,
) -> Measurements:
    """`others` are the variables and uncertain inputs. Errors of unknown correlation are taken at
    their worst, and so add up."""
    if len(measured.errors) == count or not formulas:
        return measured
    read = dict.fromkeys(n for each in formulas.values() for n in each.names if n not in formulas)
    for name in (*formulas, *read):
        if name in formulas and name in measured.metrics:
            raise InputError(f"the formula '{name}' has the name of a metric")
        if name in read and name not in others and name not in measured.metrics:
            cause = unknown("metric", name, measured.metrics)
            raise MissingMetric(f"a formula or constraint reads an {cause}", name)
    given = {n: _spread(measured.metrics[n], count) for n in read if n not in others}
    known = {**others, **{name: each[0] for name, each in given.items()}}

    def worked_out(changes: Mapping[str, Floats]) -> dict[str, Floats]:
        values = {**known, **changes}
        for name, each in formulas.items():
            values[name] = difference(each, values) + np.zeros(count)
        return values

    values, found = worked_out({}), {}
    noisy = [n for n, each in given.items() if (each[2] != EXACT).any() or any(each[3])]
    nudged = {
        name: [worked_out({name: known[name] + size * given[name][1]}) for size in (1, -1, 3, -3)]
        for name in noisy
    }
    at_zero = {name: worked_out({name: np.zeros(count)}) for name in noisy}
    reach: dict[str, set[str]] = {}
    for name, formula in formulas.items():
        reach[name] = {m for each in formula.names for m in reach.get(each, {each})}
        value, sources = values[name], [each for each in noisy if each in reach[name]]
        if not sources:
            found[name] = Estimate(value)
            continue
        is_bound = np.array([given[each][2] == UPPER_BOUND for each in sources])
        changes = np.array([_change(value, [n[name] for n in nudged[each]]) for each in sources])
        error = _combined(np.where(is_bound, 0, changes), _correlations(measured, sources, count))
        falls = np.where(is_bound, value - np.array([at_zero[s][name] for s in sources]), 0)
        leeway = np.nan_to_num(np.abs(falls).sum(axis=0), nan=np.inf, posinf=np.inf)
        is_loose = leeway > np.maximum(_SLIGHT * np.abs(value), error)
        is_below = is_loose & (falls >= 0).all(axis=0) & np.isfinite(leeway) & (value >= leeway)
        is_sampled = np.any([given[each][2] != EXACT for each in sources], axis=0)
        is_bounded = np.all([np.isin(given[each][2], (EXACT, BOUNDED)) for each in sources], axis=0)
        inexact = np.where(is_bounded, BOUNDED, SIMULATION)
        method = np.where(is_below, UPPER_BOUND, np.where(is_sampled, inexact, EXACT))
        warning = np.full(count, "", object)
        for each, bounded in zip(sources, is_bound, strict=True):
            for row in np.flatnonzero(given[each][3].astype(bool)):
                warning[row] = f"it rests on {each}, of which: {given[each][3][row]}"
            warning[bounded & is_loose & ~is_below] = f"it rests on {each}, which is only a bound"
        value = value + np.where(is_below, _Z_95 * error, 0)
        error = np.hypot(error, np.where(np.isfinite(leeway), leeway / 2, np.abs(value)))
        found[name] = Estimate(value, error, method.astype(object), "formula", warning)
    return Measurements(measured.metrics | found, measured.errors)


def _spread(estimate: Estimate, count: int) -> tuple[Floats, Floats, Array, Array]:
    """Its value, error, method and warning, each with an entry for every design."""
    value, error = (np.asarray(e, float) for e in (estimate.value, estimate.standard_error))
    method, warning = (np.asarray(e, object) for e in (estimate.method, estimate.warning))
    value, error, method, warning, _ = np.broadcast_arrays(
        value, error, method, warning, np.empty(count)
    )
    return value, error, method, warning


def _change(value: Floats, nudged: list[Floats]) -> Floats:
    """For one standard error. Three show a kink nearby, as of `max`, where the slope is 0."""
    up, down, far_up, far_down = (np.where(np.isfinite(each), each - value, 0) for each in nudged)
    near = (up - down) / np.where((up == 0) | (down == 0), 1, 2)
    far = np.where(np.abs(far_up) > np.abs(far_down), far_up, -far_down) / 6
    return np.where(np.abs(near) >= np.abs(far), near, far)


def _correlations(measured: Measurements, names: list[str], count: int) -> Floats:
    found = np.full((len(names), len(names), count), np.nan)
    for row, first in enumerate(names):
        for column, second in enumerate(names):
            given = measured.correlations.get((first, second), np.nan)
            found[row, column] = 1.0 if row == column else given
    return found


def _combined(changes: Floats, correlations: Floats) -> Floats:
    size = np.abs(changes).max(axis=0)
    shares = changes / np.where(size > 0, size, 1)
    products = shares[:, None] * shares[None, :]
    terms = np.where(np.isnan(correlations), np.abs(products), correlations * products)
    return np.asarray(size * np.sqrt(np.maximum(terms.sum(axis=(0, 1)), 0)))
