"""What each name in a review means."""

from __future__ import annotations

from optiframe.core.exhibits import Table
from optiframe.core.prose import listed
from optiframe.review.stored import Stored

#: The names that the built-in kinds give, alone or after a dot.
_OF_METRICS = {
    "unreliability": "the probability of at least one failure within the mission",
    "reliability": "the probability of no failure within the mission",
    "unavailability": "the mean share of the time spent failed (PFDavg, for a safety function)",
    "availability": "the mean share of the time spent working",
    "final_unavailability": "the probability of being failed at the mission's end",
    "peak_unavailability": "the highest probability of being failed at any one time",
    "failure_frequency": "the mean number of failures in a unit of time",
    "maintenance_cost_rate": "the cost of repairs, tests and replacements in a unit of time",
}
_OF_VARIABLES = {
    "copies": "how many there are",
    "mode": "whether spare copies run or stand by",
    "strategy": "whether spare units run or stand by",
    "redundancy": "the implementation that is added",
    "reconfiguration": "the units that switch to it, by priority",
    "segment": "the bus that it is on",
    "grade": "its grade",
    "guardian": "whether a guardian holds back its faults",
    "second_bus": "whether the bus is doubled",
}
_WITH_OWN_NAMES = ("fault_tree", "d3h2", "redundancy", "fieldbus")


def meaning(stored: Stored, name: str) -> str:
    manifest = stored.manifest
    study, given = manifest.study, manifest.descriptions
    formulas = study.problem.get("formulas")
    formulas = (formulas if isinstance(formulas, dict) else {}) | study.formulas
    owner, _, ending = name.rpartition(".")
    parts = [given.get(name) or given.get(owner, "")]
    if name in study.statistics:
        parts.append(f"the {study.statistics[name]}, over the uncertain inputs")
    elif name in formulas:
        parts.append(f"worked out as {formulas[name]}")
    elif name not in given and study.problem.get("kind") in _WITH_OWN_NAMES:
        known = _OF_METRICS if name in stored.metrics else _OF_VARIABLES if owner else {}
        parts.append(known.get(ending, ""))
        if study.problem["kind"] == "redundancy" and name not in stored.metrics and not any(parts):
            parts.append("the type of each unit in that subsystem")
    return ": ".join(filter(None, parts))


def glossary(stored: Stored) -> Table:
    manifest = stored.manifest
    rows = [[stored.titled(name), meaning(stored, name), ""] for name in stored.metrics]
    alike: dict[tuple[str, str], list[str]] = {}
    for each in manifest.variables:
        values = each.values if len(each.values) < 120 else f"{each.values[:117]}..."
        alike.setdefault((meaning(stored, each.name), values), []).append(stored.titled(each.name))
    rows += [
        [listed(names, most=14 if len(names[0]) < 6 else 4), *rest] for rest, names in alike.items()
    ]
    used = {
        part for n in (*stored.metrics, *stored.variables) for part in (n, n.rpartition(".")[0])
    }
    rows += [[name, text, ""] for name, text in manifest.descriptions.items() if name not in used]
    is_uncertain = manifest.study.statistics or manifest.study.problem.get("uncertain")
    caption = "Under uncertain inputs, a metric's own name stands for its mean." * bool(
        is_uncertain
    )
    return Table(
        "Names", ["name", "meaning", "values"], [row for row in rows if any(row[1:])], caption
    )
