"""Reading a parts table."""

from __future__ import annotations

import difflib
import math
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.core.errors import Fault, InputError, OptiframeWarning
from optiframe.evaluators.bases.upkeep_section import ACTING, UpkeepSection
from optiframe.evaluators.redundancy.doubts import doubts
from optiframe.inputs.sections.schema import in_file_order
from optiframe.inputs.spellings import appearance
from optiframe.inputs.tables.cell_numbers import is_missing
from optiframe.inputs.tables.reader import DataTable
from optiframe.inputs.time_units import factor, implied_mission_unit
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
    "mean_time_to_repair": "mttr",
    "proof_test_interval": "test_interval",
}
_LIFE_COLUMNS = ("reliability", "unreliability", "rate", "mtbf", "shape", "scale")
#: Settings of a whole subsystem, which a table may give in any of its rows.
_NUMERIC_SETTINGS = ("needed", "switch", "min_per_subsystem", "max_per_subsystem")
_SETTINGS = (*_NUMERIC_SETTINGS, "strategy")
_KNOWN = ("subsystem", "type", *_LIFE_COLUMNS, *_SETTINGS)
#: These are read only under repair. Without it they are resources, as any other column is.
_UPKEEP = (*UpkeepSection.model_fields, "mttr")
_GROUP_SETTINGS = ("crews", "beta", "beta_detected", "dormancy", "staggered")
_TIMES = ("mtbf", "scale", "mttr", "first_test", *ACTING)
_DITTO = re.compile(
    r"[\"'”“„〃–\s-]+|同上|ditto|do\.|idem|dito|(same|(same )?as above)", re.IGNORECASE
)
_CONTINUED = re.compile(r"[\s,–-]+\(?(cont(\.|'?d\.?|inued)?|ctd\.?)\)?$", re.IGNORECASE)
_SECOND_NAMES = {
    "dc": "detected",
    "diagnostic_coverage": "detected",
    "proof_test_coverage": "test_coverage",
}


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
    upkeeps: list[dict[str, float]]


def has_repair(table: DataTable) -> bool:
    return any(
        key in table.cells and not all(map(is_missing, table.cells[key]))
        for key in (*ACTING, "mttr")
    )


def read_catalogue(
    table: DataTable, mission_unit: str, *, is_repaired: bool
) -> tuple[dict[str, Parts], list[str]]:
    """With warnings on what may be misread."""
    faults: list[Fault] = []
    keys = {**dict(zip(_UPKEEP, _UPKEEP, strict=True)), "mttr": "repair_time", **_SECOND_NAMES}
    upkeep = {column: key for column, key in keys.items() if is_repaired and column in table.cells}
    settings = (*_SETTINGS, *(_GROUP_SETTINGS if is_repaired else ()))
    known = (*_KNOWN, *upkeep, *settings)
    if not set(_LIFE_COLUMNS) & set(table.cells):
        close = difflib.get_close_matches("reliability", table.cells, n=1)
        hint = f"; is '{table.headings[close[0]]}' meant to be it?" if close else ""
        raise InputError(
            table.fault(None, None, f"has no column 'reliability', nor a rate, MTBF or scale{hint}")
        )
    numbers: dict[str, Floats] = {}
    table.refuse_errors(key for key in table.cells if key in known or table.is_numeric(key))
    for key in table.cells:
        is_text = key in ("subsystem", "type", "strategy", "staggered")
        if not is_text if key in known else table.is_numeric(key):
            try:
                numbers[key] = table.numbers(key) if key not in known else table.fractions(key)
            except InputError as error:
                faults += error.faults
    if faults:
        raise InputError(*in_file_order(faults))
    _convert_units(
        table, numbers, mission_unit, [k for k in ("rate", *_TIMES) if k in known], faults
    )
    resources = [key for key in numbers if key not in known]
    if len(set(upkeep.values())) < len(upkeep):
        faults.append(
            table.fault(None, None, f"two of the columns {', '.join(upkeep)} mean the same")
        )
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
            _settings(table, numbers, rows, settings, faults),
            [
                {
                    key: float(numbers[c][row])
                    for c, key in upkeep.items()
                    if not math.isnan(numbers[c][row])
                }
                for row in rows
            ],
        )
        for name, rows in _rows_by_subsystem(table, faults).items()
    }
    if faults:
        raise InputError(*in_file_order(faults))
    found = doubts(table, {name: each.rows for name, each in catalogue.items()}, resources, known)
    return catalogue, list(map(str, found))


def _convert_units(
    table: DataTable,
    numbers: dict[str, Floats],
    mission_unit: str,
    keys: Sequence[str],
    faults: list[Fault],
) -> None:
    """With no unit for the mission, the lifetimes' is taken. A repair is often given in another."""
    is_vague = not mission_unit and not any(table.unit(k) for k in _LIFE_COLUMNS if k in numbers)
    for key in keys:
        if is_vague and key in numbers and table.unit(key) not in ("", "%"):
            cause = "has a unit, so the lifetimes and the mission time are taken to be in it"
            warnings.warn(str(table.fault(None, key, cause)), OptiframeWarning, stacklevel=2)
            is_vague = False
        if key in numbers and (unit := table.unit(key)) and unit != "%":
            try:
                mission_unit = mission_unit or implied_mission_unit(unit, is_rate=key == "rate")
                numbers[key] = numbers[key] * factor(unit, mission_unit, is_rate=key == "rate")
            except ValueError as error:
                faults.append(table.fault(None, key, str(error)))


def _rows_by_subsystem(table: DataTable, faults: list[Fault]) -> dict[str, list[int]]:
    found: dict[str, dict[str, int]] = {}
    name, spellings = "", dict[str, str]()
    for row, (given, kind) in enumerate(
        zip(table.labels("subsystem"), table.labels("type"), strict=True)
    ):
        given = (
            "" if name and (_DITTO.fullmatch(given) or _CONTINUED.sub("", given) == name) else given
        )
        given = given and spellings.setdefault(appearance(given), given)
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
    table: DataTable,
    numbers: dict[str, Floats],
    rows: list[int],
    keys: Sequence[str],
    faults: list[Fault],
) -> dict[str, Any]:
    settings = {}
    for key in keys:
        if key in table.cells:
            values = (
                numbers[key].tolist()
                if key in numbers
                else [appearance(text).lower() for text in table.labels(key)]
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
