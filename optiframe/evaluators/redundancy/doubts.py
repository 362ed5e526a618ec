"""Warnings on a parts table that can be read, but perhaps not as its author meant."""

from __future__ import annotations

import difflib
import re
from collections.abc import Collection, Iterator, Mapping

from optiframe.core.errors import Fault
from optiframe.inputs.spellings import look_alikes, narrow
from optiframe.inputs.tables.cell_numbers import is_missing
from optiframe.inputs.tables.odd_rows import looks_like_a_unit
from optiframe.inputs.tables.reader import DataTable

_NO_AMOUNTS = re.compile(
    r"capacit|beta|β|availab|reliab|probab|coverage|efficien|dormanc|detect|fraction|throughput|"
    r"lifetime|interval|common_cause|fail|repair_(time|rate)|mt[bt][fr]|quantity|percent|"
    r"(^|_)(ccf|dc|sff|sil|pfd|pfh|pfdavg|fit|mu|eta|gamma|id|no|nr|number|#|qty|count|year|life|"
    r"required|k_of_n|[km]oon|voting|vote|repair|ti|t1|period|share|factor|ratio|rating|flow|duty|mdt|b10d?)\.?(_|$)"
)
_AMOUNTS = re.compile(r"cost|price|weight|mass|volume")
_TIMED = ("rate", "mtbf", "scale", "mttr", "repair_time", "test_interval")
_UNIT_OF_TIME = re.compile(
    r"\b(years?|yrs?|months?|weeks?|days?|hours?|hrs?|minutes|fits?|fpmh)\b|/ ?[hay]\b",
    re.IGNORECASE,
)
_PLAIN_UNITS = ("", "%", "-", "–", "1", "0-1", "0–1", "0..1")


def doubts(
    table: DataTable,
    subsystems: Mapping[str, list[int]],
    resources: Collection[str],
    known: Collection[str],
) -> Iterator[Fault]:
    """`subsystems` gives the rows of each, and `known` the columns that are not resources."""
    for name, other in look_alikes(subsystems):
        cause = (
            f"'{name}' and '{other}' are taken as two subsystems, each of which must work; if they "
            "are one, spell them alike"
        )
        yield table.fault(subsystems[name][0], "subsystem", cause)
    types = table.labels("type")
    for rows in subsystems.values():
        row_of = {types[row]: row for row in rows}
        for name, other in look_alikes(row_of):
            yield table.fault(
                row_of[name], "type", f"'{name}' and '{other}' are taken as two types"
            )
    for key in resources:
        is_odd = bool(_NO_AMOUNTS.search(key) and not _AMOUNTS.search(key))
        close = difflib.get_close_matches(key, known, n=1, cutoff=0.85)
        if is_odd or close or table.unit(key) == "%":
            cause = (
                "is summed over the units as a resource, like a cost, and has no effect on "
                f"reliability{f'; is it meant to be {close[0]}?' if close else ''}"
            )
            yield table.fault(None, key, cause)
    for key in ("reliability", "unreliability"):
        if key in table.cells and table.unit(key) not in _PLAIN_UNITS:
            cause = f"is read as a plain probability over the mission, without '{table.unit(key)}'"
            yield table.fault(None, key, cause)
    bare = [key for key in known if key in _TIMED and key in table.cells and not table.unit(key)]
    for where, text in (("a title", table.titles), ("a number format", table.sheet.formats)):
        if bare and (unit := _UNIT_OF_TIME.search(text)):
            cause = f"has no unit, and '{unit[0]}' in {where} is not read; give it in the heading"
            yield table.fault(None, bare[0], cause)
    for key in table.cells:
        texts = table.labels(key)
        if re.search(r"(^|_)(units?|uom|basis)(_|$)", key) and any(map(_is_of_time, texts)):
            cause = "is not read; give a unit in the heading of its column, as in 'rate (per year)'"
            yield table.fault(None, key, cause)
        if key in known and (doubt := _on_numbers(table, key)):
            yield table.fault(None, key, doubt)
        if key in resources and len(signs := set(re.findall("[€$£¥]", "".join(texts)))) > 1:
            yield table.fault(
                None, key, f"mixes {' and '.join(sorted(signs))}, which are not converted"
            )


def _on_numbers(table: DataTable, key: str) -> str | None:
    unit, texts = table.unit(key), [each for each in table.labels(key) if not is_missing(each)]
    if unit == "%" and len({"%" in narrow(each) for each in texts}) > 1:
        return "has numbers with and without %; check how each is meant, and write them alike"
    if power := re.search(r"\b10e\+?(\d+)", unit, re.IGNORECASE):
        return f"'{power[0]}' is read as ten times 1e{power[1]}; otherwise write 1e{power[1]}"
    if power := re.search(r"\b10([3-9])\b", unit):
        return f"'{power[0]}' is read as it stands; for a power of ten, write 1e{power[1]}"
    may_be_grouped = key in ("mtbf", "scale") and texts and not (table.decimal or table.sheet.name)
    if may_be_grouped and all(re.fullmatch(r"[1-9]\d{0,2}\.\d00", each) for each in texts):
        return f"if the point in '{texts[0]}' marks thousands, say so with the option 'decimal'"
    return None


def _is_of_time(text: str) -> bool:
    return looks_like_a_unit(text) and text not in ("-", "–")
