"""A reliability block diagram as a formula of its blocks' failures."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence

from optiframe.reliability.bdd.formula import FALSE, TRUE, Builder
from optiframe.reliability.numerics.traversal import postorder

SOURCE, SINK = "in", "out"
Sets = Sequence[Sequence[str]]


def of_paths(builder: Builder, leaves: Mapping[str, int], paths: Sets) -> int:
    return builder.all_of([builder.any_of([leaves[name] for name in each]) for each in paths])


def of_cuts(builder: Builder, leaves: Mapping[str, int], cuts: Sets) -> int:
    return builder.any_of([builder.all_of([leaves[name] for name in each]) for each in cuts])


def on_a_path(links: Sets) -> list[str]:
    """The nodes that lead from the source to the sink, each after those before it where it can."""
    before, after = defaultdict(list), defaultdict(list)
    for start, end in links:
        before[end].append(start)
        after[start].append(end)
    reached = set(postorder([SOURCE], after.__getitem__))
    return [name for name in postorder([SINK], before.__getitem__) if name in reached]


def of_links(builder: Builder, leaves: Mapping[str, int], links: Sets) -> int:
    """A block is cut off if it has failed, or all that lead to it are. A path may go back along a
    link in each pass after the first, and it takes none twice."""
    order = on_a_path(links)
    place = {name: index for index, name in enumerate(order)}
    before = defaultdict(list)
    for start, end in links:
        if start in place and end in place:
            before[end].append(start)
    turns = sum(any(place[each] > place[name] for each in before[name]) for name in order)
    is_cut_off = dict.fromkeys(order, TRUE) | {SOURCE: FALSE}
    for _ in range(turns + 1):
        for name in order:
            if name != SOURCE:
                fed = builder.all_of([is_cut_off[each] for each in before[name]])
                is_cut_off[name] = builder.any_of([leaves.get(name, FALSE), fed])
    return is_cut_off[SINK]
