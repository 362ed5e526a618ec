"""Our side of the D3H2 paper's Tables 8 to 11, for docs/door.md."""

from __future__ import annotations

import copy
from typing import Any

import optiframe
from benchmarks.door import DOOR, SENSORS, TABLE_9, design_of
from benchmarks.timing import ROOT, report
from optiframe.inputs.yaml_file import read_yaml

CONFIGURATIONS = read_yaml(ROOT / "studies" / "door.yaml").data["baselines"]


def table_8() -> None:
    found = {name: optiframe.evaluate(DOOR, each).metrics for name, each in CONFIGURATIONS.items()}
    for name, metrics in found.items():
        shown = (
            f"{metric} {each.value:.4f} ({each.value / found['#1'][metric].value:.3f})"
            for metric, each in metrics.items()
        )
        report(f"Table 8, {name}: {', '.join(shown)}")


def table_9() -> None:
    for name in TABLE_9:
        found = (
            optiframe.evaluate(DOOR, design_of(name), {"mission_time": 10, "monitoring_rate": rate})
            for rate in (0.05, 0.15, 0.25)
        )
        values = " ".join(f"{each.metrics['unreliability'].value:.3f}" for each in found)
        report(f"Table 9, {name}: {values}")


def analysis(problem: Any, design: dict[str, Any], watch: list[str], title: str) -> Any:
    shown = optiframe.evaluate(problem, design, {"watch": watch}, analyse=True).analysis
    return next(each for each in shown if each.title == title)


def table_10() -> None:
    apart = copy.deepcopy(read_yaml(DOOR).data)
    for sensor in SENSORS:
        apart["resources"][f"PU_{sensor}"] = apart["resources"]["PU3"]
        redundancies = apart["functions"]["DSC"]["subfunctions"][sensor]["redundancies"]
        redundancies["homogeneous"] = [f"PU_{sensor}", redundancies["homogeneous"][1], "Comm"]
    nodes = [f"F_{part}_{sensor}" for sensor in SENSORS for part in ("FD", "R")]
    second, third = CONFIGURATIONS["#2"], CONFIGURATIONS["#3"]
    for name, problem, design in (("A", apart, third), ("B", DOOR, third), ("C", DOOR, second)):
        rows = analysis(problem, design, nodes, "Importance of events and gates").rows[: len(nodes)]
        report(f"Table 10, {name}: " + ", ".join(f"{r[0]} {r[2]:.4f} ± {r[3]:.4f}" for r in rows))


def table_11() -> None:
    nodes = ["F_DCA", "F_DOD", "F_FD_DOD sequence 1", "F_R_DOD sequence 1"]
    table = analysis(
        DOOR, CONFIGURATIONS["#2"], nodes, "Failure criticality index with ideal monitoring"
    )
    for name, _, *values in table.rows:
        report(f"Table 11, {name}: " + " ".join(f"{each:.4f}" for each in values))
    report(table.caption)


def main() -> None:
    for table in (table_8, table_9, table_10, table_11):
        table()
