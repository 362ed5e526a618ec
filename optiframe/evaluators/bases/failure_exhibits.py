"""A top event's cut sets and importance measures, as tables, sentences and plain data."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from optiframe.core.exhibits import Axis, Exhibit, Figure, Series, Table
from optiframe.core.prose import counted, listed
from optiframe.reliability.faulttree.repair.quantities import FIRST, MEAN

if TYPE_CHECKING:  # which would load the solvers
    from optiframe.reliability.faulttree.analysis.birnbaum import Measure
    from optiframe.reliability.faulttree.analysis.cut_sets import CutSets
    from optiframe.reliability.faulttree.analysis.ways_of_failing import WaysOfFailing

INDEX = "failure criticality index"
_HEADINGS = (INDEX, "Birnbaum", "criticality importance", "Fussell-Vesely", "RAW", "RRW")
_MOST_ROWS, _MOST_BARS, _MOST_NAMED = 2000, 12, 12


def titled(exhibits: Sequence[Exhibit], top: str) -> list[Exhibit]:
    return [replace(each, title=f"{top}: {each.title}") if top else each for each in exhibits]


def failure_exhibits(found: WaysOfFailing, watched: Sequence[str] = ()) -> list[Exhibit]:
    return [*_cut_set_tables(found), *_importance(found, watched)]


def in_words(found: WaysOfFailing) -> str:
    """Its single points of failure."""
    if not (sets := found.cut_sets):
        return "Its cut sets are too tangled to be counted."
    if sets.needs_no_failure:
        return "The top event occurs even when no part has failed."
    if not sets.counts:
        return "Nothing can fail it."
    names, when = sets.single_points, " while all is new" * bool(sets.kept_spares)
    text = f"There is no single point of failure{when}."
    if names:
        text = (
            f"There {'is' if len(names) == 1 else 'are'} {counted(len(names), 'single point')} of "
            f"failure{when}: {listed(names, most=_MOST_NAMED)}."
        )
    if any(map(_is_common, names)):
        text += " A common cause counts as one."
    if sets.kept_spares:
        text += (
            f" But a gate keeps a shared spare ({listed(sets.kept_spares, most=_MOST_NAMED)}) even "
            "once its own unit is repaired. The other gates then go without it, and fewer failures "
            "at one time are enough."
        )
    return text


def _is_common(name: str) -> bool:
    return "#common" in name or (name.startswith("[") and " " in name)


def _cut_set_tables(found: WaysOfFailing) -> list[Table]:
    sets = found.cut_sets
    if not sets or not sets.counts:
        return [Table("Minimal cut sets", ["order", "cut sets"], [], in_words(found))]
    caption = (
        "A minimal cut set is a least set of failures that is enough, and its order is their "
        f"number. The tree has {sum(sets.counts):,}. {in_words(found)}"
    )
    if sets.ignores_order:
        caption += (
            " The tree is dynamic, and its cut sets ignore order: some fail it in one order only, "
            "and a few may in none."
        )
    if sets.has_negations:
        caption += (
            " With NOT gates, a cut set fails it when all else is sound; more failures may not."
        )
    counts = [[order, count] for order, count in enumerate(sets.counts, 1) if count]
    rows = [
        [" & ".join(events), len(events), probability, _share(sets, probability)]
        for events, probability in sets.likeliest
    ]
    columns = [
        "events",
        "order",
        "nominal probability" if sets.is_nominal else "probability",
        "share",
    ]
    what = "mean probability" if found.quantity == MEAN else "probability"
    meaning = (
        "A nominal probability only multiplies the events' own, as if they ran side by side and "
        "nothing else mattered. Its share is of the sum over all cut sets, so take both as a "
        "ranking."
        if sets.is_nominal
        else f"The {what} that all of them are failed, and that as a share of the top's. Cut sets "
        "overlap, so the shares may add up to more than 1."
    )
    if sets.ignores_order and not sets.is_nominal:
        meaning += " It counts every order, even one that does not fail the top."
    if sets.kept_spares:
        meaning += " Time that is lost because another gate kept a spare is in none of them."
    order = ", ignoring order" * sets.ignores_order
    return [
        Table(f"Minimal cut sets{order}", ["order", "cut sets"], counts, caption),
        Table(f"The likeliest cut sets{order}", columns, rows, meaning),
    ]


def _share(sets: CutSets, probability: float) -> float | None:
    return probability / sets.whole if sets.whole else None


def by_index(found: WaysOfFailing) -> list[str]:
    return sorted(found.indices, key=lambda name: -found.indices[name][0])


def _importance(found: WaysOfFailing, watched: Sequence[str]) -> list[Exhibit]:
    tree, worths, indices = found.tree, found.worths, found.indices
    shares = {name: each.fussell_vesely for name, each in worths.items() if each.fussell_vesely}
    events = sorted([*worths, *by_index(found)], key=lambda name: -abs(shares.get(name, (0,))[0]))
    events = [name for name in dict.fromkeys(events) if name in tree.events]
    names = [*(name for name in watched if name in {*indices, *worths}), *events, *by_index(found)]
    if not (names := [n for n in dict.fromkeys(names) if n != tree.top or n in tree.events]):
        return []
    rows = []
    for name in names[:_MOST_ROWS]:
        kind = (
            tree.gates[name].kind
            if name in tree.gates
            else "mode"
            if name in tree.modes
            else "event"
        )
        measures = (indices.get(name), *worths.get(name, [None] * len(_HEADINGS[1:])))
        rows.append([name, kind, *(cell for each in measures for cell in _cells(each))])
    columns = [
        "node",
        "kind",
        *(f"{each}{error}" for each in _HEADINGS for error in ("", " error")),
    ]
    table = Table("Importance of events and gates", columns, rows, _meanings(found, len(names)))
    heading, lengths = (INDEX, indices) if indices else ("Fussell-Vesely importance", shares)
    bars = sorted((n for n in events if lengths.get(n, (0,))[0]), key=lambda n: -lengths[n][0])
    values, errors = ([lengths[name][part] for name in bars[:_MOST_BARS]] for part in (0, 1))
    layers = [Series(heading, values, bars[:_MOST_BARS], style="bars", error=errors)]
    return [
        *[Figure("The most critical events", Axis(heading), Axis(), layers)] * bool(bars),
        table,
    ]


def _cells(measure: Measure | None) -> Sequence[Any]:
    return (None, None) if not measure else ("infinite", 0.0) if math.isinf(measure[0]) else measure


def _meanings(found: WaysOfFailing, count: int) -> str:
    risk = {FIRST: "the probability of failure", MEAN: "the mean unavailability"}
    text = (
        f"The risk here is {risk.get(found.quantity, 'the unavailability at the end')}. Birnbaum "
        "importance is the risk with the event failed, less that with it sound. Criticality "
        "importance is that times the event's probability, over the risk. Fussell-Vesely is "
        "the share of the risk that goes if the event is sound. RAW and RRW, the risk "
        "achievement and reduction worths, are the factors by which the risk rises if it is "
        "failed, and falls if it is sound."
    )
    if found.indices:
        text += (
            f" The {INDEX} is the share of system failures in which the node fails at the same "
            "instant as the system."
        )
    if any(map(_is_common, found.worths)):
        text += " A common cause has a row of its own, and is not counted again in its members'."
    return text + f" These are the first {_MOST_ROWS:,} of {count:,}." * (count > _MOST_ROWS)


def plain_cut_sets(found: WaysOfFailing) -> dict[str, Any] | None:
    if not (sets := found.cut_sets):
        return None
    return {
        "count_by_order": sets.counts,
        "likeliest": [{"events": [*names], "probability": each} for names, each in sets.likeliest],
        "single_points": sets.single_points,
        "ignores_order": sets.ignores_order,
        "nominal": sets.is_nominal,
    }


def plain_importance(found: WaysOfFailing) -> dict[str, dict[str, float | None]]:
    plain: dict[str, dict[str, float | None]] = {name: {} for name in found.worths}
    for name, worths in found.worths.items():
        for key, measure in worths._asdict().items():
            if measure:
                plain[name][key] = None if math.isinf(measure[0]) else float(measure[0]) + 0
                plain[name] |= {f"{key}_se": float(measure[1])} if measure[1] else {}
    return plain
