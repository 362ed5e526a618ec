"""The table of a review's first page, and the designs as a table that fits paper."""

from __future__ import annotations

from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from optiframe.core.exhibits import Table
from optiframe.core.prose import counted
from optiframe.review.findings.front import Findings, evenly
from optiframe.review.findings.glossary import meaning
from optiframe.review.findings.patterns import distinct_values
from optiframe.review.stored import Record
from optiframe.review.wording import cell_text, is_blank, metric_text

_MOST_COLUMNS, _MOST_METRICS, _MOST_ROWS = 5, 6, 20
_MOST_PRINTED, _MOST_SPELT_OUT, _MOST_CHOICES = 20, 15, 30


class Column(NamedTuple):
    title: str
    subtitle: str
    design: Record


class Summary(NamedTuple):
    """The recommended design beside the first baseline and the extremes."""

    columns: list[Column]
    metrics: list[str]
    variables: list[str]
    omitted: str
    meanings: list[tuple[str, str]]


def _leading_metrics(findings: Findings) -> list[str]:
    asked = findings.goal.metric_names
    return list(dict.fromkeys([*asked, *findings.stored.metrics]))[: max(len(asked), _MOST_METRICS)]


def summary(findings: Findings) -> Summary:
    stored = findings.stored
    columns = [
        Column(p.title, f"design {p.row + 1}", findings.designs[p.row]) for p in findings.picks
    ]
    columns[1:1] = [
        Column("Baseline", row["baseline"], row)
        for row in stored.baselines.head(1).to_dict("records")
    ]
    columns, metrics = columns[:_MOST_COLUMNS], _leading_metrics(findings)
    varying = [
        n for n in stored.variables if len({cell_text(c.design.get(n)) for c in columns[:2]}) > 1
    ]
    kept = list(dict.fromkeys([*varying, *stored.variables]))[: max(_MOST_ROWS - len(metrics), 4)]
    rest = len(stored.variables) - len(kept) + len(stored.metrics) - len(metrics)
    omitted = f"{counted(rest, 'more row')}: see 'The recommended design'." * bool(rest)
    asked = findings.goal.metric_names[:_MOST_METRICS]
    meanings = [(name, text) for name in asked if (text := meaning(stored, name))]
    return Summary(columns, metrics, [n for n in stored.variables if n in kept], omitted, meanings)


def all_values(findings: Findings) -> Table:
    """Of the recommended design."""
    stored, design = findings.stored, findings.designs[findings.picks[0].row]
    rows = [
        [stored.titled(name), metric_text(design, each)] for name, each in stored.metrics.items()
    ]
    rows += [
        [stored.titled(name), stored.value_text(name, design[name])] for name in stored.variables
    ]
    half = -(-len(rows) // 2)
    pairs = zip_longest(rows[:half], rows[half:], fillvalue=["", ""])
    return Table("All its values", ["name", "value"] * 2, [left + right for left, right in pairs])


def printed_designs(findings: Findings) -> Table:
    stored = findings.stored
    firsts = np.sort(np.unique(findings.points, return_index=True)[1])
    every = np.arange(len(findings.designs))
    rows = evenly(every if len(every) <= _MOST_PRINTED // 2 else firsts, _MOST_PRINTED)
    names = [name for name in stored.variables if len(distinct_values(stored, name)) > 1]
    metrics, table = _leading_metrics(findings)[: _MOST_METRICS - 1], []
    best, is_brief = findings.designs[findings.picks[0].row], len(names) > _MOST_SPELT_OUT
    for row in np.union1d(rows, [pick.row for pick in findings.picks]).tolist():
        design = findings.designs[row]
        texts = {n: stored.value_text(n, design[n], 4) for n in names if not is_blank(design[n])}
        choices = [
            f"{name}: {text}"
            for name, text in texts.items()
            if not is_brief or text != stored.value_text(name, best[name], 4)
        ]
        text = "; ".join(choices[:_MOST_CHOICES]) + "; …" * (len(choices) > _MOST_CHOICES)
        number = f"{row + 1}{' *' * (row == findings.picks[0].row)}"
        table.append([number, *(metric_text(design, stored.metrics[n]) for n in metrics), text])
    part = f" These are {len(table)} of {len(every):,}." * (len(table) < len(every))
    shared = "it has too" if is_brief else "all designs share"
    caption = f"* is recommended. Choices that {shared} are left out.{part}"
    return Table("The designs", ["design", *map(stored.titled, metrics), "choices"], table, caption)
