"""Numbers and lists as a reader wants them."""

from __future__ import annotations

import csv
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from optiframe.core.exhibits import Table
from optiframe.core.metrics import UPPER_BOUND, Metric, Scale
from optiframe.core.variables import label
from optiframe.store.estimates import Reading

INACTIVE = "–"
WARNED = " (!)"


def members(text: str) -> list[str]:
    """Of a mix or an ordered selection, as results hold it."""
    return next(csv.reader([text]), [])


def is_blank(value: Any) -> bool:
    return (
        value is None
        or type(value).__name__ == "NAType"
        or (isinstance(value, float) and math.isnan(value))
    )


def plain_number(value: float, scale: Scale = "linear", digits: int = 6) -> str:
    """A probability of success keeps enough nines to show what is left of 1.

    >>> plain_number(1234567.0), plain_number(2.5e-9), plain_number(0.99999997531, "log_complement")
    ('1234567', '2.5e-09', '0.99999997531')
    """
    if scale == "log_complement" and 0.9 < value < 1:
        digits = min(max(digits, 3 - math.floor(math.log10(1 - value))), 16)
    if 10**digits <= abs(value) < 1e12:
        return f"{value:.0f}"
    return f"{value:.{digits}g}"


def with_error(value: float, error: float) -> str:
    """Both to the error's second digit.

    >>> with_error(0.84652, 0.00071), with_error(2.3456e-9, 3.1e-11)
    ('0.84652 ± 0.00071', '(2.346 ± 0.031)e-09')
    """
    decimals = 1 - math.floor(math.log10(error))
    if max(abs(value), error) >= 1e-3 or (not value and error >= 1e-5):
        return f"{value:.{max(decimals, 0)}f} ± {error:.{max(decimals, 0)}f}"
    power = math.floor(math.log10(max(abs(value), error)))
    return f"({with_error(value / 10**power, error / 10**power)})e{power:03d}"


def _rounded_up(bound: float) -> float:
    """To two digits, so that it is still a bound.

    >>> f"{_rounded_up(3.61e-4):.2g}", f"{_rounded_up(3.6e-4):.2g}"
    ('0.00037', '0.00036')
    """
    unit = 10.0 ** (math.floor(math.log10(bound)) - 1) if bound > 0 else 0
    return math.ceil(bound / unit - 1e-9) * unit if unit else bound


def percentage_above(share: float) -> str:
    """
    >>> percentage_above(0.00391), percentage_above(2.5), percentage_above(1e-12)
    ('0.4%', '250%', '0.0001%')
    """
    return f"{_rounded_up(max(100 * share, 1e-4)):g}%"


def estimate_text(
    value: float, error: float, method: str | None, scale: Scale, digits: int = 6
) -> str:
    if method == UPPER_BOUND:
        return f"< {_rounded_up(value):.2g}"
    return with_error(value, error) if error > 0 else plain_number(value, scale, digits)


def metric_text(row: Mapping[str, Any], metric: Metric, digits: int = 6) -> str:
    """A metric of a row of results, with its standard error and a mark for any warning."""
    if is_blank(row.get(metric.name)):
        return INACTIVE
    value, error, method, _, warning = Reading.of(row, metric.name)
    return estimate_text(value, error, method, metric.scale, digits) + WARNED * bool(warning)


def cell_text(value: Any, digits: int = 6) -> str:
    if is_blank(value):
        return INACTIVE
    return (
        plain_number(float(value), digits=digits)
        if isinstance(value, float | np.floating)
        else label(value)
    )


def with_errors_joined(table: Table) -> Table:
    """A column `x error` joins the `x` before it, and both go if they are blank.

    >>> table = Table("", ["a", "a error", "b", "b error"], [[2.0, 0.25, None, None]])
    >>> with_errors_joined(table).rows
    [['2.00 ± 0.25']]
    """
    names, rows = list(table.columns), [list(row) for row in table.rows]
    for place in reversed(range(len(names) - 1)):
        if names[place + 1 : place + 2] == [f"{names[place]} error"]:
            is_empty = all(row[place] is None for row in rows)
            names[place : place + 2] = [names[place]] * (not is_empty)
            for row in rows:
                value, error = row[place : place + 2]
                row[place : place + 2] = [_joined(value, error)] * (not is_empty)
    return replace(table, columns=names, rows=rows)


def _joined(value: Any, error: Any) -> Any:
    """Where the error is far out, only the digits that it cannot touch."""
    if not (isinstance(value, float) and isinstance(error, float) and error > 0):
        return value
    return with_error(value, error) if error > 2e-5 * abs(value) else f"{value:.4g}"
