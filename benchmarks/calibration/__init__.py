"""Seeded random models that combine features, checked against independent answers.

`python -m benchmarks.calibration [FAMILY]...` prints the table. A module of `families/` joins the
suite by listing its `FAMILIES`.
"""

from __future__ import annotations

import importlib
import pkgutil
import time
import warnings
from collections.abc import Sequence

from benchmarks.calibration import families
from benchmarks.calibration.checks import Family, Score
from benchmarks.timing import report


def every_family() -> dict[str, Family]:
    names = (each.name for each in pkgutil.iter_modules(families.__path__))
    modules = (importlib.import_module(f"{families.__name__}.{name}") for name in names)
    return {family.name: family for module in modules for family in module.FAMILIES}


def score(family: Family, cases: int) -> Score:
    with warnings.catch_warnings(action="ignore"):
        return Score.of([family.case(seed) for seed in range(cases)])


def main(names: Sequence[str] = ()) -> None:
    known = every_family()
    report(
        "| Family | Against | Cases | Exact or proven | Wrong | 95% statements | Hold "
        "| Over 5 errors | Warned or bounded |\n" + "|---" * 9 + "|"
    )
    remarks = []
    for family in [known[name] for name in names or known]:
        began = time.perf_counter()
        found = score(family, family.whole)
        coverage = f"{found.coverage:.1%}" if found.uncertain else ""
        report(
            f"| `{family.name}` | {family.oracle} | {found.cases} | {found.certain} "
            f"| {len(found.wrong)} | {found.uncertain} | {coverage} | {len(found.far_out)} "
            f"| {len(found.flagged)} |"
        )
        remarks.append(
            f"{family.name}: {time.perf_counter() - began:.0f} s; seeds wrong {found.wrong}, "
            f"far out {found.far_out}, flagged {found.flagged}"
        )
    report("\n".join(remarks))
