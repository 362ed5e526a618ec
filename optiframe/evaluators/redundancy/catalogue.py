"""Reading a parts table."""

from __future__ import annotations

import difflib
import math
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.core.errors import Fault, InputError
from optiframe.evaluators.redundancy.time_units import factor, implied_mission_unit
from optiframe.inputs.sections.schema import in_file_order
from optiframe.inputs.tables.cell_numbers import is_missing
from optiframe.inputs.tables.reader import DataTable
from optiframe.reliability.lifetimes import Fixed, Lifetime, lifetime_from

_OTHER_NAMES = {
    "sub_system": "subsystem",
    "component_type": "type",
    "failure_rate": "rate",
    "lambda": "rate",
    "mttf": "mtbf",
    "phases": "shape",
    "erlang_shape": "shape",
    "erlang_rate": "rate",
    "weibull_shape": "shape",
    "weibull_scale": "scale",
    "failure_probability": "unreliability",
    "k": "needed",
}
_LIFE_COLUMNS = ("reliability", "unreliability", "rate", "mtbf", "shape", "scale")
#: Settings of a whole subsystem, which a table may give in any of its rows.
_NUMERIC_SETTINGS = ("needed", "switch", "min_per_subsystem", "max_per_subsystem")
_SETTINGS = (*_NUMERIC_SETTINGS, "strategy")
_KNOWN = ("subsystem", "type", *_LIFE_COLUMNS, *_SETTINGS)


def usual_name(key: str) -> str:
    return _OTHER_NAMES.get(key, key)


@dataclass(frozen=True)
class Parts:
    """The types on offer for one subsystem. `rows` are their rows in the table."""

    rows: list[int]
    types: list[str]
    lifetimes: list[Lifetime]
    resources: dict[str, Floats]
    settings: dict[str, Any]


def read_catalogue(table: DataTable, mission_unit: str) -> dict[str, Parts]:
    faults: list[Fault] = []
    if not set(_LIFE_COLUMNS) & set(table.cells):
        close = difflib.get_close_matches("reliability", table.cells, n=1)
        hint = f"; is '{table.headings[close[0]]}' meant to be it?" if close else ""
        raise InputError(
            table.fault(None, None, f"has no column 'reliability', nor a rate, MTBF or scale{hint}")
        )
    numbers: dict[str, Floats] = {}
    for key in table.cells:
        if key in (*_LIFE_COLUMNS, *_NUMERIC_SETTINGS) or (
            key not in _KNOWN and table.is_numeric(key)
        ):
            try:
                numbers[key] = table.numbers(key) if key not in _KNOWN else table.fractions(key)
            except InputError as error:
                faults += error.faults
    if faults:
        raise InputError(*in_file_order(faults))
    _convert_units(table, numbers, mission_unit, faults)
    resources = [key for key in numbers if key not in _KNOWN]
    for key in resources:
        faults += [
            table.fault(row, key, "is empty, but each column of numbers is summed as a resource")
            for row in np.flatnonzero(np.isnan(numbers[key]))[:10]
        ]
    lifetimes = [_lifetime(table, numbers, row, faults) for row in range(len(table))]
    types = table.labels("type")
    catalogue = {
        name: Parts(
            rows,
            [types[row] for row in rows],
            [lifetimes[row] for row in rows],
            {key: numbers[key][rows] for key in resources},
            _settings(table, numbers, rows, faults),
        )
        for name, rows in _rows_by_subsystem(table, faults).items()
    }
    if faults:
        raise InputError(*in_file_order(faults))
    return catalogue


def _convert_units(
    table: DataTable, numbers: dict[str, Floats], mission_unit: str, faults: list[Fault]
) -> None:
    for key in ("rate", "mtbf", "scale"):
        if key in numbers and (unit := table.unit(key)) and unit != "%":
            try:
                mission_unit = mission_unit or implied_mission_unit(unit, is_rate=key == "rate")
                numbers[key] = numbers[key] * factor(unit, mission_unit, is_rate=key == "rate")
            except ValueError as error:
                faults.append(table.fault(None, key, str(error)))


def _rows_by_subsystem(table: DataTable, faults: list[Fault]) -> dict[str, list[int]]:
    found: dict[str, dict[str, int]] = {}
    name = ""
    for row, (given, kind) in enumerate(
        zip(table.labels("subsystem"), table.labels("type"), strict=True)
    ):
        name = given or name  # merged cells leave the name in their first row only
        if not name or not kind:
            faults.append(table.fault(row, "type" if name else "subsystem", "is empty"))
        elif (first := found.setdefault(name, {}).setdefault(kind, row)) != row:
            cause = (
                f"subsystem {name} lists the type '{kind}' twice; "
                f"first on line {table.lines[first]}"
            )
            faults.append(table.fault(row, "type", cause))
    return {name: list(rows.values()) for name, rows in found.items()}


def _lifetime(
    table: DataTable, numbers: dict[str, Floats], row: int, faults: list[Fault]
) -> Lifetime:
    given = {key: float(numbers[key][row]) for key in _LIFE_COLUMNS if key in numbers}
    given = {key: value for key, value in given.items() if not math.isnan(value)}
    for key, value in given.items():
        if key.endswith("reliability") and not 0 <= value <= 1:
            rule = "be from 0 to 1" + (
                " (write a percentage with its % sign)" if 1 < value <= 100 else ""
            )
        elif value < 0 or (value == 0 and key in ("mtbf", "shape", "scale")):
            rule = "not be negative" if key == "rate" else "be above 0"
        elif key == "shape" and "rate" in given and not value.is_integer():
            rule = "be a whole number with a rate (Erlang); a Weibull takes a scale"
        else:
            continue
        faults.append(table.fault(row, key, f"must {rule}, not {value:g}"))
        return Fixed(0.0)
    names = {"unreliability": "probability"} | ({"shape": "phases"} if "rate" in given else {})
    usual = {names.get(key, key): value for key, value in given.items()}
    if list(given) == ["reliability"]:
        # Through its decimal spelling, so that 0.999999999 leaves exactly 1e-9.
        usual = {"probability": float(1 - Decimal(repr(given["reliability"])))}
    if lifetime := lifetime_from(usual):
        return lifetime
    cause = (
        "give one of: reliability, unreliability, rate, mtbf, rate and shape, or scale and shape"
    )
    faults.append(table.fault(row, None, f"{cause}; this row has {' and '.join(given) or 'none'}"))
    return Fixed(0.0)


def _settings(
    table: DataTable, numbers: dict[str, Floats], rows: list[int], faults: list[Fault]
) -> dict[str, Any]:
    settings = {}
    for key in _SETTINGS:
        if key in table.cells:
            values = (
                numbers[key].tolist()
                if key in numbers
                else [text.lower() for text in table.labels(key)]
            )
            given = [row for row in rows if not is_missing(table.cells[key][row])]
            if odd := [row for row in given if values[row] != values[given[0]]]:
                cause = (
                    f"differs from line {table.lines[given[0]]}, but holds for the whole subsystem"
                )
                faults.append(table.fault(odd[0], key, cause))
            elif given:
                settings[key] = values[given[0]]
    return settings
